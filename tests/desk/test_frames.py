"""Polars and pandas frames, in place of files and beside the views."""

import io
import sys
from datetime import date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest

from nysettle import api
from nysettle.api.frame_files import as_files
from nysettle.ingest.reader import read_table
from nysettle.market.errors import NysettleError
from nysettle.market.file_settings import FileSettings
from nysettle_schemas.book import Positions, Schedules
from support import DAY

HOURS = pd.date_range(DAY, periods=24, freq="h", tz="America/New_York", unit="ns")
BOOK = pd.DataFrame({"position": ["A", "B"], "participant": "P", "kind": "load", "ptid": 61761})
TWO = pd.DataFrame({"position": "7", "market": "DA", "hour_beginning": HOURS[:2], "scheduled_mwh": [0.3, 1.1]})


def meter(position, mwh=5.0):
    return pd.DataFrame({"position": position, "hour_beginning": HOURS, "meter_mwh": mwh})


def read(frame, table=Schedules, **settings):
    with as_files(frame) as (path,):
        return read_table(path, table, settings=FileSettings(**settings))


def objects(*cells):
    return pd.Series(cells, dtype=object)


@pytest.fixture
def here(desk, monkeypatch):
    monkeypatch.setenv("NYSETTLE_WAREHOUSE", str(desk.warehouse))
    return desk


@pytest.mark.filterwarnings("error::nysettle.market.errors.FileWarning")
@pytest.mark.parametrize(
    "frame",
    [
        pl.from_pandas(TWO).lazy().with_columns(pl.col("market").cast(pl.Categorical), position=pl.lit(7, pl.Int128)),
        TWO.set_index(["position", "hour_beginning"]),
        TWO.set_index("hour_beginning", drop=False),
        TWO.set_axis([40, 3]),
        pd.concat([TWO[:1], TWO[1:]], keys=[1, 2]),
        TWO.astype("category"),
        TWO.convert_dtypes(dtype_backend="pyarrow"),
        TWO.assign(position=7.0, scheduled_mwh=[0.1 + 0.2, 1.1]),
        TWO.astype({"scheduled_mwh": np.float32}),
        TWO.assign(position=objects(7, "7"), scheduled_mwh=objects(Decimal("0.3"), 1.1)),
        TWO.assign(scheduled_mwh=[Decimal.from_float(0.3), Decimal("1.1")]),
        TWO.assign(hour_beginning=HOURS[:2].tz_localize(None)),
        TWO.assign(hour_beginning=HOURS[:2].tz_convert("+05:30")),
        TWO.assign(hour_beginning=HOURS[:2].tz_localize(None).to_period("h")),
        TWO.assign(hour_beginning=objects(HOURS[0], datetime(2025, 7, 15, 1))),
    ],
)
def test_what_a_notebook_holds_is_read_as_it_looks(frame):
    assert read(frame).select("position", "hour_beginning", "scheduled_mwh", "row").rows() == [
        ("7", HOURS[0], Decimal("0.3"), 1),
        ("7", HOURS[1], Decimal("1.1"), 2),
    ]


def test_times_in_an_unnamed_index_need_only_their_meaning():
    frame = TWO.set_index("hour_beginning").rename_axis(None)
    with pytest.raises(NysettleError, match="starts or the ends"):
        read(frame)
    assert read(frame, stamps="start")["hour_beginning"].to_list() == list(HOURS[:2])


def test_dates_may_be_midnights_or_missing():
    frame = BOOK.assign(start_date=[date(2025, 7, 1), None], end_date=pd.to_datetime(["2025-07-31", None]), poi=np.nan)
    dates = read(frame, Positions).select("start_date", "end_date").rows()
    assert dates == [(date(2025, 7, 1), date(2025, 7, 31)), (None, None)]


@pytest.mark.parametrize("cells", [[1, np.nan], pd.array([1, None], "Int64"), [Decimal(1), Decimal("NaN")]])
def test_a_gap_is_named_by_its_row(cells):
    with pytest.raises(NysettleError, match=r"^mine: row 2, column scheduled_mwh: it is empty"):
        read({"mine": TWO.assign(scheduled_mwh=cells)})


def test_a_float_is_never_a_number_with_a_thousands_point():
    frame = TWO.assign(scheduled_mwh=[1.234, 2.5])
    assert read(frame, decimal_mark=",")["scheduled_mwh"].to_list() == [Decimal("1.234"), Decimal("2.5")]


def test_column_names_become_text():
    with as_files(pd.DataFrame([["A", 1.0, 2.0]], columns=["position", 1, 2])) as (path,):
        assert pq.read_schema(io.BytesIO(path.read_bytes())).names == ["position", "1", "2"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (pd.concat([TWO, TWO["market"]], axis=1), "more than one column named 'market'"),
        (TWO.pivot(index="hour_beginning", columns="position"), "2 levels of column names"),
        (TWO.assign(position=objects("\udc80", "A")), "column 'position' that cannot be read"),
        (TWO["scheduled_mwh"], r"Add \.to_frame"),
        (pd.DataFrame(), "has no columns"),
        (pl.LazyFrame({"a": [1]}).select("b"), "cannot be collected"),
        ({"position": ["A"]}, "must be a Polars or pandas DataFrame"),
        ({1: TWO}, "cannot name a frame"),
        ({"..": TWO}, "not a name that data could have"),
        ({"notes.md": TWO}, "not a name that data could have"),
    ],
)
def test_what_is_no_table_is_a_usage_error_and_makes_no_warehouse(here, given, message):
    with pytest.raises(api.UsageError, match=message):
        api.ingest(given)
    assert not here.warehouse.exists()


def test_frames_are_settled_tried_explained_verified_and_retracted(here):
    first = api.ingest([*here.prices(), {"../my book": BOOK}, meter("A"), api.template("tccs")])
    assert first["file"][2] == "../my book" and first["outcome"][4] == "passed over"
    assert api.ingest(pl.from_pandas(meter("A")))["outcome"].to_list() == ["unchanged"]
    name = api.ingest(meter("B", 1.0))["file"].item()
    api.settle(DAY)
    assert here.usd() == "5760.00" and here.doubts() == []  # 24 × (5 + 1) MWh × $40
    assert api.what_if(DAY, meter("B", 2.0))["change_usd"].sum() == 960  # 24 × 1 MWh × $40
    assert name in api.explain("B", DAY).write_csv()
    statement = pl.DataFrame({"position": ["A", "B"], "market_day": DAY, "code": "lbmp", "amount_usd": [4800, 961]})
    assert api.reconcile(DAY, statement)["change_usd"].abs().sum() == 1
    assert api.verify(recompute=True).is_empty()
    assert api.retract(2)["file"].to_list() == [name]


def test_a_refused_frame_is_closed_only_by_its_own_mending(here, caplog):
    def still_open():
        return set(api.query("SELECT file FROM refused_files WHERE is_open")["file"])

    gap = meter("A", [np.nan, *[5.0] * 23])
    misspelt, other = (meter(name).set_axis(["x", "y", "z"], axis=1) for name in "BC")
    names = api.ingest([gap, misspelt, other], check=False)["file"].to_list()
    assert f"accept(subject={names[2]!r}" in caplog.text
    api.ingest(meter("D"))
    assert still_open() == set(names)
    api.ingest([meter("A"), meter("B")])
    assert still_open() == {names[2]}
    api.accept(subject=names[2], why="A slip.")
    assert not still_open()


def test_a_query_joins_frames(all_rules):
    position = all_rules.one("SELECT min(position) FROM charges")
    mine = pd.DataFrame({"share": [Decimal("0.5"), None]}, index=pd.Index([position, "none"], name="position"))
    sql = 'SELECT sum(total_usd * share * n) FROM charges JOIN mine USING (position), "a""; b"'
    found = api.query(sql, warehouse=all_rules.warehouse, mine=mine, frames={'a"; b': pl.LazyFrame({"n": [2]})})
    assert found.item() == Decimal(all_rules.usd(f"position = '{position}'"))


@pytest.mark.parametrize(
    ("sql", "given", "message"),
    [
        ("FROM charges", {"Charges": TWO}, "already the name of a view"),
        ("FROM a", {"a": TWO, "frames": {"A": TWO}}, "already the name of a view or a frame"),
        ("FROM a", {"frames": TWO}, "Give each frame a name"),
        ("FROM a", {"warehose": "w"}, "`warehose` must be a Polars or pandas DataFrame"),
        ("DELETE FROM a", {"a": TWO}, "read-only"),
    ],
)
def test_a_query_refuses(all_rules, sql, given, message):
    with pytest.raises(api.UsageError, match=message):
        api.query(sql, warehouse=all_rules.warehouse, **given)


def test_a_polars_frame_needs_no_pandas(monkeypatch):
    frame = pl.from_pandas(TWO)
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert read(frame).height == 2

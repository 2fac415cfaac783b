import logging
import re
import shutil
import subprocess
import sys
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest

from mirror import Mirror
from nysettle import api
from nysettle.documents.text import as_text
from support import DAY, Desk, hourly_meter, hours

pytestmark = pytest.mark.slow


def test_a_notebook_ingests_settles_and_queries(desk):
    here = {"warehouse": desk.warehouse}
    desk.prices()
    desk.write("p.csv", "position,participant,kind,ptid", "L,O'Brien,load,61761")
    assert api.ingest(desk.folder / "files", **here)["outcome"].to_list() == ["ingested"] * 3
    with pytest.raises(api.Incomplete, match="Waiting for meter readings") as waiting:
        api.settle(DAY, **here)
    assert waiting.value.result["status"].to_list() == ["waiting"]
    api.ingest([desk.write("m.csv", *hourly_meter("L", 5))], **here)
    assert api.settle(date(2025, 7, 15), **here)["version"].to_list() == [1]
    assert api.status(**here)["status"].to_list() == ["published"]
    total = api.query("SELECT sum(total_usd) FROM charges WHERE participant = ?", ["O'Brien"], **here)
    assert total.item() == Decimal("4800.00")  # 24 h × 5 MWh × $40


def test_a_refused_file_raises_unless_asked_not_to(desk):
    bad = desk.write("m.csv", *hourly_meter("L", "five"))
    with pytest.raises(api.Incomplete, match="row 2, column meter_mwh"):
        api.ingest(bad, warehouse=desk.warehouse)
    assert api.ingest(bad, warehouse=desk.warehouse, check=False)["outcome"].to_list() == ["refused"]


def test_a_wrong_argument_is_a_usage_error(desk):
    with pytest.raises(api.UsageError, match="portfolio, market"):
        api.settle(DAY, warehouse=desk.warehouse, scope="Market")


@pytest.fixture(scope="module")
def settled(tmp_path_factory):
    """A load of 5 MWh an hour at $40, labelled `initial`."""
    desk = Desk(tmp_path_factory.mktemp("api"))
    positions = desk.write("p.csv", "position,participant,kind,ptid", "L,LSE,load,61761")
    api.ingest([*desk.prices(), positions, desk.write("m.csv", *hourly_meter("L", 5))], warehouse=desk.warehouse)
    api.settle(DAY, label="initial", warehouse=desk.warehouse)
    return desk


@pytest.fixture
def book(settled, desk, monkeypatch):
    shutil.copytree(settled.warehouse, desk.warehouse, symlinks=True)
    monkeypatch.setenv("NYSETTLE_WAREHOUSE", str(desk.warehouse))
    return desk


def in_kwh(desk, kwh):
    return desk.write("late.csv", "position,hour_beginning,usage", *(f"L,{hour},{kwh}" for hour in hours()))


def as_csv(frame):
    return frame.select(as_text(column) for column in frame).write_csv()


def test_explain_gives_the_commands_steps_for_any_spelling_of_the_hour(settled):
    printed = settled.run("explain", "L", f"{DAY}T14:00", "--market", "RT", "--format", "csv").out
    for hour, version in ((datetime(2025, 7, 15, 14), 1), (datetime(2025, 7, 15, 18, tzinfo=UTC), "initial")):
        steps = api.explain("L", hour, market="RT", version=version, warehouse=settled.warehouse)
        assert as_csv(steps) == printed
    assert steps.filter(step="published")["total_usd"].item() == 200  # 5 MWh × $40


def test_what_if_takes_the_readers_options_and_names_what_it_leaves_out(book, caplog):
    late, bad = in_kwh(book, 6000), book.write("bad.csv", *hourly_meter("M", "five"))
    with pytest.raises(api.Incomplete, match=r"bad\.csv is refused") as stopped:
        api.what_if(DAY, [late, bad], unit="kWh", out=book.folder / "tried.xlsx")
    lines = stopped.value.result
    assert lines["change_usd"].sum() == 960  # 24 h × 1 MWh × $40
    assert as_csv(lines) == book.run("what-if", DAY, late, "--unit", "kWh", "--format", "csv").out
    assert "bad.csv is refused" in str(list(openpyxl.load_workbook(book.folder / "tried.xlsx")["About"].values))
    assert api.what_if(DAY, bad, check=False).is_empty()
    assert "bad.csv is refused" in caplog.text
    assert api.status()["status"].to_list() == ["published"]


def test_a_correction_is_tried_labelled_replaced_and_retracted(book, caplog):
    caplog.set_level(logging.INFO, "nysettle")
    assert api.ingest(in_kwh(book, 6000), unit="kWh", dry_run=True)["ingest"].to_list() == [None]
    assert "would add 24 rows, and replace 24" in caplog.text
    assert api.ingest(in_kwh(book, 6000), unit="kWh")["ingest"].to_list() == [2]
    assert ("nysettle", logging.WARNING, "1 published day stale. Run: nysettle settle --stale") in caplog.record_tuples
    with pytest.raises(api.NysettleError, match="already names an earlier version"):
        api.settle(stale=True, label="initial")
    api.settle(DAY, label="initial", move_label=True)
    assert "The label 'initial' was moved" in caplog.text
    assert api.labels(DAY).select("version", "is_current").rows() == [(1, False), (2, True)]
    assert api.labels("2025-08").is_empty()
    api.ingest(in_kwh(book, 7000), unit="kWh", replace=2)
    assert api.retract(3).select("table_name", "rows").rows() == [("meter", 24)]
    assert api.query("SELECT DISTINCT meter_mw FROM meter").item() == 5


def test_open_doubts_and_refused_files_are_logged(book, caplog):
    assert (api.status().height, api.verify(recompute=True).height, caplog.text) == (1, 0, "")
    api.ingest(book.write("cut.csv", "positon,huor,mwh_", "L"), check=False)
    for call in (
        lambda: api.settle(DAY),
        api.status,
        lambda: api.query("FROM charges"),
        lambda: api.explain("L", date(2025, 7, 15)),
    ):
        caplog.clear()
        call()
        assert "1 open doubt on 2025-07-15" in caplog.text
    assert api.accept(why="not needed", subject="cut.csv").height == 1
    assert api.accept(why="again").is_empty()
    assert "There is no such open doubt" in caplog.text


def test_verify_names_a_lost_file(book):
    lost = next(book.warehouse.glob("**/charges/**/*.parquet"))
    lost.unlink()
    with pytest.raises(api.Incomplete, match="1 problem, of which 0 mended") as stopped:
        api.verify(check_only=True)
    assert stopped.value.result["file"].to_list() == [str(lost.relative_to(book.warehouse))]
    assert api.verify(check=False)["rebuilt"].to_list() == [True]


def test_fetch_raises_for_a_day_that_has_not_come(desk):
    with Mirror() as site:
        site.settings(desk.warehouse)
        site.post_month([DAY])
        with pytest.raises(api.Incomplete, match="Waiting: damlbmp_zone for 2025-07-16: missing") as stopped:
            api.fetch(f"{DAY}..2025-07-16", base_url=site.url, warehouse=desk.warehouse)
    needed = stopped.value.result.filter("needed").sort("market_day")
    assert needed["outcome"].to_list() == ["ingested", "ingested", "missing", "missing"]


def test_template_gives_the_columns_of_its_file(tmp_path):
    columns = api.template("hourly_meter", out=tmp_path / "meter.csv").columns
    assert columns == ["position", "hour_beginning", "meter_mwh"]
    assert (tmp_path / "meter.csv").read_text("utf-8").endswith(",".join(columns) + "\n")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: api.ingest("m.csv", unit="kwh"), "unit cannot be 'kwh'. Give one of 'MWh', 'kWh'"),
        (lambda: api.ingest("m.csv", timezone="UTC"), "Did you mean 'time_zone'"),
        (lambda: api.ingest("m.csv", time_zone="Mars"), "not a time zone"),
        (lambda: api.ingest("m.csv", interval_minutes=0), "interval_minutes cannot be 0"),
        (lambda: api.ingest("m.csv", mapping="x"), "there is no mapping 'x'"),
        (lambda: api.ingest("m.csv", replace="first"), "'first' cannot be an ingest"),
        (lambda: api.ingest([7]), "Give DataFrames, or the paths of files, zips or folders"),
        (lambda: api.retract(9), "There is no ingest 9"),
        (lambda: api.retract(True), "True cannot be an ingest"),
        (lambda: api.what_if(DAY), "Give files to try"),
        (lambda: api.what_if(DAY, "m.xlsx", out="m.xlsx"), "m.xlsx cannot be written"),
        (lambda: api.explain("L", DAY, market="rt"), "DA, RT"),
        (lambda: api.settle(DAY, label="2"), "cannot be a label"),
        (lambda: api.settle(DAY, move_label=True), "needs the label"),
    ],
)
def test_each_wrong_argument_is_named(settled, monkeypatch, call, message):
    monkeypatch.setenv("NYSETTLE_WAREHOUSE", str(settled.warehouse))
    with pytest.raises(api.UsageError, match=message):
        call()


def test_the_manuals_examples_run(book, monkeypatch):
    monkeypatch.chdir(book.folder)
    page = (Path(__file__).parents[2] / "docs/api.md").read_text("utf-8")
    first, second, _ = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    exec(first + second, names := {})
    assert names["changes"]["change_usd"].sum() == 9800  # (250 − 5) MWh × $40
    assert "waiting" in names["days"]["status"]
    assert api.labels()["label"].unique().sort().to_list() == ["initial", "true-up-1"]


def test_importing_it_loads_nothing_that_only_some_functions_need():
    script = "import sys, nysettle.api; print(*{'httpx', 'scipy', 'plotly', 'highspy', 'typer'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "\n"


def test_a_folder_with_no_table_is_a_warning_and_no_error(desk, caplog):
    files = api.ingest(desk.write("README.md", "# Files").parent, warehouse=desk.warehouse)
    assert files["outcome"].to_list() == ["passed over"] and "None of those files holds a table" in caplog.text

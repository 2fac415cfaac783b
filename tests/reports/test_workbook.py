import re
import zipfile
from datetime import UTC, date, datetime
from decimal import Decimal
from unittest import mock

import duckdb
import openpyxl
import polars as pl
import pytest

from nysettle.documents import workbook
from nysettle.documents.output import file_stem, write_output
from nysettle.market.errors import NysettleError, UsageError
from nysettle.market.progress import Progress

NAMES = ["=1+1", "<b>", "O'Brien", "007", "{=SUM(A1)}", "http://example.org", "<r>a & b</r>", " padded ", "Ünï"]


def written(folder, sheets):
    workbook.write_workbook(folder / "book.xlsx", sheets)
    return openpyxl.load_workbook(folder / "book.xlsx")


def test_dates_and_numbers_are_real(tmp_path):
    row = {
        "day": date(2025, 7, 15),
        "hour": datetime(2025, 7, 15, 18, tzinfo=UTC),
        "usd": Decimal("-1234567890.12"),
        "ptid": 61761,
        "estimated": True,
        "ingests": [1, 2],
    }
    sheet = written(tmp_path, {"lines": pl.DataFrame([row, dict.fromkeys(row)])})["lines"]
    assert list(sheet.values) == [
        tuple(row),
        (datetime(2025, 7, 15), datetime(2025, 7, 15, 14), -1234567890.12, 61761, True, "[1, 2]"),
    ]
    assert (sheet["B2"].number_format, sheet["C2"].number_format) == ('yyyy-mm-dd hh:mm:ss "EDT"', "#,##0.00")


def test_the_repeated_hour_is_told_apart(tmp_path):
    frame = pl.DataFrame({"hour": [datetime(2024, 11, 3, hour, tzinfo=UTC) for hour in (5, 6)]})
    one = datetime(2024, 11, 3, 1)
    assert list(written(tmp_path, {"s": frame})["s"].values) == [("hour", "hour_zone"), (one, "EDT"), (one, "EST")]


def test_text_stays_text(tmp_path):
    sheet = written(tmp_path, {"s": pl.DataFrame({"=name": NAMES})})["s"]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in sheet["A"]] == [
        (name, "s", None) for name in ["=name", *NAMES]
    ]


def test_rows_that_do_not_fit_go_on_to_more_sheets(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 2)
    book = written(tmp_path, {"n": pl.DataFrame({"n": range(5)}), "none": pl.DataFrame(schema={"n": pl.Int32})})
    assert {sheet.title: [cell.value for cell in sheet["A"]] for sheet in book} == {
        "n": ["n", 0, 1],
        "n (2)": ["n", 2, 3],
        "n (3)": ["n", 4],
        "none": ["n"],
    }


def test_any_name_makes_a_sheet(tmp_path):
    names = ["a/b", "A:B", "'x'", "History", "", "y" * 40, "y" * 41]
    book = written(tmp_path, dict.fromkeys(names, pl.DataFrame({"n": [1]})))
    assert book.sheetnames == ["a_b", "A_B (2)", "x", "History (2)", "Sheet", "y" * 31, "y" * 27 + " (2)"]


def test_a_failure_keeps_the_older_file_and_leaves_nothing_else(tmp_path):
    write_output(tmp_path / "book.xlsx", "older")
    with pytest.raises(NysettleError, match="Row 1 of 'note' is longer"):
        written(tmp_path, {"s": pl.DataFrame({"note": ["x" * 40_000]})})
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("book.xlsx", "older")]
    with pytest.raises(UsageError, match="is a folder"):
        write_output(tmp_path, "text")


def test_names_make_distinct_files_in_one_folder():
    stems = [file_stem(name) for name in [*NAMES, "a/b", "a_b", "a b", "..", "", "-rf", "x" * 300]]
    assert len(set(stems)) == len(stems)
    assert all(stem.replace("_", "a").replace("-", "a").isalnum() and len(stem) < 60 for stem in stems)
    assert not any(stem.startswith("-") for stem in stems)


def test_control_characters_and_what_looks_like_their_escapes_come_back(tmp_path):
    texts = [
        "a\x00b",
        "\x1b[0m",
        "a\r\nb\tc",
        "_x0041_",
        "_x0041_x0042_x0043_",
        "_x0041\x01",
        "a_x1234",
        "\uffff",
        "{}",
    ]
    stored = [cell.value for cell in written(tmp_path, {"s": pl.DataFrame({"t": texts})})["s"]["A"][1:]]
    # openpyxl leaves the escapes in, so they are read here as Excel reads them.
    assert [re.sub("_x([0-9A-F]{4})_", lambda code: chr(int(code[1], 16)), text) for text in stored] == texts
    assert "a_x1234" in stored


def test_a_sheet_is_the_same_however_it_is_sliced(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "_CELLS_AT_ONCE", 8)
    frame = pl.DataFrame(
        {
            "hour": [datetime(2025, month, 1, 12, tzinfo=UTC) for month in (1, 7, 2, 8)] + [None],
            "usd": [Decimal("0.10"), None, Decimal("-99999999999.99"), Decimal("0.00"), Decimal("1.01")],
            "share": [1e-9, float("nan"), None, float("-inf"), 0.5],
            "nothing": [None] * 5,
        }
    )
    progress = mock.Mock(Progress)
    workbook.write_workbook(tmp_path / "book.xlsx", {"s": frame, "no columns": pl.DataFrame()}, progress)
    sheet = openpyxl.load_workbook(tmp_path / "book.xlsx")["s"]
    assert list(sheet.values)[1:] == [
        (datetime(2025, 1, 1, 7), 0.10, 1e-9, None),
        (datetime(2025, 7, 1, 8), None, "#NUM!", None),
        (datetime(2025, 2, 1, 7), -99999999999.99, None, None),
        (datetime(2025, 8, 1, 8), 0, "#NUM!", None),
        (None, 1.01, 0.5, None),
    ]
    assert [cell.number_format[-4:-1] for cell in sheet["A"][1:5]] == ["EST", "EDT", "EST", "EDT"]
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("A2", "A1:D6")
    assert sheet.column_dimensions["B"].width > len("-99,999,999,999.99")
    assert progress.mock_calls == [mock.call.start(mock.ANY, 5, "rows"), *map(mock.call.advance, (2, 2, 1))]
    with zipfile.ZipFile(tmp_path / "book.xlsx") as book:
        assert b'<dimension ref="A1:D6"/>' in book.read("xl/worksheets/sheet1.xml")


@pytest.mark.parametrize(("limit", "version"), [(50_000, zipfile.ZIP64_VERSION), (500_000, zipfile.DEFAULT_VERSION)])
def test_only_a_sheet_that_needs_it_is_zip64(tmp_path, monkeypatch, limit, version):
    for module in (workbook, zipfile):
        monkeypatch.setattr(module, "ZIP64_LIMIT", limit)
    assert written(tmp_path, {"s": pl.DataFrame({"t": ["x" * 30_000] * 3})})["s"].max_row == 4
    with zipfile.ZipFile(tmp_path / "book.xlsx") as book:
        assert book.getinfo("xl/worksheets/sheet1.xml").extract_version == version


def test_a_column_with_an_infinite_time_is_written_as_text(tmp_path):
    times = duckdb.sql("SELECT unnest(['infinity', '2025-07-15 16:00Z']::TIMESTAMPTZ[]) AS moment").pl()
    workbook.write_workbook(tmp_path / "t.xlsx", {"t": times})
    cells = [value for (value,) in openpyxl.load_workbook(tmp_path / "t.xlsx")["t"].values]
    assert cells == ["moment", "infinity", "2025-07-15T12:00:00-04:00"]

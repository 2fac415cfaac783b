from datetime import UTC, date, datetime
from decimal import Decimal

import openpyxl
import polars as pl
import pytest

from nysettle.documents import workbook
from nysettle.documents.output import file_stem, write_output
from nysettle.market.errors import NysettleError, UsageError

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

import openpyxl
import pytest

from nysettle.ingest.reader import read_table
from nysettle.ingest.templates import TEMPLATES
from support import nysettle

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_every_template_is_read_as_its_own_table(read, tmp_path, suffix):
    for name, model in TEMPLATES.items():
        path = tmp_path / f"{name}.{suffix}"
        assert nysettle("template", name, "--out", path).status == 0
        assert read_table(path, model).is_empty()
        stored = "statements" if name == "statement" else name.removeprefix("hourly_")
        assert (read(path).report.files[0].table, read.warnings) == (stored, "")
        assert not read.report.refused


def test_a_filled_in_csv_is_ingested_with_its_explanations(read):
    text = nysettle("template", "Hourly Meter").out
    assert "# meter_mwh: MWh generated or consumed." in text
    assert read(text + "007,2024-07-15 14:00,5").meter() == [("07-15 14:00 EDT", "07-15 15:00 EDT", "5")]


def test_a_filled_in_workbook_keeps_its_ids_as_text(read, tmp_path):
    nysettle("template", "positions", "--out", path := tmp_path / "p.xlsx")
    book = openpyxl.load_workbook(path)
    assert book["positions"].column_dimensions["A"].number_format == "@"
    book["positions"].append(["007", "X", "load", "Zone J"])
    book.save(path)
    assert read(path).rows("positions", "position", "ptid") == [("007", "61761")]


def test_a_template_overwrites_nothing_and_a_wrong_name_gets_the_nearest(desk):
    assert "is there already" in nysettle("template", "tccs", "--out", desk.write("tccs.csv", "mine")).err
    assert "Did you mean 'tccs'" in nysettle("template", "tcs").err

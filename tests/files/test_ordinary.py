"""The `ordinary` case: small files of the kinds that trip other tools, on both clock-change days."""

from datetime import date

import pytest

from nysettle.documents.text import as_text
from nysettle.engine.settlement import settle_days
from nysettle.market.options import Options
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.storage.folder import Folder
from nysettle_schemas.published import Charges
from support import by_key, read_csv

pytestmark = pytest.mark.slow

SAME = (
    *("excel-20241103damlbmp_zone.csv", "old-header-20241103damlbmp_zone.csv", "hour-ending.csv", "local-time.csv"),
    *("inclusive-ends.csv", "newest-first.csv", "quarter-hour-kwh.csv", "report-from-excel.csv", "semicolons.csv"),
    "workbook.xlsx",
)
REFUSED = {
    "error-page-20241103damlbmp_zone.csv": "web page",
    "hour-25-last.csv": "hour_25",
    "hour-that-does-not-exist.csv": "row 4, column hour_beginning: '3/10/2024 2:00' does not exist",
    "one-1am-in-autumn.csv": "happens twice",
    "overlapping-exports.csv": "has a different value",
    "start-or-end.csv": "setting stamps",
}


def gives_every_line(read, shared, path, days=("2024-03-10", "2024-11-03")):
    case, replaced = shared / "cases/ordinary", "20241103damlbmp_zone.csv" if "damlbmp" in path.name else "meter.csv"
    others = [*(shared / "nyiso/clock-change").iterdir(), *(case / "inputs").iterdir()]
    assert read(path, beside=[each for each in others if each.name != replaced]).checks() == []
    inputs = Resolver(Folder(read.desk.warehouse), [], read.tables).inputs([date.fromisoformat(day) for day in days])
    lines = settle_days(inputs, Options(), dict.fromkeys(inputs.days["market_day"], 1)).tables[Charges]
    expected = [row for row in read_csv(case / "expected/charges.csv") if row["hour_start"][:10] in days]
    assert by_key(lines.select(as_text(column).fill_null("") for column in lines).to_dicts()) == by_key(expected)


def test_every_file_is_tried(shared):
    for folder, names in (("same", SAME), ("refused", REFUSED)):
        assert {path.name for path in (shared / "cases/ordinary" / folder).iterdir()} == set(names)


@pytest.mark.parametrize("name", SAME)
def test_gives_the_same_lines(read, shared, name):
    gives_every_line(read, shared, shared / "cases/ordinary/same" / name)


@pytest.mark.parametrize("name", REFUSED)
def test_is_refused_for_its_reason(read, shared, name):
    assert REFUSED[name] in read(shared / "cases/ordinary/refused" / name).refusal()
    assert not read.tables


def test_the_option_that_the_message_names_settles_it(read, shared):
    read.settings('[files]\nstamps = "start"')
    gives_every_line(read, shared, shared / "cases/ordinary/refused/start-or-end.csv")


def test_hours_counted_to_25(read, shared):
    read.settings('[files]\nhour_25 = "last"')
    gives_every_line(read, shared, shared / "cases/ordinary/refused/hour-25-last.csv", days=["2024-11-03"])

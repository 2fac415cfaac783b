"""The `ordinary` case: small files of the kinds that trip other tools, on both clock-change days."""

import shutil

import pytest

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


def gives_every_line(desk, shared, path, *options, days=("2024-03-10", "2024-11-03")):
    case, folder = shared / "cases/ordinary", desk.folder / "in"
    for source in (shared / "nyiso/clock-change", case / "inputs"):
        shutil.copytree(source, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    (folder / ("20241103damlbmp_zone.csv" if "damlbmp" in path.name else "meter.csv")).unlink()
    desk.run("ingest", folder, path, *options)
    for day in days:
        desk.settle(day)
    assert desk.lines() == by_key(
        [row for row in read_csv(case / "expected/charges.csv") if row["hour_start"][:10] in days]
    )


def test_every_file_is_tried(shared):
    for folder, names in (("same", SAME), ("refused", REFUSED)):
        assert {path.name for path in (shared / "cases/ordinary" / folder).iterdir()} == set(names)


@pytest.mark.parametrize("name", SAME)
def test_gives_the_same_lines(desk, shared, name):
    gives_every_line(desk, shared, shared / "cases/ordinary/same" / name)


@pytest.mark.parametrize("name", REFUSED)
def test_is_refused_for_its_reason(read, shared, name):
    assert REFUSED[name] in read(shared / "cases/ordinary/refused" / name).refusal()
    assert not read.tables


def test_the_option_that_the_message_names_settles_it(desk, shared):
    gives_every_line(desk, shared, shared / "cases/ordinary/refused/start-or-end.csv", "--stamps", "start")


def test_hours_counted_to_25(desk, shared):
    path = shared / "cases/ordinary/refused/hour-25-last.csv"
    gives_every_line(desk, shared, path, "--hour-25", "last", days=["2024-11-03"])

import shutil

import pytest

from support import Desk, hourly_meter, schedule

DAYS = ("2025-07-14", "2025-07-15")


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """Two days at $30 day-ahead and $40 in real time, labelled `initial`. Tests only read it.

    Each hour, ACME's load L is scheduled 10 MWh and takes 12: $300 and $80. BOLT's generator G is scheduled 20 and
    makes 21: −$600 and −$40.
    """
    desk = Desk(tmp_path_factory.mktemp("small"))
    desk.write("positions.csv", "position,participant,kind,ptid", "L,ACME,load,61761", "G,BOLT,generator,61752")
    for day in DAYS:
        desk.prices(day)
        desk.write(f"meter-{day}.csv", *hourly_meter("L", 12, day), *hourly_meter("G", 21, day)[1:])
        desk.write(f"schedules-{day}.csv", *schedule("L", 10, day), *schedule("G", 20, day)[1:])
    desk.ingest(desk.folder / "files")
    desk.settle("..".join(DAYS), "--label", "initial")
    return desk


@pytest.fixture
def copied(desk):
    def copy_of(original):
        shutil.copytree(original.warehouse, desk.warehouse, symlinks=True)
        return desk

    return copy_of


@pytest.fixture
def books(small, copied):
    return copied(small)


@pytest.fixture
def market(all_rules, copied):
    return copied(all_rules)

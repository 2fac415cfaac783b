import shutil

import pytest

from published_tables import JULY, JUNE, TRADES
from support import Desk, hourly_meter


@pytest.fixture(scope="session")
def two_months(tmp_path_factory):
    """A load of 5 MW on either side of 1 July, at $40: 24 × 5 × 40 = $4,800 a day. Tests only read it."""
    desk = Desk(tmp_path_factory.mktemp("two-months"))
    desk.ingest(
        *desk.prices(JUNE),
        *desk.prices(JULY),
        desk.write("positions.csv", "position,participant,kind,ptid", "L,LSE,load,61761"),
        desk.write("tccs.csv", "tcc,holder,poi,pow,mw,start_date,end_date", f"T,LSE,61752,61761,1,{JUNE},{JULY}"),
        desk.write("trades.csv", TRADES, f"A,T,LSE,buy,1,10,{JUNE},{JULY}"),
        *(desk.write(f"meter-{day}.csv", *hourly_meter("L", 5, day)) for day in (JUNE, JULY)),
    )
    desk.settle(f"{JUNE}..{JULY}", "--label", "initial")
    desk.run("publish", desk.folder / "tables")
    return desk


@pytest.fixture
def book(two_months, tmp_path):
    """A copy of it, with its tables."""
    desk = Desk(shutil.copytree(two_months.folder, tmp_path / "book", symlinks=True))
    desk.tables = desk.folder / "tables"
    return desk

import pytest

from support import Desk, hourly_meter, hours, schedule

FIRST, SECOND, THIRD = "2025-07-15", "2025-07-16", "2025-07-17"


def day_ahead(ptid, at):
    """N.Y.C. has $1 of loss and $2 of congestion, on energy at $30 before noon and $50 after."""
    energy = 30 if at.hour < 12 else 50
    return (energy + 3, 1, -2) if ptid == 61761 else (energy, 0, 0)


@pytest.fixture(scope="session")
def troubled(tmp_path_factory):
    """A small book with awkward names and every kind of trouble. Real-time prices are all $40.

    On 15 July, `=1+1` buys 10 MWh day-ahead and is first metered at 12, then corrected to 13. On the 16th it has no
    meter, and is estimated; a reading then arrives, which leaves the day stale. The 17th has no prices.
    """
    desk = Desk(tmp_path_factory.mktemp("troubled"))
    days = FIRST, SECOND
    uneven = [f"L2,{hour},{1 if n < 12 else 3}" for day in days for n, hour in enumerate(hours(day))]
    desk.ingest(
        *(path for day in days for path in desk.prices(day, day_ahead)),
        desk.write("p.csv", "position,participant,kind,ptid", "=1+1,O'Brien,load,61761", "L2,<b>,load,61757"),
        desk.write("s.csv", *schedule("=1+1", 10), *schedule("=1+1", 10, SECOND)[1:]),
        desk.write("m.csv", *hourly_meter("=1+1", 12), *uneven),
        desk.write(
            "t.csv",
            "tcc,holder,poi,pow,mw,start_date,end_date",
            f"<i>T,=SUM(A1),61752,61761,10,2025-07-14,{SECOND}",
            f"FREE,O'Brien,61761,61752,1,{FIRST},{FIRST}",
        ),
        desk.write(
            "trades.csv",
            "trade,tcc,holder,side,mw,price_per_mw_period,start_date,end_date",
            f"1,<i>T,=SUM(A1),buy,10,10.00,2025-07-14,{SECOND}",
            f"2,GONE,=SUM(A1),sell,0.5,0.05,{FIRST},{SECOND}",
        ),
    )
    desk.settle(f"{FIRST}..{THIRD}", "--estimate", status=3)
    desk.add(*hourly_meter("=1+1", 13))
    desk.settle("--stale")
    desk.add(*hourly_meter("=1+1", 11, SECOND))
    return desk

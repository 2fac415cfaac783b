import pytest

from support import hourly_meter, schedule

POSITIONS = "position,participant,kind,ptid"
D1, D2, D3 = "2025-07-15", "2025-07-16", "2025-07-17"


@pytest.fixture
def load(desk):
    """A load of 100 MW on two days, all bought day-ahead at $30, so each day costs $72,000. Real time is $100."""
    prices = [path for day in (D1, D2) for path in desk.prices(day, real_time=lambda ptid, at: (100, 0, 0))]
    desk.ingest(
        *prices,
        desk.write("positions.csv", POSITIONS, "L,LSE,load,61757"),
        desk.write("meter.csv", *hourly_meter("L", 100, D1), *hourly_meter("L", 100, D2)[1:]),
        desk.write("schedules.csv", *schedule("L", 100, D1), *schedule("L", 100, D2)[1:]),
    )
    return desk

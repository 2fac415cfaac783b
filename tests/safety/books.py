from support import hourly_meter, schedule

POSITIONS = "position,participant,kind,ptid"
TCCS = "tcc,holder,poi,pow,mw,start_date,end_date"
D1, D2, D3 = "2025-07-15", "2025-07-16", "2025-07-17"
BOTH = f"{D1}..{D2}"


def prices(desk, *days):
    """Day-ahead $30, and $40 in the city, of which $10 is congestion. Real time is $100."""

    def day_ahead(ptid, at):
        return (40, 0, -10) if ptid == 61761 else (30, 0, 0)

    return [path for day in days for path in desk.prices(day, day_ahead, lambda ptid, at: (100, 0, 0))]


def two_days(desk):
    """A load of 100 MW, all bought day-ahead, so each day costs $72,000."""
    desk.ingest(
        *prices(desk, D1, D2),
        desk.write("positions.csv", POSITIONS, "L,LSE,load,61757"),
        desk.write("meter.csv", *hourly_meter("L", 100, D1), *hourly_meter("L", 100, D2)[1:]),
        desk.write("schedules.csv", *schedule("L", 100, D1), *schedule("L", 100, D2)[1:]),
    )
    return desk

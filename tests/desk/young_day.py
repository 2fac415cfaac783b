"""A virtual position on a day whose real-time report is still coming."""

from support import DAY, price_file, schedule

POSITIONS = "position,participant,kind,ptid,poi,pow,source,sink,follows_output,requires"
VIRTUAL = "V,ACME,virtual_supply,61761,,,,,,"


def flashed(desk, *arguments):
    """Amount, hours and what is missing, by position, market and charge; and what was said."""
    ran = desk.run("flash", *(arguments or [DAY]), "--format", "csv")
    lines = {
        (r["position"], r["market"], r["charge"]): (r["total_usd"], int(r["hours"]), r["missing"]) for r in ran.rows()
    }
    return lines, ran.err


def cut(lines, stamp, more=0):
    """A real-time report through the rows of a stamp, and some rows more."""
    last = max(at for at, line in enumerate(lines) if f" {stamp}:00" in line.split(",")[0])
    return lines[: last + 1 + more]


def real_time(day=DAY, lbmp=40):
    return price_file(day, 300, lambda ptid, at: (lbmp, 0, 0), stamp_at_end=True)


def add_real_time(desk, lines, day=DAY):
    return desk.ingest(desk.write(f"{day.replace('-', '')}realtime_zone.csv", *lines))


def open_book(desk, *positions, day=DAY, more=()):
    """V sells 10 MW day-ahead at $30, and buys it back at $40: $400 an hour."""
    files = [[POSITIONS, VIRTUAL, *positions], schedule("V", 10, day), *more]
    desk.ingest(desk.prices(day)[0], *(desk.write(f"book{n}.csv", *lines) for n, lines in enumerate(files)))

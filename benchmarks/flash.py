"""A trading shop's flash, beside settling one of its days. Run as a script, it writes that shop's summer."""

import random
import sys
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from benchmarks.measure import Cost, medians, nysettle, run
from benchmarks.settlement import built, working_copy
from benchmarks.table import Row, ratio

TCCS, VIRTUAL_HOURS, DAYS = 200, 22_612, 184
_FIRST = datetime(2024, 5, 1)
_WHOLE, _THREE = "2024-10-29", "2024-10-29..2024-10-31"
"""The last three days: one is whole, one is cut at noon, and one has only day-ahead prices."""
_ZONES = range(61752, 61763)
_PRICES = "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),Marginal Cost Congestion ($/MWHr)"


def flash(folder: Path) -> Iterator[Row]:
    warehouse = folder / "flash"
    run(nysettle("ingest", built(folder, "shop", "flash"), "-w", warehouse))

    def settle() -> Cost:
        return run(nysettle("settle", _WHOLE, "-w", working_copy(warehouse)))

    flashes = {period: partial(run, nysettle("flash", period, "-w", warehouse)) for period in (_WHOLE, _THREE)}
    costs = medians({"settle": settle, **flashes}, runs=5)
    yield Row(f"{TCCS} TCCs and {VIRTUAL_HOURS:,} virtual hours, settle one day", costs["settle"])
    yield ratio("– `flash` of that day", costs[_WHOLE], costs["settle"], "the settle", 1)
    yield ratio("– `flash` of three days, two of them unfinished", costs[_THREE], costs["settle"], "the settle", 1)


def _write_shop(folder: Path) -> None:
    chance = random.Random(1)
    folder.mkdir(parents=True)

    def write(name: str, header: str, rows: Iterator[str]) -> None:
        (folder / name).write_text("\n".join([header, *rows, ""]))

    def prices(day: datetime, minutes: range) -> Iterator[str]:
        for stamp in (f"{day + timedelta(minutes=minute):%m/%d/%Y %H:%M:%S}" for minute in minutes):
            for ptid in _ZONES:
                parts = chance.uniform(20, 60), chance.uniform(-2, 2), chance.uniform(-9, 0)
                yield f"{stamp},Z{ptid},{ptid},{parts[0]:.2f},{parts[1]:.2f},{parts[2]:.2f}"

    for number in range(DAYS):
        day = _FIRST + timedelta(days=number)
        write(f"{day:%Y%m%d}damlbmp_zone.csv", _PRICES, prices(day, range(0, 1440, 60)))
        if hours := {DAYS - 2: 12, DAYS - 1: 0}.get(number, 24):
            write(f"{day:%Y%m%d}realtime_zone.csv", _PRICES, prices(day, range(5, 60 * hours + 1, 5)))
    paths = (chance.sample(_ZONES, 2) for _ in range(TCCS))
    tccs = (f"T{n},SHOP,{poi},{pow_},{1 + n % 25},2024-05-01,2024-10-31" for n, (poi, pow_) in enumerate(paths))
    write("tccs.csv", "tcc,holder,poi,pow,mw,start_date,end_date", tccs)
    book = [(f"{ptid}-{side}", side, ptid) for ptid in _ZONES for side in ("supply", "load")]
    positions = (f"{name},SHOP,virtual_{side},{ptid},none" for name, side, ptid in book)
    write("positions.csv", "position,participant,kind,ptid,requires", positions)
    cleared = (divmod(at, len(book)) for at in sorted(chance.sample(range(DAYS * 24 * len(book)), VIRTUAL_HOURS)))
    bids = (f"{book[who][0]},DA,{_FIRST + timedelta(hours=hour)},{chance.randint(1, 50)}" for hour, who in cleared)
    write("schedules.csv", "position,market,hour_beginning,scheduled_mwh", bids)


if __name__ == "__main__":
    _write_shop(Path(sys.argv[1]))

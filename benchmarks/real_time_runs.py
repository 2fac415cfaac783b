"""Times a day's real-time runs alone, and prints the seconds and their cost.

python -m benchmarks.real_time_runs warm|solver|cold FOLDER DIR

After each run, `solver` forgets every programme, limit and basis. `cold` also forgets the network's factors.
"""

import sys
import time
from pathlib import Path

from nysettle.dispatch.folder.conditions import read_conditions
from nysettle.dispatch.folder.reading import read_market_day
from nysettle.dispatch.model.search import Effort
from nysettle.dispatch.real_time import WarmStarts, run_real_time
from nysettle.dispatch.results.record import read_day_ahead
from nysettle.dispatch.runs import REAL_TIME_GAP, REAL_TIME_SECONDS
from nysettle.market.progress import Progress


def main(start: str, folder: str, out: str) -> None:
    day, starts = read_market_day(Path(folder)), WarmStarts()
    planned = read_day_ahead(day, Path(out))
    conditions = read_conditions(day, planned.forecast_mw)

    class Forgetting(Progress):
        def advance(self, done: int = 1) -> None:
            if start != "warm":
                starts.__init__()
            if start == "cold":
                day.outages._screens.clear()

    began = time.perf_counter()
    (step,) = run_real_time(
        day, planned, conditions, Effort(REAL_TIME_GAP, REAL_TIME_SECONDS, Forgetting()), starts
    ).steps
    print(time.perf_counter() - began, step.bid_cost_usd + step.shortage_usd)


if __name__ == "__main__":
    main(*sys.argv[1:])

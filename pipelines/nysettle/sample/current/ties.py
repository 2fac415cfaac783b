"""Imports and exports by the quarter hour. Each day one import fails in part, and the ISO curtails another."""

import numpy as np

from nysettle.network.model import Floats
from nysettle.network.tables import Cells, Table, decimals
from nysettle.sample.clock import PER_HOUR, Clock
from nysettle.sample.grid import Grid
from nysettle.sample.operation import LIMITED_HOUR, LIMITED_NEIGHBOUR, Operation
from nysettle.sample.participants import Participants

FAILING, FAILING_HOURS, FAILED_SHARE = "PJM-IMPORT", (17, 17.5), 0.25
PER_QUARTER = PER_HOUR // 4


def failed_shares(participants: Participants, clock: Clock) -> Floats:
    failing = [FAILED_SHARE * (bidder.position == FAILING) for bidder in participants.bidders]
    return np.outer(clock.between(*FAILING_HOURS), failing)


def interval_schedules(grid: Grid, participants: Participants, clock: Clock, operation: Operation) -> Table:
    limited = clock.between(LIMITED_HOUR, LIMITED_HOUR + 1)
    rows: list[Cells] = []
    for n, bidder in enumerate(participants.bidders):
        if bidder.kind not in ("import", "export"):
            continue
        for first in range(0, len(clock.intervals), PER_QUARTER):
            span = clock.intervals[first][0], clock.intervals[first + PER_QUARTER - 1][1]
            flowed, failed = abs(operation.real_time_mw[first, n]), operation.failed_mw[first, n]
            curtailed = limited[first] and bidder.ptid == grid.ptids[LIMITED_NEIGHBOUR]
            bid = decimals((bidder.low_price + bidder.high_price) / 2, 2) if curtailed else ""
            rows.append((bidder.position, *span, decimals(flowed, 1), decimals(failed, 1) if failed else "", bid))
    return Table("position,interval_start,interval_end,real_time_mw,failed_mw,curtailed_bid", rows)

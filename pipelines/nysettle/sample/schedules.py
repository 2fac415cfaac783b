"""A day's schedules. A generator's or load's is its part in the LBMP market, without its bilaterals."""

from collections import defaultdict

from nysettle.network.tables import Cells, Table, decimals, stamp
from nysettle.sample.clock import Clock, hourly_mean
from nysettle.sample.conditions import Conditions
from nysettle.sample.operation import CURTAILED_HOUR, Operation
from nysettle.sample.participants import Participants


def schedules_table(participants: Participants, clock: Clock, conditions: Conditions, operation: Operation) -> Table:
    rows: list[Cells] = []
    positions = [bidder.position for bidder in participants.bidders]
    hour_ahead_mw = hourly_mean(operation.real_time_mw + operation.failed_mw)
    for hour, (start, local) in enumerate(zip(clock.hour_starts, clock.local_hours, strict=True)):
        day_ahead = dict(zip(positions, abs(operation.day_ahead_mw[hour]), strict=True))
        hour_ahead = dict(zip(positions, abs(hour_ahead_mw[hour]), strict=True))
        for load, mw in zip(participants.loads, conditions.forecast_load_mw[hour], strict=True):
            day_ahead[load.position] = mw

        contracted: dict[str, float] = defaultdict(float)
        for bilateral in participants.bilaterals:
            mw = day_ahead[bilateral.source] if bilateral.follows_output else bilateral.mw
            contracted[bilateral.source] += mw
            contracted[bilateral.sink] += mw
            rows.append((bilateral.position, "DA", stamp(start), decimals(mw, 1), "", ""))
            mw = hour_ahead[bilateral.source] if bilateral.follows_output else bilateral.mw
            cut = bilateral.curtailed_mw if local.hour == CURTAILED_HOUR else 0
            curtailment = (decimals(mw - cut, 1), bilateral.curtailed_bid) if cut else ("", "")
            rows.append((bilateral.position, "HA", stamp(start), decimals(mw, 1), *curtailment))

        for position, mw in day_ahead.items():
            rows.append((position, "DA", stamp(start), decimals(mw - contracted[position], 1), "", ""))
        for bidder in participants.bidders:
            if bidder.kind in ("import", "export"):
                rows.append((bidder.position, "HA", stamp(start), decimals(hour_ahead[bidder.position], 1), "", ""))
    rows.sort(key=lambda row: (row[0], row[1]))
    return Table("position,market,hour_beginning,scheduled_mwh,supplied_mwh,curtailed_bid", rows)

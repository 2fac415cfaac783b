"""The week's two calls on Special Case Resources (SCRs): the east on Tuesday, and the whole state on Thursday."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from nysettle.network.tables import Cells, Table, stamp
from nysettle.sample.clock import INTERVAL, Clock

# Each offer's share of the expected load reduction, and its price.
SCR_OFFERS = ((0.4, "250.00"), (0.35, "375.00"), (0.25, "450.00"))


@dataclass(frozen=True)
class ScarcityCall:
    region: str
    first_hour: int
    end_hour: int
    reserve_requirement_mw: int
    load_reduction_mw: int

    def intervals(self, clock: Clock) -> list[int]:
        return np.flatnonzero(clock.between(self.first_hour, self.end_hour)).tolist()


_BY_WEEKDAY = {1: ScarcityCall("EAST", 17, 18, 1200, 300), 3: ScarcityCall("NYCA", 16, 18, 2620, 600)}


def scarcity_call(day: date) -> ScarcityCall | None:
    return _BY_WEEKDAY.get(day.weekday())


def scarcity_tables(clock: Clock) -> dict[str, Table]:
    calls: list[Cells] = []
    offers: list[Cells] = []
    if call := scarcity_call(clock.day):
        intervals, reduction = call.intervals(clock), call.load_reduction_mw
        for step, interval in enumerate(intervals):
            start = clock.interval_starts[interval]
            span = call.region, stamp(start), stamp(start + INTERVAL)
            # The need climbs through the offers and, at its worst, past them all.
            need = round(reduction * 1.1 * np.sin(np.pi * (step + 0.5) / len(intervals)))
            calls.append(
                (*span, call.reserve_requirement_mw, call.reserve_requirement_mw + reduction - need, reduction)
            )
            offers += [(*span, round(share * reduction), price) for share, price in SCR_OFFERS]
    return {
        "scarcity-calls": Table(
            "region,interval_start,interval_end,reserve_requirement_mw,available_reserves_mw,expected_load_reduction_mw",
            calls,
        ),
        "scr-offers": Table("region,interval_start,interval_end,offer_mw,offer_price", offers),
    }

"""A day's awards of reserves and regulation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nysettle.market.calendar import HOUR
from nysettle.network.model import Floats
from nysettle.network.tables import Cells, Table, decimals, stamp
from nysettle.sample.clock import PER_HOUR, Clock
from nysettle.sample.current.fleet import SYNCHRONIZED, AncillaryOffer, Run, Unit

# Real time takes back part of an award in this share of the hours, and adds to it in as many.
CHANGED_HOURS = 0.15
# Regulation moves this many MW in five minutes for each MW awarded, at least and at most.
MOVEMENT = (0.4, 1.1)
# A battery follows its signal better than a turbine does.
LOWEST_PERFORMANCE = {"storage": 0.98, "thermal": 0.86}


@dataclass(frozen=True, eq=False)
class Award:
    unit: Unit
    offer: AncillaryOffer
    day_ahead_mw: Floats
    real_time_mw: Floats


def day_awards(runs: Sequence[Run], rng: np.random.Generator) -> list[Award]:
    awards = []
    for run in runs:
        for offer in run.unit.offers:
            hours = len(run.day_ahead_mw)
            share = rng.uniform(0.8, 0.9, hours)
            change = rng.choice([-0.2, 0, 0.1], hours, p=[CHANGED_HOURS, 1 - 2 * CHANGED_HOURS, CHANGED_HOURS])
            day_ahead = np.minimum(offer.mw * share, _room(run.unit, offer, run.day_ahead_mw))
            wanted = (offer.mw * (share + change)).repeat(PER_HOUR)
            real_time = np.minimum(wanted, _room(run.unit, offer, run.real_time_mw))
            awards.append(Award(run.unit, offer, np.floor(day_ahead), np.floor(real_time)))
    return awards


def _room(unit: Unit, offer: AncillaryOffer, energy_mw: Floats) -> Floats:
    """The most that a unit can provide beside that much energy."""
    if unit.resource == "storage":
        regulation = sum(each.mw for each in unit.offers if each.product == "regulation")
        return unit.capacity_mw - energy_mw - (0 if offer.product == "regulation" else regulation)
    if offer.product in SYNCHRONIZED:
        # It must be running, with room to move down.
        return np.where(energy_mw > 2 * offer.mw, offer.mw, 0.0)
    return unit.capacity_mw - energy_mw


def award_tables(awards: Sequence[Award], clock: Clock, rng: np.random.Generator) -> dict[str, Table]:
    hours = [(stamp(start), stamp(start + HOUR)) for start in clock.hour_starts]
    rows: list[Cells] = []
    movement: list[Cells] = []
    for award in awards:
        position, product = award.unit.position, award.offer.product
        for span, mw in zip(hours, award.day_ahead_mw.tolist(), strict=True):
            rows.append((position, "DA", product, *span, decimals(mw, 0), award.offer.bid_price))
        for span, mw in zip(clock.intervals, award.real_time_mw.tolist(), strict=True):
            rows.append((position, "RT", product, *span, decimals(mw, 0), ""))
        if product == "regulation":
            moved = award.real_time_mw * rng.uniform(*MOVEMENT, len(clock.intervals))
            performance = rng.uniform(LOWEST_PERFORMANCE[award.unit.resource], 1, len(clock.intervals))
            movement += [
                (position, *span, decimals(mw, 1), decimals(index, 4))
                for span, mw, index in zip(clock.intervals, moved.tolist(), performance.tolist(), strict=True)
            ]
    return {
        "ancillary-awards": Table("position,market,product,interval_start,interval_end,award_mw,bid_price", rows),
        "regulation-movement": Table("position,interval_start,interval_end,movement_mw,performance_index", movement),
    }

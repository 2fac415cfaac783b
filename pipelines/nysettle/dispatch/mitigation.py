"""The automated mitigation procedure's tests, in pass 1 (J I.B). Their thresholds are settings."""

from dataclasses import replace

import numpy as np
import polars as pl

from nysettle.dispatch.folder.hours import figures
from nysettle.dispatch.folder.reading import MarketDay
from nysettle.dispatch.folder.units import Bids
from nysettle.dispatch.model.programme import Flags
from nysettle.network.model import Floats


def is_activated(day: MarketDay, lbmp: Floats) -> bool:
    """Some zone's price is above the activation price, and some bid fails the conduct test."""
    places = [*day.units.rows["bus"], *day.loads.rows["bus"]]
    dear = (_zonal(day, lbmp, places) > day.settings.mitigation.activation_price).any()
    return bool(dear) and not changes(day, mitigated(day, np.ones(day.bids.min_gen_mw.shape, bool))).is_empty()


def impact(day: MarketDay, submitted: Floats, tested: Floats) -> Flags:
    """By unit and hour: its zone's price falls by more than the threshold when all such bids are mitigated."""
    rules, buses = day.settings.mitigation, day.units.rows["bus"].to_list()
    before, after = _zonal(day, submitted, buses), _zonal(day, tested, buses)
    return np.asarray(before - after > np.minimum(np.abs(after) * rules.impact_percent / 100, rules.impact_usd) + 0.005)


def mitigated(day: MarketDay, where: Flags) -> Bids:
    """There, a bid that fails the conduct test becomes its reference level, or else the step below it."""
    rules, bids = day.settings.mitigation, day.bids

    def lowered(bid: Floats, column: str, percent: float, most_usd: float = np.inf) -> Floats:
        level = np.full((len(where), 1, 1), np.nan)
        level[day.reference_levels["place"].to_numpy(), 0, 0] = figures(day.reference_levels, column, np.nan)
        fails = where[..., None] & (bid > level + np.minimum(np.abs(level) * percent / 100, most_usd) + 1e-9)
        return np.maximum.accumulate(np.where(fails, level, bid), axis=2)

    return replace(
        bids,
        price=lowered(bids.price, "reference_price", rules.conduct_percent, rules.conduct_usd),
        min_gen_usd=lowered(bids.min_gen_usd[..., None], "reference_min_gen_usd", rules.commitment_conduct_percent)[
            ..., 0
        ],
        start_usd=lowered(bids.start_usd, "reference_start_up_usd", rules.commitment_conduct_percent),
    )


def changes(day: MarketDay, bids: Bids) -> pl.DataFrame:
    """A row for each unit, hour and kind of bid that differs from what was submitted."""
    old, parts = day.bids, []
    for name, before, after in (
        ("energy", old.price[..., -1], bids.price[..., -1]),
        ("min_gen", old.min_gen_usd, bids.min_gen_usd),
        ("start_up", old.start_usd[..., -1], bids.start_usd[..., -1]),
    ):
        unit, hour = cells = np.nonzero(before != after)
        rows = {"position": day.units.rows["position"].gather(unit), "hour_beginning": day.hours.starts[hour]}
        parts.append(
            pl.DataFrame(rows | {"submitted": before[cells], "mitigated": after[cells]}).with_columns(bid=pl.lit(name))
        )
    return pl.concat(parts).sort("position", "hour_beginning", "bid")


def _zonal(day: MarketDay, lbmp: Floats, ptids: list[int]) -> Floats:
    """A point that is in no zone is a zone of its own."""
    locations = day.locations
    zone = locations.zone_at(ptids)
    return locations.at(lbmp, np.where(np.isin(zone, locations.load_zones), zone, ptids).tolist())

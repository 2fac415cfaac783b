"""The units and their bids, from units.csv and the bid files."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from nysettle.auction.files import Read
from nysettle.dispatch.folder.hours import Hours, figures, numbered, without_repeats
from nysettle.dispatch.folder.locations import Locations
from nysettle.dispatch.model.fleet import NONSYNC, REGULATION, SPIN, THIRTY
from nysettle.dispatch.model.programme import Flags
from nysettle.market.errors import NysettleError
from nysettle.network.model import Floats
from nysettle_schemas.ancillary import PRODUCTS

UNITS = "units.csv"
MOST_UNITS, MOST_STEPS = 5000, 50


@dataclass(frozen=True, eq=False)
class Bids:
    """By unit and hour, and then by step, tier or product."""

    up_to_mw: Floats
    """A shorter curve repeats its last step. NaN where an hour has only a commitment bid."""
    price: Floats
    min_gen_mw: Floats
    """NaN where there is no commitment bid."""
    min_gen_usd: Floats
    self_committed: Flags
    start_usd: Floats
    start_lag_hours: Floats
    """By unit and tier."""
    offer_mw: Floats
    offer_price: Floats

    @property
    def offers(self) -> Flags:
        """By unit and product, whether it ever offers that."""
        return np.asarray((self.offer_mw > 0).any(axis=1))


@dataclass(frozen=True, eq=False)
class Units:
    rows: pl.DataFrame
    """In order of position, with the defaults filled in."""

    @cached_property
    def names(self) -> list[str]:
        return self.rows["position"].to_list()

    def figure(self, column: str, otherwise: float) -> Floats:
        return figures(self.rows, column, otherwise)

    @cached_property
    def fixed_block(self) -> Flags:
        return self.rows["fixed_block"].to_numpy()

    @cached_property
    def is_storage(self) -> Flags:
        return (self.rows["resource"] == "storage").to_numpy()

    def starts_within(self, minutes: float) -> Flags:
        return (self.figure("start_minutes", np.inf) <= minutes) & ~self.is_storage


def read_units(table: Read, locations: Locations) -> Units:
    if not 0 < len(table.rows) <= MOST_UNITS:
        raise NysettleError(f"{table.path} has {len(table.rows):,} units. Give from 1 to {MOST_UNITS:,}.")
    table = without_repeats(table, "row", "position")
    locations.refuse_unknown(table, "bus")
    low, high, capacity = pl.col("min_mw"), pl.col("max_mw"), pl.col("capacity_mwh")
    table.refuse(low > high, "the minimum, {} MW, is above the maximum, {} MW. Correct one.", "min_mw", "max_mw")
    stores = capacity.is_not_null()
    table.refuse(
        stores != pl.col("resource").eq_missing("storage").or_(stores & pl.col("resource").is_null()),
        "only storage has a capacity_mwh, and all storage needs one. Correct the resource, or that cell.",
    )
    table.refuse(
        stores != (low < 0).fill_null(False),
        "storage needs a capacity_mwh and a min_mw below 0, which is its charging rate. Give both, or neither.",
    )
    table.refuse(stores & pl.col("fixed_block"), "storage cannot be a fixed block. Empty that cell.")
    for level in ("initial_mwh", "final_mwh"):
        table.refuse(pl.col(level) > capacity.fill_null(0), f"its {level} is above its capacity_mwh. Correct one.")
    initial = pl.col("initial_mw")
    table.refuse(stores & (initial != 0), "storage begins the day from its initial_mwh. Empty its initial_mw.")
    table.refuse(
        (initial != 0) & ((initial < low.fill_null(0)) | (initial > pl.coalesce("emergency_max_mw", high))),
        "its initial_mw, {}, is outside its range. Correct it, or write 0 for a unit that is off.",
        "initial_mw",
    )
    table.refuse(
        pl.col("initial_hours").is_not_null() & initial.is_null(),
        "initial_hours does not say whether it was on or off. Give initial_mw too, with 0 for off.",
    )
    for name in ("emergency_max_mw", "manual_max_mw"):
        table.refuse(pl.col(name) < high, f"its {name} is below its max_mw. Correct one.")
    table.refuse(pl.col("manual_min_mw") > low.fill_null(0), "its manual_min_mw is above its min_mw. Correct one.")
    table.refuse(
        pl.col("ramp_mw_per_minute") == 0,
        "a ramp of 0 would never move. Give its rate, or empty the cell for no limit.",
    )
    block = pl.col("fixed_block").fill_null(False)
    rows = table.rows.sort("position").with_columns(
        block,
        pl.col("start_minutes").fill_null(pl.when(block).then(10.0)),
        pl.col("resource").fill_null(pl.when(stores).then(pl.lit("storage")).otherwise(pl.lit("thermal"))),
    )
    return Units(rows)


def read_bids(units: Units, hours: Hours, energy: Read, commitment: Read, starts: Read, reserves: Read) -> Bids:
    names, count = units.names, len(units.names)
    commitment = numbered(without_repeats(hours.own_rows(commitment), "bid", "position", "hour"), names, UNITS)
    commitment = _beside(commitment, units, "max_mw", "resource")
    commitment.refuse(
        pl.col("min_gen_mw") > pl.col("max_mw"),
        "the minimum, {} MW, is above the unit's maximum, {} MW. Correct one.",
        "min_gen_mw",
        "max_mw",
    )
    commitment.refuse(
        pl.col("resource") == "storage", "{} is storage, which is never committed. Remove it.", "position"
    )
    commitment.refuse(pl.col("start_up_usd") < 0, "a start cannot cost less than nothing. Write 0.")
    rows = commitment.rows.with_columns(pl.col("start_up_usd").fill_null(0), pl.col("self_committed").fill_null(False))
    min_gen_mw, min_gen_usd, start_usd, own = (
        hours.spread(rows, "place", count, name)
        for name in ("min_gen_mw", "min_gen_usd", "start_up_usd", "self_committed")
    )
    gaps = np.isnan(min_gen_mw)
    hours.refuse_gaps(commitment, gaps & ~gaps.all(axis=1, keepdims=True), names, "add its bid.")
    up_to_mw, price = _curves(units, hours, energy, min_gen_mw)
    lags, costs = _tiers(numbered(without_repeats(starts, "cost", "position", "off_hours"), names, UNITS), count)
    start_usd = np.maximum(np.nan_to_num(start_usd)[..., None], costs[:, None, :])
    offers = _offers(units, hours, reserves)
    return Bids(up_to_mw, price, min_gen_mw, np.nan_to_num(min_gen_usd), own == 1, start_usd, lags, *offers)


def _beside(table: Read, units: Units, *columns: str) -> Read:
    return Read(table.path, table.rows.hstack(units.rows.select(columns)[table.rows["place"]]), table.present)


def _curves(units: Units, hours: Hours, table: Read, min_gen_mw: Floats) -> tuple[Floats, Floats]:
    table = without_repeats(hours.own_rows(table), "price for this step", "position", "hour", "up_to_mw")
    table, curve = _beside(numbered(table, units.names, UNITS), units, "min_mw", "max_mw"), ("place", "hour")
    end, price = pl.col("up_to_mw"), pl.col("bid_price")
    rows = table.rows.sort(*curve, "up_to_mw").with_columns(
        step=pl.int_range(pl.len()).over(curve), before=price.shift().over(curve), last=end == end.max().over(curve)
    )
    place, hour = rows["place"].to_numpy(), rows["hour"].to_numpy()
    table = Read(table.path, rows.with_columns(min_gen_mw=pl.Series(min_gen_mw[place, hour], nan_to_null=True)))
    table.refuse(
        price < pl.col("before"),
        "the bid curve of {} falls from ${} to ${} at this step. Make no step cheaper than the one below.",
        "position",
        "before",
        "bid_price",
    )
    table.refuse(
        pl.col("step") >= MOST_STEPS, f"{{}} has more than {MOST_STEPS} steps in an hour. Join some.", "position"
    )
    table.refuse(
        (end < 0) & (pl.col("last") | (pl.col("min_mw").fill_null(0) >= 0)),
        "the step ends at {} MW. Only storage bids below 0, and its curve goes on to 0 at least.",
        "up_to_mw",
    )
    table.refuse(
        pl.col("last") & (end > 0) & (pl.max_horizontal(end, "min_gen_mw") < pl.col("min_mw")),
        "the curve of {} ends at {} MW, below its minimum of {} MW. Extend it, or end it at 0 if the unit is out.",
        "position",
        "up_to_mw",
        "min_mw",
    )
    shape = (*min_gen_mw.shape, int(rows["step"].to_numpy().max(initial=0)) + 1)
    up_to_mw, prices = np.full(shape, np.nan), np.full(shape, np.nan)
    cells = place, hour, rows["step"].to_numpy()
    up_to_mw[cells], prices[cells] = rows["up_to_mw"].to_numpy(), rows["bid_price"].to_numpy()
    gaps = np.isnan(up_to_mw[..., 0])
    # A commitment bid that reaches the maximum is the whole curve.
    whole = min_gen_mw >= units.figure("max_mw", 0)[:, None]
    hours.refuse_gaps(table, gaps & ~whole, units.names, "add its bid, with up_to_mw 0 if it is out.")
    return np.fmax.accumulate(up_to_mw, axis=2), np.nan_to_num(np.fmax.accumulate(prices, axis=2))


def _tiers(table: Read, count: int) -> tuple[Floats, Floats]:
    cost = pl.col("start_up_usd")
    rows = table.rows.sort("place", "off_hours").with_columns(tier=pl.int_range(1, pl.len() + 1).over("place"))
    table = Read(table.path, rows)
    table.refuse(
        cost < cost.shift().over("place"), "a colder start of {} costs less. Correct one of the two.", "position"
    )
    table.refuse(pl.col("tier") > MOST_STEPS, f"{{}} has more than {MOST_STEPS} costs. Join some.", "position")
    shape, cells = (
        (count, int(rows["tier"].to_numpy().max(initial=0)) + 1),
        (rows["place"].to_numpy(), rows["tier"].to_numpy()),
    )
    lags, costs = np.zeros(shape), np.zeros(shape)
    lags[cells], costs[cells] = rows["off_hours"].to_numpy(), rows["start_up_usd"].to_numpy()
    return np.maximum.accumulate(lags, axis=1), np.maximum.accumulate(costs, axis=1)


def _offers(units: Units, hours: Hours, table: Read) -> tuple[Floats, Floats]:
    """Each is cut to what the unit can reach in the product's time."""
    table = numbered(without_repeats(hours.own_rows(table), "bid", "position", "product", "hour"), units.names, UNITS)
    table, product = _beside(table, units, "fixed_block", "start_minutes", "resource"), pl.col("product")
    table.refuse(
        pl.col("fixed_block") & product.is_in(["spin_10", "regulation"]),
        "{} is a fixed block, which cannot move while it runs. Offer nonsync_10 or reserve_30.",
        "position",
    )
    table.refuse(
        (product == "nonsync_10")
        & ((pl.col("start_minutes") > 10).fill_null(True) | (pl.col("resource") == "storage")),
        "{} does not start within 10 minutes. Give its start_minutes in units.csv, or offer spin_10.",
        "position",
    )
    rows = table.rows.with_columns(pl.col("bid_price").fill_null(0))
    mw, price = (
        np.nan_to_num(
            np.dstack([hours.spread(rows.filter(product=p), "place", len(units.names), name) for p in PRODUCTS])
        )
        for name in ("bid_mw", "bid_price")
    )
    minutes = np.zeros(4)
    minutes[[SPIN, NONSYNC, THIRTY, REGULATION]] = 10, np.inf, 30, 5
    ramp = np.where(units.fixed_block, np.inf, units.figure("ramp_mw_per_minute", np.inf))
    return np.minimum(mw, ramp[:, None, None] * minutes), price

"""The changed lines of a batch of days, each split into a quantity effect and a price effect."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from nysettle.engine.working import work_out
from nysettle.market.exact import MOMENT, from_integers, to_integers
from nysettle.market.inputs import Inputs
from nysettle.market.locations import with_zones, zone_name
from nysettle.market.options import Scope
from nysettle.reports.changes.causes import ZONE_TABLES, causes, changed_rows
from nysettle.tariff.declarations import HandBack, LineRule
from nysettle.tariff.lines import LINE_KEY, MONEY
from nysettle.tariff.pools import Pool
from nysettle.tariff.prices.build import build_prices
from nysettle.tariff.prices.computed import settled_prices
from nysettle.tariff.prices.curves import PriceCurves
from nysettle.tariff.prices.rules import ANCILLARY_TABLES, PRICE_TABLES
from nysettle.tariff.quantities.schedules import POSITION
from nysettle.tariff.registry import DayRules, Tariff, days_of
from nysettle.tariff.revisions import revision_changes
from nysettle_schemas.tables import STORED_TABLES

_USD, _MWH = pl.Decimal(18, 2), pl.Decimal(18, 4)
EFFECTS = ("change_usd", "quantity_effect_usd", "price_effect_usd")
BY_PART = {column: column.replace("_usd", "_change_usd") for column in MONEY}
COLUMNS: dict[str, pl.DataType] = {
    "market_day": pl.Date(),
    "hour_start": MOMENT,
    **dict.fromkeys(LINE_KEY[2:], pl.String()),
    **dict.fromkeys(("from_version", "to_version"), pl.Int32()),
    **dict.fromkeys(("from_mwh", "to_mwh"), _MWH),
    **dict.fromkeys(("from_usd", "to_usd", *EFFECTS, *BY_PART.values()), _USD),
    "cause": pl.String(),
}
_FIGURES = ("billed_mwh", *MONEY, "total_usd")
_WHERE = ("position_kind", "ptid", "poi", "pow")
_REVISED = {"market_day": pl.Date, "own": pl.String, "change": pl.String}


@dataclass(frozen=True)
class Side:
    """One settlement of a batch of days."""

    lines: pl.DataFrame
    """As the `charges` view has them."""
    inputs: Inputs
    scope: Scope
    rules: Mapping[date, DayRules]
    versions: Mapping[date, int] = field(default_factory=dict)


def compare(before: Side, after: Side, origins: pl.DataFrame) -> pl.DataFrame:
    """One row for each line that changed. `origins` has the files that only one side counts, each with its `cause`."""
    old, new = (to_integers(side.lines).select(*LINE_KEY, *_WHERE, *_FIGURES) for side in (before, after))
    lines = (
        new.join(old, on=LINE_KEY, how="full", coalesce=True, suffix="_before")
        .with_columns(pl.col(*_FIGURES, *(f"{name}_before" for name in _FIGURES)).fill_null(0))
        .filter(pl.any_horizontal(pl.col(name) != pl.col(f"{name}_before") for name in _FIGURES))
        .with_columns(pl.coalesce(name, f"{name}_before") for name in _WHERE)
        .with_row_index("line")
    )
    if lines.is_empty():
        return pl.DataFrame(schema=COLUMNS)
    changed = changed_rows(before.inputs, after.inputs)
    books = before.inputs.rulebook, after.inputs.rulebook
    if books[0] == books[1]:
        what, revised = "rules", pl.DataFrame(_revised(before, after), schema=_REVISED, orient="row")
    else:
        # Each rulebook reads other tables, so only those that a file brought have changed.
        changed = {table: rows for table, rows in changed.items() if table in origins["table_name"]}
        what, change = "tariff", pl.lit(" to ".join(books))
        revised = after.inputs.days.select("market_day", own=pl.lit(None, pl.String), change=change)
    same_way = before.scope == after.scope and revised.is_empty()
    lines = _at_old_prices(lines, before, after, set(changed), same_way).with_columns(
        *((pl.col(name) - pl.col(f"{name}_before")).alias(change) for name, change in BY_PART.items()),
        from_version=_version(before),
        to_version=_version(after),
        from_mwh="billed_mwh_before",
        to_mwh="billed_mwh",
        from_usd="total_usd_before",
        to_usd="total_usd",
        change_usd=pl.col("total_usd") - pl.col("total_usd_before"),
        quantity_effect_usd=pl.col("at_old_prices") - pl.col("total_usd_before"),
        price_effect_usd=pl.col("total_usd") - pl.col("at_old_prices"),
    )
    by_rules = (
        lines.join(revised, on="market_day")
        .filter(pl.col("own").is_null() | (pl.col("own") == pl.col("charge")))
        .group_by("line")
        .agg(rules=pl.format(f"{what} ({{}})", pl.col("change").sort().str.join(", ")))
    )
    lines = lines.join(by_rules, on="line", how="left").with_columns(revised=pl.col("rules").is_not_null())
    rules = [list(days_of(side.rules, LineRule)) for side in (before, after)]
    named = lines.join(causes(lines, (before.inputs, after.inputs), rules, changed, origins), on="line", how="left")
    handed_back = [rule.name for side in rules for rule in side if isinstance(rule, HandBack)]
    closing = pl.col("charge").is_in(handed_back) | (pl.col("position_kind") == "iso")
    cause = pl.col("cause")
    if before.scope != after.scope:
        cause = pl.when(closing).then(pl.lit(f"scope ({before.scope} to {after.scope})")).otherwise(cause)
    cause = pl.coalesce(pl.format("{}, {}", cause, "rules"), cause, "rules")
    return from_integers(named.with_columns(cause=cause), COLUMNS)


def _revised(before: Side, after: Side) -> Iterator[tuple[date, str | None, str]]:
    """Each day's changed rules, with each charge that they can move. One that only lacks rows has not changed."""
    for day in after.rules.keys() & before.rules.keys() & set(after.inputs.days["market_day"]):
        sides = before.rules[day], after.rules[day]
        idle = {
            name
            for side, other in (sides, sides[::-1])
            for name in other.revisions.keys()
            - side.revisions.keys()
            - other.tariff.now(day, side.contents).revisions.keys()
            if name in other.tariff.newest
        }
        for name, change in revision_changes(*(side.revisions for side in sides)).items():
            comes_or_goes = not all(name in side.revisions for side in sides)
            tariff = sides[name in sides[1].revisions].tariff
            # A pool comes and goes with its charges, and those are named.
            if name not in idle and not (comes_or_goes and isinstance(tariff.newest.get(name), Pool)):
                yield from ((day, own, change) for own in _moved_by(name, tariff))


def _moved_by(name: str, tariff: Tariff) -> set[str | None]:
    """A charge moves its own lines, and those that hand back its pool. None stands for any line."""
    rule = tariff.built_in.get(name)
    if rule is None and name in tariff.newest:
        return {None}
    hand_backs = (each for each in tariff.line_rules if isinstance(each, HandBack))
    return {name, *(each.name for each in hand_backs if rule is None or each.pool is rule.pool)}


def _at_old_prices(lines: pl.DataFrame, before: Side, after: Side, tables: set[str], same_way: bool) -> pl.DataFrame:
    """Adds what each line would come to with the new quantities, and the old prices and rates.

    Hourly averages would not do: they show a price effect where only the shape of a meter's hour has changed.
    """
    rules = {day: _with_old_rates(before.rules.get(day, now), now) for day, now in after.rules.items()}
    rates = tables.intersection(table for rule in days_of(rules, LineRule) for table in rule.rate_tables)
    # A zone picks prices and rates, while the other cells of its row give quantities.
    rezoned = before.inputs.rulebook == after.inputs.rulebook == "current" and not tables.isdisjoint(ZONE_TABLES)
    if not rates and not rezoned and tables.isdisjoint(PRICE_TABLES) and rules == after.rules:
        return lines.with_columns(at_old_prices="total_usd")
    if tables <= {*PRICE_TABLES, *rates} and same_way and not rezoned:
        return lines.with_columns(at_old_prices="total_usd_before")
    prices = _old_prices(*(build_prices(side.inputs).settled for side in (before, after)))
    inputs = after.inputs.replacing(**{table: _old_rates(table, before.inputs, after.inputs) for table in rates})
    inputs = inputs.replacing(positions=_in_old_zones(before.inputs, after.inputs)) if rezoned else inputs
    totals = pl.concat(work_out(inputs, PriceCurves(prices), rules).lines)
    totals = totals.select(*LINE_KEY, at_old_prices="total_usd", old_mwh="billed_mwh")
    # A revision that bills other MWh has changed the quantity, whatever it did to the rate.
    revised = [rule.name for rule in days_of(rules, LineRule).keys() - days_of(after.rules, LineRule).keys()]
    other_mwh = pl.col("charge").is_in(revised) & (pl.col("old_mwh").fill_null(0) != pl.col("billed_mwh"))
    at_old_prices = pl.when(other_mwh).then("total_usd").otherwise(pl.col("at_old_prices").fill_null(0))
    return lines.join(totals, on=LINE_KEY, how="left").with_columns(at_old_prices=at_old_prices)


def _old_rates(table: str, before: Inputs, after: Inputs) -> pl.DataFrame:
    """A zone or auction that had no price before, since nothing needed one, takes its new prices."""
    old, new = before.frames[table], after.frames[table]
    if table not in (*ANCILLARY_TABLES, "capacity_prices"):
        return old
    return pl.concat([old, new.join(old, on=["market_day", *STORED_TABLES[table].keys().subject], how="anti")])


def _in_old_zones(before: Inputs, after: Inputs) -> pl.DataFrame:
    """The positions of `after`. A load that takes its zone's shape stays, since that zone gives its quantity."""
    was = with_zones(before.positions, before.locations).select(*POSITION, old=zone_name(pl.col("zone_ptid")))
    old = pl.when(pl.col("meter_shape").ne_missing("zone")).then("old")
    return after.positions.join(was, on=POSITION, how="left").with_columns(zone=pl.coalesce(old, "zone")).drop("old")


def _with_old_rates(then: DayRules, now: DayRules) -> DayRules:
    """A charge at a rate may hold that rate in its own code."""
    old = {rule.name: rule for rule in then.rules if isinstance(rule, LineRule) and rule.at_a_rate}
    return replace(now, rules=tuple(old.get(rule.name, rule) for rule in now.rules))


def _old_prices(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """A location that had no price before, or had one for only part of the day, takes its new prices."""
    place, seconds = ["market_day", "market", "ptid"], (pl.col("interval_end") - pl.col("interval_start")).sum()
    was, now = (prices.group_by(place).agg(seconds=seconds) for prices in (old, new))
    partial = was.join(now, on=place).filter(pl.col("seconds") < pl.col("seconds_right"))
    return settled_prices(old.join(partial, on=place, how="anti", maintain_order="left"), new)


def _version(side: Side) -> pl.Expr:
    if not side.versions:
        return pl.lit(None, pl.Int32)
    return pl.col("market_day").replace_strict(side.versions, default=None, return_dtype=pl.Int32)


def in_order(batches: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat([pl.DataFrame(schema=COLUMNS), *batches]).sort(LINE_KEY)

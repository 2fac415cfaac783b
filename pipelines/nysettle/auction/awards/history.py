"""Information for bidders (Attachment M 9.8): congestion, losses and constrained hours in past capability periods."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from nysettle.auction.awards.backtest import Study
from nysettle.auction.awards.day_ahead import PARTS, DayAhead
from nysettle.auction.periods import period_name, period_of, periods_in
from nysettle.auction.refused_prices import refused_prices
from nysettle.auction.result_files import typed
from nysettle.auction.terms import Term
from nysettle.market.calendar import HOUR, days_between, describe_days
from nysettle.market.clock import day_bounds, split_at_hours, within_day
from nysettle.market.errors import NysettleError, UsageError, nearest
from nysettle.market.exact import divide, to_integers, wide
from nysettle.market.locations import fold_name, zone_ptids
from nysettle.tariff.charges.tcc import tcc_hours
from nysettle.warehouse.store import Warehouse
from nysettle_schemas.award_results import ConstraintHistory, LocationHistory, PathHistory
from nysettle_schemas.base import MAX_PTID

PERIODS_OF_PRICES, PERIODS_OF_CONSTRAINTS = 10, 2
_PERIOD = ("period", "start_date", "end_date")
_CLASSES = pl.DataFrame({"hours": ["all", "on_peak", "off_peak"]}, {"hours": pl.Enum(["all", "on_peak", "off_peak"])})
_CENT = 10**4


def price_history(warehouse: Warehouse, days: Sequence[date] | None, paths: Sequence[str]) -> Study:
    """By location, or by path if any are given as `POI:POW`. A period with a gap gets no average."""
    prices = DayAhead(warehouse)
    ends = [_path(text, prices) for text in dict.fromkeys(paths)]
    calendar, warnings = _calendar(days, prices.days(), PERIODS_OF_PRICES, "day-ahead prices")
    warnings += refused_prices(warehouse, calendar["market_day"].to_list(), auctions=False)
    sums = prices.daily_sums(calendar["market_day"], {end for path in ends for end in path} or None)
    if ends:
        key, subjects = ["poi", "pow"], pl.DataFrame(ends, {"poi": pl.Int32, "pow": pl.Int32}, orient="row").unique()
        daily = (
            subjects.join(sums, left_on="pow", right_on="ptid")
            .join(sums, left_on=["poi", "market_day", "hours"], right_on=["ptid", "market_day", "hours"], suffix="_poi")
            .with_columns(pl.col(part) - pl.col(f"{part}_poi") for part in PARTS)
        )
    else:
        key, subjects = ["ptid"], sums.sort("market_day").group_by("ptid").agg(pl.last("name"))
        daily = sums
    if subjects.is_empty():
        raise NysettleError(f"No day-ahead prices on {describe_days(calendar['market_day'])}. Ingest them.")
    wanted = calendar.join(subjects.select(key), how="cross")
    unpriced = wanted.join(daily, on=["market_day", *key], how="anti")
    totals = (
        pl.concat([daily, daily.with_columns(hours=pl.lit("all"))])
        .join(calendar, on="market_day")
        .group_by("period", *key, pl.col("hours").cast(_CLASSES["hours"].dtype))
        .agg(pl.sum(*PARTS, "seconds"))
    )
    whole = pl.when(pl.col("missing_days") == 0)
    rows = (
        calendar.select(_PERIOD)
        .unique()
        .join(subjects, how="cross")
        .join(_CLASSES, how="cross")
        .join(unpriced.group_by("period", *key).agg(missing_days=pl.len()), on=["period", *key], how="left")
        .join(totals, on=["period", *key, "hours"], how="left")
        .with_columns(pl.col("missing_days").fill_null(0))
        .with_columns(
            *(whole.then(divide(wide(part) * _CENT, wide("seconds"))).alias(part) for part in PARTS),
            usd_per_mw=whole.then(divide(pl.col("congestion").fill_null(0), HOUR)),
        )
        .sort(*key, "start_date", "hours")
    )
    missing = pl.concat(unpriced.select("market_day", ptid=end) for end in key)
    missing = missing.join(sums, on=["market_day", "ptid"], how="anti")
    table = typed(rows, PathHistory if ends else LocationHistory)
    return Study(table, prices.gaps(missing), warnings, bool(prices.refused))


def constraint_history(warehouse: Warehouse, days: Sequence[date] | None) -> Study:
    """The hours in which each constraint had a shadow price. Only a reference price shows that a day had none."""
    resolver = DayAhead(warehouse).resolver
    known = {*resolver.days("reference_prices"), *resolver.days("shadow_prices")}
    calendar, warnings = _calendar(days, known, PERIODS_OF_CONSTRAINTS, "shadow prices or reference prices")
    warnings += refused_prices(warehouse, calendar["market_day"].to_list(), auctions=False)
    bounds = day_bounds(listed := calendar["market_day"].to_list())
    binding = to_integers(resolver.counted("shadow_prices", listed)).filter(pl.col("shadow_price") != 0)
    binding = split_at_hours(within_day(binding, bounds)).select("market", "constraint", "hour_start").unique()
    on_peak = tcc_hours(bounds.with_columns(poi=0, pow=0, mw=0, hours=pl.lit("on_peak")), bounds)["hour_start"]
    peak = pl.col("hour_start").is_in(on_peak.implode())
    rows = (
        binding.sort("hour_start")
        .join_asof(bounds.join(calendar, on="market_day").sort("day_start"), left_on="hour_start", right_on="day_start")
        .group_by(*_PERIOD, "market", "constraint")
        .agg(binding_hours=pl.len(), on_peak_hours=peak.sum(), off_peak_hours=(~peak).sum())
        .sort("start_date", "market", -pl.col("binding_hours").cast(pl.Int64), "constraint")
    )
    absent = sorted(set(listed) - known)
    whole = pl.when(~pl.col("period").is_in([period_name(day) for day in absent]))
    rows = typed(rows.with_columns(whole.then(pl.selectors.ends_with("_hours"))), ConstraintHistory)
    return Study(
        rows, [f"No shadow prices or reference prices on {describe_days(absent, 50)}."] * bool(absent), warnings
    )


def _calendar(days: Sequence[date] | None, held: set[date], periods: int, what: str) -> tuple[pl.DataFrame, list[str]]:
    """Each day with its capability period. By default, the days that are `held` span, within the last `periods`."""
    if not held:
        raise NysettleError(f"The warehouse has no {what}. Ingest them first.")
    first = days[0] if days else min(day for day in held if day >= period_of(max(held), 1 - periods).start_date)
    cut = periods_in(Term(first, days[-1] if days else max(held)))
    rows = [(day, period_name(day), *term[:2]) for term in cut for day in days_between(*term[:2])]
    partial = [term for term in cut if not days and term != period_of(term.start_date)]
    warnings = [f"The warehouse has {what} for only {term} of {period_name(term.start_date)}." for term in partial]
    return pl.DataFrame(rows, ["market_day", *_PERIOD], orient="row"), warnings


def _path(text: str, prices: DayAhead) -> tuple[int, int]:
    names, found = {**prices.ptids(), **zone_ptids()}, []
    if text.count(":") != 1:
        raise UsageError(f"{text!r} is not a path. Write its POI and POW with a colon between, as in WEST:N.Y.C.")
    for end in map(str.strip, text.split(":")):
        ptid = int(end) if end.isdecimal() else names.get(fold_name(end), -1)
        if not 0 <= ptid <= MAX_PTID:
            hint = nearest(end, prices.resolver.location_names()["name"])
            raise UsageError(f"{end!r} is not a PTID, or the name of one location. Give its PTID.{hint}")
        found.append(ptid)
    return found[0], found[1]

"""Sums both sides as finely as the statement allows, and sets them side by side."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from nysettle.reports.reconcile.codes import item_columns, item_names, uncovered
from nysettle.reports.reconcile.statement import DAILY, HOURLY, MONTHLY, Statement
from nysettle.reports.sources import row_ranges
from nysettle_schemas.month_end import NOT_SETTLED, PARTS

SERIES = ["item", "key_participant", "key_position"]
KEY = [*SERIES, "key_day", "key_hour"]
_DATED_BY, _WHO = pl.col("dated_by"), pl.col("participant")
_HOLDERS = (
    pl.when(_WHO.n_unique() > 3)
    .then(pl.format("{} participants", _WHO.n_unique()))
    .otherwise(_WHO.unique().sort().str.join("+"))
)


@dataclass(frozen=True)
class Matched:
    """All in the engine's units. Each frame has the columns of `KEY`, null where the statement is not so fine."""

    lines: pl.DataFrame
    ours: pl.DataFrame
    """Our lines, with `amount`: the part of each that its item covers."""
    theirs: pl.DataFrame


def match(statement: Statement, lines: pl.DataFrame, tolerance: int, charges: Sequence[str]) -> Matched:
    """`lines` are ours, and `charges` has all their names. `tolerance` is in cents."""
    items = [*statement.items, *uncovered(statement.items, charges)]
    names = item_names(items, charges)
    settled = statement.rows.drop_nulls("item")
    # A statement may put a day's amount at any of its hours.
    daily = item_columns(items).join(lines.filter(grain="day"), on=["market", "charge"], how="semi")["item"]
    fineness = _fineness(settled, names).with_columns(
        dated_by=pl.when(pl.col("item").is_in(daily.implode())).then(_DATED_BY.clip(DAILY)).otherwise(_DATED_BY)
    )
    amount = sum(pl.col(f"{part}_usd") * pl.col(part) for part in PARTS)
    ours = _keyed(lines.join(item_columns(items), on=["market", "charge"]).with_columns(amount=amount), fineness)
    theirs = _keyed(settled.drop("dated_by"), fineness)
    our_sums = ours.group_by(KEY).agg(
        pl.col("estimated").any(),
        holder=_HOLDERS,
        ours_lines=pl.len(),
        ours_mwh=pl.col("billed_mwh").sum(),
        ours_usd=pl.col("amount").sum(),
    )
    their_sums = _summed(theirs, KEY)
    mine, billed = pl.col("ours_usd"), pl.col("statement_usd")
    change = billed.fill_null(0) - mine.fill_null(0)
    status = (
        pl.when(change.abs() <= tolerance)
        .then(pl.lit("match"))
        .when(mine.is_null())
        .then(pl.lit("only_statement"))
        .when(billed.is_null())
        .then(pl.lit("only_ours"))
        .otherwise(pl.lit("differs"))
    )
    holders = lines.group_by(key_position="position").agg(usual=_HOLDERS)
    both = (
        our_sums.join(their_sums, on=KEY, how="full", coalesce=True, nulls_equal=True)
        .filter(billed.is_not_null() | (mine != 0))
        .join(names, on="item")
        .join(fineness.select("item", "dated_by"), on="item")
        .join(holders, on="key_position", how="left")
        .with_columns(
            participant=pl.coalesce("key_participant", "holder", "usual"),
            position="key_position",
            change_usd=change,
            status=status,
        )
    )
    others = _summed(statement.rows.filter(pl.col("item").is_null()), ["participant", "code"])
    others = others.with_columns(charge="code", status=pl.lit(NOT_SETTLED))
    return Matched(pl.concat([both, others], how="diagonal"), ours, theirs)


def _fineness(rows: pl.DataFrame, names: pl.DataFrame) -> pl.DataFrame:
    """Each item is compared as finely as its coarsest row; one with no rows, as finely as the whole statement."""
    finest = {
        "dated_by": _DATED_BY.max(),
        "by_participant": ~pl.col("participant").has_nulls(),
        "by_position": ~pl.col("position").has_nulls(),
    }
    usual = rows.select(**finest).with_columns(_DATED_BY.fill_null(DAILY)).row(0, named=True)
    known = names.select("item").join(rows.group_by("item").agg(**finest), on="item", how="left")
    return known.with_columns(pl.col(name).fill_null(value) for name, value in usual.items())


def _keyed(rows: pl.DataFrame, fineness: pl.DataFrame) -> pl.DataFrame:
    day = pl.col("market_day")
    return rows.join(fineness, on="item").with_columns(
        key_participant=pl.when("by_participant").then("participant"),
        key_position=pl.when("by_position").then("position"),
        key_day=pl.when(_DATED_BY <= DAILY).then(day).when(_DATED_BY == MONTHLY).then(day.dt.month_start()),
        key_hour=pl.when(_DATED_BY == HOURLY).then("hour_start"),
    )


def _summed(rows: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    sums = rows.group_by(key).agg(
        statement_mwh=pl.when(~pl.col("billed_mwh").has_nulls()).then(pl.col("billed_mwh").sum()),
        statement_usd=pl.col("total_usd").sum(),
        copies=pl.when(pl.col("total_usd").n_unique() == 1).then(pl.len().cast(pl.Int64)),
    )
    return sums.join(row_ranges(rows, *key).rename({"rows": "statement_rows"}), on=key, nulls_equal=True)

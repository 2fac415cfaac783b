"""Traces each changed line to the ingests and retractions that changed the rows it rests on."""

from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from nysettle.market.inputs import Inputs
from nysettle.reports.sources import Links, ingested_files, links, rows_behind
from nysettle.tariff.declarations import Charge, HandBack, LineRule
from nysettle.tariff.prices.rules import PRICE_TABLES
from nysettle.warehouse.digests import day_digests
from nysettle.warehouse.records import Ingest
from nysettle_schemas.tables import SETTLED_TABLES, STORED_TABLES

Changed = Mapping[str, Sequence[pl.DataFrame]]
"""By table, the rows of each side whose values the other side lacks."""
ZONE_TABLES = ("positions", "locations")
"""Under the current rulebook, a change to these can have either effect."""
_FOUND = {"line": pl.UInt32, "table_name": pl.String, "cause": pl.String}
_SPREAD = [name for name, table in STORED_TABLES.items() if table.keys().timing == "term"]
"""A row of these replaces one of any dates, so it can change days that its file does not have."""


def origins_between(earlier: Sequence[Ingest], later: Sequence[Ingest]) -> pl.DataFrame:
    """The files that count at only one of two moments, each with its `cause`."""
    was, now = ({ingest.number: ingest for ingest in side} for side in (earlier, later))
    files = ingested_files(ingest for number, ingest in (was | now).items() if (number in was) != (number in now))
    verb = pl.when(pl.col("ingest").is_in(list(now))).then(pl.lit("ingest")).otherwise(pl.lit("retraction of ingest"))
    return files.with_columns(cause=pl.format("{} {}", verb, "ingest"))


def changed_rows(before: Inputs, after: Inputs) -> Changed:
    changed = {}
    for table in SETTLED_TABLES:
        old, new = getattr(before, table), getattr(after, table)
        if day_digests({table: old}) != day_digests({table: new}):
            values = ["market_day", *STORED_TABLES[table].daily_values()]
            changed[table] = [a.join(b, on=values, how="anti", nulls_equal=True) for a, b in ((old, new), (new, old))]
    return changed


def causes(
    lines: pl.DataFrame,
    sides: Sequence[Inputs],
    rules: Sequence[Sequence[LineRule]],
    changed: Changed,
    origins: pl.DataFrame,
) -> pl.DataFrame:
    """One row for each `line`, with its `cause` in words. Each side has its `rules`.

    A line that can be traced to no row, and that no `revised` rule accounts for, is put down to its day's changes:
    those in the tables that its charge reads, if there are any.
    """
    days = lines.select("market_day").unique()
    day = pl.col("market_day")
    suspects = (
        days.join(origins.filter(pl.col("table_name").is_in(list(changed))), how="cross")
        .filter(day.is_between("first_day", "last_day").fill_null(True) | pl.col("table_name").is_in(_SPREAD))
        .select("market_day", "table_name", "cause")
        .unique()
    )
    linked = [links(lines.with_columns(gap=True), *side) for side in zip(sides, rules, strict=True)]
    found = pl.concat([pl.DataFrame(schema=_FOUND), *_traced(lines, linked, changed, origins, suspects)])
    closed = (rows for side in zip(sides, rules, strict=True) for rows in _through_pools(lines, found, *side))
    rates = [table for side in rules for rule in side for table in rule.rate_tables]
    either = ZONE_TABLES if sides[1].rulebook == "current" else ()
    found = _with_effect(pl.concat([found, *closed]), lines, [*PRICE_TABLES, *rates], either)
    untraced = (
        lines.filter(~pl.col("revised")).select("line", "market_day", "charge").join(found, on="line", how="anti")
    )
    guessed = untraced.join(suspects, on="market_day")
    read = {(rule.name, table) for side in rules for rule in side if isinstance(rule, Charge) for table in rule.tables}
    own = pl.DataFrame(list(read), schema=dict.fromkeys(("charge", "table_name"), pl.String), orient="row")
    likely = guessed.join(own, on=own.columns, how="semi")
    guessed = pl.concat([likely, guessed.join(likely, on="line", how="anti")])
    return (
        pl.concat([found, guessed.select(*_FOUND)])
        .unique()
        .sort("table_name", "cause")
        .group_by("line")
        .agg(cause=pl.format("{} ({})", "table_name", "cause").str.join(", "))
    )


def _traced(
    lines: pl.DataFrame, linked: Sequence[Links], changed: Changed, origins: pl.DataFrame, suspects: pl.DataFrame
) -> Iterator[pl.DataFrame]:
    files = origins.select("ingest", "file", "cause")
    for table in changed.keys() & {*linked[0], *linked[1]}:
        named = (rows.join(files, on=["ingest", "file"], how="left") for rows in changed[table])
        both = zip(linked, named, strict=True)
        hits = pl.concat(rows_behind(side[table], rows, "cause") for side, rows in both if table in side)
        traced = hits.drop_nulls("cause")
        # A row that went with nothing in its place, such as a TCC that was cut short, does not say what removed it.
        rest = lines.join(hits.join(traced, on="line", how="anti"), on="line", how="semi")
        guessed = rest.join(suspects.filter(table_name=table), on="market_day").select(traced.columns)
        yield pl.concat([traced, guessed]).with_columns(table_name=pl.lit(table)).select(*_FOUND)


def _through_pools(
    lines: pl.DataFrame, found: pl.DataFrame, inputs: Inputs, rules: Sequence[LineRule]
) -> Iterator[pl.DataFrame]:
    """A line that closes a pool moves with the money paid into it, and a share also with any taker's weight."""
    traced = found.join(lines, on="line")
    charges = [rule for rule in rules if isinstance(rule, Charge)]

    def following(closing: pl.Expr, moved: pl.Expr, *keys: str) -> pl.DataFrame:
        moving = traced.filter(moved).select(*keys, "table_name", "cause").unique()
        return lines.filter(closing).join(moving, on=keys).select(*_FOUND)

    yield following(pl.col("position_kind") == "iso", pl.lit(True), "hour_start", "market", "charge")
    for rule in (rule for rule in rules if isinstance(rule, HandBack)):
        paid_in = pl.any_horizontal(False, *(each.selects(inputs.frames) for each in charges if each.pool is rule.pool))
        weighs = (
            pl.any_horizontal(False, *(each.selects(inputs.frames) for each in charges))
            & (pl.col("market") == "RT")
            & pl.col("table_name").is_in(rule.tables)
            & pl.col("position_kind").is_in(rule.kinds)
        )
        for market, parts in rule.money.items():
            its_money = (pl.col("market") == market) & pl.any_horizontal(pl.col(f"{p}_change_usd") != 0 for p in parts)
            closing = (pl.col("charge") == rule.name) & (pl.col("market") == market)
            yield following(
                closing, paid_in & its_money | weighs, "hour_start" if rule.grain == "hour" else "market_day"
            )


def _with_effect(
    found: pl.DataFrame, lines: pl.DataFrame, price_tables: Sequence[str], either: Sequence[str]
) -> pl.DataFrame:
    """Without the prices of a line that only a quantity moved, and the other way about."""
    table, by_price = pl.col("table_name"), pl.col("price_effect_usd") != 0
    by_quantity = (pl.col("quantity_effect_usd") != 0) | (pl.col("from_mwh") != pl.col("to_mwh"))
    effects = lines.select("line", by_price=by_price | ~by_quantity, by_quantity=by_quantity | ~by_price)
    return (
        found.join(effects, on="line")
        .filter(table.is_in(either) | pl.when(table.is_in(price_tables)).then("by_price").otherwise("by_quantity"))
        .select(*_FOUND)
    )

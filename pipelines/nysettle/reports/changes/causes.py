"""Traces each changed line to the ingests and retractions that changed the rows it rests on."""

from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from nysettle.market.inputs import Inputs
from nysettle.reports.replay import ALLOCATIONS
from nysettle.reports.sources import PRICE_TABLES, ingested_files, links, rows_behind
from nysettle.warehouse.digests import day_digests
from nysettle.warehouse.records import Ingest
from nysettle_schemas.tables import SETTLED_TABLES, STORED_TABLES

Changed = Mapping[str, Sequence[pl.DataFrame]]
"""By table, the rows of each side whose values the other side lacks."""
_FOUND = {"line": pl.UInt32, "table_name": pl.String, "cause": pl.String}
_IS_PRICE = pl.col("table_name").is_in(PRICE_TABLES)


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


def causes(lines: pl.DataFrame, sides: Sequence[Inputs], changed: Changed, origins: pl.DataFrame) -> pl.DataFrame:
    """One row for each `line`, with its `cause` in words."""
    days = lines.select("market_day").unique()
    day = pl.col("market_day")
    suspects = (
        days.join(origins.filter(pl.col("table_name").is_in(list(changed))), how="cross")
        .filter(day.is_between("first_day", "last_day").fill_null(True))
        .select("market_day", "table_name", "cause")
        .unique()
    )
    found = pl.concat([pl.DataFrame(schema=_FOUND), *_traced(lines, sides, changed, origins, suspects)])
    found = _with_effect(pl.concat([found, _through_residuals(lines, found)]), lines)
    untraced = lines.select("line", "market_day").join(found, on="line", how="anti").join(suspects, on="market_day")
    return (
        pl.concat([found, untraced.select(*_FOUND)])
        .unique()
        .sort("table_name", "cause")
        .group_by("line")
        .agg(cause=pl.format("{} ({})", "table_name", "cause").str.join(", "))
    )


def _traced(
    lines: pl.DataFrame, sides: Sequence[Inputs], changed: Changed, origins: pl.DataFrame, suspects: pl.DataFrame
) -> Iterator[pl.DataFrame]:
    linked = [links(lines.with_columns(gap=True), inputs) for inputs in sides]
    files = origins.select("ingest", "file", "cause")
    for table in changed.keys() & linked[0].keys():
        named = (rows.join(files, on=["ingest", "file"], how="left") for rows in changed[table])
        hits = pl.concat(rows_behind(side[table], rows, "cause") for side, rows in zip(linked, named, strict=True))
        traced = hits.drop_nulls("cause")
        # A row that went with nothing in its place, such as a TCC that was cut short, does not say what removed it.
        rest = lines.join(hits.join(traced, on="line", how="anti"), on="line", how="semi")
        guessed = rest.join(suspects.filter(table_name=table), on="market_day").select(traced.columns)
        yield pl.concat([traced, guessed]).with_columns(table_name=pl.lit(table)).select(*_FOUND)


def _through_residuals(lines: pl.DataFrame, found: pl.DataFrame) -> pl.DataFrame:
    """An allocation moves with the money that it hands back, and a residual also with any withdrawal of its hour."""
    day_ahead = pl.col("market") == "DA"
    congested = pl.col("congestion_change_usd") != 0
    rest = pl.any_horizontal(pl.col("energy_change_usd", "loss_change_usd", "other_change_usd") != 0)
    weighs = ~day_ahead & ~_IS_PRICE & pl.col("position_kind").is_in(["load", "export", "bilateral"])
    moves = {
        ("congestion_rent", "DA"): day_ahead & congested,
        ("residual", "DA"): day_ahead & rest | weighs,
        ("residual", "RT"): ~day_ahead & (rest | congested) | weighs,
    }
    priced = found.join(lines.filter(~pl.col("charge").is_in(ALLOCATIONS)), on="line")
    return pl.concat(
        lines.filter(charge=charge, market=market)
        .join(priced.filter(moved).select("hour_start", "table_name", "cause").unique(), on="hour_start")
        .select(*_FOUND)
        for (charge, market), moved in moves.items()
    )


def _with_effect(found: pl.DataFrame, lines: pl.DataFrame) -> pl.DataFrame:
    """Without the prices of a line that only a quantity moved, and the other way about."""
    by_price = pl.col("price_effect_usd") != 0
    by_quantity = (pl.col("quantity_effect_usd") != 0) | (pl.col("from_mwh") != pl.col("to_mwh"))
    effects = lines.select("line", by_price=by_price | ~by_quantity, by_quantity=by_quantity | ~by_price)
    return (
        found.join(effects, on="line")
        .filter(pl.when(_IS_PRICE).then("by_price").otherwise("by_quantity"))
        .select(*_FOUND)
    )

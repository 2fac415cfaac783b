"""Decides which of the statement's rows each of our cents is compared with. No cent is compared twice, or never."""

import polars as pl

from nysettle.market.frames import streamed
from nysettle.reports.reconcile.codes import ALL_PARTS, BITS, amount
from nysettle.reports.reconcile.statement import DAILY, HOURLY, MONTHLY, WHOLE

_PARTS, _GROUP = pl.col("parts"), pl.col("group")
_KIND_FITS = pl.col("kind").is_null() | (pl.col("kind") == pl.col("position_kind"))
_TIMES = {HOURLY: ["hour_start"], DAILY: ["market_day"], MONTHLY: ["first_of_month"], WHOLE: []}
_CLAIM = {"line": pl.UInt32, "group": pl.UInt32, "parts": pl.UInt8, "rank": pl.Int32}


def claimed(groups: pl.DataFrame, selections: pl.DataFrame, lines: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The `parts` of each `line` that each `group` of rows gets, and the group that some are `merged_into`.

    Where several select one cent, one that names its position comes first, then one whose code names its kind, then
    one that names its participant. Those that still tie are merged.
    """
    claims = _selected(groups, selections, lines)
    wanted = streamed(claims.lazy().group_by("line").agg(_PARTS.bitwise_or(), twice=_PARTS.cast(pl.Int64).sum()))
    contested = pl.col("line").is_in(wanted.filter(pl.col("twice") != _PARTS)["line"].implode())
    cells = _each_part(claims.filter(contested)).filter(pl.col("rank") == pl.col("rank").max().over("line", "parts"))
    shared = cells.filter(pl.len().over("line", "parts") > 1)
    merges = _merges(shared.hstack(lines.drop("line")[shared["line"]]).filter(amount(_PARTS) != 0))
    claims, merged = claims.filter(~contested), _GROUP.is_in(merges["group"].implode())
    decided = regrouped(pl.concat([cells, claims.filter(merged)]), merges)
    decided = decided.group_by("line", "group").agg(_PARTS.bitwise_or())
    return pl.concat([claims.filter(~merged).drop("rank"), decided]), merges


def regrouped(rows: pl.DataFrame, merges: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(_GROUP.replace(merges["group"], merges["merged_into"]))


def _selected(groups: pl.DataFrame, selections: pl.DataFrame, lines: pl.DataFrame) -> pl.DataFrame:
    month = pl.col("market_day").dt.month_start().alias("first_of_month")
    shapes = groups.with_columns(named=pl.col("position").is_not_null(), addressed=pl.col("participant").is_not_null())
    found = [pl.LazyFrame(schema=_CLAIM)]
    for (dated_by, named, addressed), some in shapes.group_by("dated_by", "named", "addressed"):
        on = ["market", "charge", *["position"] * named, *["participant"] * addressed, *_TIMES[dated_by]]
        wanted = some.lazy().drop("market").with_columns(month).join(selections.lazy(), on="item")
        rank = pl.lit(addressed, pl.Int32) + (4 if named else 2 * pl.col("kind").is_not_null().cast(pl.Int32))
        found.append(
            wanted.select(*on, "group", "kind", "parts")
            .join(lines.lazy().with_columns(month).select(*on, "line", "position_kind"), on=on)
            .filter(_KIND_FITS)
            .select("line", "group", "parts", rank=rank)
        )
    return streamed(pl.concat(found))


def _each_part(rows: pl.DataFrame) -> pl.DataFrame:
    return pl.concat(rows.filter(_PARTS & bit > 0).with_columns(parts=pl.lit(bit, pl.UInt8)) for bit in BITS.values())


def _merges(shared: pl.DataFrame) -> pl.DataFrame:
    """Groups that share a cent, or that share one with a third, all go into the lowest."""
    shared = shared.select("line", "parts", "group", merged_into=_GROUP)
    while True:
        lowest = shared.with_columns(pl.col("merged_into").min().over("line", "parts"))
        lowest = lowest.with_columns(pl.col("merged_into").min().over("group"))
        if lowest["merged_into"].equals(shared["merged_into"]):
            return shared.select("group", "merged_into").unique()
        shared = lowest


def unclaimed(owned: pl.DataFrame, selections: pl.DataFrame, lines: pl.DataFrame) -> pl.DataFrame:
    """The `parts` of each `line` that no row gets, each under the `item` that should have billed it.

    `owned` has each `line`, `item` and `parts`. The item is the one that bills that position at other times, or else
    others of its kind, or else the first that selects the line and, if possible, no part that others bill.
    """
    taken = streamed(owned.lazy().group_by("line").agg(_PARTS.bitwise_or()))
    free = pl.repeat(ALL_PARTS, lines.height, dtype=pl.UInt8, eager=True).scatter(
        taken["line"], ALL_PARTS - taken["parts"]
    )
    left = lines.with_columns(parts=free).filter(_PARTS > 0)
    left = left.filter(pl.any_horizontal(amount(_PARTS & bit) != 0 for bit in BITS.values()))
    series = ["position", "position_kind", "market", "charge"]
    billing = owned.hstack(lines[series][owned["line"]]) if left.height else owned.clear().hstack(left[series])
    billing = _each_part(billing.select(*series, "item", "parts").unique()).unique()
    billed = billing.group_by(series[1:]).agg(billed=_PARTS.bitwise_or())
    choices = left[series].unique().join(selections, on=["market", "charge"]).filter(_KIND_FITS)
    choices = choices.join(billed, on=series[1:], how="left")
    choices = _each_part(choices.with_columns(overlaps=_PARTS & pl.col("billed").fill_null(0) > 0))
    for flag, same in (("for_position", series), ("for_kind", series[1:])):
        on = [*same, "item", "parts"]
        choices = choices.join(billing[on].unique().with_columns(pl.lit(True).alias(flag)), on=on, how="left")
    best = choices.sort("for_position", "for_kind", "overlaps", pl.col("kind").is_null(), "item", nulls_last=True)
    best = (
        best.unique([*series, "parts"], keep="first").group_by(*series, "item").agg(share=_PARTS.sum().cast(pl.UInt8))
    )
    return left.join(best, on=series).select("line", "item", parts=_PARTS & pl.col("share")).filter(_PARTS > 0)

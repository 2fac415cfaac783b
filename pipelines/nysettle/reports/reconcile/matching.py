"""Sets each code's rows beside the lines that they select, as finely as the rows allow."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from nysettle.market.frames import matching, streamed
from nysettle.reports.reconcile.codes import Code, amount, item_names, merged_code, part_names, selections
from nysettle.reports.reconcile.ownership import claimed, regrouped, unclaimed
from nysettle.reports.reconcile.statement import DAILY, HOURLY, MONTHLY, Statement
from nysettle.reports.sources import row_ranges
from nysettle_schemas.month_end import NOT_SETTLED

DIFFERENCES = ("differs", "only_ours", "only_statement")
SERIES = ["item", "key_participant", "key_position"]
KEY = [*SERIES, "dated_by", "key_day", "key_hour"]
_DATED_BY, _WHO, _GROUP, _PARTS = pl.col("dated_by"), pl.col("participant"), pl.col("group"), pl.col("parts")
_SUMMED = pl.col("line", "participant", "estimated", "billed_mwh", "^.*_usd$")
_SUMS = {
    "estimated": pl.col("estimated").any(),
    "ours_lines": pl.len(),
    "ours_mwh": pl.col("billed_mwh").sum(),
    "ours_usd": pl.col("amount").sum(),
}


@dataclass(frozen=True)
class Matched:
    """All in the engine's units. In each frame, `group` says which comparison a row belongs to."""

    lines: pl.DataFrame
    """The comparisons. Each has the columns of `KEY`, null where the statement is not so fine."""
    ours: pl.DataFrame
    """Our lines behind the differences, with `amount`: the part of each that is in the comparison."""
    theirs: pl.DataFrame
    """The statement's rows. One that is `finer` is compared together with a row of a coarser time."""


def match(statement: Statement, lines: pl.DataFrame, tolerance: int, charges: Sequence[str]) -> Matched:
    """`lines` are ours, and `charges` has all their names. `tolerance` is in cents."""
    items, lines = [*statement.items, *statement.spare], lines.with_row_index("line")
    selected = selections(items)
    # A statement may put a day's amount at any of its hours.
    daily = selected.join(lines.filter(grain="day"), on=["market", "charge"], how="semi")["item"].implode()
    coarsened = pl.when(pl.col("item").is_in(daily)).then(_DATED_BY.clip(DAILY)).otherwise(_DATED_BY)
    rows = grouped(statement.rows.with_columns(coarsened.alias("dated_by"), finer=False))
    owned, merges = claimed(rows.filter(_GROUP.is_first_distinct()), selected, lines)
    rest = unclaimed(owned.with_columns(item=rows["item"].gather(owned["group"])), selected, lines)
    rest = _beside(rest, lines).join(_fineness(rows, len(items)).with_columns(coarsened.alias("dated_by")), on="item")
    rest = grouped(rest, pl.when("addressed").then(_WHO), pl.when("named").then("position"))
    rest = rest.with_columns(_GROUP + rows.height)
    rows, others = _apart_from_uncomputed(
        rows, pl.concat([owned["group"], merges["group"]]), items, set(lines["charge"].unique())
    )
    rows, items = _merged(rows, merges, items)
    owned = _beside(owned, lines.select(_SUMMED))

    names = item_names(items, charges)
    both_sides = statement_sums(rows).lazy().join(owned.lazy().group_by("group").agg(**_SUMS), on="group", how="left")
    billed = streamed(both_sides.join(names.lazy(), on="item"))
    unbilled = rest.group_by("group").agg(pl.col(KEY).first(), _PARTS.bitwise_or(), **_SUMS)
    unbilled = unbilled.filter(pl.col("ours_usd") != 0).join(names.drop("parts"), on="item")
    ours = pl.concat([owned, rest.select(owned.columns)])
    both = judged(pl.concat([billed, unbilled], how="diagonal"), tolerance)
    both = _with_holders(both, ours, lines).with_columns(part=part_names(_PARTS))
    uncomputed = statement_sums(others).select(
        "group", "statement_mwh", "statement_usd", "statement_rows", "item", participant="key_participant"
    )
    uncomputed = uncomputed.join(names.select("item", "code", charge="code"), on="item").drop("item")
    uncomputed = uncomputed.with_columns(status=pl.lit(NOT_SETTLED), merged=False, carried=False)
    behind = matching(ours.select("line", "group", "parts"), both.filter(pl.col("status") != "match"), ["group"])
    return Matched(pl.concat([both, uncomputed], how="diagonal"), _beside(behind, lines), pl.concat([rows, others]))


def grouped(rows: pl.DataFrame, participant: pl.Expr = _WHO, position: str | pl.Expr = "position") -> pl.DataFrame:
    """Adds the columns of `KEY`, and `group`: the place of the first row that has the same."""
    keyed = with_times(rows).with_columns(key_participant=participant, key_position=position)
    return keyed.with_row_index("group").with_columns(_GROUP.first().over(KEY))


def with_times(rows: pl.DataFrame) -> pl.DataFrame:
    day = pl.col("market_day")
    return rows.with_columns(
        key_day=pl.when(_DATED_BY <= DAILY).then(day).when(_DATED_BY == MONTHLY).then(day.dt.month_start()),
        key_hour=pl.when(_DATED_BY == HOURLY).then("hour_start"),
    )


def _beside(shares: pl.DataFrame, lines: pl.DataFrame) -> pl.DataFrame:
    return shares.hstack(lines.drop("line")[shares["line"]]).with_columns(amount=amount(_PARTS))


def _fineness(rows: pl.DataFrame, items: int) -> pl.DataFrame:
    """What no row bills is listed as finely as its code's rows are; with none, as all of the statement's are."""
    addressed, named = _WHO.is_not_null(), pl.col("position").is_not_null()
    own = rows.group_by("item").agg(_DATED_BY.min(), addressed=addressed.any(), named=named.any())
    computed = rows.filter("computed")
    usual = computed.select(_DATED_BY.max().fill_null(DAILY), addressed=addressed.all(), named=named.all())
    known = pl.select(item=pl.int_range(items, dtype=pl.UInt32)).join(own, on="item", how="left")
    return known.with_columns(pl.col(name).fill_null(value) for name, value in usual.row(0, named=True).items())


def _apart_from_uncomputed(
    rows: pl.DataFrame, claiming: pl.Series, items: Sequence[Code], charges: set[str]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows to compare, and those that we neither compute nor carry, as a group for each participant and code."""
    carried = [number for number, item in enumerate(items) if any(each.charge in charges for each in item.cover)]
    others = rows.filter(~pl.col("computed"))
    # An adjustment of nothing has no line.
    nothing = others.filter(pl.col("item").is_in(carried), pl.col("total_usd").sum().over("group") == 0)
    others = (
        others.filter(~_GROUP.is_in(pl.concat([claiming, nothing["group"]]).implode())) if others.height else others
    )
    apart = _GROUP.is_in(others["group"].implode())
    return rows.filter(~apart), others.with_columns(_GROUP.first().over("participant", "code"))


def _merged(rows: pl.DataFrame, merges: pl.DataFrame, items: list[Code]) -> tuple[pl.DataFrame, list[Code]]:
    """Rows that claim the same cents become one group, of one new item, at the coarsest of their times."""
    is_merged = _GROUP.is_in(merges["group"].implode())
    some = regrouped(rows.filter(is_merged), merges)
    sets = some.group_by("group").agg(members=pl.col("item").unique().sort())
    kinds = sets.select("members").unique().sort("members").with_row_index("merged_item", len(items))
    members = [[items[number] for number in numbers] for numbers in kinds["members"]]
    # Codes for the parts of one line each repeat its quantity, so it cannot be added up.
    kinds = kinds.with_columns(
        alike=pl.Series([len({c.parts for c in codes}) == 1 for codes in members], dtype=pl.Boolean)
    )
    some = some.join(sets.join(kinds, on="members").drop("members"), on="group", maintain_order="left").with_columns(
        _DATED_BY.max().over("group"),
        finer=_DATED_BY.max().over("group") > _DATED_BY,
        item="merged_item",
        billed_mwh=pl.when("alike").then("billed_mwh"),
    )
    rows = pl.concat([rows.filter(~is_merged), with_times(some).select(rows.columns)])
    return rows, [*items, *map(merged_code, members)]


def statement_sums(rows: pl.DataFrame) -> pl.DataFrame:
    """A row for each `group`, with its `KEY`. Most groups are one row, which needs no adding up."""
    alone = ~rows["group"].is_duplicated()
    single = rows.filter(alone).select(
        *("group", *KEY),
        statement_mwh="billed_mwh",
        statement_usd="total_usd",
        copies=pl.lit(1, pl.Int64),
        statement_rows=pl.col("row").cast(pl.String),
    )
    several = rows.filter(~alone)
    sums = several.group_by("group").agg(
        pl.col(KEY).first(),
        statement_mwh=pl.when(~pl.col("billed_mwh").has_nulls()).then(pl.col("billed_mwh").sum()),
        statement_usd=pl.col("total_usd").sum(),
        copies=pl.when(pl.col("total_usd").min() == pl.col("total_usd").max()).then(pl.len().cast(pl.Int64)),
    )
    return pl.concat([single, sums.join(row_ranges(several, "group").rename({"rows": "statement_rows"}), on="group")])


def judged(compared: pl.DataFrame, tolerance: int) -> pl.DataFrame:
    """Adds `change_usd`, `status` and `position`."""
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
    return compared.with_columns(change_usd=change, status=status, position="key_position")


def _with_holders(compared: pl.DataFrame, ours: pl.DataFrame, lines: pl.DataFrame) -> pl.DataFrame:
    """Adds `participant`: as the statement says, or else whose lines these are, or whose the position is."""
    nameless = compared.filter(pl.col("key_participant").is_null())
    holders = _holders(matching(ours, nameless, ["group"]), "group", "holder")
    usual = _holders(matching(lines, nameless, ["position"]), "position", "usual")
    compared = compared.join(holders, on="group", how="left").join(usual, on="position", how="left")
    return compared.with_columns(participant=pl.coalesce("key_participant", "holder", "usual")).drop("holder", "usual")


def _holders(lines: pl.DataFrame, by: str, name: str) -> pl.DataFrame:
    pairs, several = lines.select(by, "participant").unique(), pl.col(by).is_duplicated()
    joined = pl.when(pl.len() > 3).then(pl.format("{} participants", pl.len())).otherwise(_WHO.sort().str.join("+"))
    shared = pairs.filter(several).group_by(by).agg(participant=joined)
    return pl.concat([pairs.filter(~several), shared]).rename({"participant": name})

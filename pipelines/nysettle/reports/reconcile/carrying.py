"""The codes that we do not compute, as adjustments, so that the books hold the whole bill."""

from collections.abc import Iterator, Sequence
from datetime import date

import polars as pl

from nysettle.market.errors import UsageError, listed
from nysettle.market.exact import from_integers, shown, to_integers
from nysettle.reports.reconcile.codes import CARRIED
from nysettle.reports.reconcile.statement import DAILY, MONTHLY, WHOLE, Statement
from nysettle_schemas.adjustments import Adjustments

_DAY, _DATED_BY, _WHO = pl.col("market_day"), pl.col("dated_by"), pl.col("participant")
_START, _END = pl.col("start_date"), pl.col("end_date")
_LINE = ["charge", "participant", "position", "start_date", "end_date"]


def carried(
    statement: Statement, holders: pl.DataFrame, stored: pl.DataFrame, days: Sequence[date]
) -> tuple[pl.DataFrame, list[str]]:
    """An adjustments table, and notes on it. `holders` are those of our lines, and `stored` the adjustments so far.

    An id says what its row is for, so a later version's rows replace an earlier one's. What that no longer has is
    written as 0.
    """
    rows = statement.rows.filter(~pl.col("computed"))
    if statement.outside and (undated := rows.filter(dated_by=WHOLE)).height:
        raise UsageError(
            f"{undated['file'][0]}: row {undated['row'][0]} has no time, and the period is only a part of the "
            "statement. It would be carried once for each part. Give the statement's whole period."
        )
    rows = rows.with_columns(
        charge=CARRIED + pl.col("code"),
        start_date=_DAY.fill_null(days[0]),
        end_date=pl.when(_DATED_BY <= DAILY).then(_DAY).when(_DATED_BY == MONTHLY).then(_DAY.dt.month_end()),
    )
    rows = _with_payers(rows.with_columns(_END.fill_null(days[-1])), holders)
    new = rows.group_by(_LINE).agg(amount_usd=pl.col("total_usd").sum()).with_columns(adjustment=_id())
    earlier = to_integers(stored).filter(pl.col("adjustment") == _id(), days[-1] >= _START, days[0] <= _END)
    earlier = earlier.join(new, on=["charge", "participant"], how="semi").filter(pl.col("amount_usd") != 0)
    if (wider := earlier.filter((days[0] > _START) | (days[-1] < _END))).height:
        raise UsageError(
            f"The adjustment {wider['adjustment'][0]!r} already carries that code, over more days than the period. "
            "It would be carried twice. Carry a statement of all those days, or set that adjustment to 0 first."
        )
    gone = earlier.join(new, on="adjustment", how="anti").with_columns(amount_usd=pl.lit(0, pl.Int64))
    table = pl.concat([new, gone.select(new.columns)]).sort(_LINE)
    return from_integers(table, Adjustments.dtypes()), list(_notes(table, earlier))


def _notes(table: pl.DataFrame, earlier: pl.DataFrame) -> Iterator[str]:
    if table.is_empty():
        yield "The statement has no code that is not computed here, so there is nothing to carry."
    changed = table.join(earlier.select("adjustment", was="amount_usd"), on="adjustment", maintain_order="left")
    told = pl.format("'{}' from {} to {}", "adjustment", shown("was", 2), shown("amount_usd", 2))
    if changes := changed.filter(pl.col("was") != pl.col("amount_usd")).select(told).to_series().to_list():
        yield (
            f"The file changes what was carried before: {listed(changes)}. That is right if this statement replaces "
            "the earlier one. If it only adds to it, put the earlier amounts back in before you ingest the file."
        )


def _id() -> pl.Expr:
    span = pl.when(_START == _END).then(_START.cast(pl.String)).otherwise(pl.format("{}..{}", _START, _END))
    return pl.concat_str("charge", "participant", "position", span, separator="/", ignore_nulls=True)


def _with_payers(rows: pl.DataFrame, holders: pl.DataFrame) -> pl.DataFrame:
    """A row that names nobody is for its position's one holder on its days, or else for the only one that is billed."""
    held, only = holders.filter(pl.col("position_kind") != "iso"), pl.when(_WHO.n_unique() == 1).then(_WHO.first())
    span = ["position", "start_date", "end_date"]
    days = rows.select(span).unique().with_columns(market_day=pl.date_ranges(_START, _END)).explode("market_day")
    for some, on in ((days.join(held, on=["position", "market_day"]), span), (held, ["position"])):
        rows = rows.join(some.group_by(on).agg(holder=only), on=on, how="left", maintain_order="left")
        rows = rows.with_columns(_WHO.fill_null(pl.col("holder"))).drop("holder")
    rows = rows.with_columns(_WHO.fill_null(pl.lit(held.select(only).item(), pl.String)))
    if (nameless := rows.filter(_WHO.is_null())).height:
        raise UsageError(
            f"{nameless['file'][0]}: row {nameless['row'][0]} does not say who pays {nameless['code'][0]!r}, so it "
            "cannot be carried. Add --participant NAME."
        )
    return rows

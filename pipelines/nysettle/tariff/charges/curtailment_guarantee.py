"""The guarantee to an import that the ISO curtailed."""

import polars as pl

from nysettle.tariff.declarations import RT, charge
from nysettle.tariff.pools import RESIDUAL
from nysettle.tariff.prices.curves import LBMP, PARTS, PriceCurves
from nysettle.tariff.quantities.book import Book
from nysettle.tariff.revisions import CURRENT, MST, B
from nysettle.tariff.segments import LINE, SECONDS, Segments, term

_MARGIN = pl.col("curtailed_bid").clip(lower_bound=0) * SECONDS - LBMP


@charge(
    "curtailment_guarantee",
    title="Curtailment guarantee",
    section=f"{B}, III.2.7",
    markets=RT,
    grain="hour",
    pool=RESIDUAL,
    rulebooks=("2008",),
    revision=1,
    kinds=("import", "bilateral"),
    quantity="none",
    priced_at="location",
)
def curtailment_guarantee(book: Book, prices: PriceCurves) -> Segments:
    """The MW curtailed, at `other`: max(bid, 0) − LBMP. Only a net payment counts."""
    hours = book.hours.drop_nulls("curtailed_bid").with_columns(ptid=pl.coalesce("poi", "ptid"))
    steps = term(hours, "curtailed", pl.col("ha") - pl.col("ha_supplied"), "ptid", "curtailed_bid")
    rows = (
        prices.at_location(steps, "RT")
        .with_columns(other=_MARGIN)
        .filter((pl.col("mw").sign() * pl.col("other").sum().over(LINE) < 0) | ~pl.col("priced"))
        .drop(PARTS)
    )
    return Segments(book.accounts, rows)


@charge(
    "curtailment_guarantee",
    title="Curtailment guarantee",
    section=f"{MST}, 25.6",
    markets=RT,
    grain="hour",
    pool=RESIDUAL,
    rulebooks=CURRENT,
    revision=1,
    kinds=("import", "bilateral"),
    quantity="none",
    priced_at="location",
)
def import_curtailment_guarantee(book: Book, prices: PriceCurves) -> Segments:
    """The DA schedule less what flowed and what failed, if positive, at `other`: max(bid, 0) − LBMP. Only a net
    payment counts.
    """
    spans = book.transactions.drop_nulls("curtailed_bid").with_columns(ptid=pl.coalesce("poi", "ptid"))
    curtailed = (pl.col("da") - pl.col("supply") - pl.col("failed_mw")).clip(lower_bound=0)
    rows = prices.at_location(term(spans, "curtailed", curtailed, "ptid", "curtailed_bid"), "RT")
    return Segments(book.accounts, rows.with_columns(other=_MARGIN).drop(PARTS), only_paid=True)

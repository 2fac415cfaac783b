"""The guarantee to an import that the ISO curtailed."""

import polars as pl

from nysettle.tariff.declarations import RT, charge
from nysettle.tariff.pools import RESIDUAL
from nysettle.tariff.prices.curves import LBMP, PARTS, PriceCurves
from nysettle.tariff.quantities.book import Book
from nysettle.tariff.revisions import B
from nysettle.tariff.segments import LINE, SECONDS, Segments, term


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
        .with_columns(other=pl.col("curtailed_bid").clip(lower_bound=0) * SECONDS - LBMP)
        .filter((pl.col("mw").sign() * pl.col("other").sum().over(LINE) < 0) | ~pl.col("priced"))
        .drop(PARTS)
    )
    return Segments(book.accounts, rows)

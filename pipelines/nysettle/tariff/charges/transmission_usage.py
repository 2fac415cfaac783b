"""The Transmission Usage Charge, on bilateral transactions and wheels."""

import polars as pl

from nysettle.tariff.declarations import BOTH, Market, charge
from nysettle.tariff.pools import RESIDUAL
from nysettle.tariff.prices.curves import PriceCurves
from nysettle.tariff.quantities.book import Book
from nysettle.tariff.quantities.schedules import scheduled_hours
from nysettle.tariff.revisions import ALL, B, J
from nysettle.tariff.segments import Segments, term


@charge(
    "tuc",
    title="Transmission usage",
    section=f"{B}, II.2.2; {J}, II.2.2",
    markets=BOTH,
    grain="hour",
    pool=RESIDUAL,
    rulebooks=ALL,
    revision=1,
    kinds=("bilateral",),
    quantity="billed",
    priced_at="path",
    due=scheduled_hours,
)
def transmission_usage(book: Book, prices: PriceCurves, market: Market) -> Segments:
    """The MW transmitted, at the loss and congestion parts of the POW's price less the POI's.

    Day-ahead that is the DA schedule, and in real time the flow's change from it.
    """
    steps = term(book.hours.filter(kind="bilateral"), "DA schedule", pl.col("da"), "poi", "pow")
    if market == "RT":
        flow = (
            pl.when("follows")
            .then(pl.lit("source's output"))
            .when(pl.col("by_interval") & pl.col("external_pow"))
            .then(pl.lit("interval schedule"))
            .otherwise(pl.lit("HA schedule"))
        )
        flows = term(book.flows, flow, pl.col("flow"), "poi", "pow", estimated=True)
        steps = pl.concat([flows, steps.with_columns(-pl.col("mw"))])
    return Segments(book.accounts, prices.along_path(steps, market, ["loss", "congestion"]))

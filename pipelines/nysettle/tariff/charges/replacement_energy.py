"""Energy that the ISO supplies in place of a bilateral's curtailed supplier."""

import polars as pl

from nysettle.tariff.declarations import BOTH, Market, charge
from nysettle.tariff.pools import RESIDUAL
from nysettle.tariff.prices.curves import LBMP, PARTS, PriceCurves
from nysettle.tariff.quantities.book import Book
from nysettle.tariff.revisions import ALL, B, J
from nysettle.tariff.segments import LINE, Segments, term

PENALTY = pl.max_horizontal(15 * LBMP, 100_000) - 10 * LBMP
"""max(1.5 × LBMP, $100) − LBMP, to three decimals."""


@charge(
    "replacement",
    title="Replacement energy",
    section=f"{B}, III.2.6; {J}, III.4-5",
    markets=BOTH,
    grain="hour",
    pool=RESIDUAL,
    rulebooks=ALL,
    revision=1,
    kinds=("bilateral",),
    quantity="energy",
    priced_at="location",
)
def replacement_energy(book: Book, prices: PriceCurves, market: Market) -> Segments:
    """The MW that the supplier fell short by, at the POI's price. `other` is the penalty on a customer outside the
    Services Tariff: max(1.5 × LBMP, $100) − LBMP.
    """
    hours = book.hours.filter(kind="bilateral")
    day_ahead, keep = pl.col("da") - pl.col("da_supplied"), ("poi", "services_customer")
    if market == "DA":
        steps = term(hours, "DA shortfall", day_ahead, *keep)
    else:
        rows = book.flows.join(
            hours.select(*LINE, "da", "da_supplied", "services_customer"), on=LINE, maintain_order="left"
        )
        steps = term(rows, "shortfall less DA's", pl.col("flow") - pl.col("supply") - day_ahead, *keep, estimated=True)
    steps = steps.filter(pl.col("mw") != 0)
    rows = prices.derived(steps["poi"], other=PENALTY).at_location(steps, market, [*PARTS, "other"], "poi")
    penalised = ~pl.col("services_customer") & (pl.col("mw") > 0)
    return Segments(book.accounts, rows.with_columns(pl.col("other") * penalised), {"other": 3})

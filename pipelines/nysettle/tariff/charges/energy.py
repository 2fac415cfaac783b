"""Energy bought and sold in the ISO's markets, with its losses and congestion."""

import polars as pl

from nysettle.tariff.declarations import BOTH, Market, charge
from nysettle.tariff.pools import RESIDUAL
from nysettle.tariff.prices.curves import PriceCurves
from nysettle.tariff.quantities.book import Book
from nysettle.tariff.quantities.schedules import scheduled_hours
from nysettle.tariff.revisions import ALL, B, J
from nysettle.tariff.segments import LINE, Segments, term

_KIND = pl.col("kind")
SIGN = pl.when(_KIND.is_in(["generator", "import", "virtual_supply"])).then(-1).otherwise(1)
"""A supplier's quantities are negative on its bill."""


@charge(
    "lbmp",
    title="Energy",
    section=f"{B}, II.2.2 and II.2.1.2; {J}, II.2.1.2",
    markets=BOTH,
    grain="hour",
    pool=RESIDUAL,
    rulebooks=ALL,
    revision=1,
    kinds=("generator", "load", "import", "export", "virtual_supply", "virtual_load"),
    quantity="energy",
    priced_at="location",
    due=scheduled_hours,
)
def energy(book: Book, prices: PriceCurves, market: Market) -> Segments:
    """The net MW bought, at each part of the location's price. A sale is negative."""
    hours = book.hours.filter(_KIND != "bilateral")
    steps = term(hours, "DA schedule", SIGN * pl.col("da"), "ptid") if market == "DA" else _deviations(book, hours)
    return Segments(book.accounts, prices.at_location(steps, market))


def _deviations(book: Book, hours: pl.DataFrame) -> pl.DataFrame:
    """What happened, less the DA schedule and bilaterals.

    What happened is the meter for a load, the capped meter for a generator, the HA schedule for an import or export,
    and nothing for a virtual position. An hour with a gap, which only `--estimate` lets through, has no deviation.
    """
    gaps, known = hours.filter("gap"), hours.filter(~pl.col("gap"))
    signs = book.positions.select(SIGN).to_series()
    served = pl.concat(
        [
            term(_of(book.flows, "sink_entry"), "bilateral flow", -pl.col("flow"), estimated=True),
            term(_of(book.flows, "source_entry"), "bilateral supply", pl.col("supply"), estimated=True),
        ]
    )
    steps = pl.concat(
        [
            term(book.actuals, pl.col("basis"), pl.col("mw") * signs.gather(book.actuals["entry"]), estimated=True),
            term(known.filter(kind="import"), "HA supplied", -pl.col("ha_supplied")),
            term(known.filter(kind="export"), "HA schedule", pl.col("ha")),
            term(known, "DA schedule", -SIGN * pl.col("da")),
            served.join(gaps, on=LINE, how="anti"),
            term(gaps.with_columns(estimated=True), "meter gap", pl.lit(0), estimated=True),
        ]
    )
    return steps.with_columns(book.positions["ptid"].gather(steps["entry"]))


def _of(flows: pl.DataFrame, end: str) -> pl.DataFrame:
    """Flows as rows of the position at one of their ends."""
    return flows.drop_nulls(end).with_columns(entry=end)

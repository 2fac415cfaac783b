"""`lbmp` lines: energy bought and sold in the ISO's markets, with its losses and congestion."""

import polars as pl

from nysettle.tariff.lines import Segments, term
from nysettle.tariff.prices.curves import PriceCurves
from nysettle.tariff.quantities.book import Book
from nysettle.tariff.quantities.metering import LINE

_KIND = pl.col("kind")
SIGN = pl.when(_KIND.is_in(["generator", "import", "virtual_supply"])).then(-1).otherwise(1)
"""A supplier's quantities are negative on its bill."""


def day_ahead_energy(book: Book, curves: PriceCurves) -> Segments:
    """The DA schedule at the day-ahead price (B II.2.2, "Day-Ahead Payments and Charges")."""
    steps = term(book.hours.filter(_KIND != "bilateral"), "DA schedule", SIGN * pl.col("da"), "ptid")
    return Segments("lbmp", "DA", book.accounts, curves.at_location(steps, "DA"))


def real_time_energy(book: Book, curves: PriceCurves) -> Segments:
    """What happened, less the DA schedule and bilaterals, at real-time prices (B II.2.2; J II.2.1.2).

    What happened is the meter for a load, the capped meter for a generator, the HA schedule for an import or export,
    and nothing for a virtual position. An hour with a gap, which only `--estimate` lets through, has no deviation.
    """
    hours = book.hours.filter(_KIND != "bilateral")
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
    located = steps.with_columns(book.positions["ptid"].gather(steps["entry"]))
    return Segments("lbmp", "RT", book.accounts, curves.at_location(located, "RT"))


def _of(flows: pl.DataFrame, end: str) -> pl.DataFrame:
    """Flows as rows of the position at one of their ends."""
    return flows.drop_nulls(end).with_columns(entry=end)

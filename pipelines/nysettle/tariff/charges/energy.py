"""Energy bought and sold in the ISO's markets, with its losses and congestion."""

import polars as pl

from nysettle.tariff.declarations import BOTH, Market, charge
from nysettle.tariff.pools import RESIDUAL
from nysettle.tariff.prices.curves import PriceCurves
from nysettle.tariff.quantities.book import Book
from nysettle.tariff.quantities.schedules import scheduled_hours
from nysettle.tariff.quantities.transactions import schedule_term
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
    kinds=("generator", "load", "import", "export", "virtual_supply", "virtual_load", "hub"),
    quantity="energy",
    priced_at="location",
    due=scheduled_hours,
)
def energy(book: Book, prices: PriceCurves, market: Market) -> Segments:
    """The net MW bought, at each part of the location's price. A sale is negative."""
    hours = book.hours.filter(_KIND != "bilateral")
    steps = term(hours, "DA schedule", SIGN * pl.col("da"), "ptid") if market == "DA" else _deviations(book, hours)
    if "hub" in book.positions["kind"]:
        steps = pl.concat([steps, _through_hubs(book, market).select(steps.columns)])
    return Segments(book.accounts, prices.at_location(steps, market))


def _deviations(book: Book, hours: pl.DataFrame) -> pl.DataFrame:
    """What happened, less the DA schedule and bilaterals.

    What happened is the meter for a load, capped output for a generator, the real-time schedule for an import or
    export, and nothing for a virtual position. An hour with a gap, which only `--estimate` lets through, has none.
    """
    gaps, known = hours.filter("gap"), hours.filter(~pl.col("gap"))
    signs = book.positions.select(SIGN).to_series()
    traded = book.transactions
    served = pl.concat(
        [
            term(_of(book, book.flows, "sink_entry", "load"), "bilateral flow", -pl.col("flow"), estimated=True),
            term(
                _of(book, book.flows, "source_entry", "generator"), "bilateral supply", pl.col("supply"), estimated=True
            ),
        ]
    )
    steps = pl.concat(
        [
            term(book.actuals, pl.col("basis"), pl.col("mw") * signs.gather(book.actuals["entry"]), estimated=True),
            term(traded.filter(kind="import"), schedule_term("HA supplied"), -pl.col("supply")),
            term(traded.filter(kind="export"), schedule_term("HA schedule"), pl.col("flow")),
            term(known, "DA schedule", -SIGN * pl.col("da")),
            served.join(gaps, on=LINE, how="anti"),
            term(gaps.with_columns(estimated=True), "meter gap", pl.lit(0), estimated=True),
        ]
    )
    return steps.with_columns(book.positions["ptid"].gather(steps["entry"]))


def _through_hubs(book: Book, market: Market) -> pl.DataFrame:
    """What bilaterals take from a hub, less what they bring to it (MST 4.2.6, 4.5.5)."""
    terms = []
    for end, words, sign in (("source_entry", "from it", 1), ("sink_entry", "to it", -1)):
        scheduled = _of(book, book.hours.filter(kind="bilateral"), end, "hub")
        terms.append(term(scheduled, f"DA bilaterals {words}", pl.col("da") * (sign if market == "DA" else -sign)))
        if market == "RT":
            terms.append(
                term(_of(book, book.flows, end, "hub"), f"flows {words}", sign * pl.col("flow"), estimated=True)
            )
    steps = pl.concat(terms)
    return steps.with_columns(book.positions["ptid"].gather(steps["entry"]))


def _of(book: Book, bilaterals: pl.DataFrame, end: str, kind: str) -> pl.DataFrame:
    """Bilaterals' rows as those of the positions of one kind at one of their ends."""
    ends = book.positions.filter(kind=kind)["entry"]
    return bilaterals.filter(pl.col(end).is_in(ends.implode())).with_columns(entry=end)

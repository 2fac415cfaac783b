"""The MWh on which each basis of a rate is charged."""

from collections.abc import Collection, Iterator

import polars as pl

from nysettle.market.clock import cut
from nysettle.tariff.quantities.book import Book, hourly_mwh
from nysettle.tariff.quantities.transactions import EXPORTS, IMPORTS
from nysettle.tariff.segments import LINE, term

_KIND = pl.col("kind")
PAYS = {
    "load": _KIND == "load",
    "export": EXPORTS,
    "injection": (_KIND == "generator") | IMPORTS,
    "virtual": _KIND.str.starts_with("virtual"),
}
"""Which positions each basis falls on. That of TCCs falls on none."""


def basis_mwh(book: Book, bases: Collection[str]) -> Iterator[pl.DataFrame]:
    """For each of these bases that positions pay, their `hourly_mwh` with its `basis`."""
    terms = {
        "load": lambda: [book.actual("load")],
        "export": lambda: [book.actual("export"), _flows(book, "external_pow", "flow")],
        "injection": lambda: [_generated(book), book.actual("import"), _flows(book, "external_poi", "supply")],
        "virtual": lambda: [book.scheduled("virtual_load", "virtual_supply")],
    }
    for basis in (name for name in terms if name in bases):
        yield hourly_mwh(pl.concat(terms[basis]())).with_columns(basis=pl.lit(basis))


def _flows(book: Book, end: str, mw: str) -> pl.DataFrame:
    return term(book.flows.filter(end), mw, pl.col(mw), estimated=True)


def _generated(book: Book) -> pl.DataFrame:
    """Actual MW before any cap: what is positive, and for storage what it takes too."""
    guessed = book.in_gaps().join(book.positions.filter(kind="generator").select("entry", "resource"), on="entry")
    # The terms of an estimate are added up moment by moment, before their sign is looked at.
    moment = *LINE, "interval_start", "interval_end", "resource", "estimated"
    guessed = cut(guessed, guessed["interval_start"]).group_by(moment).agg(actual_mw=pl.sum("mw"))
    actual = pl.col("actual_mw")
    mw = pl.when(resource="storage").then(actual.abs()).otherwise(actual.clip(lower_bound=0))
    return pl.concat(term(rows, "actual", mw, estimated=True) for rows in (book.output, guessed))

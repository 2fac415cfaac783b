"""When a TCC is in force, and the spans in which a set of them does not change."""

from collections.abc import Iterable
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import polars as pl

TERM = ("start_date", "end_date", "hours")
TERM_SCHEMA = pl.Schema({"start_date": pl.Date, "end_date": pl.Date, "hours": pl.String})
_SATURDAY = 5


class Term(NamedTuple):
    start_date: date
    end_date: date
    hours: str = "all"

    def __str__(self) -> str:
        return f"{self.start_date}..{self.end_date}" + ("" if self.hours == "all" else f" {self.hours}")

    @property
    def days(self) -> int:
        return (self.end_date - self.start_date).days + 1

    def covers(self, other: "Term") -> bool:
        in_dates = self.start_date <= other.start_date and other.end_date <= self.end_date
        return in_dates and self.hours in ("all", other.hours)

    def follows(self, day: date) -> bool:
        return (self.start_date - day).days == 1

    def overlaps(self, other: "Term") -> bool:
        in_dates = self.start_date <= other.end_date and other.start_date <= self.end_date
        return in_dates and (self.hours == other.hours or "all" in (self.hours, other.hours))

    def columns(self) -> list[pl.Expr]:
        return [pl.lit(value).alias(name) for name, value in zip(TERM, self, strict=True)]


def in_force(span: Term) -> pl.Expr:
    """True for the rows whose term covers the whole span."""
    in_dates = (pl.col("start_date") <= span.start_date) & (pl.col("end_date") >= span.end_date)
    return in_dates & pl.col("hours").is_in(["all", span.hours])


def terms_of(rows: pl.DataFrame) -> list[Term]:
    return sorted(Term(*row) for row in rows.select(TERM).unique().iter_rows())


def runs(terms: Iterable[Term]) -> list[Term]:
    """The days from the first start to the last end, cut wherever a term starts or ends."""
    # As ordinals, since a right without an end is often written to 9999-12-31, which has no next date.
    edges = {edge for term in terms for edge in (term.start_date.toordinal(), term.end_date.toordinal() + 1)}
    return [Term(date.fromordinal(start), date.fromordinal(end - 1)) for start, end in pairwise(sorted(edges))]


def spans(terms: Iterable[Term], changes: Iterable[Term] = ()) -> list[Term]:
    """The terms, cut into on-peak and off-peak spans in which none of them, and none of `changes`, starts or ends."""
    terms = list(terms)
    cut = [
        run._replace(hours=hours)
        for run in runs([*terms, *changes])
        for hours in ("off_peak", "on_peak")
        if hours == "off_peak" or min(run.start_date.weekday(), run.end_date.weekday()) < _SATURDAY or run.days > 2
    ]
    return [span for span in cut if any(term.covers(span) for term in terms)]


def joined(cut: Iterable[Term]) -> list[Term]:
    """Spans in order, with on-peak joined to off-peak and each to the next where they touch."""
    by_dates: dict[object, list[Term]] = {}
    for span in sorted(set(cut)):
        by_dates.setdefault(span[:2], []).append(span)
    terms: list[Term] = []
    for term in map(hull, by_dates.values()):
        if terms and terms[-1].hours == term.hours and term.follows(terms[-1].end_date):
            term = hull([terms.pop(), term])
        terms.append(term)
    return terms


def within(rows: pl.DataFrame, term: Term) -> pl.DataFrame:
    """The rows that have any of these days, cut to them."""
    start, end = pl.col("start_date"), pl.col("end_date")
    rows = rows.filter(start <= term.end_date, end >= term.start_date)
    return rows.with_columns(start.clip(term.start_date), end.clip(upper_bound=term.end_date))


def hull(terms: Iterable[Term]) -> Term:
    """The least term that covers them all."""
    starts, ends, hours = zip(*terms, strict=True)
    return Term(min(starts), max(ends), hours[0] if len(set(hours)) == 1 else "all")

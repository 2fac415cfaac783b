"""The history behind a Fixed Price TCC's price: four auctions, and four capability periods (Attachment M 2A.2)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from typing import Any, NamedTuple

import polars as pl

from nysettle.auction.awards.day_ahead import DayAhead
from nysettle.auction.awards.deflator import Deflators
from nysettle.auction.awards.past_auctions import PastAuctions
from nysettle.auction.periods import anniversary, period_of
from nysettle.market.calendar import HOUR, ONE_DAY, days_between
from nysettle.market.errors import NysettleError

_PERIODS = 4


class Item(NamedTuple):
    """An auction's average price, or a month's congestion, in cents a MW. It is adjusted to the day `base`."""

    part: str
    start_date: date
    base: date
    amount: Fraction
    rounds: str | None = None

    def adjusted(self, deflators: Deflators) -> Fraction:
        return self.amount * deflators.at(self.base) / deflators.at(self.start_date)


@dataclass(frozen=True)
class Question:
    """The last auction before the notice sold the period in which it is given. The period before is the last over."""

    poi: int
    pow: int
    notice_date: date
    zone_k: bool

    @property
    def auctions(self) -> list[date]:
        """The first day of each one's TCCs."""
        return [] if self.zone_k else [period_of(self.notice_date, n).start_date for n in range(1 - _PERIODS, 1)]

    @property
    def days(self) -> list[date]:
        return days_between(period_of(self.notice_date, -_PERIODS).start_date, period_of(self.notice_date, -1).end_date)


def price_basis(
    questions: set[Question], prices: DayAhead, auctions: PastAuctions, deflators: Deflators
) -> dict[Question, list[Item]]:
    """Everything that is missing is named at once, and nothing is averaged around it."""
    paths = pl.DataFrame([(q.poi, q.pow) for q in questions], {"poi": pl.Int32, "pow": pl.Int32}, orient="row")
    days = {day for question in questions for day in question.days}
    daily = prices.daily_sums(days, {*paths["poi"], *paths["pow"]}).group_by("market_day", "ptid")
    congestion, rounds = daily.agg(pl.sum("congestion")), auctions.prices(paths)
    basis, gaps, unpriced = {}, list[str](), []
    for question in questions:
        ends = pl.DataFrame({"ptid": pl.Series([question.poi, question.pow], dtype=pl.Int32), "sign": [-1, 1]})
        rows = pl.DataFrame({"market_day": question.days}).join(ends, how="cross")
        rows = rows.join(congestion, on=["market_day", "ptid"], how="left")
        unpriced.append(rows.filter(pl.col("congestion").is_null()))
        months = rows.group_by(pl.col("market_day").dt.month_start()).agg((pl.col("congestion") * pl.col("sign")).sum())
        base = period_of(question.notice_date, -1).start_date
        basis[question] = [
            *_auction_items(question, rounds, gaps),
            *(Item("congestion", month, base, Fraction(total, HOUR)) for month, total in sorted(months.rows())),
        ]
    dated = days.union(*(question.auctions for question in questions))
    if missing := [*sorted(set(gaps)), *prices.gaps(pl.concat(unpriced)), *deflators.gaps(dated)]:
        fix = "Ingest NYISO's day-ahead prices and TCC nodal prices for those dates, and give a complete deflator."
        raise NysettleError("\n".join(["A fixed price needs its whole history (Attachment M 2A.2):", *missing, fix]))
    return basis


def _auction_items(question: Question, rounds: pl.DataFrame, gaps: list[str]) -> Iterator[Item]:
    stage_1 = rounds.filter(
        pl.col("auction").str.contains("(?i)centrali[sz]ed"),
        ~pl.concat_str("auction", "round", separator=" ").str.contains(r"(?i)stage\s*(2|II)\b"),
        poi=question.poi,
        pow=question.pow,
    )
    for start in question.auctions:
        own = stage_1.filter(start_date=start, end_date=anniversary(start, 1) - ONE_DAY).rows(named=True)
        if lacks := _lacks(own):
            gaps.append(f"The auction of one-year TCCs from {start} {lacks}.")
        else:
            mean = Fraction(sum(each["price"] for each in own), len(own))
            yield Item("auction", start, question.auctions[-1], mean, "; ".join(each["round"] for each in own))


def _lacks(rounds: list[dict[str, Any]]) -> str | None:
    if not rounds:
        return "has not been ingested"
    if unpriced := [each["round"] for each in rounds if each["price"] is None]:
        return f"has no price from {rounds[0]['poi']} to {rounds[0]['pow']} in {', '.join(unpriced)}"
    numbers = {int(found[1]) for each in rounds if (found := re.search(r"(?i)round\s*(\d{1,2})\b", each["round"]))}
    skipped = sorted(set(range(min(numbers, default=0), max(numbers, default=0))) - numbers)
    return f"lacks round {', '.join(map(str, skipped))}" if skipped else None

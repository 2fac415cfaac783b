"""The one path through the rules. `settle` and `what-if` check what comes out; `explain` and `diff` look inside."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from nysettle.checks.gate import Priced, lines_findings
from nysettle.market.clock import day_hours
from nysettle.market.findings import Finding
from nysettle.market.inputs import Inputs
from nysettle.tariff.closing import other_side, pool_sums, shares
from nysettle.tariff.declarations import Charge, HandBack, call
from nysettle.tariff.lines import as_lines, named_lines, no_lines, rounded_sums, without_zeros
from nysettle.tariff.pools import ISO, RESIDUAL, Pool
from nysettle.tariff.prices.curves import PriceCurves
from nysettle.tariff.quantities.book import Book, open_book
from nysettle.tariff.registry import DayRules, days_of
from nysettle.tariff.segments import Segments


@dataclass
class Working:
    """Everything is in the engine's units."""

    book: Book
    paid_in: dict[Pool, list[tuple[Charge, pl.DataFrame]]] = field(default_factory=lambda: defaultdict(list))
    """Each pool's charges, with their lines in one market."""
    given_out: list[pl.DataFrame] = field(default_factory=list)
    """The lines that close the books."""
    residuals: pl.DataFrame | None = None
    findings: list[Finding] = field(default_factory=list)
    priced: list[Priced] = field(default_factory=list)
    """The segments of the hours that were to be kept. All of them would be too large."""
    shares: dict[HandBack, pl.DataFrame] = field(default_factory=dict)
    """The takers' shares in those hours."""

    @property
    def lines(self) -> list[pl.DataFrame]:
        return [no_lines(), *(rows for charges in self.paid_in.values() for _, rows in charges), *self.given_out]


def work_out(
    inputs: Inputs,
    prices: PriceCurves,
    rules: Mapping[date, DayRules],
    *,
    book: Book | None = None,
    keep: Sequence[int] = (),
) -> Working:
    """Every line of the days of `inputs`. It keeps the working of the hours in `keep`, price interval by interval."""
    market_scope = any(used.contents.scope == "market" for used in rules.values())
    rules = {day: rules[day] for day in inputs.days["market_day"]}
    working = Working(book or open_book(inputs, prices))
    priced = list(price_charges(inputs, working.book, prices, rules, keep))
    working.findings = lines_findings(inputs, priced)
    for each in priced:
        lines = named_lines(each.charge, each.market, each.segments, without_zeros(each.sums))
        working.paid_in[each.charge.pool].append((each.charge, lines))
        if keep:
            rows = each.segments.rows.filter(pl.col("hour_start").is_in(keep))
            working.priced.append(replace(each, segments=replace(each.segments, rows=rows)))
    del priced
    if market_scope:
        _close_books(working, inputs, rules, keep)
    return working


def price_charges(
    inputs: Inputs, book: Book, prices: PriceCurves, rules: Mapping[date, DayRules], keep: Sequence[int] = ()
) -> Iterator[Priced]:
    whole_days = day_hours(inputs.days.filter(pl.col("day_start").is_in(keep)))["hour_start"].to_list() if keep else ()
    for charge, days in days_of(rules, Charge).items():
        hours = whole_days if charge.grain == "day" else keep
        shown: dict[str, object] = {"prices": prices.by_interval(hours)}
        if charge.zonal_needs:
            shown["ancillary_prices"] = book.ancillary_prices.by_interval(hours)
        for market in charge.markets:
            segments = call(charge.segments, inputs.frames, book=book, market=market, **shown)
            if len(days) < len(rules):
                theirs = segments.accounts["market_day"].is_in(days)
                segments = replace(segments, rows=segments.rows.filter(theirs.gather(segments.rows["entry"])))
            if charge.grain == "day":
                segments = _at_first_hour(segments, inputs.days)
            yield Priced(charge, market, days, segments, rounded_sums(segments, charge.quantity != "none"))


def _at_first_hour(segments: Segments, days: pl.DataFrame) -> Segments:
    """So that a daily line is summed over its whole day, and rounded once."""
    starts = segments.accounts["market_day"].replace_strict(
        days["market_day"], days["day_start"], return_dtype=pl.Int64
    )
    return replace(segments, rows=segments.rows.with_columns(hour_start=starts.gather(segments.rows["entry"])))


def _close_books(working: Working, inputs: Inputs, rules: Mapping[date, DayRules], keep: Sequence[int]) -> None:
    hand_backs = days_of(rules, HandBack)
    sums = {
        pool: pool_sums((rows for _, rows in working.paid_in.get(pool, ())), inputs.days)
        for pool in {RESIDUAL, *(rule.pool for rule in hand_backs)}
    }
    working.residuals = sums[RESIDUAL]
    for rule, days in hand_backs.items():
        pots = sums[rule.pool].filter(pl.col("market_day").is_in(days))
        split = shares(rule, pots, call(rule.takers, inputs.frames, book=working.book), inputs.days)
        working.given_out.append(without_zeros(as_lines(split, rule)))
        if keep:
            working.shares[rule] = split.filter(pl.col("hour_start").is_in(keep))
    working.given_out += [without_zeros(other_side(*paid)) for paid in working.paid_in.get(ISO, ())]

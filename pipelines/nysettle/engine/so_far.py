"""The engine on days that may not be whole. Each line is summed over the hours for which its own inputs are in.

It runs the checks and charges that a settle does. What would hold a day back holds only the lines that it bears on.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date

import polars as pl

from nysettle.checks.ancillary_prices import ancillary_findings
from nysettle.checks.book import book_findings
from nysettle.checks.charges import findings_by_charge
from nysettle.checks.contradictions import shared_output
from nysettle.checks.current_book import current_findings
from nysettle.checks.factors import factor_findings
from nysettle.checks.gate import lines_findings
from nysettle.checks.needs import row_findings
from nysettle.checks.prices import price_findings
from nysettle.checks.rulebook import rulebook_findings
from nysettle.engine.held_lines import held_hours, hourly_amounts, possible_lines, summed, unmatched
from nysettle.engine.lacks import as_lacks, finding_lacks, hours_from, meter_lacks, passed_on, row_lacks
from nysettle.engine.price_lacks import ancillary_lacks, lbmp_lacks, located, unsound_prices
from nysettle.engine.working import price_charges
from nysettle.market.findings import Finding
from nysettle.market.inputs import Inputs
from nysettle.market.options import Options
from nysettle.tariff.declarations import Charge
from nysettle.tariff.prices.build import Prices, build_prices
from nysettle.tariff.prices.curves import PriceCurves
from nysettle.tariff.quantities.book import Book, open_book
from nysettle.tariff.quantities.schedules import POSITION
from nysettle.tariff.registry import DayRules, days_of

_SEEN_IN_THE_LINES = (
    *("ancillary_prices_have_arrived", "positions_have_a_zone", "quantities_are_priced", "rates_have_arrived"),
)
_RT_ANCILLARY = "real_time_ancillary_prices"
_TRADED = ("import", "export", "bilateral")


@dataclass(frozen=True)
class SoFar:
    lines: pl.DataFrame
    """See `held_lines.summed`. A line that is whole and has nothing in it is here, and is not `shown`."""
    warnings: list[Finding]
    prices: pl.DataFrame


def work_so_far(
    finished: Inputs,
    early: Mapping[str, pl.DataFrame],
    options: Options,
    rules: Mapping[date, DayRules],
    refused: pl.DataFrame,
    refused_prices: pl.DataFrame,
) -> SoFar:
    """`early` has the finished hours of unfinished reports, by table. What refused files bear on comes as `LACKS`,
    and as `UNSOUND` prices.
    """
    inputs = finished.replacing(**{table: pl.concat([finished.frames[table], rows]) for table, rows in early.items()})
    early_days = {table: rows["market_day"].unique().to_list() for table, rows in early.items()}
    days, charges = inputs.days, days_of(rules, Charge)
    prices = build_prices(inputs)
    curves = PriceCurves(prices.settled)
    book = open_book(inputs, curves)
    of_dispatch = [*prices.findings, *factor_findings(inputs, options.scope)]
    of_series = price_findings(finished, prices, curves, options)
    of_book = [
        *rulebook_findings(inputs),
        *book_findings(inputs, book),
        *(current_findings(inputs, book, estimate=False) if inputs.rulebook == "current" else ()),
        shared_output(inputs, rules.keys()),
    ]
    of_charges = list(findings_by_charge(inputs, book, rules, options))
    priced = list(price_charges(inputs, book, curves, rules))
    of_charges += [
        (each.charge, found) for each in priced if each.charge.plugin for found in lines_findings(inputs, [each])
    ]
    # An unfinished report's stamps were looked at when it was cut.
    whole = ~pl.col("market_day").is_in(early_days.get(_RT_ANCILLARY, []))
    ancillary = _holding(ancillary_findings(inputs, book, rules, options.max_interval_seconds))
    unsound = unsound_prices(_holding(of_dispatch), _holding(of_series), days, early_days.get("real_time_prices", []))
    unusable = pl.concat([refused_prices, *unsound])
    own = pl.concat(
        [
            refused,
            meter_lacks(book),
            *map(row_lacks, _holding(row_findings(inputs))),
            *(finding_lacks(found, days) for found in _holding(of_book)),
            *(finding_lacks(found, days).filter(whole) for found in ancillary),
            *(finding_lacks(found, days, charge) for charge, each in of_charges for found in _holding([each])),
        ]
    )
    lacks = pl.concat([own, *passed_on(pl.concat([own, _uncapped(book, prices, unusable)]), inputs)])
    lines = possible_lines(priced, inputs)
    held = held_hours(lines, lacks, charges)
    unpriced = [
        lbmp_lacks(located(lines, charges, book), prices, unusable, days).select("line", "hours", "missing"),
        *ancillary_lacks(lines, charges, book),
        _not_yet_run(lines, prices),
    ]
    found = summed(lines, hourly_amounts(priced), held, pl.concat(unpriced))
    named = held.join(found.filter("shown"), on="line", how="semi")
    checks = (*of_dispatch, *of_series, *of_book, *(each for _, each in of_charges))
    return SoFar(
        pl.concat([found.drop("line"), unmatched(lacks, named, charges, inputs)], how="diagonal"),
        [each for each in checks if each.effect == "warning" and each.failures],
        prices.settled,
    )


def _holding(findings: Iterable[Finding]) -> Iterator[Finding]:
    return (f for f in findings if f.failures and f.effect != "warning" and f.check not in _SEEN_IN_THE_LINES)


def _uncapped(book: Book, prices: Prices, unsound: pl.DataFrame) -> pl.DataFrame:
    """Under the current rulebook a negative price lifts a cap, so what follows a generator waits for its price."""
    steered = book.positions.join(book.inputs.base_points, on=POSITION, how="semi")
    steered = steered if book.inputs.rulebook == "current" else steered.clear()
    wanted = steered.select(*POSITION, "ptid", market=pl.lit("RT"))
    return as_lacks(lbmp_lacks(wanted, prices, unsound, book.inputs.days), table="base_points", real_time=True)


def _not_yet_run(lines: pl.DataFrame, prices: Prices) -> pl.DataFrame:
    """A transaction has no meter. Only the prices show that an hour has run, and that its schedule is final."""
    run = prices.priced.filter(market="RT").group_by("market_day").agg(pl.max("seconds"))
    traded = lines.filter(pl.col("position_kind").is_in(_TRADED), "on_the_book", ~pl.col("at_lbmp"), market="RT")
    reach = pl.col("day_start") + pl.col("seconds").fill_null(0)
    return traded.join(run, on="market_day", how="left").select(
        "line", hours=hours_from(reach), missing=pl.lit("real-time prices, which show that its schedules have run")
    )

"""Checks a batch of days, works out its lines, and gives its tables in their published form."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from nysettle.checks.ancillary_prices import ancillary_findings
from nysettle.checks.book import book_findings
from nysettle.checks.charges import charge_findings
from nysettle.checks.current_book import current_findings
from nysettle.checks.factors import factor_findings
from nysettle.checks.gate import books_close, tables_fit_their_models
from nysettle.checks.needs import needs_findings
from nysettle.checks.prices import price_findings
from nysettle.checks.rulebook import rulebook_findings
from nysettle.engine.day_rules import current_rules
from nysettle.engine.working import work_out
from nysettle.market.exact import from_integers
from nysettle.market.findings import Finding, blocked_days, only_on
from nysettle.market.inputs import Inputs
from nysettle.market.options import Options
from nysettle.tariff.prices.build import build_prices
from nysettle.tariff.prices.curves import LBMP, PriceCurves
from nysettle.tariff.prices.hourly import hourly_prices
from nysettle.tariff.quantities.book import open_book
from nysettle.tariff.registry import DayRules
from nysettle_schemas import published
from nysettle_schemas.base import Table


@dataclass(frozen=True)
class Settlement:
    tables: dict[type[Table], pl.DataFrame]
    """In their published form, for the days that nothing blocks."""
    findings: list[Finding]
    filled_gaps: set[date]
    rules: Mapping[date, DayRules]


def settle_days(
    inputs: Inputs,
    options: Options,
    versions: Mapping[date, int],
    bare: Collection[date] = (),
    rules: Mapping[date, DayRules] | None = None,
) -> Settlement:
    """`versions` has the number that each day would be published under. `rules` are by default the present ones.

    `bare` has the days that were last published with no prices, such as those with only an adjustment.
    """
    rules = rules or current_rules(inputs, options.scope)
    prices = build_prices(inputs)
    curves = PriceCurves(prices.settled)
    book = open_book(inputs, curves)
    findings = [
        *rulebook_findings(inputs),
        *prices.findings,
        *factor_findings(inputs, options.scope),
        *price_findings(inputs, prices, curves, options),
        *book_findings(inputs, book),
        *(current_findings(inputs, book, options.estimate) if inputs.rulebook == "current" else ()),
        *charge_findings(inputs, book, rules, options),
        *ancillary_findings(inputs, book, rules, options.max_interval_seconds),
        *needs_findings(inputs, book, prices, rules, options.estimate, bare),
    ]
    if blocked := blocked_days(findings):
        inputs = inputs.without(blocked)
        book = open_book(inputs, curves)

    working = work_out(inputs, curves, rules, book=book)
    results: dict[type[Table], pl.DataFrame] = {
        published.Prices: _without(prices.settled, blocked).with_columns(lbmp=LBMP, source=_SOURCE),
        published.HourlyPrices: hourly_prices(prices.priced, curves, inputs.days),
    }
    if working.residuals is not None:
        results[published.Residuals] = working.residuals

    tables = {table: _published([rows], table, versions) for table, rows in results.items()}
    unfinished = blocked_days(working.findings)
    lines = [_without(rows, unfinished) for rows in working.lines]
    tables[published.Charges] = _published(lines, published.Charges, versions)
    gate = [*working.findings, *tables_fit_their_models(tables)]
    if options.scope == "market":
        gate += books_close(tables[published.Charges])
    failed = blocked_days(gate)
    return Settlement(
        {table: _without(rows, failed) for table, rows in tables.items()},
        [*findings, *only_on(gate, set(inputs.days["market_day"]))],
        {
            *book.hours.filter("gap")["market_day"].unique(),
            *(day for each in findings if each.fills for day in each.failures),
        },
        rules,
    )


_SOURCE = pl.when(pl.col("price_rule") == "posted").then(pl.lit("posted")).otherwise(pl.lit("computed"))


def _published(parts: Sequence[pl.DataFrame], table: type[Table], versions: Mapping[date, int]) -> pl.DataFrame:
    numbers = set(versions.values())
    version = pl.lit(numbers.pop()) if len(numbers) == 1 else pl.col("market_day").replace_strict(versions)
    stored = (
        from_integers(rows.with_columns(version=version), table.dtypes())
        for rows in [rows for rows in parts if rows.height] or parts[:1]
    )
    # With every column in the same chunks, constants included, no later step copies the table.
    return pl.concat(pl.DataFrame(rows.rechunk().get_columns()) for rows in stored)


def _without(rows: pl.DataFrame, days: set[date]) -> pl.DataFrame:
    return rows.filter(~pl.col("market_day").is_in(list(days))) if days else rows

"""The whole path from a batch of days' inputs to its checked tables. It is pure: no paths, clock or printing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from nysettle.checks.book import book_findings
from nysettle.checks.factors import factor_findings
from nysettle.checks.gate import books_close, positions_are_settled, quantities_are_priced, tables_fit_their_models
from nysettle.checks.needs import needs_findings
from nysettle.checks.prices import price_findings
from nysettle.market.exact import from_integers
from nysettle.market.findings import Finding, blocked_days, only_on
from nysettle.market.inputs import Inputs
from nysettle.market.options import Options
from nysettle.tariff.charges.residuals import allocations, hourly_residuals, owners, shares, withdrawals
from nysettle.tariff.lines import MONEY, named_lines, rounded_sums, without_zeros
from nysettle.tariff.prices.build import build_prices
from nysettle.tariff.prices.curves import LBMP, PriceCurves
from nysettle.tariff.prices.hourly import hourly_prices
from nysettle.tariff.quantities.book import Book, open_book
from nysettle.tariff.registry import all_segments, price_curves
from nysettle_schemas import published
from nysettle_schemas.base import Table


@dataclass(frozen=True)
class Settlement:
    tables: dict[type[Table], pl.DataFrame]
    """In their published form, for the days that nothing blocks."""
    findings: list[Finding]
    filled_gaps: set[date]


def settle_days(inputs: Inputs, options: Options, versions: Mapping[date, int]) -> Settlement:
    """`versions` has the number that each day would be published under."""
    prices, book = build_prices(inputs), open_book(inputs)
    curves = price_curves(prices.settled)
    findings = [
        *prices.findings,
        *factor_findings(inputs, options.scope),
        *price_findings(inputs, prices, curves, options),
        *book_findings(inputs, book),
        *needs_findings(inputs, book, prices, options.estimate),
    ]
    if blocked := blocked_days(findings):
        inputs = inputs.without(blocked)
        book = open_book(inputs)

    charges, gate = _priced_lines(inputs, book, curves)
    results: dict[type[Table], pl.DataFrame] = {
        published.Prices: _without(prices.settled, blocked).with_columns(lbmp=LBMP, source=_SOURCE),
        published.HourlyPrices: hourly_prices(prices.priced, curves, inputs.days),
    }
    if options.scope == "market":
        amounts = pl.concat(lines.select("hour_start", "market", *MONEY) for lines in charges)
        results[published.Residuals] = residuals = hourly_residuals(amounts, inputs.days)
        handed_back = shares(residuals, withdrawals(book), owners(inputs.rent_shares, inputs.days))
        charges.append(without_zeros(allocations(handed_back)))

    tables = {table: _published([rows], table, versions) for table, rows in results.items()}
    tables[published.Charges] = _published(charges, published.Charges, versions)
    gate += tables_fit_their_models(tables)
    if options.scope == "market":
        gate += books_close(tables[published.Charges])
    failed = blocked_days(gate)
    return Settlement(
        {table: _without(rows, failed) for table, rows in tables.items()},
        [*findings, *only_on(gate, set(inputs.days["market_day"]))],
        set(book.hours.filter("gap")["market_day"].unique()),
    )


_SOURCE = pl.when(pl.col("price_rule") == "posted").then(pl.lit("posted")).otherwise(pl.lit("computed"))


def _priced_lines(inputs: Inputs, book: Book, curves: PriceCurves) -> tuple[list[pl.DataFrame], list[Finding]]:
    """Each charge's lines, and the checks on their segments, which are too large to keep."""
    segments = all_segments(inputs, book, curves)
    sums = [(charge, rounded_sums(charge)) for charge in segments]
    gate = [quantities_are_priced(segments), positions_are_settled(inputs, sums)]
    return [named_lines(charge, without_zeros(rows)) for charge, rows in sums], gate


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

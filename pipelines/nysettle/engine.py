"""The whole path from a batch of days' inputs to its checked tables. It is pure: no paths, clock or printing."""

from collections.abc import Mapping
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
from nysettle.pricing.build import build_prices
from nysettle.pricing.curves import LBMP
from nysettle.pricing.hourly import hourly_prices
from nysettle.settlement.book import open_book
from nysettle.settlement.charges import all_segments, price_curves
from nysettle.settlement.lines import named_lines, rounded_sums, without_zeros
from nysettle.settlement.residuals import allocations, hourly_residuals, owners, shares, withdrawals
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

    segments = all_segments(inputs, book, curves)
    sums = [(charge, rounded_sums(charge)) for charge in segments]
    # Each part is numbered before they are joined: a column added afterwards would copy them all.
    lines = pl.concat(_numbered(named_lines(charge, without_zeros(rows)), versions) for charge, rows in sums)
    gate = [quantities_are_priced(segments), positions_are_settled(inputs, sums)]
    results: dict[type[Table], pl.DataFrame] = {
        published.Prices: _without(prices.settled, blocked).with_columns(lbmp=LBMP, source=_SOURCE),
        published.HourlyPrices: hourly_prices(prices.priced, curves, inputs.days),
    }
    if options.scope == "market":
        results[published.Residuals] = residuals = hourly_residuals(lines, inputs.days)
        handed_back = shares(residuals, withdrawals(book), owners(inputs.rent_shares, inputs.days))
        lines = pl.concat([lines, _numbered(without_zeros(allocations(handed_back)), versions)])
    results = {table: _numbered(rows, versions) for table, rows in results.items()} | {published.Charges: lines}

    tables = {table: from_integers(rows, table.dtypes()) for table, rows in results.items()}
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


def _numbered(rows: pl.DataFrame, versions: Mapping[date, int]) -> pl.DataFrame:
    rows = rows.rechunk()
    if len(numbers := set(versions.values())) == 1:
        return rows.with_columns(version=pl.lit(numbers.pop(), pl.Int32))
    return rows.with_columns(version=pl.col("market_day").replace_strict(versions, return_dtype=pl.Int32))


def _without(rows: pl.DataFrame, days: set[date]) -> pl.DataFrame:
    return rows.filter(~pl.col("market_day").is_in(list(days))) if days else rows

"""Runs the settlement rules again on some days' inputs, and keeps the working that the engine throws away."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from nysettle.market.inputs import Inputs
from nysettle.market.options import Scope
from nysettle.tariff.charges.residuals import allocations, hourly_residuals, owners, shares, withdrawals
from nysettle.tariff.lines import Segments, round_lines
from nysettle.tariff.quantities.book import Book, open_book
from nysettle.tariff.registry import all_segments, price_curves

LINE_KEY = ("market_day", "hour_start", "participant", "position", "market", "charge")
ALLOCATIONS = ("residual", "congestion_rent")


@dataclass(frozen=True)
class Replay:
    """Everything is in the engine's units, and is worked out when it is first asked for."""

    inputs: Inputs
    prices: pl.DataFrame
    scope: Scope = "portfolio"
    by_interval: bool = False

    @cached_property
    def book(self) -> Book:
        return open_book(self.inputs)

    @cached_property
    def segments(self) -> list[Segments]:
        return all_segments(self.inputs, self.book, price_curves(self.prices, by_interval=self.by_interval))

    @cached_property
    def priced_lines(self) -> pl.DataFrame:
        return pl.concat(map(round_lines, self.segments))

    @cached_property
    def shares(self) -> dict[str, pl.DataFrame]:
        days = self.inputs.days
        pots = hourly_residuals(self.priced_lines, days)
        return shares(pots, withdrawals(self.book), owners(self.inputs.rent_shares, days))

    @cached_property
    def lines(self) -> pl.DataFrame:
        """With the lines of all zeros."""
        return pl.concat([self.priced_lines, allocations(self.shares)]) if self.scope == "market" else self.priced_lines

"""Every charge that is a quantity times a price."""

import polars as pl

from nysettle.market.inputs import Inputs
from nysettle.tariff.charges.bilateral import PENALTY, curtailment_guarantee, replacement_energy, usage_charges
from nysettle.tariff.charges.energy import day_ahead_energy, real_time_energy
from nysettle.tariff.charges.tcc import outage_charges, tcc_hours, tcc_payments
from nysettle.tariff.lines import Segments
from nysettle.tariff.prices.curves import PriceCurves
from nysettle.tariff.quantities.book import Book


def price_curves(prices: pl.DataFrame, *, by_interval: bool = False) -> PriceCurves:
    """The prices that the rules integrate against."""
    return PriceCurves(prices, {"other": PENALTY}, by_interval=by_interval)


def all_segments(inputs: Inputs, book: Book, curves: PriceCurves) -> list[Segments]:
    hours = tcc_hours(inputs.tccs, inputs.days)
    return [
        day_ahead_energy(book, curves),
        real_time_energy(book, curves),
        *usage_charges(book, curves),
        *replacement_energy(book, curves),
        curtailment_guarantee(book, curves),
        tcc_payments(inputs.tccs, hours, curves),
        outage_charges(inputs.expansion_outages, inputs.partial_outage_tccs, inputs.tccs, hours, curves),
    ]

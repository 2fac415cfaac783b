"""Charges on bilateral transactions and wheels, and the guarantee to curtailed imports."""

import polars as pl

from nysettle.tariff.lines import Segments, term
from nysettle.tariff.prices.curves import LBMP, PARTS, PriceCurves
from nysettle.tariff.quantities.book import Book
from nysettle.tariff.quantities.metering import LINE, SECONDS

PENALTY = pl.max_horizontal(3 * LBMP, 2 * 100_00) - 2 * LBMP
"""max(1.5 × LBMP, $100) − LBMP, in half cents."""


def usage_charges(book: Book, curves: PriceCurves) -> list[Segments]:
    """Loss and congestion from POI to POW: on the DA schedule, then on the flow's change from it (B II.2.2)."""
    hours = book.hours.filter(kind="bilateral")
    flow = pl.when("follows").then(pl.lit("source's output")).otherwise(pl.lit("HA schedule"))
    steps = {
        "DA": term(hours, "DA schedule", pl.col("da"), "poi", "pow"),
        "RT": pl.concat(
            [
                term(book.flows, flow, pl.col("flow"), "poi", "pow", estimated=True),
                term(hours, "DA schedule", -pl.col("da"), "poi", "pow"),
            ]
        ),
    }
    return [
        Segments("tuc", market, book.accounts, curves.along_path(rows, market, ["loss", "congestion"]))
        for market, rows in steps.items()
    ]


def replacement_energy(book: Book, curves: PriceCurves) -> list[Segments]:
    """What the supplier fell short by, bought at the POI (B III.2.6; J III.4-5).

    A customer outside the Services Tariff also pays the penalty on a positive quantity. `curves` has `other`, the
    `PENALTY`.
    """
    short = book.flows.group_by(LINE).agg(
        # Flow less supply is steady across an hour: it is 0 whenever they follow a generator.
        short=(pl.col("flow") - pl.col("supply")).first(),
        estimated=pl.col("estimated").any(),
    )
    hours = book.hours.join(short, on=LINE).with_columns(da_short=pl.col("da") - pl.col("da_supplied"))
    keep = "poi", "services_customer"
    steps = {
        "DA": term(hours, "DA shortfall", pl.col("da_short"), *keep),
        "RT": term(hours, "shortfall less DA's", pl.col("short") - pl.col("da_short"), *keep, estimated=True),
    }
    penalised = ~pl.col("services_customer") & (pl.col("mw") > 0)
    return [
        Segments(
            "replacement",
            market,
            book.accounts,
            curves.at_location(rows.filter(pl.col("mw") != 0), market, [*PARTS, "other"], "poi").with_columns(
                pl.col("other") * penalised
            ),
        )
        for market, rows in steps.items()
    ]


def curtailment_guarantee(book: Book, curves: PriceCurves) -> Segments:
    """Pays a curtailed import (LBMP − max(bid, 0)) × the MWh curtailed, if the hour's sum is positive (J III.4)."""
    hours = book.hours.drop_nulls("curtailed_bid").with_columns(
        ptid=pl.when(pl.col("kind") == "bilateral").then("poi").otherwise("ptid")
    )
    steps = term(hours, "curtailed", pl.col("ha") - pl.col("ha_supplied"), "ptid", "curtailed_bid")
    rows = (
        curves.at_location(steps, "RT")
        .with_columns(other=-2 * (LBMP - pl.col("curtailed_bid").clip(lower_bound=0) * SECONDS))
        .filter((pl.col("mw").sign() * pl.col("other").sum().over(LINE) < 0) | ~pl.col("priced"))
        .drop(PARTS)
    )
    return Segments("curtailment_guarantee", "RT", book.accounts, rows, has_quantity=False)

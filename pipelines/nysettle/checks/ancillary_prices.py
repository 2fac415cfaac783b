"""Checks that a day has the ancillary prices that its charges need, and has them whole."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from nysettle.market.clock import clock
from nysettle.market.findings import Finding, finding
from nysettle.market.inputs import Inputs
from nysettle.market.locations import is_load_zone, place
from nysettle.tariff.declarations import Charge, call
from nysettle.tariff.quantities.book import Book
from nysettle.tariff.quantities.schedules import POSITION
from nysettle.tariff.registry import DayRules, days_of
from nysettle.tariff.segments import SECONDS

_PLACE = ["market_day", "market", "ptid"]
_REPORT = pl.col("market").replace(
    {"DA": "day-ahead ancillary prices (damasp)", "RT": "real-time ancillary prices (rtasp)"}
)


def ancillary_findings(inputs: Inputs, book: Book, rules: Mapping[date, DayRules], longest: int) -> list[Finding]:
    """`longest` is the most seconds that a real-time interval may last."""
    whose, found = book.positions.select(*POSITION, ptid="zone_ptid"), []
    for charge, days in days_of(rules, Charge).items():
        if charge.zonal_needs:
            rows = call(charge.zonal_needs, inputs.frames, book=book).select("entry", "market").unique()
            found.append(rows.hstack(whose[rows["entry"]]).filter(pl.col("market_day").is_in(days)))
    if not found:
        return []
    needs, in_new_york = pl.concat(found).unique(), is_load_zone(pl.col("ptid")).fill_null(False)
    prices = book.ancillary_prices.rows
    covered = prices.group_by(_PLACE).agg(seconds=SECONDS.sum()).join(inputs.days, on="market_day")
    whole = covered.filter(pl.col("seconds") == pl.col("day_end") - pl.col("day_start"))
    lacking = needs.filter(in_new_york).join(whole, on=_PLACE, how="anti")
    in_part = pl.when(pl.col("came")).then(pl.format(" for all of the day in {}", place("ptid"))).otherwise(pl.lit(""))
    came = covered.select("market_day", "market", came=True).unique()
    real_time = prices.filter(market="RT").join(needs, on=_PLACE[:2], how="semi")
    stamps = real_time.group_by("market_day", "interval_end").agg(seconds=SECONDS.max(), zones=pl.len())
    return [
        finding(
            "positions_have_a_zone",
            "refused",
            needs.filter(~in_new_york),
            pl.format("'{}'", "position"),
            "Ancillary prices go by load zone, and a position that needs them has none: {}. "
            "Fill in its zone in the positions table, or give its bus a zone in the locations table.",
        ),
        finding(
            "ancillary_prices_have_arrived",
            "waiting",
            lacking.join(came, on=_PLACE[:2], how="left"),
            pl.format("{}{}", _REPORT, in_part),
            "Waiting for {}. Fetch or ingest NYISO's finished files for the day.",
        ),
        finding(
            "ancillary_intervals_are_short",
            "refused",
            stamps.filter(pl.col("seconds") > longest),
            pl.format("{} s ending {}", "seconds", clock("interval_end")),
            f"An interval of rtasp is longer than {longest} s, so ancillary prices are missing: {{}}. Download the "
            "day again; if NYISO really posted it so, raise the setting max_interval_seconds.",
        ),
        finding(
            "zones_share_their_stamps",
            "refused",
            stamps.filter(pl.col("zones") < pl.max("zones").over("market_day")),
            clock("interval_end"),
            "Some zones lack a stamp of rtasp that the others have: {}. Ingest the day's whole file.",
        ),
    ]

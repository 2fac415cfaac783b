"""Which reports to fetch for which days, and which of them a day cannot settle without."""

from collections.abc import Collection, Sequence
from datetime import date

import polars as pl

from nysettle.fetch import reports
from nysettle.fetch.reports import Report
from nysettle.market.locations import in_generator_range, is_zone
from nysettle.warehouse.resolver import Resolver

Wanted = dict[Report, dict[date, bool]]
"""For each report, the days to fetch, each with whether the day needs it."""


def wanted_reports(
    resolver: Resolver, days: Sequence[date], generators: bool, current: Collection[date] = (), ancillary: bool = False
) -> Wanted:
    """The zonal reports are small, so all are fetched. The generator reports are some fifty times their size.

    `current` has the days under that rulebook.
    """
    book = resolver.tables(["positions", "tccs", "partial_outage_tccs"], days)
    shares = set(book["positions"].filter(pl.col("zone_load_share").is_not_null())["market_day"].unique())
    computed = list(resolver.days("reference_prices"))
    real_time = _days_at_buses(book["positions"], ("ptid", "poi", "pow"), computed)
    day_ahead = real_time.union(
        *(_days_at_buses(book[table], ("poi", "pow"), computed) for table in ("tccs", "partial_outage_tccs"))
    )
    shaped, reserves = (
        set(book["positions"].filter(**who)["market_day"]).intersection(current)
        for who in ({"kind": "load", "meter_shape": "zone"}, {"kind": "generator"})
    )
    # With no position yet, there may be generators to come.
    unknown = set(current).difference(book["positions"]["market_day"].unique())
    ancillary_days = {
        day: ancillary or day in reserves for day in days if ancillary or day in reserves or day in unknown
    }
    return {
        reports.DAY_AHEAD_ZONES: dict.fromkeys(days, True),
        reports.REAL_TIME_ZONES: dict.fromkeys(days, True),
        reports.DAY_AHEAD_GENERATORS: {day: True for day in days if generators or day in day_ahead},
        reports.REAL_TIME_GENERATORS: {day: True for day in days if generators or day in real_time},
        reports.HOURLY_AVERAGE_ZONES: dict.fromkeys(days, False),
        reports.ACTUAL_LOAD: {day: day in shares or day in shaped for day in days},
        reports.INTEGRATED_LOAD: {day: day in shares and day not in shaped for day in days},
        **dict.fromkeys(reports.ANCILLARY_REPORTS, ancillary_days),
    }


def _days_at_buses(rows: pl.DataFrame, ends: Sequence[str], computed: Sequence[date]) -> set[date]:
    """On a day whose prices are computed here, a bus that NYISO does not number is the user's own."""
    own_model = pl.col("market_day").is_in(pl.Series(computed, dtype=pl.Date).implode())
    at_bus = pl.any_horizontal(~is_zone(pl.col(end)) & (in_generator_range(pl.col(end)) | ~own_model) for end in ends)
    return set(rows.filter(at_bus)["market_day"].unique())

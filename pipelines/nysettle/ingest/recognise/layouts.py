"""One entry for each table or report that can be ingested: its model as read, and how it is stored."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import polars as pl

from nysettle.ingest.recognise.headings import fold
from nysettle_schemas import (
    adjustments,
    ancillary,
    awards,
    blotter,
    book,
    capacity,
    closing,
    dispatch,
    month_end,
    nyiso,
    real_time,
    rights,
    tcc_history,
)
from nysettle_schemas.base import Table
from nysettle_schemas.tables import OWN_TABLES

_OF_A_REGISTER = [fold(name) for name in awards.Rights.dtypes().keys() - rights.Tccs.dtypes().keys()]
_STAMP = pl.col("time_stamp")
_SECOND, _HOUR = pl.duration(seconds=1), pl.duration(hours=1)
_TARIFF_SIGN = -pl.col("posted_congestion")
ADDITIVE: tuple[type[Table], ...] = (
    *(book.Schedules, book.Meter, book.BasePoints, rights.Tccs, rights.PartialOutageTccs),
    *(adjustments.Adjustments, dispatch.ShadowPrices),
    *(real_time.Telemetry, real_time.IntervalSchedules, ancillary.AncillaryAwards, capacity.Capacity),
    *(closing.CustomerMeter, closing.Payments, closing.Collateral),
)
"""The tables in which two rows for one thing may be parts of it."""
TOLD_APART = (*ADDITIVE, closing.Disputes)
"""Those in which equal rows are no repeats if a spare column differs. A claim may be paid back in parts."""


@dataclass(frozen=True)
class Layout:
    model: type[Table]
    table: type[Table]
    to_table: Callable[[pl.DataFrame], pl.DataFrame] = lambda rows: rows
    irregular: bool = False
    """Its stamps may differ between autumn's two 01:00 hours, so they are told apart by where the clock goes back."""
    ignored: frozenset[str] = frozenset()
    """The folded headings that its source always adds."""
    loose_zones: bool = False
    """If its time zones give one location a time twice, the order of its rows places them instead."""

    @property
    def like(self) -> str:
        """The table in whose ways it is read. A customer's readings are read as a position's."""
        return "meter" if self.table is closing.CustomerMeter else self.table.sql_name()


def amount_of(model: type[Table]) -> str:
    """The number that a row is there to give; empty for a table such as positions."""
    needed = (name for name, column in model.columns().items() if column.dtype.is_decimal() and not column.optional)
    return "load_mw" if issubclass(model, nyiso.LoadFile) else next(needed, "")


def _hourly_meter(rows: pl.DataFrame) -> pl.DataFrame:
    start = pl.col("hour_beginning")
    return rows.with_columns(interval_start=start, interval_end=start + _HOUR, meter_mw="meter_mwh")


def _blotter(rows: pl.DataFrame) -> pl.DataFrame:
    absent = (pl.lit(None, dtype).alias(name) for name, dtype in book.Schedules.dtypes().items() if name not in rows)
    return rows.with_columns(absent)


def _hourly(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(hour_beginning=_STAMP)


def _hourly_prices(rows: pl.DataFrame) -> pl.DataFrame:
    return _hourly(rows).with_columns(congestion=_TARIFF_SIGN)


# These reports give one end of each interval. The other is known only once the ingest's files are merged.
def _real_time(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(interval_start=_STAMP - _SECOND, interval_end=_STAMP)


def _real_time_prices(rows: pl.DataFrame) -> pl.DataFrame:
    return _real_time(rows).with_columns(congestion=_TARIFF_SIGN)


def _actual_load(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(interval_start=_STAMP, interval_end=_STAMP + _SECOND)


def own_layout(table: type[Table]) -> Layout:
    """An exported view adds `ingest`, and an auction's register adds columns such as `reducible`."""
    stored = month_end.Statements if table is month_end.Statement else table
    return Layout(
        table,
        stored,
        ignored=frozenset(["ingest", "reducible", *(_OF_A_REGISTER if issubclass(table, rights.Tccs) else ())]),
    )


OWN_LAYOUTS = {table.sql_name(): own_layout(table) for table in OWN_TABLES}
OWN_LAYOUTS["statements"] = own_layout(month_end.Statement)
HOURLY_METERS: dict[type[Table], Layout] = {
    book.Meter: Layout(book.HourlyMeter, book.Meter, _hourly_meter),
    closing.CustomerMeter: Layout(closing.HourlyCustomerMeter, closing.CustomerMeter, _hourly_meter),
}
"""By the model of the same readings over intervals."""

BLOTTER = Layout(blotter.Blotter, book.Schedules, _blotter)

DAY_AHEAD = Layout(nyiso.HourlyPriceFile, nyiso.DayAheadPrices, _hourly_prices)
REAL_TIME = Layout(nyiso.PriceFile, nyiso.RealTimePrices, _real_time_prices, irregular=True)
HOURLY_AVERAGE = Layout(nyiso.HourlyPriceFile, nyiso.NyisoHourlyPrices, _hourly_prices)
ACTUAL_LOAD = Layout(nyiso.LoadFile, nyiso.ZonalLoad, _actual_load, irregular=True)
INTEGRATED_LOAD = Layout(nyiso.HourlyLoadFile, nyiso.HourlyZonalLoad, _hourly)
DAY_AHEAD_ANCILLARY = Layout(
    ancillary.DayAheadAncillaryFile, ancillary.DayAheadAncillaryPrices, _hourly, loose_zones=True
)
REAL_TIME_ANCILLARY = Layout(
    ancillary.RealTimeAncillaryFile, ancillary.RealTimeAncillaryPrices, _real_time, irregular=True, loose_zones=True
)
TCC_AWARDS = Layout(tcc_history.NyisoTccAwards, tcc_history.NyisoTccAwards)
TCC_NODAL_PRICES = Layout(tcc_history.NyisoTccNodalPrices, tcc_history.NyisoTccNodalPrices)


def _from_gridstatus(report: Layout, model: type[Table]) -> Layout:
    def to_table(rows: pl.DataFrame) -> pl.DataFrame:
        given = pl.col("congestion")
        flipped = (given < 0) != (nyiso.IMPLIED_CONGESTION < 0)
        return report.to_table(rows.with_columns(posted_congestion=pl.when(flipped).then(given).otherwise(-given)))

    return replace(report, model=model, to_table=to_table)


GRIDSTATUS_DAY_AHEAD = _from_gridstatus(DAY_AHEAD, nyiso.HourlyGridstatusPrices)
GRIDSTATUS_REAL_TIME = _from_gridstatus(REAL_TIME, nyiso.GridstatusPrices)
GRIDSTATUS_HOURLY_AVERAGE = _from_gridstatus(HOURLY_AVERAGE, nyiso.HourlyGridstatusPrices)

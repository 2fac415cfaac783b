"""NYISO's public reports: first as its files have them, then as the warehouse keeps them."""

from decimal import Decimal

import polars as pl

from nysettle_schemas.base import (
    MAX_PTID,
    Keys,
    Moment,
    Price,
    Ptid,
    Quantity,
    Table,
    field,
    location,
    number,
    price,
    quantity,
    rule,
)
from nysettle_schemas.timing import HOUR_BEGINNING, INTERVAL_END, INTERVAL_START, Hourly, Intervals, on_the_hour

_PTID, _NAME = "NYISO's id of the location.", "NYISO's name of the location."
_LBMP, _LOSS = "The posted LBMP, in $/MWh.", "Its loss part."
_CONGESTION = "Its congestion part, with the tariff's sign."
IMPLIED_CONGESTION = pl.col("lbmp") - pl.col("energy") - pl.col("loss")


class PriceFile(Table):
    """A row of any of NYISO's three price reports."""

    time_stamp: Moment = field("The end of a real-time interval, or the start of an hour.")
    name: str = field(_NAME)
    ptid: Ptid = number(_PTID, 0, MAX_PTID)
    lbmp: Price = price(_LBMP)
    loss: Price = price(_LOSS)
    posted_congestion: Price = price("Its congestion part, with the opposite sign to the tariff's.")

    class Config:
        name = "price_file"
        metadata = {"keys": Keys("interval", ("ptid",))}


class HourlyPriceFile(PriceFile):
    """A row of NYISO's day-ahead or hourly-average price report."""

    whole_hour = rule(
        "time_stamp",
        on_the_hour("time_stamp"),
        "an hourly report's times are on the hour. If these are real-time prices, put realtime in the file's name.",
    )


class GridstatusPrices(Table):
    """A row of NYISO's prices as the gridstatus library gives them: by name, and in four parts."""

    time_stamp: Moment = field("The end of a real-time interval, or the start of an hour.")
    name: str = field(_NAME)
    ptid: Ptid = location(_PTID)
    lbmp: Price = price(_LBMP)
    loss: Price = price(_LOSS)
    congestion: Price = price("Its congestion part: with the tariff's sign, or from an early version, NYISO's.")
    energy: Price = price("Its energy part, which shows the sign of congestion.", optional=True)

    class Config:
        name = "gridstatus_prices"
        metadata = {"keys": Keys("interval", ("ptid",))}

    adds_up = rule(
        "congestion",
        (IMPLIED_CONGESTION.abs() - pl.col("congestion").abs()).abs() <= Decimal("0.02"),
        "Energy, Loss and Congestion do not add up to the LMP, with either sign. Save the frame again, unchanged.",
    )


class HourlyGridstatusPrices(GridstatusPrices):
    """A row of gridstatus's day-ahead or hourly-average prices."""

    whole_hour = rule("time_stamp", on_the_hour("time_stamp"), "an hourly report's times are on the hour.")


class LoadFile(Table):
    """A row of NYISO's actual load report. Old files have faults, which are read as gaps."""

    time_stamp: Moment = field("When the value starts to hold.")
    name: str = field(_NAME, optional=True)
    ptid: Ptid = number(_PTID, 0, MAX_PTID, optional=True)
    load_mw: Quantity = quantity("The zone's load.", optional=True)

    class Config:
        name = "load_file"
        metadata = {"keys": Keys("interval", ("name",))}


class HourlyLoadFile(LoadFile):
    """A row of NYISO's hourly integrated load report."""

    whole_hour = rule("time_stamp", on_the_hour("time_stamp"), "an hourly report's times are on the hour.")


class DayAheadPrices(Hourly):
    """Posted day-ahead prices, from `damlbmp` files."""

    hour_beginning: Moment = field(HOUR_BEGINNING)
    ptid: Ptid = field(_PTID)
    name: str = field(_NAME)
    lbmp: Price = field(_LBMP)
    loss: Price = field(_LOSS)
    congestion: Price = field(_CONGESTION)

    class Config:
        name = "day_ahead_prices"
        metadata = {"keys": Keys("hour", ("ptid",), roster=("ptid", "name"))}


class NyisoHourlyPrices(DayAheadPrices):
    """NYISO's own hourly averages of real-time prices, from `rtlbmp` files: a cross-check, never settled."""

    class Config:
        name = "nyiso_hourly_prices"
        metadata = {"keys": Keys("hour", ("ptid",))}


class RealTimePrices(Intervals):
    """Posted real-time prices over their true intervals, from `realtime` files."""

    interval_start: Moment = field(INTERVAL_START)
    interval_end: Moment = field(INTERVAL_END)
    ptid: Ptid = field(_PTID)
    name: str = field(_NAME)
    lbmp: Price = field(_LBMP)
    loss: Price = field(_LOSS)
    congestion: Price = field(_CONGESTION)

    class Config:
        name = "real_time_prices"
        metadata = {"keys": Keys("interval", ("ptid",), whole_days=True, roster=("ptid", "name"))}


class ZonalLoad(Intervals):
    """Each zone's actual load, from `pal` files."""

    interval_start: Moment = field(INTERVAL_START)
    interval_end: Moment = field(INTERVAL_END)
    ptid: Ptid = field(_PTID)
    load_mw: Quantity = field("The zone's load.")

    class Config:
        name = "zonal_load"
        metadata = {"keys": Keys("interval", ("ptid",), readings=True)}


class HourlyZonalLoad(Hourly):
    """Each zone's hourly integrated load, from `palIntegrated` files. It is preferred to `pal`."""

    hour_beginning: Moment = field(HOUR_BEGINNING)
    ptid: Ptid = field(_PTID)
    load_mw: Quantity = field("The zone's average load in the hour.")

    class Config:
        name = "hourly_zonal_load"
        metadata = {"keys": Keys("hour", ("ptid",))}

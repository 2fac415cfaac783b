"""Reserves and regulation: what generators were awarded and how they moved, and NYISO's prices for it."""

from nysettle_schemas.base import (
    CURRENT,
    MAX_PTID,
    Day,
    Habit,
    Keys,
    Moment,
    Price,
    Ptid,
    Quantity,
    Table,
    choice,
    field,
    number,
    price,
    quantity,
    rule,
)
from nysettle_schemas.timing import HOUR_BEGINNING, INTERVAL_END, INTERVAL_START, Hourly, Intervals, on_the_hour

PRODUCTS = ("spin_10", "nonsync_10", "reserve_30", "regulation")
GENERATOR = "Id of a generator in the positions table."
_ZONE = "NYISO's id of the zone."
_SPIN, _NONSYNC = "10-minute spinning reserve, in $/MW for an hour.", "10-minute non-synchronized reserve, likewise."
_THIRTY, _REGULATION = "30-minute reserve, likewise.", "Regulation capacity, likewise."
_MOVEMENT = "Regulation movement, in $/MW moved."


class AncillaryAwards(Intervals):
    """The reserves and regulation that each generator was awarded. An absent award is 0."""

    position: str = field(GENERATOR)
    market: str = choice("Day-ahead or real-time.", "DA", "RT")
    product: str = choice("What was awarded.", *PRODUCTS)
    interval_start: Moment = field(INTERVAL_START)
    interval_end: Moment = field(INTERVAL_END)
    award_mw: Quantity = quantity("MW awarded. A real-time row gives the whole award, and not a change.", signed=False)
    bid_price: Price = price("The day-ahead bid in $/MW for an hour, for the guarantee. Default 0.", optional=True)

    class Config:
        name = "ancillary_awards"
        metadata = {
            "keys": Keys(
                "interval",
                ("position", "market", "product"),
                habit=Habit("awards", "award_mw", patchy=True),
                rulebook=CURRENT,
            )
        }


class RegulationMovement(Intervals):
    """How far each regulating generator was told to move, and how well it followed."""

    position: str = field(GENERATOR)
    interval_start: Moment = field(INTERVAL_START)
    interval_end: Moment = field(INTERVAL_END)
    movement_mw: Quantity = quantity("MW moved in the interval, up and down together.", signed=False)
    performance_index: Quantity = number("How well it followed, from 0 to 1.", 0, 1)

    class Config:
        name = "regulation_movement"
        metadata = {
            "keys": Keys(
                "interval", ("position",), readings=True, habit=Habit("movement rows", patchy=True), rulebook=CURRENT
            )
        }


class _AncillaryFile(Table):
    time_stamp: Moment = field("The end of a real-time interval, or the start of an hour.")
    ptid: Ptid = number(_ZONE, 0, MAX_PTID)
    spin_10: Price = price(_SPIN)
    nonsync_10: Price = price(_NONSYNC)
    reserve_30: Price = price(_THIRTY)
    regulation: Price = price(_REGULATION)


class DayAheadAncillaryFile(_AncillaryFile):
    """A row of NYISO's `damasp` report."""

    class Config:
        name = "day_ahead_ancillary_file"
        metadata = {"keys": Keys("interval", ("ptid",))}

    whole_hour = rule("time_stamp", on_the_hour("time_stamp"), "an hourly report's times are on the hour.")


class RealTimeAncillaryFile(_AncillaryFile):
    """A row of NYISO's `rtasp` report."""

    regulation_movement: Price = price(_MOVEMENT)

    class Config:
        name = "real_time_ancillary_file"
        metadata = {"keys": Keys("interval", ("ptid",))}


class DayAheadAncillaryPrices(Hourly):
    """Posted day-ahead prices of reserves and regulation, from `damasp` files."""

    hour_beginning: Moment = field(HOUR_BEGINNING)
    ptid: Ptid = field(_ZONE)
    spin_10: Price = field(_SPIN)
    nonsync_10: Price = field(_NONSYNC)
    reserve_30: Price = field(_THIRTY)
    regulation: Price = field(_REGULATION)

    class Config:
        name = "day_ahead_ancillary_prices"
        metadata = {"keys": Keys("hour", ("ptid",), rulebook=CURRENT)}


class RealTimeAncillaryPrices(Intervals):
    """Posted real-time prices of reserves and regulation over their true intervals, from `rtasp` files."""

    interval_start: Moment = field(INTERVAL_START)
    interval_end: Moment = field(INTERVAL_END)
    ptid: Ptid = field(_ZONE)
    spin_10: Price = field(_SPIN)
    nonsync_10: Price = field(_NONSYNC)
    reserve_30: Price = field(_THIRTY)
    regulation: Price = field(_REGULATION)
    regulation_movement: Price = field(_MOVEMENT)

    class Config:
        name = "real_time_ancillary_prices"
        metadata = {"keys": Keys("interval", ("ptid",), whole_days=True, rulebook=CURRENT)}


class AncillaryPrices(Table):
    """NYISO's prices of reserves and regulation in both markets. It shows the rows that now count, settled or not."""

    market_day: Day = field("The market day, in New York.")
    market: str = choice("Day-ahead or real-time.", "DA", "RT")
    interval_start: Moment = field(INTERVAL_START)
    interval_end: Moment = field(INTERVAL_END)
    ptid: Ptid = field(_ZONE)
    name: str = field("NYISO's name of the zone.", optional=True)
    spin_10: Price = field(_SPIN)
    nonsync_10: Price = field(_NONSYNC)
    reserve_30: Price = field(_THIRTY)
    regulation: Price = field(_REGULATION)
    regulation_movement: Price = field(f"{_MOVEMENT} Empty day-ahead.", optional=True)

    class Config:
        name = "ancillary_prices"

"""The files of a dispatch's folder. They are read when it runs, and never stored in the warehouse."""

from typing import Any

import polars as pl

from nysettle_schemas.ancillary import PRODUCTS
from nysettle_schemas.base import (
    MAX_PRICE,
    Factor,
    Keys,
    Moment,
    Money,
    Price,
    Ptid,
    Quantity,
    Table,
    choice,
    field,
    location,
    number,
    price,
    quantity,
)
from nysettle_schemas.book import RESOURCES
from nysettle_schemas.timing import HOUR_BEGINNING, INTERVAL_END, INTERVAL_START, Hourly, Intervals

TRADE_KINDS = ("import", "export", "virtual_supply", "virtual_load", "load", "bilateral")
CAM_MODES = ("reserve_pickup", "max_gen_pickup", "asap_no_commitments", "asap_commit_as_needed", "resequencing")
_UNIT, _OWNER, _BUS = "Id of a unit in units.csv.", "Who pays or is paid.", "A bus number, or a PTID of points.csv."
_REGION = "`NYCA`, `EAST`, or zones joined by `+`. Default `NYCA`."
_SOME_HOUR = "Start of the hour. Default: every hour that has no row of its own."


def _size(description: str, *, optional: bool = True) -> Any:
    return quantity(description, optional=optional, signed=False)


def _usd(description: str, *, optional: bool = True) -> Any:
    return number(description, 0, 100 * MAX_PRICE, optional=optional)


class Units(Table):
    """Generators and storage. An empty limit is none."""

    position: str = field("Id of the unit: any text.")
    participant: str = field(_OWNER)
    bus: Ptid = location(_BUS)
    min_mw: Quantity = quantity("Its least output while on. For storage, its charging rate, negated.", optional=True)
    max_mw: Quantity = _size("Its greatest output. Each hour's bid curve may end lower.")
    fixed_block: bool = field("True if it runs only at its maximum. Default false.", optional=True)
    ramp_mw_per_minute: Quantity = _size("Its response rate.")
    min_up_hours: Quantity = _size("Its minimum run time.")
    min_down_hours: Quantity = _size("Its minimum down time.")
    start_minutes: Quantity = _size("How soon it can start. Default: 10 for a fixed block, and otherwise hours.")
    resource: str = choice("Default `thermal`, or `storage` with a capacity.", *RESOURCES, optional=True)
    initial_mw: Quantity = quantity("Its output as the day begins; 0 is off. Default: long off.", optional=True)
    initial_hours: Quantity = _size("How long it has then been on, or off. Default: long.")
    emergency_max_mw: Quantity = _size("Its maximum in a maximum generation pickup.")
    emergency_ramp_mw_per_minute: Quantity = _size("Its response rate in such a pickup.")
    manual_min_mw: Quantity = _size("How low it volunteers to go in manual mode.")
    manual_max_mw: Quantity = _size("How high it volunteers to go in manual mode.")
    capacity_mwh: Quantity = _size("What storage can hold.")
    efficiency: Factor = number("Storage's round trip. Default 1.", 0.01, 1, optional=True)
    initial_mwh: Quantity = _size("What it holds as the day begins. Default 0.")
    final_mwh: Quantity = _size("The least that it must hold at the end. Default: initial_mwh.")

    class Config:
        name = "units"


class Demand(Hourly):
    """Load that takes any price, with a row for every hour."""

    position: str = field("Id of the load: any text.")
    participant: str = field(_OWNER)
    bus: Ptid = location(_BUS)
    hour_beginning: Moment = field(HOUR_BEGINNING)
    bid_mw: Quantity = quantity("Its bid load, with what its bilaterals bring it.")
    forecast_mw: Quantity = quantity("The ISO's forecast. Default: all that it bought day-ahead.", optional=True)

    class Config:
        name = "demand"
        metadata = {"keys": Keys("hour", ("position",))}


class Transactions(Hourly):
    """Imports, exports, virtuals, price-capped load and bilaterals. A row is a block, and an hour may have several."""

    position: str = field("Its id. Price-capped load has the id of a load in demand.csv, or its own.")
    participant: str = field(_OWNER)
    kind: str = choice("What it is.", *TRADE_KINDS)
    bus: Ptid = location(f"{_BUS} Every kind but a bilateral has one.", optional=True)
    poi: Ptid = location("A bilateral's point of injection. Default: its source's.", optional=True)
    pow: Ptid = location("A bilateral's point of withdrawal. Default: its sink's.", optional=True)
    source: str = field("The unit that supplies a bilateral. Without one, it comes from outside.", optional=True)
    sink: str = field("The load that a bilateral serves. Without one, it leaves the state.", optional=True)
    hour_beginning: Moment = field(HOUR_BEGINNING)
    bid_mw: Quantity = _size("The block's size.", optional=False)
    bid_price: Price = price(
        "A seller's offer, a buyer's price cap, or a bilateral's decremental bid. Default: it takes any price.",
        optional=True,
    )
    firm: bool = field("False for non-firm transmission service. Default true.", optional=True)
    priority: pl.Int32 = number("Its NERC priority. The lowest is curtailed first. Default 1.", 0, 7, optional=True)
    min_run: bool = field("True if it has a minimum run time, and so is never prorated.", optional=True)
    unscheduled: bool = field("True for a non-firm flow outside the market. Only `curtail` sees it.", optional=True)

    class Config:
        name = "transactions"
        metadata = {"keys": Keys("hour", ("position",), members=("bid_price",))}


class ReserveBids(Hourly):
    """Units' offers of regulation and reserves."""

    position: str = field(_UNIT)
    product: str = choice("What it offers.", *PRODUCTS)
    hour_beginning: Moment = field(_SOME_HOUR, optional=True)
    bid_mw: Quantity = _size("The most that it gives.", optional=False)
    bid_price: Price = number("Dollars for a MW for an hour. Default 0.", 0, MAX_PRICE, optional=True)

    class Config:
        name = "reserve_bids"
        metadata = {"keys": Keys("hour", ("position", "product"))}


class Requirements(Hourly):
    """The regulation and reserves to be held. `nonsync_10` is all 10-minute reserve, and `reserve_30` all reserve."""

    product: str = choice("What is required.", *PRODUCTS)
    region: str = field(_REGION, optional=True)
    hour_beginning: Moment = field(_SOME_HOUR, optional=True)
    requirement_mw: Quantity = _size("How much.", optional=False)

    class Config:
        name = "requirements"
        metadata = {"keys": Keys("hour", ("product", "region"))}


class DemandCurves(Table):
    """What a shortage costs, with a row for each step."""

    product: str = choice("What is short.", "energy", *PRODUCTS)
    region: str = field(_REGION, optional=True)
    shortage_mw: Quantity = _size("The shortage at which the step ends. The last step goes on without end.")
    shortage_price: Price = number("Its price, in $/MWh. Each step is dearer than the last.", 0, MAX_PRICE / 10)

    class Config:
        name = "demand_curves"


class StartUpCosts(Table):
    """Colder starts. A start after less time off than any row here costs what the commitment bid says."""

    position: str = field(_UNIT)
    off_hours: Quantity = _size("The time off from which this cost applies.", optional=False)
    start_up_usd: Money = _usd("Dollars for one start.", optional=False)

    class Config:
        name = "start_up_costs"


class ReferenceLevels(Table):
    """What a unit's bids are mitigated to. A bid with no reference level is never mitigated."""

    position: str = field(_UNIT)
    reference_price: Price = price("For each step of energy, in $/MWh.", optional=True)
    reference_min_gen_usd: Money = _usd("For an hour at minimum generation.")
    reference_start_up_usd: Money = _usd("For a start.")

    class Config:
        name = "reference_levels"


class LocalRules(Table):
    """Local reliability rules, with a row for each unit that counts. The figures are the same on a rule's rows."""

    rule: str = field("Its name.")
    position: str = field(_UNIT)
    min_units: pl.Int32 = number("How many of them must be on.", 0, 100_000, optional=True)
    min_capacity_mw: Quantity = _size("What the maximums of those that are on must add up to.")
    from_load_mw: Quantity = _size("The forecast of all load from which the rule holds. Default: always.")

    class Config:
        name = "local_rules"


class RealTimeLoad(Intervals):
    """What loads really take. A load with rows needs them for the whole day; any other takes its forecast."""

    position: str = field("Id of a load.")
    interval_start: Moment = field(INTERVAL_START)
    interval_end: Moment = field(INTERVAL_END)
    load_mw: Quantity = quantity("Its average MW.")

    class Config:
        name = "real_time_load"
        metadata = {"keys": Keys("interval", ("position",))}


class RealTimeLimits(Intervals):
    """What a unit turns out to have, such as the real wind, or 0 after a trip. No run foresees it."""

    position: str = field(_UNIT)
    interval_start: Moment = field(INTERVAL_START)
    interval_end: Moment = field(INTERVAL_END)
    max_mw: Quantity = _size(
        "Its maximum in intervals that start in this span. Only wind, solar and run-of-river can exceed their bids.",
        optional=False,
    )

    class Config:
        name = "real_time_limits"
        metadata = {"keys": Keys("interval", ("position",))}


class CamEvents(Table):
    """The times at which the ISO enters a mode of RTD-CAM."""

    activated_at: Moment = field("When the mode begins. It ends the interval that is running.")
    mode: str = choice("The mode.", *CAM_MODES)
    region: str = field(f"The area of a maximum generation pickup: {_REGION}", optional=True)
    override: bool = field("True if a pickup's base point signals may exceed the dispatch.", optional=True)

    class Config:
        name = "cam_events"


DAY_AHEAD_INPUTS: tuple[type[Table], ...] = (
    Units,
    Demand,
    Transactions,
    ReserveBids,
    Requirements,
    DemandCurves,
    StartUpCosts,
    ReferenceLevels,
    LocalRules,
)
REAL_TIME_INPUTS: tuple[type[Table], ...] = (RealTimeLoad, RealTimeLimits, CamEvents)

"""A participant's own tables: what it holds, what it scheduled and what its meters read."""

import polars as pl

from nysettle_schemas.base import (
    CURRENT,
    Day,
    Factor,
    Habit,
    Keys,
    Moment,
    Price,
    Ptid,
    Quantity,
    choice,
    field,
    location,
    number,
    price,
    quantity,
    rule,
)
from nysettle_schemas.timing import (
    END_DATE,
    HOUR_BEGINNING,
    INTERVAL_END,
    INTERVAL_START,
    START_DATE,
    Dated,
    Hourly,
    Intervals,
)

POSITION_KINDS = ("generator", "load", "import", "export", "virtual_supply", "virtual_load", "bilateral", "hub")
RESOURCES = ("thermal", "storage", "wind", "solar", "run_of_river")
_KIND = pl.col("kind")
_BILATERAL = _KIND == "bilateral"
POSITION = "Id of a position in the positions table."
_SCHEDULE = ("position", "market")


class Positions(Dated):
    """What is settled, and for whom. A position that changes hands has a row for each holder."""

    position: str = field("Id of the position: any text.")
    participant: str = field("Who pays or is paid.")
    kind: str = choice("What the position is.", *POSITION_KINDS)
    ptid: Ptid = location("Where it is priced. Every kind but a bilateral has one.", optional=True)
    poi: Ptid = location("A bilateral's point of injection.", optional=True)
    pow: Ptid = location("A bilateral's point of withdrawal.", optional=True)
    source: str = field("The generator or hub that supplies a bilateral.", optional=True)
    sink: str = field("The load or hub that a bilateral serves.", optional=True)
    start_date: Day = field(START_DATE, optional=True)
    end_date: Day = field(END_DATE, optional=True)
    zone_load_share: Factor = number(
        "Share of its zone's actual load that a load takes in an hour with no reading.", 0, 1, optional=True
    )
    tolerance_mw: Quantity = quantity(
        "MW above its base point for which a generator is paid. Default 0.",
        optional=True,
        signed=False,
        rulebook="2008",
    )
    services_customer: bool = field(
        "False if a bilateral's customer pays the penalty on replacement energy. Default true.", optional=True
    )
    follows_output: bool = field("True if a bilateral's flow is its source's output. Default false.", optional=True)
    requires: str = field(
        "Rows that it must have every day: `DA`, `HA` or `base_points`, joined by `+`; or `none`.", optional=True
    )
    resource: str = field("What a generator is. Default `thermal`.", optional=True, words=RESOURCES, rulebook=CURRENT)
    upper_limit_mw: Quantity = quantity(
        "A generator's upper operating limit. Its band is 3% of this.", optional=True, signed=False, rulebook=CURRENT
    )
    lower_limit_mw: Quantity = quantity(
        "Storage's greatest charging rate, as a positive number.", optional=True, signed=False, rulebook=CURRENT
    )
    zone: str = field(
        "Its zone, for ancillary prices and rates. Default: that of its location.",
        optional=True,
        zone=True,
        rulebook=CURRENT,
    )
    meter_shape: str = field(
        "What shape a load's hourly readings take. Default `flat`.",
        optional=True,
        words=("flat", "zone"),
        rulebook=CURRENT,
    )
    exempt: str = field(
        "The rates and recoveries that it does not pay, joined by `+`.", optional=True, rulebook=CURRENT
    )

    class Config:
        name = "positions"
        metadata = {"keys": Keys("dated", ("position",), holding=True)}

    has_location = rule(
        "ptid", _BILATERAL | pl.col("ptid").is_not_null(), "it is empty. Give the PTID at which the position is priced."
    )
    has_path = rule(
        "poi",
        ~_BILATERAL | pl.all_horizontal(pl.col("poi", "pow").is_not_null()),
        "a bilateral needs both ends. Fill in poi and pow.",
    )
    only_bilaterals_have_paths = rule(
        "kind",
        _BILATERAL | pl.all_horizontal(pl.col("poi", "pow", "source", "sink").is_null()),
        "only a bilateral has a poi, pow, source or sink. Empty those cells, or change the kind.",
    )
    follows_a_source = rule(
        "follows_output",
        ~pl.col("follows_output") | pl.col("source").is_not_null(),
        "there is no source to follow. Name the generator position in source.",
    )
    only_zonal_loads_have_shares = rule(
        "zone_load_share",
        pl.col("zone_load_share").is_null() | ((_KIND == "load") & pl.col("ptid").is_between(61752, 61762)),
        "only a load at one of the 11 load zones can take a share. Empty the cell, or correct the kind or ptid.",
    )
    hubs_are_at_zones = rule(
        "ptid",
        (_KIND != "hub") | pl.col("ptid").is_between(61752, 61762),
        "a hub sits at one of the 11 load zones. Correct the kind or ptid.",
    )
    requires_known_rows = rule(
        "requires",
        pl.col("requires").str.contains(r"^(none|(DA|HA|base_points)(\+(DA|HA|base_points))*)$"),
        "write none, or any of DA, HA and base_points joined by +.",
    )


class Schedules(Hourly):
    """Day-ahead and hour-ahead schedules. No DA row means 0; with no HA row, the DA row stands in."""

    position: str = field(POSITION)
    market: str = choice("Day-ahead or hour-ahead.", "DA", "HA")
    hour_beginning: Moment = field(HOUR_BEGINNING)
    scheduled_mwh: Quantity = quantity("MWh scheduled, before any curtailment of the supplier.")
    supplied_mwh: Quantity = quantity("MWh after that curtailment. Default: as scheduled.", optional=True)
    curtailed_bid: Price = price("Bid of an import that the ISO curtailed, in $/MWh.", optional=True)
    reserves: bool = field("True if a bilateral keeps to its schedule in this hour, not its source.", optional=True)

    class Config:
        name = "schedules"
        metadata = {"keys": Keys("hour", _SCHEDULE, habit=Habit("schedules", "scheduled_mwh"), roster=_SCHEDULE)}

    supplied_within_schedule = rule(
        "supplied_mwh",
        pl.col("supplied_mwh").abs() <= pl.col("scheduled_mwh").abs(),
        "it is above scheduled_mwh, and a curtailment only lowers a schedule. Correct one of them, or empty the cell.",
    )

    curtailed_hour_ahead = rule(
        "curtailed_bid",
        pl.col("curtailed_bid").is_null() | (pl.col("market") == "HA"),
        "only an HA row can be curtailed. Move the bid to that hour's HA row.",
    )


class HourlyMeter(Hourly):
    """Meter readings by the hour. They are stored with the interval readings, in `meter`."""

    position: str = field(POSITION)
    hour_beginning: Moment = field(HOUR_BEGINNING)
    meter_mwh: Quantity = quantity("MWh generated or consumed. Negative means the opposite flow.")

    class Config:
        name = "hourly_meter"
        metadata = {"keys": Keys("hour", ("position",))}


class Meter(Intervals):
    """Meter readings over intervals of any length."""

    position: str = field(POSITION)
    interval_start: Moment = field(INTERVAL_START)
    interval_end: Moment = field(INTERVAL_END)
    meter_mw: Quantity = quantity("Average MW generated or consumed. Negative means the opposite flow.")

    class Config:
        name = "meter"
        metadata = {"keys": Keys("interval", ("position",), readings=True, habit=Habit("readings", "meter_mw"))}


class BasePoints(Intervals):
    """What the ISO told each generator to produce. Output well above it is not paid."""

    position: str = field(POSITION)
    interval_start: Moment = field(INTERVAL_START)
    interval_end: Moment = field(INTERVAL_END)
    base_point_mw: Quantity = quantity("The base point, in MW.")
    agc_mw: Quantity = quantity("The AGC base point, while the unit is regulating.", optional=True, rulebook=CURRENT)
    uncapped: bool = field(
        "True in a start-up, test or pickup, and for wind or solar with no limit.", optional=True, rulebook=CURRENT
    )
    penalty_limit_mw: Quantity = quantity(
        "NYISO's floor, below which output is a deviation.", optional=True, rulebook=CURRENT
    )

    class Config:
        name = "base_points"
        metadata = {
            "keys": Keys("interval", ("position",), habit=Habit("base points", "base_point_mw"), roster=("position",))
        }

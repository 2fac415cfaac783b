"""The dispatch's outputs and the network's description, from which prices are computed."""

import polars as pl

from nysettle_schemas.base import (
    CURRENT,
    MAX_FACTOR,
    MAX_PTID,
    Day,
    Factor,
    Habit,
    Keys,
    Moment,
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

_MARKET = "Day-ahead or real-time."
_REGION = "The whole state, or east of Central-East."
_CONSTRAINT = "Name of the transmission constraint."


class Locations(Table):
    """Names and zones of buses: those whose prices are computed, and those whose zone a position needs."""

    ptid: Ptid = number("NYISO's id of the location.", 0, MAX_PTID)
    name: str = field("Its name, which other tables may use in place of the PTID.")
    zone: str = field("Its load zone or neighbour, such as `CAPITL` or `PJM`.")
    east: bool = field("True if it is east of Central-East. Default: by its zone.", optional=True)
    non_competitive: bool = field("True for a non-competitive proxy bus. Default false.", optional=True)
    external: bool = field("True for a bus outside New York. Default false.", optional=True, rulebook=CURRENT)

    class Config:
        name = "locations"
        metadata = {"keys": Keys("fixed", ("ptid",), roster=("ptid", "name"))}


class ReferencePrices(Intervals):
    """The price at the reference bus. A price is computed for each of these intervals."""

    market: str = choice(_MARKET, "DA", "RT")
    interval_start: Moment = field(INTERVAL_START)
    interval_end: Moment = field(INTERVAL_END)
    reference_price: Price = price("The marginal cost of energy, in $/MWh.")

    class Config:
        name = "reference_prices"
        metadata = {"keys": Keys("interval", ("market",))}


class DeliveryFactors(Intervals):
    """The MW that reach the reference bus for one more MW injected at a bus."""

    market: str = choice(_MARKET, "DA", "RT")
    interval_start: Moment = field(INTERVAL_START)
    interval_end: Moment = field(INTERVAL_END)
    ptid: Ptid = location("The bus.")
    delivery_factor: Factor = number("1 less the marginal loss; near 1.", 0.1, MAX_FACTOR)

    class Config:
        name = "delivery_factors"
        metadata = {"keys": Keys("interval", ("market", "ptid"))}


class ShadowPrices(Intervals):
    """The value of one more MW on each binding constraint. A constraint with no row does not bind."""

    market: str = choice(_MARKET, "DA", "RT")
    interval_start: Moment = field(INTERVAL_START)
    interval_end: Moment = field(INTERVAL_END)
    constraint: str = field(_CONSTRAINT)
    shadow_price: Price = price("The saving from relaxing it, in $/MWh.")

    class Config:
        name = "shadow_prices"
        metadata = {"keys": Keys("interval", ("market", "constraint"), habit=Habit("shadow prices", often_empty=True))}


class ShiftFactors(Dated):
    """The flow on a constraint for one MW sent from a bus to the reference bus. A bus with no row has 0."""

    constraint: str = field(_CONSTRAINT)
    ptid: Ptid = location("The bus.")
    shift_factor: Factor = number("MW of flow for each MW injected.", -MAX_FACTOR, MAX_FACTOR)
    start_date: Day = field(START_DATE, optional=True)
    end_date: Day = field(END_DATE, optional=True)

    class Config:
        name = "shift_factors"
        metadata = {"keys": Keys("dated", ("constraint",), members=("ptid",))}


class LoadWeights(Dated):
    """The weight of each bus in its zone's price. A zone's weights sum to 1."""

    zone_ptid: Ptid = location("The zone.")
    ptid: Ptid = location("The bus.")
    load_weight: Factor = number("The bus's share of the zone's load.", 0, 1)
    start_date: Day = field(START_DATE, optional=True)
    end_date: Day = field(END_DATE, optional=True)

    class Config:
        name = "load_weights"
        metadata = {"keys": Keys("dated", ("zone_ptid",), members=("ptid",), weight="load_weight")}

    not_itself = rule(
        "ptid", pl.col("ptid") != pl.col("zone_ptid"), "a zone cannot weigh itself. Name one of its buses."
    )


class TieWeights(Dated):
    """The share of an external bus's power that enters at each boundary bus. Its weights sum to 1."""

    external_ptid: Ptid = location("The external bus.")
    ptid: Ptid = location("The boundary bus.")
    tie_weight: Factor = number("The shift factor on that tie; a loop flow is negative.", -MAX_FACTOR, MAX_FACTOR)
    start_date: Day = field(START_DATE, optional=True)
    end_date: Day = field(END_DATE, optional=True)

    class Config:
        name = "tie_weights"
        metadata = {"keys": Keys("dated", ("external_ptid",), members=("ptid",), weight="tie_weight")}


class ScarcityCalls(Intervals):
    """Real-time intervals in which the ISO called on demand response."""

    region: str = choice(_REGION, "NYCA", "EAST")
    interval_start: Moment = field(INTERVAL_START)
    interval_end: Moment = field(INTERVAL_END)
    reserve_requirement_mw: Quantity = quantity("The region's reserve requirement.", signed=False)
    available_reserves_mw: Quantity = quantity("The reserves that it has.", signed=False)
    expected_load_reduction_mw: Quantity = quantity("The load that the call is expected to shed.", signed=False)

    class Config:
        name = "scarcity_calls"
        metadata = {"keys": Keys("interval", ("region",), rulebook="2008")}


class ScrOffers(Intervals):
    """Special Case Resources' offers to shed load. Equal rows are separate offers."""

    region: str = choice(_REGION, "NYCA", "EAST")
    interval_start: Moment = field(INTERVAL_START)
    interval_end: Moment = field(INTERVAL_END)
    offer_mw: Quantity = quantity("MW offered.", signed=False)
    offer_price: Price = price("Its price, in $/MWh.")

    class Config:
        name = "scr_offers"
        metadata = {
            "keys": Keys(
                "interval",
                ("region",),
                repeats=True,
                habit=Habit("SCR offers", often_empty=True, needed_with="scarcity_calls"),
            )
        }


class RtcPrices(Hourly):
    """Real-Time Commitment prices at proxy buses, for the hours in which a limit bound there."""

    ptid: Ptid = location("The proxy bus.")
    hour_beginning: Moment = field(HOUR_BEGINNING)
    binding_limit: str = choice(
        "The interface's own import or export limit, or the state-wide ramp limit.", "import", "export", "ramp"
    )
    rtc_energy: Price = price("Energy part, in $/MWh.")
    rtc_loss: Price = price("Loss part, in $/MWh.")
    rtc_congestion: Price = price("Congestion part, in $/MWh, with the tariff's sign.")

    class Config:
        name = "rtc_prices"
        metadata = {"keys": Keys("hour", ("ptid",), habit=Habit("RTC prices", often_empty=True), rulebook="2008")}

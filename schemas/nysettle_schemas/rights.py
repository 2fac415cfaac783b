"""Transmission Congestion Contracts, the expansions behind some of them, and the owners who share the rent."""

from nysettle_schemas.base import (
    Day,
    Factor,
    Keys,
    Moment,
    Price,
    Ptid,
    Quantity,
    choice,
    field,
    location,
    number,
    quantity,
)
from nysettle_schemas.timing import END_DATE, HOUR_BEGINNING, START_DATE, Dated, Hourly

_POI, _POW = "Point of injection.", "Point of withdrawal."
_EXPANSION = "Id of an expansion in the TCCs table."


class Tccs(Dated):
    """Who is paid each TCC. A TCC that changes hands has a row for each holder."""

    tcc: str = field("Id of the TCC: any text.")
    holder: str = field("Who is paid.")
    poi: Ptid = location(_POI)
    pow: Ptid = location(_POW)
    mw: Quantity = quantity("Size in MW. For the opposite direction, swap poi and pow.", signed=False)
    start_date: Day = field(START_DATE)
    end_date: Day = field(END_DATE)
    hours: str = choice("The hours in which it pays. Default `all`.", "all", "on_peak", "off_peak", optional=True)
    type: str = field(
        "How it was come by, such as `auction`. Every type is paid but `grandfathered_right`, `etcnl` and `held_back`, "
        "which are no TCCs.",
        optional=True,
    )
    expansion: str = field("For an Incremental TCC, the id of its expansion.", optional=True)

    class Config:
        name = "tccs"
        metadata = {"keys": Keys("dated", ("tcc",), holding=True)}


class TccTrades(Dated):
    """What each holder paid or was paid for its TCCs. Trades give a holding's cost, and never change who is paid."""

    trade: str = field("Id of the trade: any text.")
    tcc: str = field("Id of the TCC that was traded.")
    holder: str = field("Who bought or sold.")
    side: str = choice("Whether the holder bought or sold.", "buy", "sell")
    mw: Quantity = quantity("MW traded.", signed=False)
    price_per_mw_period: Price = number("The price in $/MW for the whole term.", -(10**9), 10**9)
    start_date: Day = field("First market day of the term.")
    end_date: Day = field("Last market day of the term.")

    class Config:
        name = "tcc_trades"
        metadata = {"keys": Keys("fixed", ("trade",), settled="never")}


class ExpansionOutages(Hourly):
    """The hours in which an expansion was out of service, day-ahead."""

    expansion: str = field(_EXPANSION)
    owner: str = field("Who pays the outage charge.")
    hour_beginning: Moment = field(HOUR_BEGINNING)
    outage_state: str = field("Name of the outage. A state with no partial outage TCCs is a whole outage.")

    class Config:
        name = "expansion_outages"
        metadata = {"keys": Keys("hour", ("expansion",))}


class PartialOutageTccs(Dated):
    """The TCCs that an expansion still supports in each partial outage state."""

    expansion: str = field(_EXPANSION)
    outage_state: str = field("Name of the outage, as in the expansion outages table.")
    poi: Ptid = location(_POI)
    pow: Ptid = location(_POW)
    partial_mw: Quantity = quantity("MW still supported on this path.", signed=False)
    start_date: Day = field(START_DATE, optional=True)
    end_date: Day = field(END_DATE, optional=True)

    class Config:
        name = "partial_outage_tccs"
        metadata = {"keys": Keys("dated", ("expansion", "outage_state"), members=("poi", "pow"))}


class RentShares(Dated):
    """Each transmission owner's share of the excess congestion rent or shortfall. They sum to 1."""

    owner: str = field("The transmission owner.")
    rent_share: Factor = number("Its share.", 0, 1)
    start_date: Day = field(START_DATE, optional=True)
    end_date: Day = field(END_DATE, optional=True)

    class Config:
        name = "rent_shares"
        metadata = {"keys": Keys("dated", (), members=("owner",), weight="rent_share", settled="in market scope")}

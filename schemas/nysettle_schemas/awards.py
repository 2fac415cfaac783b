"""The files from which TCCs are awarded outside an auction, or transferred. None is stored in the warehouse."""

from typing import Annotated, TypeAlias

import polars as pl

from nysettle_schemas.base import (
    Day,
    Factor,
    Money,
    Price,
    Ptid,
    Quantity,
    Table,
    choice,
    field,
    location,
    number,
    quantity,
)
from nysettle_schemas.rights import Tccs
from nysettle_schemas.timing import Dated

Index: TypeAlias = Annotated[pl.Decimal, 18, 8]

POI, POW = "Point of injection.", "Point of withdrawal."


class Rights(Tccs):
    """The register: a TCCs table that may also mark which rights are reducible, and what is paid for."""

    reducible: bool = field("True if it may be reduced to make the set feasible. Default false.", optional=True)
    paid_through: Day = field("For a Fixed Price TCC, the last day that its annual payments cover.", optional=True)

    class Config:
        name = "tccs"


class StudyFlows(Dated):
    """The flow across each interface in the operating study."""

    from_zone: str = field("The zone that the flow leaves, as the points table spells it.")
    to_zone: str = field("The zone that it enters.")
    flow_mw: Quantity = quantity("The flow.", signed=False)
    start_date: Day = field("First day of the season. Default: the auction's.", optional=True)
    end_date: Day = field("Last day of the season. Default: the auction's.", optional=True)

    class Config:
        name = "study_flows"


class EtcnlElections(Table):
    """The ETCNL that owners elect to convert."""

    tcc: str = field("Id of the set of ETCNL in the TCCs table.")
    mw: Quantity = quantity("Whole MW to convert.", signed=False)

    class Config:
        name = "etcnl_elections"


class EtcnlSplits(Table):
    """The ETCNL that owners elect to split over the buses of the zone in which it withdraws."""

    tcc: str = field("Id of the set of ETCNL in the TCCs table.")
    bus: Ptid = field("A bus of the zone. Default: all its buses, by their weights.", optional=True)
    share: Factor = number("The bus's share. A set's shares sum to 1.", 0, 1, optional=True)

    class Config:
        name = "etcnl_splits"


class HeldBack(Table):
    """Capacity that LIPA keeps out of a centralized auction."""

    owner: str = field("The transmission owner.")
    poi: Ptid = location(POI)
    pow: Ptid = location(POW)
    mw: Quantity = quantity("The MW to keep. Default: all that no right claims.", optional=True, signed=False)

    class Config:
        name = "held_back"


class RcrrRevenue(Table):
    """Each owner's auction revenue from the interface between two zones. An owner's rows on one pair are added up."""

    poi: Ptid = location("The zone in which the pair's RCRRs inject.")
    pow: Ptid = location("The zone in which they withdraw.")
    owner: str = field("The transmission owner.")
    interface_revenue_usd: Money = number("Revenue assigned to it, positive if it was paid.", -(10**13), 10**13)

    class Config:
        name = "rcrr_revenue"


class RcrrElections(Table):
    """The RCRRs that owners elect to convert."""

    owner: str = field("The transmission owner.")
    poi: Ptid = location(POI)
    pow: Ptid = location(POW)
    mw: Quantity = quantity("Whole MW to convert.", signed=False)

    class Config:
        name = "rcrr_elections"


class FixedPriceElections(Table):
    """Existing Transmission Agreements (ETAs) that load serving entities elect to convert."""

    eta: str = field("Id of the agreement. One with several paths has an id for each.")
    lse: str = field("The load serving entity.")
    listed: bool = field("True if it was in effect on 19 November 1999, and is in Table 1A of Attachment L.")
    poi: Ptid = location(POI)
    pow: Ptid = location(POW)
    eta_mw: Quantity = quantity("The MW that Table 1A lists.", signed=False)
    eta_other_mw: Quantity = quantity("Its second quantity, such as winter's.", optional=True, signed=False)
    eta_end_date: Day = field("The agreement's last day.")
    certified_mw: Quantity = quantity("The load that the LSE certifies it will serve over this path.", signed=False)
    mw: Quantity = quantity("Whole MW elected.", signed=False)
    years: pl.Int32 = number("5 or 10. A renewal is 5, or 7 with `nypa`.", 1, 50)
    notice_date: Day = field("When the LSE gave notice. The price rests on the history before this day.")
    start_date: Day = field("First day of the TCCs. Default: the earliest that is allowed.", optional=True)
    renewal: bool = field("True for the second term, after a first of five years.", optional=True)
    nypa: bool = field("True if the LSE certifies a NYPA agreement that expires in 2025.", optional=True)
    pow_zone: str = field("The POW's zone, if the warehouse does not know it.", optional=True)

    class Config:
        name = "fixed_price_elections"


class Deflator(Table):
    """The implicit price deflator of personal consumption expenditures, by quarter."""

    date: Day = field("A day of the quarter.")
    value: Index = number("The index.", 0.001, 10**6, optional=True)

    class Config:
        name = "deflator"


class Transfers(Dated):
    """Sales and assignments outside an auction. They apply in the order of their rows."""

    transfer: str = field("Id of the transfer: any text.")
    tcc: str = field("The TCC.")
    seller: str = field("Who holds it.")
    buyer: str = field("Who takes it.")
    mw: Quantity = quantity("The MW. Default: all that the seller holds.", optional=True, signed=False)
    start_date: Day = field("First day. Default: the first on which the seller holds it.", optional=True)
    end_date: Day = field("Last day. Default: the last on which the seller holds it.", optional=True)
    kind: str = choice(
        "Default: a direct sale for ETCNL and residual TCCs, else secondary.",
        "direct_sale",
        "secondary",
        "reassignment",
        optional=True,
    )
    price: Price = number("The price in $/MW for the days transferred.", -(10**9), 10**9, optional=True)
    primary_holder: bool = field("False if the buyer does not become Primary Holder. Default true.", optional=True)
    paid_through: Day = field("For a Fixed Price TCC, the last day that its annual payments cover.", optional=True)
    moved_load_mw: Quantity = quantity("For a reassignment, the load that moves.", optional=True, signed=False)
    total_load_mw: Quantity = quantity("For a reassignment, all the load behind the TCCs.", optional=True, signed=False)

    class Config:
        name = "transfers"


PREPARING: tuple[type[Table], ...] = (
    StudyFlows,
    EtcnlElections,
    EtcnlSplits,
    HeldBack,
    RcrrRevenue,
    RcrrElections,
    FixedPriceElections,
    Deflator,
)
"""The files in an auction's folder that `auction prepare` reads."""
AWARD_INPUTS: tuple[type[Table], ...] = (*PREPARING, Transfers)

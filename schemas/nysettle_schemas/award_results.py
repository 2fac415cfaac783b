"""What the commands that award TCCs, transfer them and study their history print and write."""

import polars as pl

from nysettle_schemas.awards import POI, POW, Index
from nysettle_schemas.base import AveragePrice, Day, Factor, Money, Price, Ptid, Quantity, Table, field
from nysettle_schemas.timing import END_DATE, START_DATE

_TCC, _OWNER = "Id of the TCC.", "The transmission owner."
_PERIOD = "The capability period, such as `summer-2024`."
_HOURS = "`all`, `on_peak` or `off_peak`."
_MISSING = "Days that lack a day-ahead price. With any, the figures are empty."


class Steps(Table):
    """The steps before an auction, each of which starts from the register that the one before left."""

    step: str = field("The step.")
    section: str = field("Its section of the tariff.")
    tccs_changed: pl.Int64 = field("How many rights it made or changed.")
    change_mw: Quantity = field("The change in the sum of all rights' MW, averaged over the days on sale.")
    skipped: str = field("Why it did not run, if it did not.", optional=True)

    class Config:
        name = "steps"


class Reductions(Table):
    """Each right that was reduced, and for which days."""

    tcc: str = field(_TCC)
    holder: str = field("Who holds it.")
    poi: Ptid = field(POI)
    pow: Ptid = field(POW)
    start_date: Day = field(START_DATE)
    end_date: Day = field(END_DATE)
    original_mw: Quantity = field("Its MW before.")
    mw: Quantity = field("The MW that remain.")
    limited_by: str = field("The limits that bind, among those that it loads.", optional=True)
    step: str = field("`reduction`, `second_reduction` or `rcrr`.")

    class Config:
        name = "reductions"


class ResidualCapacity(Table):
    """Each owner's part of each interface's Residual Transmission Capacity."""

    from_zone: str = field("The zone of injection.")
    to_zone: str = field("The zone of withdrawal.")
    start_date: Day = field(START_DATE)
    end_date: Day = field(END_DATE)
    flow_mw: Quantity = field("The operating study's flow.")
    claimed_mw: Quantity = field("The most that the outstanding rights put on the interface.")
    residual_mw: Quantity = field("The whole MW left, as far as they are feasible.")
    owner: str = field(_OWNER)
    share: Factor = field("Its part of the two zones' MW-miles.")
    mw: Quantity = field("Its Original Residual TCCs.")

    class Config:
        name = "residual_capacity"


class EtcnlConversions(Table):
    """What each set of ETCNL may convert, and what it does."""

    tcc: str = field("Id of the set.")
    holder: str = field(_OWNER)
    poi: Ptid = field(POI)
    pow: Ptid = field(POW)
    etcnl_mw: Quantity = field("The MW held throughout the six months.")
    pool: str = field("The sets that share its cap, if any do.", optional=True)
    cap_mw: Quantity = field("The most that the set, or its whole pool, may convert.")
    mw: Quantity = field("The MW converted.")

    class Config:
        name = "etcnl_conversions"


class RcrrAllocations(Table):
    """Each owner's RCRRs between each pair of zones, and what it converts."""

    poi: Ptid = field(POI)
    pow: Ptid = field(POW)
    pair_mw: Quantity = field("The pair's RCRRs.")
    owner: str = field(_OWNER)
    factor: Factor = field("Its allocation factor.")
    rcrr_mw: Quantity = field("Its RCRRs.")
    cap_mw: Quantity = field("The most that it may convert.")
    mw: Quantity = field("The MW converted.")

    class Config:
        name = "rcrr_allocations"


class FixedPrices(Table):
    """Each Fixed Price TCC and its price, in $/MW a year."""

    tcc: str = field(_TCC)
    holder: str = field("The load serving entity.")
    poi: Ptid = field(POI)
    pow: Ptid = field(POW)
    start_date: Day = field(START_DATE)
    end_date: Day = field(END_DATE)
    elected_mw: Quantity = field("The MW elected.")
    mw: Quantity = field("The MW that are feasible.")
    auction_price: AveragePrice = field("Part (i). Empty in Zone K.", optional=True)
    congestion_price: AveragePrice = field("Part (ii).")
    price: Price = field("Their average, or part (ii) in Zone K, and at least 0.")
    annual_usd: Money = field("What the holder pays each year.")

    class Config:
        name = "fixed_prices"


class PriceWorking(Table):
    """Each auction and month behind a fixed price."""

    tcc: str = field(_TCC)
    part: str = field("`auction` or `congestion`.")
    start_date: Day = field("First day of the auction's term, or of the month.")
    rounds: str = field("The rounds averaged.", optional=True)
    amount: AveragePrice = field("Their average price, or the month's congestion, in $/MW.")
    deflator: Index = field("The deflator of its own quarter.")
    base_deflator: Index = field("That of the quarter to which it is adjusted.")
    adjusted: AveragePrice = field("The amount after inflation.")

    class Config:
        name = "price_working"


class IncrementalAwards(Table):
    """What an expansion supports on each path in each season, whole and in each outage state."""

    expansion: str = field("Id of the expansion.")
    outage_state: str = field("Empty for the award itself.", optional=True)
    season: str = field("`summer` or `winter`.")
    poi: Ptid = field(POI)
    pow: Ptid = field(POW)
    without_mw: Quantity = field("The least that the path could still carry without the expansion.")
    mw: Quantity = field("The whole MW that the expansion adds.")

    class Config:
        name = "incremental_awards"


class Transferred(Table):
    """What each transfer moved."""

    transfer: str = field("Id of the transfer.")
    tcc: str = field("The seller's TCC.")
    seller: str = field("Who held it.")
    buyer: str = field("Who holds it now.")
    new_tcc: str = field("The buyer's TCC.")
    mw: Quantity = field("The MW moved.")
    start_date: Day = field(START_DATE)
    end_date: Day = field(END_DATE)

    class Config:
        name = "transferred"


class Backtest(Table):
    """What each TCC would have been paid."""

    tcc: str = field("Id of the TCC, or the row of a bid.")
    poi: Ptid = field(POI)
    pow: Ptid = field(POW)
    hours_in_force: pl.Int64 = field("Its hours within the period.")
    missing_days: pl.Int64 = field(_MISSING)
    payment_usd: Money = field("What its holder would have received; negative if it would have paid.", optional=True)
    nyiso_price: Price = field("NYISO's clearing price for the path in $/MW, averaged over rounds.", optional=True)
    nyiso_term: str = field("The days that this price bought.", optional=True)
    profit_usd: Money = field("The payment less MW × that price, if the term is the days tested.", optional=True)
    bid_price: Price = field("The file's own price, in $/MW for the whole term.", optional=True)
    bid_term: str = field("The days that this price buys, if the file gives them.", optional=True)
    bid_cost_usd: Money = field("MW × that price.", optional=True)
    bid_profit_usd: Money = field("The payment less that cost, if the days tested stand for that term.", optional=True)

    class Config:
        name = "backtest"


class LocationHistory(Table):
    """Average day-ahead congestion and losses at each location, in $/MWh from the reference bus."""

    period: str = field(_PERIOD)
    start_date: Day = field("First day averaged.")
    end_date: Day = field("Last day averaged.")
    ptid: Ptid = field("The location.")
    name: str = field("Its name.", optional=True)
    hours: str = field(_HOURS)
    missing_days: pl.Int64 = field(_MISSING)
    congestion: AveragePrice = field("The average congestion part.", optional=True)
    loss: AveragePrice = field("The average loss part.", optional=True)

    class Config:
        name = "location_history"


class PathHistory(Table):
    """Day-ahead congestion and losses on each path: the POW's less the POI's."""

    period: str = field(_PERIOD)
    start_date: Day = field("First day averaged.")
    end_date: Day = field("Last day averaged.")
    poi: Ptid = field(POI)
    pow: Ptid = field(POW)
    hours: str = field(_HOURS)
    missing_days: pl.Int64 = field(_MISSING)
    congestion: AveragePrice = field("The average congestion, in $/MWh.", optional=True)
    loss: AveragePrice = field("The average loss part, in $/MWh.", optional=True)
    usd_per_mw: Money = field("The congestion summed over the hours: what 1 MW of TCC earns.", optional=True)

    class Config:
        name = "path_history"


class ConstraintHistory(Table):
    """The hours in which each constraint had a shadow price. They are empty if the period has a gap."""

    period: str = field(_PERIOD)
    start_date: Day = field("First day counted.")
    end_date: Day = field("Last day counted.")
    market: str = field("`DA` or `RT`.")
    constraint: str = field("Its name.")
    binding_hours: pl.Int64 = field("The hours in any part of which it bound.", optional=True)
    on_peak_hours: pl.Int64 = field("Those on-peak.", optional=True)
    off_peak_hours: pl.Int64 = field("Those off-peak.", optional=True)

    class Config:
        name = "constraint_history"


AWARD_RESULTS: tuple[type[Table], ...] = (
    Steps,
    Reductions,
    ResidualCapacity,
    EtcnlConversions,
    RcrrAllocations,
    IncrementalAwards,
    FixedPrices,
    PriceWorking,
    Transferred,
    LocationHistory,
    PathHistory,
    ConstraintHistory,
    Backtest,
)

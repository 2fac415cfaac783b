"""The analyst's views, each defined by the file of its name in `sql/`."""

import polars as pl

from nysettle_schemas import published as words
from nysettle_schemas.base import AveragePrice, Day, Moment, Money, Price, Ptid, Quantity, Table, choice, field
from nysettle_schemas.desk import Pnl

_PTID, _NAME = "NYISO's id of the location.", "The location's name."
_LOAD_SOURCE = (
    "Whose load: your load `positions` as settled, with the bilaterals that serve them, or `nyiso`'s actual load of "
    "the whole zone. Choose one, since they overlap."
)
_HOLDER, _TCC = "Who holds or traded the TCC.", "Id of the TCC."


class _Totals(Table):
    participant: str = field(words.PARTICIPANT)
    energy_mwh: Quantity = field("Energy bought less energy sold.")
    energy_usd: Money = field(words.ENERGY_USD)
    loss_usd: Money = field(words.LOSS_USD)
    congestion_usd: Money = field(words.CONGESTION_USD)
    other_usd: Money = field(words.OTHER_USD)
    total_usd: Money = field(words.TOTAL_USD)
    estimated: bool = field("True if any line is estimated.")


class _Daily(Table):
    market_day: Day = field(words.MARKET_DAY)


class _Hourly(_Daily):
    hour_start: Moment = field(words.HOUR_START)


class _Monthly(Table):
    month: Day = field("The first day of the month.")


class DailyTotals(_Totals, _Daily):
    """What each participant owes for each day."""

    class Config:
        name = "daily_totals"


class MonthlyTotals(_Totals, _Monthly):
    """What each participant owes for each month."""

    days_published: pl.Int32 = field("How many of the month's days are counted.")
    complete: bool = field("True if every day of the month is counted.")

    class Config:
        name = "monthly_totals"


class PriceSpreads(_Hourly):
    """Day-ahead against real-time prices, for each location and hour that has both, settled or not."""

    ptid: Ptid = field(_PTID)
    name: str = field(_NAME)
    da_lbmp: AveragePrice = field("The day-ahead price, in $/MWh.")
    rt_lbmp: AveragePrice = field("The hour's average real-time price, in $/MWh.")
    spread: AveragePrice = field("Day-ahead less real-time: what 1 MW of virtual supply earns.")
    energy_spread: AveragePrice = field("The same for the energy part.")
    loss_spread: AveragePrice = field("The same for the loss part.")
    congestion_spread: AveragePrice = field("The same for the congestion part.")

    class Config:
        name = "price_spreads"


class HourlyLoad(_Hourly):
    """Each location's load in each hour."""

    ptid: Ptid = field(_PTID)
    load_source: str = choice(_LOAD_SOURCE, "positions", "nyiso")
    load_mwh: Quantity = field("The hour's load.")

    class Config:
        name = "hourly_load"


class LoadWeightedPrices(_Daily):
    """Each day's hourly prices at each location, weighted by its hourly load. Empty if the load sums to 0. With
    NYISO's load, it also covers days that are not settled."""

    market: str = choice(words.MARKET, "DA", "RT")
    ptid: Ptid = field(_PTID)
    name: str = field(_NAME)
    load_source: str = choice(_LOAD_SOURCE, "positions", "nyiso")
    hours: pl.Int32 = field("How many hours have both a price and a load.")
    load_mwh: Quantity = field("The load in those hours.")
    lbmp: AveragePrice = field("The price, in $/MWh.", optional=True)
    energy: AveragePrice = field("Its energy part.", optional=True)
    loss: AveragePrice = field("Its loss part.", optional=True)
    congestion: AveragePrice = field("Its congestion part.", optional=True)

    class Config:
        name = "load_weighted_prices"


class ResidualLosses(_Daily):
    """What the ISO collected for losses, against what the lost energy cost. Market scope only."""

    market: str = choice(words.MARKET, "DA", "RT")
    loss_usd: Money = field("The residual loss payment: the loss part of all lines.")
    energy_usd: Money = field("The energy part of all lines. Negative: more energy was paid for than was sold.")
    net_usd: Money = field("Their sum, which is handed back to withdrawals.")

    class Config:
        name = "residual_losses"


class BindingConstraints(_Hourly):
    """Each constraint in each hour in which it had a shadow price."""

    market: str = choice(words.MARKET, "DA", "RT")
    constraint_name: str = field("Name of the transmission constraint.")
    binding_seconds: pl.Int32 = field("For how much of the hour it bound.")
    shadow_price: AveragePrice = field("The average over the whole hour, in $/MWh.")
    highest_shadow_price: Price = field("The highest of the hour's intervals, in $/MWh.")

    class Config:
        name = "binding_constraints"


class CongestionByConstraint(_Daily):
    """Each participant's congestion dollars, traced to constraints by shift factors. They add up to its lines."""

    market: str = choice(words.MARKET, "DA", "RT")
    participant: str = field(words.PARTICIPANT)
    charge: str = field("A charge whose MWh are priced at a location or along a path.")
    constraint_name: str = field("The constraint; empty for what no shadow price accounts for.", optional=True)
    congestion_usd: Money = field("Dollars for congestion. Positive: the participant pays the ISO.")

    class Config:
        name = "congestion_by_constraint"


class TccCosts(_Daily):
    """Each trade's cost, spread evenly over the days of its term in whole cents that add up."""

    holder: str = field(_HOLDER)
    tcc: str = field(_TCC)
    trade: str = field("Id of the trade.")
    traded_mw: Quantity = field("MW bought; negative if sold.")
    cost_usd: Money = field("The day's share of MW × price. Negative: the holder was paid.")

    class Config:
        name = "tcc_costs"


class TccPnl(_Daily):
    """Each TCC holding's profit on each published day. Here, unlike in the charges, a gain is positive."""

    holder: str = field(_HOLDER)
    tcc: str = field(_TCC)
    held_mw: Quantity = field("MW held, by the TCCs table.")
    traded_mw: Quantity = field("MW bought less MW sold. If it is not `held_mw`, a trade is missing.", optional=True)
    payments_usd: Money = field("Congestion payments received; negative if the holder paid.")
    cost_usd: Money = field("The day's share of the trades' cost; empty with no trade on record.", optional=True)
    pnl_usd: Money = field("Payments less cost; empty with no trade on record.", optional=True)

    class Config:
        name = "tcc_pnl"


class ChargeAccuracy(_Monthly):
    """How well each charge's latest lines match the stored statements, on published days. Of two statements of one
    day, the later counts. Rows with no time, or with a code that is unknown or not computed, are left out."""

    charge: str = field("The charge. Those that one code bills together are joined by `+`.")
    compared_usd: Money = field("The dollars compared: of each line, the larger side, without its sign.")
    ours_usd: Money = field("What our lines add up to.")
    statement_usd: Money = field("What the statements' rows add up to, with our sign.")
    differences_usd: Money = field("The lines' differences, added up without their signs.")
    lines: pl.Int64 = field("How many lines were compared, with those that only one side has.")
    matched_lines: pl.Int64 = field("How many of them matched to the cent.")
    matched_share: AveragePrice = field("Their share, from 0 to 1.")

    class Config:
        name = "charge_accuracy"


class TaggedCharges(words.Charges):
    """Each row of `charges` once, with the tags of its position or TCC as of its day."""

    tags: pl.Object = field(
        "Each tag's value, by its name in lower case: `tags['book']`. That is empty for a line with no such tag."
    )

    class Config:
        name = "tagged_charges"


VIEWS: tuple[type[Table], ...] = (
    DailyTotals,
    MonthlyTotals,
    PriceSpreads,
    HourlyLoad,
    LoadWeightedPrices,
    ResidualLosses,
    BindingConstraints,
    CongestionByConstraint,
    TccCosts,
    TccPnl,
    Pnl,
    ChargeAccuracy,
    TaggedCharges,
)

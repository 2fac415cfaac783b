"""The tables that `settle` publishes, each with the checks that stand between it and the analyst."""

import polars as pl

from nysettle_schemas.base import (
    AveragePrice,
    Day,
    Moment,
    Money,
    Price,
    Ptid,
    Quantity,
    Table,
    choice,
    field,
    number,
    rule,
)
from nysettle_schemas.book import POSITION_KINDS
from nysettle_schemas.timing import INTERVAL_END, INTERVAL_START, Intervals, on_the_hour

PRICE_RULES = ("posted", "bus", "external", "zone", "scarcity_a", "scarcity_b", "proxy_rtc", "proxy_non_competitive")

MARKET_DAY = "The market day, midnight to midnight in New York."
VERSION = "The day's version, counted from 1."
HOUR_START = "Start of the hour."
MARKET = "Day-ahead or real-time."
PARTICIPANT = "Who pays, or is paid if the amount is negative."
POSITION = "The position, or the TCC, expansion or owner that the line is for. See `position_kind`."
CHARGE = "The kind of charge: one of `charge_types`, or a user's own name."
BILLED_MWH = "The quantity: positive when bought or withdrawn, negative when sold or injected."
ENERGY_MWH = "The quantity on lines that buy or sell energy, and 0 elsewhere, so that it can be summed."
ENERGY_USD, LOSS_USD, CONGESTION_USD = "Dollars for energy.", "Dollars for losses.", "Dollars for congestion."
OTHER_USD = "Dollars of everything else, such as penalties and guarantees."
TOTAL_USD = "The sum of the four amounts. Positive: the participant pays the ISO."

_PTID, _NAME = "NYISO's id of the location.", "The location's name."
_ENERGY, _LOSS = "Energy part, in $/MWh.", "Loss part, in $/MWh."
_CONGESTION = "Congestion part, in $/MWh, with the tariff's sign: the opposite of NYISO's files."
_PRICE_GAP = pl.col("lbmp") - pl.col("energy") - pl.col("loss") - pl.col("congestion")
LINE_KINDS = (*POSITION_KINDS, "tcc", "expansion", "owner", "unallocated", "participant", "iso")
_MAX_PRICE = 1_000_000_000


class Prices(Intervals):
    """Every location's price in every interval, in the tariff's three parts. It has only settled days: for the others,
    see `posted_prices`."""

    market_day: Day = field(MARKET_DAY)
    market: str = choice(MARKET, "DA", "RT")
    interval_start: Moment = field(INTERVAL_START)
    interval_end: Moment = field(INTERVAL_END)
    ptid: Ptid = field(_PTID)
    name: str = field(_NAME)
    lbmp: Price = number("The price in $/MWh: energy + loss + congestion, exactly.", -_MAX_PRICE, _MAX_PRICE)
    energy: Price = field(_ENERGY)
    loss: Price = field(_LOSS)
    congestion: Price = field(_CONGESTION)
    source: str = choice("Whether NYISO posted the price or it was computed here.", "posted", "computed")
    price_rule: str = choice("The rule that set the price.", *PRICE_RULES)
    version: pl.Int32 = field(VERSION)

    class Config:
        name = "prices"

    parts_add_up = rule("lbmp", _PRICE_GAP == 0, "it is not the sum of its parts.")


class HourlyPrices(Table):
    """Prices averaged over each hour, weighted by seconds. Money is never computed from these. It has only settled
    days: for the others, see `posted_hourly_prices`."""

    market_day: Day = field(MARKET_DAY)
    market: str = choice(MARKET, "DA", "RT")
    hour_start: Moment = field(HOUR_START)
    ptid: Ptid = field(_PTID)
    name: str = field(_NAME)
    lbmp: AveragePrice = field("The price, in $/MWh.")
    energy: AveragePrice = field(_ENERGY)
    loss: AveragePrice = field(_LOSS)
    congestion: AveragePrice = field(_CONGESTION)
    version: pl.Int32 = field(VERSION)

    class Config:
        name = "hourly_prices"

    whole_hour = rule("hour_start", on_the_hour("hour_start"), "it is not on the hour.")
    # Four figures, each rounded by up to half a millionth.
    parts_add_up = rule("lbmp", _PRICE_GAP.to_physical().abs() <= 2, "it is not the sum of its parts.")


class Charges(Table):
    """The bill: a line for each participant, position, hour, market and charge. Lines of all zeros are left out."""

    market_day: Day = field(MARKET_DAY)
    version: pl.Int32 = field(VERSION)
    hour_start: Moment = field(HOUR_START)
    participant: str = field(PARTICIPANT)
    position: str = field(POSITION)
    position_kind: str = choice("What the position is.", *LINE_KINDS)
    ptid: Ptid = field("The position's location.", optional=True)
    poi: Ptid = field("Point of injection of a bilateral or TCC.", optional=True)
    pow: Ptid = field("Point of withdrawal of a bilateral or TCC.", optional=True)
    market: str = choice(MARKET, "DA", "RT")
    charge: str = field(CHARGE)
    billed_mwh: Quantity = field(BILLED_MWH)
    energy_mwh: Quantity = field(ENERGY_MWH)
    energy_usd: Money = field(ENERGY_USD)
    loss_usd: Money = field(LOSS_USD)
    congestion_usd: Money = field(CONGESTION_USD)
    other_usd: Money = field(OTHER_USD)
    total_usd: Money = field(TOTAL_USD)
    estimated: bool = field("True if it rests on a stand-in, such as a load share below 1, telemetry or `--estimate`.")
    grain: str = choice("What the line covers. A day's line stands at its first hour.", "hour", "day", default="hour")

    class Config:
        name = "charges"

    whole_hour = rule("hour_start", on_the_hour("hour_start"), "it is not on the hour.")
    parts_add_up = rule(
        "total_usd",
        pl.col("total_usd")
        == pl.col("energy_usd") + pl.col("loss_usd") + pl.col("congestion_usd") + pl.col("other_usd"),
        "it is not the sum of its parts.",
    )
    energy_counts_once = rule(
        "energy_mwh",
        (pl.col("energy_mwh") == pl.col("billed_mwh")) | (pl.col("energy_mwh").to_physical() == 0),
        "it is neither the line's quantity nor 0.",
    )


class Residuals(Table):
    """What the ISO is left with in each hour and market, before it is handed back. Market scope only."""

    market_day: Day = field(MARKET_DAY)
    hour_start: Moment = field(HOUR_START)
    market: str = choice(MARKET, "DA", "RT")
    energy_usd: Money = field("Mostly the cost of the energy lost in the wires.")
    loss_usd: Money = field("The residual loss payment.")
    congestion_usd: Money = field("Day-ahead, the excess congestion rent; a shortfall if negative.")
    other_usd: Money = field("Penalties less guarantees, and any other charge in the residual pool.")
    version: pl.Int32 = field(VERSION)

    class Config:
        name = "residuals"

    whole_hour = rule("hour_start", on_the_hour("hour_start"), "it is not on the hour.")
    once_an_hour = rule("hour_start", pl.struct("hour_start", "market").is_unique(), "the hour is there twice.")


class Checks(Table):
    """The gate's results for each day's current version, and for its last attempt if that published nothing."""

    market_day: Day = field(MARKET_DAY)
    version: pl.Int32 = field("The version checked; empty for an attempt that published nothing.", optional=True)
    check_name: str = field("The check.")
    severity: str = choice("A failed error publishes nothing; a failed warning publishes.", "error", "warning")
    passed: bool = field("Whether the day passed.")
    detail: str = field("What failed, and what to do.", optional=True)

    class Config:
        name = "checks"

    failures_say_why = rule("detail", pl.col("passed") | pl.col("detail").is_not_null(), "a failure has no reason.")

"""The views of NYISO's prices that need no settled day."""

import polars as pl

from nysettle_schemas import published as words
from nysettle_schemas.base import Day, Table, choice, field

_VERSION = "The day's latest version, if it was settled from these prices; otherwise empty."


class PostedPrices(words.Prices):
    """Every day-ahead and real-time price that NYISO posted and that now counts, whether or not its day is settled."""

    version: pl.Int32 = field(_VERSION, optional=True)

    class Config:
        name = "posted_prices"


class PostedHourlyPrices(words.HourlyPrices):
    """`posted_prices` averaged over each hour, weighted by seconds. An hour with a gap has no row."""

    version: pl.Int32 = field(_VERSION, optional=True)

    class Config:
        name = "posted_hourly_prices"


class KnownHourlyPrices(words.HourlyPrices):
    """`hourly_prices`, and `posted_hourly_prices` for each day, market and location that it lacks."""

    version: pl.Int32 = field(_VERSION, optional=True)

    class Config:
        name = "known_hourly_prices"


class UnsettledPrices(words.Prices):
    """The part of `posted_prices` that waits to be settled: days with no version, and those in `repriced_days`."""

    version: pl.Int32 = field("Always empty.", optional=True)

    class Config:
        name = "unsettled_prices"


class RepricedDays(Table):
    """Each market of a published day whose posted prices have arrived, changed or gone since it was settled."""

    market_day: Day = field(words.MARKET_DAY)
    market: str = choice(words.MARKET, "DA", "RT")

    class Config:
        name = "repriced_days"


PRICE_MARKETS = {"day_ahead_prices": "DA", "real_time_prices": "RT"}
"""The stored tables of posted LBMPs."""

VIEWS: tuple[type[Table], ...] = (PostedPrices, PostedHourlyPrices, KnownHourlyPrices, UnsettledPrices, RepricedDays)

"""The checks on a position's readings, made on customers', and their weights set against the load's own meter."""

import polars as pl

from nysettle.checks.profiles import NO_PROFILE, profile
from nysettle.checks.sizes import MARKS, PEAK_IS_A_MARK, registers
from nysettle.closing.allocation import Weights
from nysettle.market.calendar import FIRST_DAY, HOUR, ONE_DAY
from nysettle.market.clock import within_day
from nysettle.market.exact import MW, READING, divide, wide
from nysettle.tariff.segments import SECONDS
from nysettle_schemas.book import Meter

_DAY, _LOAD = pl.col("market_day"), ["market_day", "position"]
_COARSER = READING // MW
_ANOTHER_UNIT = 300
"""A unit is a thousand times the next, and a customer's own days differ too."""


def without_marks(readings: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The readings that count, and the `customer` and `market_day` of those, such as -9999, that mark a missing one."""
    negative = readings.select("customer", "market_day", "meter_mw", seconds=SECONDS).with_row_index()
    negative, size = negative.filter(pl.col("meter_mw") < 0), wide(pl.col("meter_mw").abs())
    sizes = ((each // _COARSER).cast(pl.Int64) for each in (size, size * pl.col("seconds") // HOUR))
    marks = negative.filter(pl.any_horizontal(each.is_in(MARKS) for each in sizes))
    kept = readings.filter(~pl.int_range(pl.len()).is_in(marks["index"].implode())) if marks.height else readings
    return kept, marks.select("customer", "market_day").unique()


def profiles(readings: pl.DataFrame) -> pl.DataFrame:
    """Each customer's days, as a position's are summed up."""
    times = pl.col("interval_start", "interval_end") * 1_000_000
    return profile(readings.select(_DAY, times, divide(pl.col("meter_mw"), _COARSER), position="customer"), Meter)


def spikes(days: pl.DataFrame) -> pl.DataFrame:
    """The profiles whose peak, such as 9999, looks like a mark. It may be true, so it counts."""
    return days.filter(PEAK_IS_A_MARK).select("market_day", customer="subject")


def peaks(days: pl.DataFrame) -> pl.DataFrame:
    """From the profiles, but for days that are idle or have a mark."""
    return days.filter(pl.col("high") > 0, ~PEAK_IS_A_MARK).select("market_day", customer="subject", peak="high")


def other_units(peaks: pl.DataFrame) -> pl.DataFrame:
    """The days whose peak is hundreds of times the customer's usual one, or as far below."""
    peak, usual = wide("peak"), wide(pl.col("peak").quantile(0.5, "lower").over("customer").cast(pl.Int64))
    return peaks.filter((peak >= _ANOTHER_UNIT * usual) | (usual >= _ANOTHER_UNIT * peak)).drop("peak")


class Registers:
    """Takes profiles in the order of their days. A day is judged beside its neighbours, so the last two are kept."""

    def __init__(self) -> None:
        self._recent, self._last = NO_PROFILE, FIRST_DAY
        self.found = NO_PROFILE.select("market_day", customer="subject")

    def add(self, days: pl.DataFrame) -> None:
        self._recent = pl.concat([self._recent.filter(self._last - ONE_DAY <= _DAY), days])
        found = registers(self._recent).select("market_day", customer="subject")
        self.found = pl.concat([self.found.filter(self._last > _DAY), found.filter(self._last <= _DAY)])
        self._last = max(days["market_day"].unique(), default=self._last)


def beside_the_meter(weights: Weights, meter: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """Each load's `total_weight` and its `metered` MWh, on each day on which it has both and no customer has a gap."""
    weighed = weights.spans.filter(grain="day").join(weights.gaps, on=_LOAD, how="anti")
    own = within_day(meter.join(weighed, on=_LOAD, how="semi"), days)
    metered = own.group_by(_LOAD).agg(metered=(wide("meter_mw") * SECONDS).sum() // HOUR)
    return weighed.join(metered, on=_LOAD).select(*_LOAD, wide("total_weight"), "metered")

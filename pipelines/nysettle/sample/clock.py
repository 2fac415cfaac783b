"""A market day's hours and five-minute intervals."""

from datetime import date, datetime

import numpy as np
from numpy.typing import NDArray

from nysettle.market.calendar import HOUR, NEW_YORK, ONE_DAY, day_start
from nysettle.network.model import Floats
from nysettle.network.tables import stamp

INTERVAL = 300
PER_HOUR = HOUR // INTERVAL


class Clock:
    def __init__(self, day: date) -> None:
        self.day = day
        self.hour_starts = range(day_start(day), day_start(day + ONE_DAY), HOUR)
        self.interval_starts = range(self.hour_starts.start, self.hour_starts.stop, INTERVAL)
        self.local_hours = [datetime.fromtimestamp(start, NEW_YORK) for start in self.hour_starts]
        # Each interval's middle, in hours on the wall clock, which is what load and sunshine follow.
        self.time_of_day: Floats = np.array(
            [hour.hour + (step + 0.5) / PER_HOUR for hour in self.local_hours for step in range(PER_HOUR)]
        )
        # The cells that a row of each hour or interval has for its time.
        self.hours = [(stamp(start),) for start in self.hour_starts]
        self.intervals = [(stamp(start), stamp(start + INTERVAL)) for start in self.interval_starts]

    def between(self, start: float, end: float) -> NDArray[np.bool_]:
        """Which intervals lie between two times on the wall clock, given in hours."""
        return (self.time_of_day > start) & (self.time_of_day < end)


def hourly_mean(by_interval: Floats) -> Floats:
    """Rows by interval become rows by hour."""
    return np.asarray(by_interval.reshape(-1, PER_HOUR, by_interval.shape[1]).mean(axis=1), dtype=np.float64)

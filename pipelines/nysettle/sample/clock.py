"""A market day's hours and five-minute intervals."""

from datetime import date, datetime

import numpy as np

from nysettle.market.calendar import HOUR, NEW_YORK, ONE_DAY, day_start
from nysettle.network.model import Floats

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


def hourly_mean(by_interval: Floats) -> Floats:
    """Rows by interval become rows by hour."""
    return np.asarray(by_interval.reshape(-1, PER_HOUR, by_interval.shape[1]).mean(axis=1), dtype=np.float64)

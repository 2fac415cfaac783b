"""The real-time runs of a day, and the points in time that each looks at (J I.A.1.a, c)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nysettle.dispatch.model.programme import Flags, Places
from nysettle.market.calendar import HOUR

INTERVAL, QUARTER, POINTS = 300, 900, 5
_CAM_POINTS = {"reserve_pickup": (600,), "resequencing": (300, 600)}
"""Every other mode of RTD-CAM has one point, five minutes ahead."""


class Event(NamedTuple):
    time: int
    mode: str
    units: Flags | bool = True
    """Those in its area."""
    override: bool = False
    until: int | None = None
    """The end of an interval that the hour has cut in two."""

    @property
    def is_pickup(self) -> bool:
        return self.mode.endswith("pickup")


class Run(NamedTuple):
    event: Event
    ends: Places

    @property
    def starts(self) -> Places:
        return np.append(self.event.time, self.ends[:-1])


def runs(start: int, end: int, events: Sequence[Event]) -> Iterator[Run]:
    """An event cuts short the interval that is running, and re-sequencing brings the runs back to the clock.

    No interval crosses an hour, since bids and schedules change there. Its mode goes on in a second one.

    >>> [(run.ends // 60).tolist() for run in runs(0, 900, [])]
    [[5, 15, 30, 45, 60], [10, 15, 30, 45, 60], [15, 30, 45, 60, 75]]
    >>> [(run.event.mode, (run.ends // 60).tolist()) for run in runs(0, 900, [Event(120, "reserve_pickup")])]
    [('normal', [2, 15, 30, 45, 60]), ('reserve_pickup', [12]), ('resequencing', [15, 20])]
    """
    now, ahead = start, sorted(events, key=lambda event: event.time)
    while now < end:
        mark = now - now % INTERVAL + INTERVAL
        if ahead and ahead[0].time == now:
            event = ahead.pop(0)
            ends = np.array([event.until]) if event.until else now + np.array(_CAM_POINTS.get(event.mode, (INTERVAL,)))
            if (hour := now - now % HOUR + HOUR) < ends[0] and not (ahead and ahead[0].time <= hour):
                ahead.insert(0, event._replace(time=hour, until=int(ends[0])))
        elif now % INTERVAL:
            event, ends = Event(now, "resequencing"), np.array([mark, mark + INTERVAL])
        else:
            event, ends = Event(now, "normal"), np.append(mark, mark - mark % QUARTER + QUARTER * np.arange(1, POINTS))
        ends[0] = min(ends[0], ahead[0].time if ahead else end)
        yield Run(event, ends)
        now = int(ends[0])

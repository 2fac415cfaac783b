"""Outages of branches and units, and the network that each leaves."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nysettle.auction.grid import Grid
from nysettle.auction.grid_files import oriented
from nysettle.dispatch.folder.hours import Hours, seconds_of
from nysettle.dispatch.folder.settings import Outage
from nysettle.dispatch.model.programme import Flags, Places
from nysettle.market.errors import NysettleError, nearest
from nysettle.network import NetworkError
from nysettle.network.screening import Screen

MOST_NETWORKS = 12


class _Span(NamedTuple):
    name: str
    start: int
    end: int
    forced: bool

    def covers(self, starts: Places, ends: Places, now: int | None) -> Flags:
        """A forced outage is unknown until it is `now`, and then it is taken to last."""
        if self.forced:
            return np.full(len(starts), now is not None and self.start <= now < self.end)
        return (starts < self.end) & (ends > self.start)


class Outages:
    def __init__(self, file: Path, outages: Sequence[Outage], grid: Grid, hours: Hours, units: Sequence[str]) -> None:
        self._file, self._grid, self._day, self._units = file, grid, hours.day, units
        self._branches_out: list[_Span] = []
        self._units_out: list[_Span] = []
        self._screens: dict[frozenset[str], Screen] = {}
        first = int(hours.starts[0])
        for each in outages:
            start, end = (
                seconds_of(each.start) if each.start else first,
                seconds_of(each.end) if each.end else hours.end,
            )
            if not max(start, first) < min(end, hours.end):
                raise self._error(f"that of {each.branch or each.unit} has no time in {hours.day}. Correct its times.")
            # The runs at the day's end look past it.
            span = _Span(each.unit or "", start, end if end < hours.end else 2**62, each.forced)
            if each.branch:
                try:
                    self._branches_out.append(span._replace(name=oriented(grid.network, each.branch)[0]))
                except NetworkError as error:
                    raise self._error(str(error)) from None
            elif span.name in units:
                self._units_out.append(span)
            else:
                raise self._error(f"{span.name} is not in units.csv.{nearest(span.name, units)}")

    def available(self, starts: Places, ends: Places, now: int | None = None) -> Flags:
        """By unit and period. Without `now`, as it is known the day before."""
        flags = np.ones((len(self._units), len(starts)), bool)
        for span in self._units_out:
            flags[self._units.index(span.name)] &= ~span.covers(starts, ends, now)
        return flags

    def screens(self, starts: Places, ends: Places, now: int | None = None) -> list[Screen]:
        covered = [(span.name, span.covers(starts, ends, now)) for span in self._branches_out]
        return [self._screen(frozenset(name for name, out in covered if out[n])) for n in range(len(starts))]

    def _screen(self, out: frozenset[str]) -> Screen:
        if out not in self._screens:
            if len(self._screens) == MOST_NETWORKS:
                raise self._error(f"they make more than {MOST_NETWORKS} networks in the day. Give some the same times.")
            try:
                self._screens[out] = Screen(self._grid.operated(self._day, out))
            except NetworkError as error:
                raise self._error(str(error)) if out else error from None
        return self._screens[out]

    def _error(self, text: str) -> NysettleError:
        return NysettleError(f"{self._file}: outages: {text}")

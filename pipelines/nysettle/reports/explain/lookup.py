"""Finds the version, position and hour that a user asks about, or says what is nearest."""

import re
from datetime import datetime

import polars as pl

from nysettle.ingest.times.spellings import parse_times
from nysettle.market.calendar import HOUR, NEW_YORK
from nysettle.market.errors import UsageError, nearest
from nysettle.reports.explain.tariff import SECTIONS
from nysettle.reports.explain.working import Explanation, Working
from nysettle.reports.suggestions import closest
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.versions import choose


def explain_position(
    warehouse: Warehouse,
    position: str,
    start: datetime,
    version: str | None = None,
    market: str | None = None,
    charge: str | None = None,
) -> list[Explanation]:
    """Each of a position's lines in an hour. `version` is a number or a label; by default, the day's latest."""
    if charge is not None and charge not in SECTIONS:
        raise UsageError(
            f"There is no charge {charge!r}.{nearest(charge, SECTIONS)} The charges are {', '.join(SECTIONS)}."
        )
    (published,) = choose(warehouse.state, [start.date()], version).values()
    working = Working(warehouse, published)
    if position not in (known := working.positions()):
        held = working.resolver.counted("positions")["position"], working.resolver.counted("tccs")["tcc"]
        if any(position in names for names in held):
            raise UsageError(f"{position!r} is not in force on {start.date()}. See its dates in positions or tccs.")
        theirs = working.positions_of(position)
        hint = f" That is a participant.{closest(position, theirs)}" if theirs else closest(position, known)
        raise UsageError(
            f"There is no position {position!r} in version {published.version.version} of {start.date()}.{hint}"
        )
    lines = working.explain(position, [int(start.timestamp())])
    return [line for line in lines if market in (None, line.market) and charge in (None, line.charge)]


def parse_hour(text: str) -> datetime:
    """An hour's start, read as the times in a file are."""
    whole = re.sub(r"(?<=\d[T ])(\d\d?)$", r"\1:00", text.strip())
    wall, early, late = parse_times(pl.Series([whole])).select("wall", "early", "late").row(0)
    if wall is None:
        raise UsageError(f"{text!r} is not an hour. Write its start, like 2024-07-15T14:00 or 2024-07-15T14:00-04:00.")
    if early is None:
        raise UsageError(f"{text!r} does not exist: the clocks go from 02:00 to 03:00 that night.")
    if early != late:
        raise UsageError(f"{text!r} happens twice that night. Add -04:00 for the first, or -05:00 for the second.")
    start = datetime.fromtimestamp(early - early % HOUR, NEW_YORK)
    if early % HOUR:
        raise UsageError(f"{text!r} is not on the hour. Its hour starts at {start.isoformat(timespec='minutes')}.")
    return start

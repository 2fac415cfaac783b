"""Finds the version, position and hour that a user asks about, or says what is nearest."""

import re
from datetime import datetime

import polars as pl

from nysettle.ingest.parse.spellings import parse_times
from nysettle.market.calendar import HOUR, NEW_YORK, day_start
from nysettle.market.errors import UsageError, listed, nearest
from nysettle.reports.explain.working import DayWorking, Explanation
from nysettle.reports.suggestions import closest
from nysettle.tariff.rights import WHY_UNPAID
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.versions import choose


def explain_position(
    warehouse: Warehouse,
    position: str,
    start: datetime,
    version: str | None = None,
    market: str | None = None,
    charge: str | None = None,
) -> tuple[list[Explanation], list[str]]:
    """Each of a position's lines in an hour, and the charges of its daily lines that are not among them.

    A daily line stands at its day's first hour, and is found from any other by its `charge`. `version` is a number or
    a label; by default, the day's latest.
    """
    (published,) = choose(warehouse.state, [start.date()], version).values()
    hour, first_hour = int(start.timestamp()), day_start(start.date())
    working = DayWorking(warehouse, published, {hour, first_hour} if charge else {hour})
    names = list(dict.fromkeys([*warehouse.state.plugins.tariff.built_in, *sorted(working.names("charge"))]))
    if charge is not None and charge not in names:
        raise UsageError(f"There is no charge {charge!r}.{nearest(charge, names)} The charges are {listed(names, 50)}.")
    if position not in (known := working.names("position")):
        if types := working.inputs.unpaid_rights.filter(tcc=position)["type"].to_list():
            raise UsageError(f"{position!r} has no line on {start.date()}: its type is {types[0]!r}. {WHY_UNPAID}")
        held = working.resolver.counted("positions")["position"], working.resolver.counted("tccs")["tcc"]
        if any(position in names for names in held):
            raise UsageError(f"{position!r} is not in force on {start.date()}. See its dates in positions or tccs.")
        theirs = set(working.published.filter(participant=position)["position"].unique())
        hint = f" That is a participant.{closest(position, theirs)}" if theirs else closest(position, known)
        raise UsageError(
            f"There is no position {position!r} in version {published.version.version} of {start.date()}.{hint}"
        )
    daily = working.published.filter(position=position, grain="day")["charge"].unique().sort().to_list()
    lines = working.explain(position, [first_hour if charge in daily else hour])
    lines = [line for line in lines if market in (None, line.market) and charge in (None, line.charge)]
    return lines, [] if charge or hour == first_hour else daily


def parse_hour(text: str) -> datetime:
    """An hour's start, read as the times in a file are. A day stands for its first hour, where its daily lines are."""
    whole = re.sub(r"(?<=\d[T ])(\d\d?)$", r"\1:00", text.strip())
    whole += "T00:00" if re.fullmatch(r"\d{4}-\d\d-\d\d", whole) else ""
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

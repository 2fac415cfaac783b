"""Picks days' versions by number or label, and reads their lines."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date

import polars as pl

from nysettle.market.calendar import describe_days
from nysettle.market.errors import UsageError, nearest
from nysettle.market.exact import to_integers
from nysettle.warehouse.parts import read_parts
from nysettle.warehouse.records import Part
from nysettle.warehouse.state import Published, State
from nysettle.warehouse.store import Warehouse
from nysettle_schemas.published import Charges

Chosen = Mapping[date, Published]
_MOST_LISTED = 10


def is_number(name: str) -> bool:
    """A version is named by a number or a label, so no label is a number."""
    return name.removeprefix("-").isdecimal()


def choose(
    state: State, days: Iterable[date], name: str | None = None, *, labels_only: bool = False
) -> dict[date, Published]:
    """The version that `name` gives each published day: by default, its latest.

    A day with fewer versions than a number gives its latest. A day that a label does not name is left out.
    """
    days = list(days)
    histories = {day: history for day in days if day in state.days and (history := state.days[day].history)}
    if not histories:
        raise UsageError(f"No day of {describe_days(days)} is published. {_published(state)}")
    if name is None:
        return {day: history[-1] for day, history in histories.items()}
    if is_number(name) and not labels_only:
        most = max(map(len, histories.values()))
        if len(name) > 9 or not 1 <= int(name) <= most:
            known = f"versions 1 to {most}" if most > 1 else "only version 1"
            raise UsageError(f"There is no version {name} of {describe_days(histories)}, which has {known}.")
        return {day: history[: int(name)][-1] for day, history in histories.items()}
    named = labelled(state, name)
    if not named.keys() & histories.keys():
        raise UsageError(f"The label {name!r} names no day of {describe_days(days)}. It names {describe_days(named)}.")
    return named_by(state, histories, name)


def named_by(state: State, days: Iterable[date], label: str) -> dict[date, Published]:
    """The version of each of `days` that a label now names. Unlike `choose`, it may find none."""
    marks = state.labels.get(label, {})
    return {day: state.days[day].history[marks[day][-1].version - 1] for day in days if day in marks}


def labelled(state: State, name: str) -> dict[date, int]:
    """The version of each day that a label now names."""
    if name not in state.labels:
        newest = ", ".join(map(repr, list(state.labels)[-_MOST_LISTED:]))
        known = f" The labels include {newest}." if newest else " Make one with: nysettle settle PERIOD --label NAME"
        raise UsageError(f"There is no label {name!r}.{nearest(name, state.labels) or known}")
    return {day: marks[-1].version for day, marks in state.labels[name].items()}


def _published(state: State) -> str:
    days = [day for day, entry in state.days.items() if entry.history]
    return f"The published days are {describe_days(days)}." if days else "Run: nysettle settle PERIOD"


def line_parts(chosen: Iterable[Published]) -> dict[Part, list[date]]:
    """The files that hold some versions' lines, each with the days to take from it."""
    wanted: dict[Part, list[date]] = defaultdict(list)
    for published in chosen:
        for part in published.parts:
            if part.table == Charges.sql_name():
                wanted[part].append(published.version.market_day)
    return wanted


def read_lines(warehouse: Warehouse, chosen: Iterable[Published], where: pl.Expr | None = None) -> pl.DataFrame:
    """Some versions' lines, as the `charges` view has them."""
    return pl.concat(_by_part(warehouse, chosen, where))


def read_exact_lines(warehouse: Warehouse, chosen: Iterable[Published], where: pl.Expr | None = None) -> pl.DataFrame:
    """The same in the engine's units. Decimals take twice the room, so they go a part at a time."""
    return pl.concat(map(to_integers, _by_part(warehouse, chosen, where)), rechunk=True)


def _by_part(warehouse: Warehouse, chosen: Iterable[Published], where: pl.Expr | None) -> Iterator[pl.DataFrame]:
    yield pl.DataFrame(schema=Charges.dtypes())
    for part, days in line_parts(chosen).items():
        rows = read_parts(warehouse.root, [part], days)
        yield rows if where is None else rows.filter(where)

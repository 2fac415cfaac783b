"""`pnl`: the profit of the published days, by day, position, kind, zone, path or tag. A gain is positive."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import duckdb
import polars as pl

from nysettle.desk.places import Places
from nysettle.desk.profit_notes import cost_notes, day_notes, held_notes, line_notes
from nysettle.desk.profit_sums import MONTH, grouped, no_sums, season_start, totals
from nysettle.market.calendar import days_between, describe_days, today
from nysettle.market.errors import NysettleError, UsageError, listed, nearest
from nysettle.market.notes import Note
from nysettle.reports.coverage import require_published
from nysettle.reports.shown import Shown, choose_shown
from nysettle.warehouse.queries import explained
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.tags import stored_tags
from nysettle.warehouse.versions import choose
from nysettle.workflows.status import day_statuses

KEYS = {
    "day": ("market_day",),
    "month": ("month",),
    "participant": ("participant",),
    "position": ("participant", "position"),
    "kind": ("kind",),
    "zone": ("zone",),
    "path": ("path",),
}
"""Each with its columns."""
_TAG = "tag_"


@dataclass(frozen=True)
class Profit:
    rows: pl.DataFrame
    keys: list[str]
    """The columns that tell its rows apart."""
    total: pl.DataFrame
    """One row for the whole book, with the figures to date as of the last day that is published."""
    days: list[date]
    """Those of the period that are in it."""
    notes: list[Note]


def profit(
    warehouse: Warehouse,
    days: Sequence[date],
    by: Sequence[str] = (),
    participants: Sequence[str] = (),
    tags: Sequence[str] = (),
    label: str | None = None,
) -> Profit:
    keys = list(dict.fromkeys(_columns(warehouse, by or ["day"])))
    statuses = day_statuses(warehouse, days)
    if not statuses["version"].count():
        if held := list(held_notes(statuses)):
            nothing = no_sums(keys)
            return Profit(
                nothing, keys, nothing, [], [Note("held", f"No day of {describe_days(days)} is published."), *held]
            )
        if days[0] >= today():
            raise NysettleError(f"Profit is of settled days. For {describe_days(days)} so far, run: nysettle flash")
    require_published(warehouse, days)
    counted = sorted(choose(warehouse.state, days, label, labels_only=True))
    by_tags = [key.removeprefix(_TAG) for key in keys if key.startswith(_TAG)]
    reach = days_between(season_start(days[0]), days[-1])
    shown = choose_shown(warehouse, reach, participants, label=label, by=by_tags, tag=tags)
    with shown.connect() as connection, explained():
        shown.excerpt.enter(connection)
        rows = daily_profit(connection, shown, Places(warehouse))
        notes = [*day_notes(shown, days), *cost_notes(connection, shown, days[0]), *line_notes(connection, shown)]
    if "participant" not in keys and not participants and (many := rows["participant"].n_unique()) > 1:
        notes.append(Note("info", f"This adds up {many:,} participants. Add --participant NAME, or --by participant."))
    if keys == ["market_day"]:
        rows = with_idle_days(rows, counted)
    return Profit(
        grouped(rows, keys, days[0], counted[-1]), keys, totals(rows, (), days[0], counted[-1]), counted, notes
    )


def daily_profit(connection: duckdb.DuckDBPyConnection, shown: Shown, places: Places) -> pl.DataFrame:
    """The excerpt's rows of the view `pnl`, with a column for each of `KEYS` and each tag that was asked for."""
    rows = places.with_zone(connection.sql("FROM pnl").pl()).with_columns(
        kind="position_kind", path=places.path(), month=MONTH
    )
    return shown.excerpt.tagging.applied(rows) if shown.excerpt.tagging else rows


def with_idle_days(rows: pl.DataFrame, days: Sequence[date]) -> pl.DataFrame:
    """A published day with no line made nothing, which is no gap."""
    idle = pl.DataFrame({"market_day": days}).join(rows, on="market_day", how="anti")
    nothing = (pl.lit(0, rows.schema[name]).alias(name) for name in ("settled_usd", "cost_usd", "pnl_usd"))
    return pl.concat([rows, idle.with_columns(nothing)], how="diagonal")


def _columns(warehouse: Warehouse, by: Sequence[str]) -> Iterator[str]:
    """A tag that is named like one of `KEYS` is asked for by its column, such as `tag_zone`."""
    names = [name.strip().lower() for name in by]
    tags = sorted(stored_tags(warehouse)["tag"].unique()) if set(names) - KEYS.keys() else []
    for name in names:
        if name in KEYS:
            yield from KEYS[name]
        elif name in tags or name.removeprefix(_TAG) in tags:
            yield _TAG + name if name in tags else name
        else:
            known = f"the tags {listed(tags)}" if tags else "a tag, of which the warehouse has none"
            raise UsageError(
                f"Profit cannot be shown by {name!r}.{nearest(name, [*KEYS, *tags])} Give {', '.join(KEYS)} or {known}."
            )

"""What a report or an export shows: which versions of which days, and whose lines. It says so too."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import duckdb
import polars as pl

from nysettle.documents.output import default_stem, file_stem
from nysettle.market.calendar import describe_days
from nysettle.market.errors import UsageError
from nysettle.reports.billed import label_moves
from nysettle.reports.coverage import require_published, shortcomings
from nysettle.reports.tag_totals import tags_asked
from nysettle.warehouse.excerpt import Excerpt
from nysettle.warehouse.issued import as_issued
from nysettle.warehouse.queries import connect
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.versions import Chosen, choose, is_number
from nysettle.workflows.open_doubts import Open, doubt_notes, open_on
from nysettle.workflows.status import day_statuses


@dataclass(frozen=True)
class Shown:
    warehouse: Warehouse
    excerpt: Excerpt
    chosen: Chosen
    then: Warehouse
    """The warehouse as it stood for those versions."""
    name: str | None = None
    """The number or label that chose them, if they need not be the latest."""
    unnamed: Sequence[date] = ()
    """Published days that the label does not name."""
    cautions: Sequence[str] = field(default_factory=list)
    """Where it may differ from what was issued, or lack tags."""

    def connect(self) -> AbstractContextManager[duckdb.DuckDBPyConnection]:
        """To the whole catalog. The excerpt has yet to be entered."""
        return connect(self.then, private=self.name is not None)

    @cached_property
    def statuses(self) -> pl.DataFrame:
        return day_statuses(self.then, self.excerpt.days or None).filter(~pl.col("market_day").is_in(self.unnamed))

    @cached_property
    def doubts(self) -> Open:
        return open_on(self.then.state, self.excerpt.days or None)

    @property
    def warnings(self) -> list[str]:
        unnamed = [f"Left out, since the label {self.name!r} does not name them: {describe_days(self.unnamed)}."]
        return [
            *unnamed * bool(self.unnamed),
            *shortcomings(self.statuses),
            *self.cautions,
            *doubt_notes(self.doubts, self.excerpt.participants),
        ]

    @property
    def versions(self) -> str:
        days = defaultdict(list)
        for day, published in self.chosen.items():
            days[published.version.version].append(day)
        each = "; ".join(f"version {number} of {describe_days(some)}" for number, some in sorted(days.items()))
        if self.name is None:
            return f"The latest: {each or 'none'}."
        return f"As settled: {each}." if is_number(self.name) else f"As labelled {self.name!r}: {each}."

    @property
    def only(self) -> str:
        """The filter by tags, if there is one."""
        return self.excerpt.tagging.described if self.excerpt.tagging else ""

    def stem(self, what: str, period: str) -> str:
        """A default name, so that a part or an earlier version never takes the place of the latest whole."""
        name = f"v{self.name}" if self.name and is_number(self.name) else self.name
        more = (file_stem(text) for text in (name, self.only.replace(" = ", "-")) if text)
        return "-".join([default_stem(what, period, list(self.excerpt.participants)), *more])


def choose_shown(
    warehouse: Warehouse,
    days: Sequence[date],
    participants: Sequence[str] = (),
    *,
    label: str | None = None,
    version: str | None = None,
    by: Sequence[str] = (),
    tag: Sequence[str] = (),
) -> Shown:
    """With no `days`, all of them."""
    if label is not None and version is not None:
        raise UsageError("--label and --version both choose the versions. Give one of them.")
    state, name = warehouse.state, version if label is None else label
    tagging, cautions = tags_asked(warehouse, by, tag) if by or tag else (None, [])
    published = [day for day in days or sorted(state.days) if day in state.days and state.days[day].history]
    if name is None:
        latest = {day: state.days[day].history[-1] for day in published}
        return Shown(warehouse, Excerpt(days, participants, tagging), latest, warehouse, cautions=cautions)
    if days:
        require_published(warehouse, days)
    elif not published:
        raise UsageError(f"No day is published, so none has the version {name!r}. Run: nysettle settle PERIOD")
    chosen = choose(state, published, name, labels_only=label is not None)
    issued = as_issued(warehouse, chosen, name)
    cautions += [
        f"The table {table} changed between these versions, and is shown as it was for the last of them. It had other "
        f"rows for {describe_days(some)}, which the lines keep. For those rows, give just those days as the period."
        for table, some in issued.differing.items()
    ]
    cautions += label_moves(state, name, chosen)
    unnamed = [] if is_number(name) else [day for day in days if day not in chosen]
    excerpt = Excerpt(days, participants, tagging, earlier=True)
    return Shown(warehouse, excerpt, chosen, issued.warehouse, name, unnamed, cautions)

"""What one run's steps share. All else is read from the warehouse, so a step that is retried sees the same."""

import logging
from collections.abc import Iterable
from datetime import UTC, date, datetime
from typing import Any, Literal, Self

import msgspec

from nysettle.market.calendar import describe_days, parse_period
from nysettle.market.options import Rulebook, Scope
from nysettle.warehouse.records import Commit
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.settling import fallback_note

Job = Literal["nightly", "backfill", "true-up"]
log = logging.getLogger(__name__)


class Run(msgspec.Struct, frozen=True):
    periods: tuple[str, ...]
    started_at: datetime
    head: int
    """The last commit of the log before the run."""
    scope: Scope | None = None
    fetch_errors: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """What did not arrive, which may be why a day waits."""
    tariff: Rulebook | None = None
    fetch: bool = True
    unread: tuple[str, ...] = ()
    """What lies in the inbox and cannot be read. The days may have been settled without it."""

    @classmethod
    def begin(
        cls, warehouse: Warehouse, days: Iterable[date], scope: Scope | None = None, tariff: Rulebook | None = None
    ) -> Self:
        run = cls(as_periods(days), datetime.now(UTC), warehouse.state.head, scope, tariff=tariff)
        if tariff is None and (note := fallback_note(warehouse, run.days)):
            log.warning("%s", note)
        return run

    @classmethod
    def load(cls, plain: object) -> Self:
        return msgspec.convert(plain, cls)

    def dump(self) -> dict[str, Any]:
        plain: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(self))
        return plain

    @property
    def days(self) -> list[date]:
        return days_of(self.periods)

    def commits(self, warehouse: Warehouse) -> list[Commit]:
        return warehouse.state.commits[self.head :]

    def published(self, warehouse: Warehouse) -> dict[date, int]:
        """The newest version of each day that has been published since the run began."""
        return {new.market_day: new.version for commit in self.commits(warehouse) for new in commit.versions}


def as_periods(days: Iterable[date]) -> tuple[str, ...]:
    listed = list(days)
    return tuple(describe_days(listed, most=len(listed)).split(", ")) if listed else ()


def days_of(periods: Iterable[str]) -> list[date]:
    return [day for period in periods for day in parse_period(period)]

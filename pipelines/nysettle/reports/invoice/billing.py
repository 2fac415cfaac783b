"""An invoice's lines. They are sums of published lines, so nothing is rounded again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import polars as pl

from nysettle.documents.totals import with_total
from nysettle.market.calendar import NEW_YORK, describe_days
from nysettle.market.errors import UsageError
from nysettle.reports.rulebooks import rulebook_notes
from nysettle.reports.suggestions import closest
from nysettle.tariff.lines import MONEY
from nysettle.warehouse.state import State
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.versions import Chosen, choose, read_lines
from nysettle.workflows.open_doubts import doubt_notes, open_in

_LINE = ["position", "market", "charge"]


@dataclass(frozen=True)
class Invoice:
    participant: str
    label: str | None
    """None for a draft of the latest versions."""
    since: str | None
    """On a true-up, the label that was billed before."""
    lines: pl.DataFrame
    versions: pl.DataFrame
    """Which version of each day is billed."""
    awaited: list[date]
    """Days of the period that a settle has tried, and that are not on it."""
    notes: list[str]

    @property
    def title(self) -> str:
        return f"{'True-up' if self.since else 'Invoice'}{' (draft)' * (self.label is None)} for {self.participant}"

    @property
    def subtitle(self) -> str:
        basis = f"label {self.label!r}" if self.label else "the latest versions"
        since = f", since {self.since!r}" if self.since else ""
        return f"{describe_days(self.versions['market_day'], most=31)}, {basis}{since}"

    def total(self, column: str) -> Decimal:
        return Decimal(self.lines[column].sum())

    @property
    def payable(self) -> Decimal:
        return self.total("change_usd" if self.since else "total_usd")

    @property
    def who_pays(self) -> str:
        amount = f"${abs(self.payable):,.2f}{' more' * (bool(self.since) and self.payable > 0)}"
        return (
            f"The ISO pays {self.participant} {amount}."
            if self.payable < 0
            else f"{self.participant} pays the ISO {amount}."
        )

    def totalled(self) -> pl.DataFrame:
        return with_total(self.lines, [name for name in self.lines.columns if name.endswith("_usd")])


def make_invoice(
    warehouse: Warehouse, days: Sequence[date], participant: str, label: str | None = None, since: str | None = None
) -> Invoice:
    state = warehouse.state
    now = choose(state, days, label, labels_only=True)
    before = {} if since is None else choose(state, days, since, labels_only=True)
    if dropped := before.keys() - now.keys():
        raise UsageError(
            f"The label {since!r} billed {describe_days(dropped)}, which {label!r} does not name, so a true-up would "
            "refund those days. Put the later label on the whole period, or give a shorter period."
        )
    mine = pl.col("participant") == participant
    lines, billed = (_summed(read_lines(warehouse, side.values(), mine)) for side in (now, before))
    if lines.is_empty() and billed.is_empty():
        _check_known(warehouse, now, participant)
    versions = pl.DataFrame({"market_day": list(now), "version": [p.version.version for p in now.values()]})
    if since is not None:
        lines = _true_up(billed, lines)
        earlier = [before[day].version.version if day in before else None for day in now]
        versions = versions.with_columns(version_before=pl.Series(earlier, dtype=pl.Int64))
    lacking = [day for day in days if day not in now]
    notes = [*doubt_notes(open_in(state, now), [participant]), *_day_notes(state, lacking, now, label)]
    notes += [*rulebook_notes(now), *_moves(state, days, label), *_moves(state, days, since)]
    if since is not None and (added := now.keys() - before.keys()):
        notes.append(f"Billed for the first time: {describe_days(added)}.")
    if lines["estimated"].any():
        notes.append("Some quantities are estimated.")
    return Invoice(
        participant, label, since, lines.sort(_LINE), versions, [day for day in lacking if day in state.days], notes
    )


def _summed(lines: pl.DataFrame) -> pl.DataFrame:
    return lines.group_by(_LINE).agg(pl.col("billed_mwh", *MONEY, "total_usd").sum(), pl.col("estimated").any())


def _true_up(before: pl.DataFrame, now: pl.DataFrame) -> pl.DataFrame:
    earlier = before.select(*_LINE, before_mwh="billed_mwh", before_usd="total_usd")
    return (
        now.join(earlier, on=_LINE, how="full", coalesce=True)
        .select(
            *_LINE,
            pl.col("before_mwh", "billed_mwh", "before_usd", "total_usd").fill_null(0),
            pl.col("estimated").fill_null(False),
        )
        .select(pl.exclude("estimated"), change_usd=pl.col("total_usd") - pl.col("before_usd"), estimated="estimated")
    )


def _check_known(warehouse: Warehouse, chosen: Chosen, participant: str) -> None:
    """One who has lines only in another version of these days owes nothing. Any other name is a slip."""
    every = (published for day in chosen for published in warehouse.state.days[day].history)
    known = set(read_lines(warehouse, every, pl.col("participant").is_first_distinct())["participant"])
    if participant not in known:
        hint = closest(participant, known)
        raise UsageError(f"No participant {participant!r} has a line on {describe_days(chosen)}.{hint}")


def _day_notes(state: State, lacking: Sequence[date], now: Chosen, label: str | None) -> Iterator[str]:
    if lacking:
        why = "the label does not name" if label else "no settle has published"
        yield f"Not included: {describe_days(lacking, most=31)}, which {why}."
    if label is None and (stale := state.stale_days(now)):
        yield f"Stale, so billed as last settled: {describe_days(stale)}."


def _moves(state: State, days: Sequence[date], label: str | None) -> Iterator[str]:
    marks = {day: marks for day, marks in state.labels.get(label or "", {}).items() if day in days}
    if moved := {day: marks[day][-1].at for day in marks if len(marks[day]) > 1}:
        yield (
            f"The label {label!r} was moved to later versions of {describe_days(moved)}, last at "
            f"{max(moved.values()).astimezone(NEW_YORK):%Y-%m-%d %H:%M %Z}. An earlier invoice under it may differ."
        )
    if len(times := {marks[day][0].at for day in marks}) > 1:
        yield (
            f"The label {label!r} was put on these days in {len(times)} steps, the last at "
            f"{max(times).astimezone(NEW_YORK):%Y-%m-%d %H:%M %Z}. An earlier invoice under it may have had fewer days."
        )

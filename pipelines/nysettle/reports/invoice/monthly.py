"""The monthly invoice: the month less its weekly invoices, an earlier month's true-up, and any close-out."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from nysettle.market.billing_calendar import (
    TRUE_UP_MONTHS,
    Billing,
    add_months,
    billings,
    monthly_billing,
)
from nysettle.market.calendar import days_between, describe_days, month_of, parse_month
from nysettle.market.errors import UsageError
from nysettle.reports.billed import Billed, estimate_notes, label_changes
from nysettle.reports.invoice.billing import (
    Invoice,
    Section,
    awaited_days,
    described,
    summed,
    true_up,
    versions_of,
)
from nysettle.warehouse.state import State
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.tags import Tagging
from nysettle.warehouse.versions import Chosen, choose, labelled, named_by, read_lines


@dataclass(frozen=True)
class MonthlyOptions:
    """What is not given comes from the settings."""

    weekly_labels: Sequence[str] = ()
    """Each week was billed under the first of these that names one of its days."""
    true_up_label: str | None = None
    true_up_since: str | None = None
    close_out_label: str | None = None
    close_out_since: str | None = None
    close_outs: Sequence[str] = ()
    """The months that it closes out."""

    @property
    def given(self) -> bool:
        return any(vars(self).values())


@dataclass(frozen=True)
class _Part:
    section: str
    month: date
    basis: str
    billed: Billed | None
    """None if it is left out."""
    notes: list[str] = field(default_factory=list)
    awaited: list[str] = field(default_factory=list)


_Week = tuple[Billing, str, Chosen]
_WEEKS = pl.Schema(
    {"week": pl.String(), "invoice_date": pl.Date(), "label": pl.String(), "deducted_usd": pl.Decimal(38, 2)}
)


def monthly_invoice(
    warehouse: Warehouse, month: date, participant: str, label: str | None, options: MonthlyOptions, tagging: Tagging
) -> Invoice:
    """`month` is its first day. A part with no label is named and left out, since nothing says what it billed."""
    state, settings = warehouse.state, warehouse.settings.calendar
    earlier = options.true_up_label, options.true_up_since, options.close_out_label, options.close_out_since
    for given in filter(None, (*options.weekly_labels, *earlier)):
        labelled(state, given)
    weeks = [
        _as_billed(state, week, options.weekly_labels or [settings.weekly_label])
        for week in billings(_days(month), settings)
        if week.kind == "weekly"
    ]
    label = label or (settings.monthly_label if named_by(state, _days(month), settings.monthly_label) else None)
    own = _own_month(warehouse, month, participant, label, weeks)
    parts = [own, *_earlier_months(warehouse, month, participant, options)]

    def hers(chosen: Chosen) -> pl.DataFrame:
        return read_lines(warehouse, chosen.values(), pl.col("participant") == participant)

    sections, frames, versions, known = [], [], [], False
    for part in parts:
        heading, lines = f"{part.section.capitalize()} {part.month:%Y-%m}", None
        if part.billed:
            before, now = hers(part.billed.before), hers(part.billed.now)
            if part is own:
                billed_weekly = before
            known |= not (before.is_empty() and now.is_empty())
            lines = true_up(summed(before, tagging), summed(now, tagging), tagging)
            frames.append(
                lines.select(
                    pl.lit(part.section).alias("section"), pl.lit(f"{part.month:%Y-%m}").alias("month"), pl.all()
                )
            )
            versions.append(versions_of(part.billed))
        sections.append(Section(heading, part.basis, lines))
    if not known:
        # It refuses a name that has no line in any version of the month.
        Billed(warehouse, _days(month), None, None, choose(state, _days(month)), {}).lines_of(participant)

    def deducted(chosen: Chosen) -> object:
        days = [day for day in chosen if own.billed and day in own.billed.before]
        week = billed_weekly.filter(pl.col("market_day").is_in(days))
        return tagging.applied(week)["total_usd"].sum() if days else None

    rows = [(week.period, week.invoice_date, name, deducted(chosen)) for week, name, chosen in weeks]
    lines, dates = pl.concat(frames), monthly_billing(month, settings)
    awaited = [text for part in parts for text in part.awaited]
    state_of_it = " (draft)" if label is None else " (incomplete)" if awaited else ""
    return Invoice(
        participant,
        f"Monthly invoice{state_of_it} for {participant}",
        f"{month:%B %Y}",
        lines,
        pl.concat(versions),
        tagging,
        [*dict.fromkeys(note for part in parts for note in part.notes), *estimate_notes(lines)],
        awaited,
        [dates.described],
        sections,
        pl.DataFrame(rows, schema=_WEEKS, orient="row"),
    )


def _days(month: date) -> list[date]:
    return days_between(*month_of(month))


def _as_billed(state: State, week: Billing, labels: Sequence[str]) -> _Week:
    label = next((name for name in labels if named_by(state, week.days, name)), labels[0])
    return week, label, named_by(state, week.days, label)


def _own_month(warehouse: Warehouse, month: date, participant: str, label: str | None, weeks: Sequence[_Week]) -> _Part:
    state, days, usual = warehouse.state, _days(month), warehouse.settings.calendar.monthly_label
    chosen, notes, awaited = choose(state, days, label, labels_only=True), list[str](), []
    if label is None:
        awaited.append(
            f"No day of {month:%Y-%m} has the label {usual!r}, so this is a draft of the latest versions. "
            f"Run: nysettle settle {month:%Y-%m} --stale --label {shlex.quote(usual)}"
        )
    unknown = [(week, name) for week, name, named in weeks if not named and chosen.keys() & week.days]
    left_out = {day for week, _ in unknown for day in week.days}
    if unknown:
        awaited.append(
            f"Left out: {describe_days(left_out)}. The label {unknown[0][1]!r} names no day of "
            f"{', '.join(week.period for week, _ in unknown)}, so what was billed weekly is not known. "
            "Name the label that was billed with --weekly-label."
        )
    now = {day: version for day, version in chosen.items() if day not in left_out}
    before = {day: version for *_, named in weeks for day, version in named.items() if day in now}
    billed = Billed(warehouse, [day for day in days if day not in left_out], label, None, now, before)
    for week, name, named in weeks:
        notes += label_changes(warehouse.state, name, week.days)
        if late := [day for day in week.days if day in now and day not in named]:
            notes.append(f"Not on the invoice of {week.period}, so billed in full here: {describe_days(late)}.")
    basis = f"{described(list(now), label)}, less its weekly invoices" if now else "No day is included"
    return _Part(
        "month", month, basis, billed, [*awaited, *billed.notes([participant]), *notes], awaited + awaited_days(billed)
    )


def _earlier_months(warehouse: Warehouse, month: date, participant: str, options: MonthlyOptions) -> list[_Part]:
    settings, trued_up = warehouse.settings.calendar, add_months(month, -TRUE_UP_MONTHS)
    closing = sorted({parse_month(text, "--close-out") for text in options.close_outs})
    if too_late := [day for day in closing if day >= trued_up]:
        raise UsageError(
            f"The invoice of {month:%Y-%m} cannot close out {too_late[0]:%Y-%m}. A close-out follows its true-up, so "
            f"name a month before {trued_up:%Y-%m}."
        )
    first = options.true_up_label or settings.true_up_label, options.true_up_since or settings.monthly_label
    last = options.close_out_label or settings.close_out_label, options.close_out_since or settings.true_up_label
    parts = [_difference(warehouse, "true-up", trued_up, participant, *first)]
    for closed in closing or [add_months(month, -settings.close_out_months)]:
        part = _difference(warehouse, "close-out", closed, participant, *last)
        if options.close_outs or options.close_out_label:
            parts.append(replace(part, awaited=part.awaited if part.billed else part.notes))
        elif named_by(warehouse.state, _days(closed), last[0]):
            parts.append(part)
        else:
            # Not every invoice has a close-out. It is worth a warning only where she has that month.
            parts.append(replace(part, notes=part.awaited, awaited=[]))
    return parts


def _difference(warehouse: Warehouse, section: str, month: date, participant: str, label: str, since: str) -> _Part:
    state, days = warehouse.state, _days(month)
    now, before = named_by(state, days, label), named_by(state, days, since)
    if not now or not before:
        tried = not state.days.keys().isdisjoint(days)
        why = f"the label {since if now else label!r} names no day of it" if tried else "no day of it is settled here"
        notes = [f"The {section} of {month:%Y-%m} is not included: {why}."]
        return _Part(section, month, f"Not included: {why}", None, notes, notes if tried else [])
    # A day that only the earlier label names stays as it was billed, and is not refunded.
    billed = Billed(warehouse, days, label, since, now, {day: before[day] for day in before if day in now})
    return _Part(
        section, month, described(list(now), label, since), billed, billed.notes([participant]), awaited_days(billed)
    )

"""`calendar`: the invoices that bill some days, with their dates and what each still needs."""

import shlex
from collections.abc import Iterator, Sequence
from datetime import date

import polars as pl

from nysettle.market.billing_calendar import (
    TRUE_UP_MONTHS,
    Billing,
    CalendarSettings,
    add_months,
    billings,
    monthly_billing,
)
from nysettle.market.calendar import describe_days
from nysettle.warehouse.state import State
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.versions import named_by

_COUNTS = ("days", "published", "stale", "waiting", "estimated", "in_doubt", "labelled")
_SCHEMA = {
    **dict.fromkeys(("invoice", "period"), pl.String),
    **dict.fromkeys(("first_day", "last_day"), pl.Date),
    "billed_with": pl.String,
    **dict.fromkeys(("invoice_date", "payment_date", "last_day_to_challenge"), pl.Date),
    "label": pl.String,
    **dict.fromkeys(_COUNTS, pl.Int32),
    **dict.fromkeys(("status", "bills", "needs"), pl.String),
}


def invoice_calendar(warehouse: Warehouse, days: Sequence[date]) -> pl.DataFrame:
    """A row for each weekly invoice, monthly invoice, true-up and close-out that bills one of `days`."""
    settings = warehouse.settings.calendar
    return pl.DataFrame([_row(warehouse.state, each, settings) for each in billings(days, settings)], schema=_SCHEMA)


def _row(state: State, billing: Billing, settings: CalendarSettings) -> dict[str, object]:
    label, days = settings.label(billing.kind), billing.days
    period = billing.period if billing.kind == "weekly" else f"{billing.first_day:%Y-%m}"
    named, tried = named_by(state, days, label), {day: state.days[day] for day in days if day in state.days}
    # A labelled day is billed as it was. What has changed since is for a later invoice.
    versions = {day: entry.history[-1] for day, entry in tried.items() if entry.history} | named
    statuses = {day: entry.status for day, entry in tried.items() if day not in named}
    found = {
        "days": days,
        "published": list(versions),
        "stale": [day for day, status in statuses.items() if status == "stale"],
        "waiting": [day for day, status in statuses.items() if status in ("waiting", "refused")],
        "estimated": [day for day, published in versions.items() if published.version.filled_gaps],
        "in_doubt": [day for day in tried if state.open_doubts(day, named.get(day))],
        "labelled": list(named),
    }
    revises = billing.kind in ("true-up", "close-out")
    lacks = {
        "Not settled": [day for day in days if day not in tried],
        "Waiting or refused": found["waiting"],
        "Stale": found["stale"],
        "Open doubts": found["in_doubt"],
        "Still estimated": found["estimated"] if revises else [],
    }
    needs = [f"{what}: {describe_days(some)}." for what, some in lacks.items() if some]
    needs += _earlier_labels(state, billing, settings)
    status = "not ready" if needs else "ready" if found["labelled"] == days else "ready to label"
    if status == "ready to label":
        when = "Once its corrections are in, run" if revises else "Run"
        needs.append(f"{when}: nysettle settle {period} --stale --label {shlex.quote(label)}")
    elif found["labelled"] != days:
        needs.append(f"Then the label {label!r}.")
    if found["estimated"] and not revises:
        needs.insert(0, f"It rests on estimates for {describe_days(found['estimated'])}.")
    return {
        **{name: value for name, value in vars(billing).items() if name in _SCHEMA},
        **{name: len(some) for name, some in found.items()},
        "invoice": billing.kind,
        "period": period,
        "billed_with": billing.period,
        "label": label,
        "status": status,
        "bills": _bills(billing, settings),
        "needs": " ".join(needs) or None,
    }


def _weeks(billing: Billing, settings: CalendarSettings) -> list[Billing]:
    return [each for each in billings(billing.days, settings) if each.kind == "weekly"]


def _earlier_labels(state: State, billing: Billing, settings: CalendarSettings) -> Iterator[str]:
    """The labels of what it deducts or carries. They are asked only of days that are in the warehouse."""

    def lacking(other: Billing, label: str) -> list[date]:
        return [day for day in other.days if day in state.days and day not in state.labels.get(label, {})]

    if billing.kind == "monthly":
        weekly = state.labels.get(settings.weekly_label, {})
        weeks = (week for week in _weeks(billing, settings) if weekly.keys().isdisjoint(week.days))
        if days := [day for week in weeks for day in lacking(week, settings.weekly_label)]:
            yield f"Its weekly invoices have no label {settings.weekly_label!r}: {describe_days(days)}."
        carried = monthly_billing(add_months(billing.first_day, -TRUE_UP_MONTHS), settings)
        for label in (settings.monthly_label, settings.true_up_label):
            if days := lacking(carried, label):
                yield f"The true-up of {carried.period} has no label {label!r}: {describe_days(days)}."
    elif billing.kind != "weekly":
        label = settings.monthly_label if billing.kind == "true-up" else settings.true_up_label
        if days := lacking(billing, label):
            yield f"What was billed before has no label {label!r}: {describe_days(days)}."


def _bills(billing: Billing, settings: CalendarSettings) -> str:
    month = billing.first_day
    if billing.kind == "weekly":
        return f"{describe_days(billing.days)}."
    if billing.kind != "monthly":
        return f"What has changed in {month:%Y-%m}, on the monthly invoice of {billing.period}."
    weeks = _weeks(billing, settings)
    rest = describe_days(day for day in billing.days if day > weeks[-1].last_day)
    return (
        f"{month:%Y-%m} less its {len(weeks)} weekly invoices{f' (which leave {rest})' * bool(rest)}, "
        f"the true-up of {add_months(month, -TRUE_UP_MONTHS):%Y-%m}, "
        f"and any close-out of {add_months(month, -settings.close_out_months):%Y-%m}."
    )

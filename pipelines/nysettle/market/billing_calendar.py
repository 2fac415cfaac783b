"""When the ISO invoices each market day, when that is paid, and until when it may be challenged."""

from calendar import MONDAY, SATURDAY, SUNDAY, THURSDAY, WEDNESDAY
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from typing import Annotated, Literal

from msgspec import Meta, Struct

from nysettle.market.calendar import ONE_DAY, billing_week, days_between, month_of

Kind = Literal["weekly", "monthly", "true-up", "close-out"]
TRUE_UP_MONTHS = 4
_MONTHLY_BUSINESS_DAYS = 5
_Label = Annotated[str, Meta(min_length=1)]


class CalendarSettings(Struct, frozen=True, forbid_unknown_fields=True):
    """The section `[calendar]` of `nysettle.toml`. docs/billing.md says which defaults are unverified."""

    holidays: Annotated[tuple[date, ...], Meta(max_length=5000)] | None = None
    """None stands for the federal holidays."""
    payment_business_days: Annotated[int, Meta(ge=0, le=60)] = 2
    challenge_months: Annotated[int, Meta(ge=0, le=120)] = 5
    close_out_months: Annotated[int, Meta(gt=TRUE_UP_MONTHS, le=120)] = 8
    weekly_label: _Label = "weekly"
    monthly_label: _Label = "initial"
    true_up_label: _Label = "true-up-1"
    close_out_label: _Label = "close-out"

    def label(self, kind: Kind) -> str:
        """The label that names the versions which such an invoice bills."""
        return str(getattr(self, f"{kind.replace('-', '_')}_label"))


@dataclass(frozen=True)
class Billing:
    """One time that some days are billed. A true-up and a close-out are parts of a later month's invoice."""

    kind: Kind
    first_day: date
    last_day: date
    invoice_date: date
    payment_date: date
    last_day_to_challenge: date | None
    """That of the month of these days. A close-out is final, and has none."""
    period: str
    """The week or month whose invoice carries it."""

    @property
    def days(self) -> list[date]:
        return days_between(self.first_day, self.last_day)

    @property
    def described(self) -> str:
        deadline = f" The last day to challenge it is {self.last_day_to_challenge}." * bool(self.last_day_to_challenge)
        return f"Invoice date {self.invoice_date}, payment date {self.payment_date}.{deadline}"


def add_months(day: date, months: int) -> date:
    """The same day of another month, or its last day if it is shorter.

    >>> str(add_months(date(2024, 10, 31), 4))
    '2025-02-28'
    """
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    last = month_of(date(year, month + 1, 1))[1]
    return last.replace(day=min(day.day, last.day))


def _on_or_after(day: date, weekday: int) -> date:
    return day + timedelta(days=(weekday - day.weekday()) % 7)


@cache
def federal_holidays(year: int) -> frozenset[date]:
    """The days on which that year's are observed (5 U.S.C. 6103). New Year's Day may be on the 31 December before."""
    fixed = [date(year, *day) for day in ((1, 1), (7, 4), (11, 11), (12, 25), *[(6, 19)] * (year >= 2021))]
    mondays = [_on_or_after(date(year, *day), MONDAY) for day in ((1, 15), (2, 15), (5, 25), (9, 1), (10, 8))]
    moved: dict[int, int] = {SATURDAY: -1, SUNDAY: 1}
    observed = (day + timedelta(days=moved.get(day.weekday(), 0)) for day in fixed)
    return frozenset({*observed, *mondays, _on_or_after(date(year, 11, 22), THURSDAY)})


def is_business_day(day: date, settings: CalendarSettings) -> bool:
    federal = federal_holidays(day.year) | federal_holidays(day.year + 1)
    return day.weekday() < SATURDAY and day not in (federal if settings.holidays is None else settings.holidays)


def business_days_after(day: date, count: int, settings: CalendarSettings) -> date:
    """`day` itself does not count."""
    while count:
        day += ONE_DAY
        count -= is_business_day(day, settings)
    return day


def monthly_invoice_date(day: date, settings: CalendarSettings) -> date:
    """Of the month that holds a market day."""
    return business_days_after(month_of(day)[1] + ONE_DAY, _MONTHLY_BUSINESS_DAYS, settings)


def last_day_to_challenge(day: date, settings: CalendarSettings) -> date:
    """Of the month that holds a market day.

    >>> str(last_day_to_challenge(date(2024, 7, 16), CalendarSettings()))
    '2025-01-08'
    """
    return add_months(monthly_invoice_date(day, settings), settings.challenge_months)


def weekly_billing(day: date, settings: CalendarSettings) -> Billing | None:
    """Of the week that holds a market day. None if that is a short week which ends a month."""
    first, last = billing_week(day)
    if last == month_of(day)[1] and (last - first).days < 6:
        return None
    issued = _on_or_after(last + ONE_DAY, WEDNESDAY)
    paid = business_days_after(issued, settings.payment_business_days, settings)
    return Billing("weekly", first, last, issued, paid, last_day_to_challenge(day, settings), f"week-{first}")


def months_later(kind: Kind, settings: CalendarSettings) -> int:
    """How many months after their own comes the monthly invoice that bills days in this way."""
    return {"true-up": TRUE_UP_MONTHS, "close-out": settings.close_out_months}.get(kind, 0)


def monthly_billing(day: date, settings: CalendarSettings, kind: Kind = "monthly") -> Billing:
    """The monthly invoice, true-up or close-out of the month that holds a market day."""
    carrier = add_months(day, months_later(kind, settings))
    issued = monthly_invoice_date(carrier, settings)
    paid = business_days_after(issued, settings.payment_business_days, settings)
    deadline = None if kind == "close-out" else last_day_to_challenge(day, settings)
    return Billing(kind, *month_of(day), issued, paid, deadline, f"{carrier:%Y-%m}")


def billings(days: Iterable[date], settings: CalendarSettings) -> list[Billing]:
    """Every billing of any of these days, in order of date."""
    weeks = {billing_week(day)[0] for day in days}
    kinds: tuple[Kind, ...] = ("monthly", "true-up", "close-out")
    found = [
        *filter(None, (weekly_billing(first, settings) for first in weeks)),
        *(monthly_billing(first, settings, kind) for first in {day.replace(day=1) for day in weeks} for kind in kinds),
    ]
    return sorted(found, key=lambda billing: (billing.invoice_date, -billing.first_day.toordinal(), billing.last_day))

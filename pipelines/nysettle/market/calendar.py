"""Market days and periods. A market day runs from midnight to midnight in New York: 23, 24 or 25 hours."""

import re
from calendar import SATURDAY, monthrange
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from nysettle.market.errors import UsageError

TIME_ZONE = "America/New_York"
NEW_YORK = ZoneInfo(TIME_ZONE)
HOUR = 3600
ON_PEAK_HOURS = 16
"""In each day from Monday to Friday (Attachment M 8.4)."""
ONE_DAY = timedelta(days=1)
FIRST_DAY, LAST_DAY = date(1999, 1, 1), date(2099, 12, 31)
MAX_PERIOD_DAYS = 11_000
STANDING = date.min
"""Stands for the days of a table whose rows are not split by day, such as positions."""

PERIOD_FORMS = (
    "2024-07-15, week-2024-07-16, 2024-07, 2024-07-01..2024-07-15, summer-2024, winter-2024, "
    "yesterday, today, tomorrow or month-to-date."
)
_FROM_TODAY = {"yesterday": -1, "today": 0, "tomorrow": 1}
_MONTH_TO_DATE = "month-to-date"


def today() -> date:
    """The market day that is running, whatever this machine's time zone."""
    return datetime.now(NEW_YORK).date()


def day_start(day: date) -> int:
    """Midnight in New York, in seconds since the epoch."""
    return int(datetime.combine(day, time(), NEW_YORK).timestamp())


def days_between(first: date, last: date) -> list[date]:
    """Every day from `first` to `last`, inclusive."""
    return [first + timedelta(days=n) for n in range((last - first).days + 1)]


def month_of(day: date) -> tuple[date, date]:
    """The first and last days of the month that holds `day`."""
    return day.replace(day=1), day.replace(day=monthrange(day.year, day.month)[1])


def billing_week(day: date) -> tuple[date, date]:
    """The first and last days of the billing week that holds `day`: Saturday to Friday, cut at a month's end."""
    saturday, (first, last) = day - timedelta(days=(day.weekday() - SATURDAY) % 7), month_of(day)
    return max(saturday, first), min(saturday + timedelta(days=6), last)


def parse_period(text: str, on: date | None = None) -> list[date]:
    """The market days of a day, billing week, month, inclusive range or capability period.

    Words such as `yesterday` count from `on`, by default today in New York.

    >>> days = parse_period("winter-2024")
    >>> str(days[0]), str(days[-1])
    ('2024-11-01', '2025-04-30')
    """
    start, dots, end = text.strip().lower().partition("..")
    on = on or today()
    try:
        first, last = _bounds(start, on)[0], _bounds(end if dots else start, on)[1]
    except (ValueError, OverflowError):
        raise UsageError(f"{text!r} is not a period. Write {PERIOD_FORMS}") from None
    if last < first:
        raise UsageError(f"The period {text!r} ends before it starts. Put the earlier day first.")
    if first < FIRST_DAY or last > LAST_DAY:
        raise UsageError(f"The period {text!r} is outside the years {FIRST_DAY.year} to {LAST_DAY.year}.")
    if (last - first).days >= MAX_PERIOD_DAYS:
        raise UsageError(f"The period {text!r} is longer than {MAX_PERIOD_DAYS:,} days. Split it.")
    return days_between(first, last)


def counts_from_today(period: str) -> bool:
    return any(word in period.lower() for word in (*_FROM_TODAY, _MONTH_TO_DATE))


def in_dates(period: str) -> str:
    """A period as it can be kept: one that counts from today is spelt as its days."""
    return describe_days(parse_period(period)) if counts_from_today(period) else period.strip()


def parse_day(text: str | None, what: str) -> date:
    """One day, by default today. `what` is the figure that is as of that day."""
    days = parse_period("today" if text is None else text)
    if len(days) > 1:
        raise UsageError(f"{what} is as of one day, and {text!r} is more. Write it like {days[-1]}.")
    return days[0]


def parse_month(text: str, why: str) -> date:
    """The first day of a period that is one whole month. `why` says what needs one."""
    days = parse_period(text)
    if (days[0], days[-1]) != month_of(days[0]):
        raise UsageError(f"{why} needs one whole month, and {text!r} is not one. Write it like {days[0]:%Y-%m}.")
    return days[0]


def _bounds(text: str, on: date) -> tuple[date, date]:
    if text in _FROM_TODAY:
        day = on + timedelta(days=_FROM_TODAY[text])
        return day, day
    if text == _MONTH_TO_DATE:
        return on.replace(day=1), on
    if match := re.fullmatch(r"(summer|winter)-(\d{4})", text, re.ASCII):
        year = int(match[2])
        if match[1] == "summer":
            return date(year, 5, 1), date(year, 10, 31)
        return date(year, 11, 1), date(year + 1, 4, 30)
    if re.fullmatch(r"\d{4}-\d{2}", text, re.ASCII):
        return month_of(date.fromisoformat(f"{text}-01"))
    if match := re.fullmatch(r"week-(\d{4}-\d{2}-\d{2})", text, re.ASCII):
        return billing_week(date.fromisoformat(match[1]))
    if re.fullmatch(r"\d{4}-\d{2}-\d{2}", text, re.ASCII):
        return date.fromisoformat(text), date.fromisoformat(text)
    raise ValueError(text)


def describe_days(days: Iterable[date], most: int = 4) -> str:
    """Days as runs, written as periods: `2024-07-01..2024-07-03, 2024-07-09`."""
    runs: list[list[date]] = []
    for day in sorted(set(days)):
        if runs and runs[-1][1] + ONE_DAY == day:
            runs[-1][1] = day
        else:
            runs.append([day, day])
    texts = [str(first) if first == last else f"{first}..{last}" for first, last in runs]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def describe_span(first: date, last: date) -> str:
    """Days with their preposition. `FIRST_DAY` and `LAST_DAY` stand for no limit."""
    if first == FIRST_DAY:
        return "on any day" if last == LAST_DAY else f"up to {last}"
    return f"from {first}" if last == LAST_DAY else f"on {first}" if first == last else f"on {first}..{last}"

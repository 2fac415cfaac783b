"""Periods that count from today."""

from datetime import UTC, date, datetime
from unittest import mock

import pytest

from nysettle.documents.output import default_stem
from nysettle.market import calendar
from nysettle.market.calendar import describe_days, parse_day, parse_period
from nysettle.market.errors import UsageError


@pytest.fixture
def new_years_eve():
    """21:30 in New York, when London is in the next year."""
    now = datetime(2026, 1, 1, 2, 30, tzinfo=UTC)
    with mock.patch.object(calendar, "datetime", wraps=datetime) as clock:
        clock.now = now.astimezone
        yield


@pytest.mark.parametrize(
    ("period", "days"),
    [
        ("today", "2025-12-31"),
        (" Yesterday ", "2025-12-30"),
        ("TOMORROW", "2026-01-01"),
        ("month-to-date", "2025-12-01..2025-12-31"),
        ("yesterday..tomorrow", "2025-12-30..2026-01-01"),
        ("2025-11..yesterday", "2025-11-01..2025-12-30"),
    ],
)
def test_a_word_counts_from_the_day_in_new_york(new_years_eve, period, days):
    assert describe_days(parse_period(period)) == days


def test_the_month_to_date_on_its_first_day_is_that_day():
    assert parse_period("month-to-date", date(2025, 3, 1)) == [date(2025, 3, 1)]


def test_a_file_is_named_by_its_days_so_that_tomorrows_does_not_replace_it(new_years_eve):
    assert default_stem("pnl", "month-to-date", []) == "pnl-2025-12-01_2025-12-31"
    assert default_stem("report", "yesterday", []) == "report-2025-12-30"


def test_a_day_is_today_by_default_and_never_several(new_years_eve):
    assert parse_day(None, "A mark") == date(2025, 12, 31)
    with pytest.raises(UsageError, match="A mark is as of one day"):
        parse_day("month-to-date", "A mark")


def test_a_slip_is_told_the_words():
    with pytest.raises(UsageError, match="yesterday, today, tomorrow or month-to-date"):
        parse_period("mtd")

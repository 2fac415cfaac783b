"""The billing calendar's dates, counted by hand on a wall calendar."""

from datetime import date

import pytest

from nysettle.market.billing_calendar import (
    CalendarSettings,
    billings,
    federal_holidays,
    last_day_to_challenge,
    monthly_billing,
    weekly_billing,
)
from nysettle.market.calendar import describe_days, parse_period
from nysettle.market.errors import UsageError
from nysettle.warehouse.settings import read_settings
from nysettle.warehouse.storage.folder import Folder

DEFAULT, day = CalendarSettings(), date.fromisoformat


@pytest.mark.parametrize(
    ("period", "days"),
    [
        ("week-2024-07-16", "2024-07-13..2024-07-19"),
        ("week-2024-07-13", "2024-07-13..2024-07-19"),
        ("Week-2024-07-19", "2024-07-13..2024-07-19"),
        ("week-2024-07-02", "2024-07-01..2024-07-05"),
        ("week-2024-07-30", "2024-07-27..2024-07-31"),
        ("week-2024-08-31", "2024-08-31"),
        ("week-2024-11-01", "2024-11-01"),
        ("week-2024-02-29", "2024-02-24..2024-02-29"),
        ("week-2024-07-16..week-2024-08-01", "2024-07-13..2024-08-02"),
        ("2024-07..week-2024-07-16", "2024-07-01..2024-07-19"),
    ],
)
def test_a_week_runs_from_saturday_to_friday_within_its_month(period, days):
    assert describe_days(parse_period(period)) == days


@pytest.mark.parametrize("period", ["week-2024-07", "week-29", "week-2024-02-30", "week-0001-01-01"])
def test_a_bad_week_is_refused_with_a_good_one(period):
    with pytest.raises(UsageError, match="week-2024-07-16"):
        parse_period(period)


@pytest.mark.parametrize(
    ("held", "invoiced", "paid"),
    [
        ("2024-07-16", "2024-07-24", "2024-07-26"),
        ("2024-07-01", "2024-07-10", "2024-07-12"),  # A short week that starts a month.
        ("2024-05-31", "2024-06-05", "2024-06-07"),  # A full week that ends one.
        ("2024-06-28", "2024-07-03", "2024-07-08"),  # Paid on Monday, since Thursday is 4 July.
        ("2024-12-20", "2024-12-25", "2024-12-27"),
    ],
)
def test_a_week_is_invoiced_on_the_next_wednesday(held, invoiced, paid):
    week = weekly_billing(day(held), DEFAULT)
    assert (week.invoice_date, week.payment_date) == (day(invoiced), day(paid))


@pytest.mark.parametrize(
    ("held", "invoiced", "paid", "deadline"),
    [
        ("2024-07-31", "2024-08-08", "2024-08-12", "2025-01-08"),  # After Thursday the 1st: 2, 5, 6, 7, 8.
        ("2024-06-01", "2024-07-09", "2024-07-11", "2024-12-09"),  # After Monday the 1st: 2, 3, 5, 8, 9.
        ("2024-08-15", "2024-09-09", "2024-09-11", "2025-02-09"),  # After Sunday and Labor Day: 3, 4, 5, 6, 9.
        ("2024-12-15", "2025-01-08", "2025-01-10", "2025-06-08"),  # After New Year's Day: 2, 3, 6, 7, 8.
    ],
)
def test_a_month_is_invoiced_on_the_fifth_business_day_after_the_first(held, invoiced, paid, deadline):
    month = monthly_billing(day(held), DEFAULT)
    assert (month.invoice_date, month.payment_date) == (day(invoiced), day(paid))
    assert month.last_day_to_challenge == last_day_to_challenge(day(held), DEFAULT) == day(deadline)


def test_a_short_last_week_has_no_invoice_of_its_own():
    found = [(each.kind, each.period, str(each.invoice_date)) for each in billings([day("2024-07-29")], DEFAULT)]
    assert found == [
        ("monthly", "2024-07", "2024-08-08"),
        ("true-up", "2024-11", "2024-12-06"),
        ("close-out", "2025-03", "2025-04-08"),
    ]


def test_the_holidays_are_those_that_the_federal_government_observed():
    listed = ["01-01", "01-18", "02-15", "05-31", "06-18", "07-05", "09-06", "10-11", "11-11", "11-25", "12-24"]
    assert federal_holidays(2021) == {day(f"2021-{each}") for each in listed}
    # Wednesday 29 December 2021 is paid on Monday, since New Year's Day is observed on the Friday.
    assert weekly_billing(day("2021-12-24"), DEFAULT).payment_date == day("2022-01-03")


def test_settings_replace_the_defaults(tmp_path):
    (tmp_path / "nysettle.toml").write_text(
        '[calendar]\nholidays = [2024-07-02, "2024-07-03"]\npayment_business_days = 3\nchallenge_months = 2\n'
    )
    june = monthly_billing(day("2024-06-15"), read_settings(Folder(tmp_path)).calendar)
    # 4, 5, 8, 9 and 10 July; then 11, 12 and 15.
    assert [june.invoice_date, june.payment_date, june.last_day_to_challenge] == [
        *map(day, ("2024-07-10", "2024-07-15", "2024-09-10"))
    ]
    assert monthly_billing(day("2024-06-15"), CalendarSettings(holidays=())).invoice_date == day("2024-07-08")

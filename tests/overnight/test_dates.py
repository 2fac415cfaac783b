from datetime import datetime

import pytest

from nysettle.market.calendar import describe_days
from nysettle.overnight.dates import lagged_months, yesterday


@pytest.mark.parametrize(
    ("moment", "day"),
    [
        ("2024-03-10T05:00-04:00", "2024-03-09"),
        ("2024-03-11T05:00-04:00", "2024-03-10"),
        ("2024-03-11T00:30-04:00", "2024-03-10"),  # 24 hours before this is still the 9th
        ("2024-11-03T23:30-05:00", "2024-11-02"),  # and 24 hours before this is still the 3rd
        ("2024-11-04T05:00-05:00", "2024-11-03"),
        ("2024-07-17T01:00+00:00", "2024-07-15"),  # the evening of the 16th in New York
        ("2024-07-16T00:00+00:00", "2024-07-15"),  # a bare date
        ("2024-07-16T00:00-04:00", "2024-07-15"),
    ],
)
def test_a_run_settles_the_day_before_its_date_in_new_york(moment, day):
    assert str(yesterday(datetime.fromisoformat(moment))) == day


def test_lags_count_whole_months_back():
    days = lagged_months(datetime.fromisoformat("2024-03-05T13:00-05:00"), [1, 4, 4])
    assert describe_days(days) == "2023-11-01..2023-11-30, 2024-02-01..2024-02-29"

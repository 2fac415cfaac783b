"""Which days a run is about."""

from collections.abc import Iterable
from datetime import UTC, date, datetime, time

from nysettle.market.calendar import NEW_YORK, ONE_DAY, parse_period


def run_date(moment: datetime) -> date:
    """The date of a run, in New York.

    Airflow reads a bare date as midnight UTC, which is the evening before in New York. That is taken as typed.
    """
    utc = moment.astimezone(UTC)
    return utc.date() if utc.time() == time() else moment.astimezone(NEW_YORK).date()


def yesterday(moment: datetime) -> date:
    return run_date(moment) - ONE_DAY


def lagged_months(moment: datetime, lags: Iterable[int]) -> list[date]:
    """The days of the months that are `lags` months before the run's."""
    today = run_date(moment)
    months = sorted({divmod(today.year * 12 + today.month - 1 - lag, 12) for lag in lags})
    return [day for year, month in months for day in parse_period(f"{year}-{month + 1:02}")]

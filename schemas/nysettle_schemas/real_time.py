"""What generators, imports and exports did within the hour."""

from nysettle_schemas.base import CURRENT, Habit, Keys, Moment, Price, Quantity, field, price, quantity
from nysettle_schemas.book import POSITION
from nysettle_schemas.timing import INTERVAL_END, INTERVAL_START, Intervals


class Telemetry(Intervals):
    """Each generator's measured output. It shapes an hourly reading, and stands in for one that has not come."""

    position: str = field(POSITION)
    interval_start: Moment = field(INTERVAL_START)
    interval_end: Moment = field(INTERVAL_END)
    telemetry_mw: Quantity = quantity("Average MW. Negative while storage charges.")

    class Config:
        name = "telemetry"
        metadata = {
            "keys": Keys("interval", ("position",), habit=Habit("telemetry rows", "telemetry_mw"), rulebook=CURRENT)
        }


class IntervalSchedules(Intervals):
    """Real-time schedules at external buses. Over its span, a row takes the place of the HA schedule."""

    position: str = field("Id of an import, an export, or a bilateral with an external end.")
    interval_start: Moment = field(INTERVAL_START)
    interval_end: Moment = field(INTERVAL_END)
    real_time_mw: Quantity = quantity("MW that flowed.")
    failed_mw: Quantity = quantity(
        "MW that failed by the participant's own doing. Default 0.", optional=True, signed=False
    )
    curtailed_bid: Price = price("Day-ahead decremental bid of an import that the ISO curtailed.", optional=True)

    class Config:
        name = "interval_schedules"
        metadata = {
            "keys": Keys(
                "interval",
                ("position",),
                habit=Habit("interval schedules", "real_time_mw", patchy=True),
                rulebook=CURRENT,
            )
        }

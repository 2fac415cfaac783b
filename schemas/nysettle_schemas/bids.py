"""What generators bid day-ahead, which their guarantee is worked out from."""

import polars as pl

from nysettle_schemas.ancillary import GENERATOR
from nysettle_schemas.base import (
    CURRENT,
    MAX_PRICE,
    Habit,
    Keys,
    Moment,
    Money,
    Price,
    Quantity,
    field,
    number,
    price,
    quantity,
)
from nysettle_schemas.timing import HOUR_BEGINNING, Hourly

_MAX_COST = 100 * MAX_PRICE


class CommitmentBids(Hourly):
    """What it costs a thermal generator to start, and to run at its minimum."""

    position: str = field(GENERATOR)
    hour_beginning: Moment = field(HOUR_BEGINNING)
    min_gen_mw: Quantity = quantity("Its minimum generation.", signed=False)
    min_gen_usd: Money = number("Dollars for the hour at that minimum.", -_MAX_COST, _MAX_COST)
    start_up_usd: Money = number("Dollars for one start. Default 0.", -_MAX_COST, _MAX_COST, optional=True)
    starts: pl.Int32 = number("Starts in the hour. Default 0.", 0, 60, optional=True)
    self_committed: bool = field("True if it committed itself. Such a day has no guarantee.", optional=True)

    class Config:
        name = "commitment_bids"
        metadata = {"keys": Keys("hour", ("position",), habit=Habit("commitment bids", patchy=True), rulebook=CURRENT)}


class EnergyBids(Hourly):
    """Each generator's bid curve: a row for each step."""

    position: str = field(GENERATOR)
    hour_beginning: Moment = field(HOUR_BEGINNING)
    up_to_mw: Quantity = quantity("Where the step ends. It starts where the step before it ends.")
    bid_price: Price = price("The step's price, in $/MWh.")

    class Config:
        name = "energy_bids"
        metadata = {
            "keys": Keys(
                "hour", ("position",), members=("up_to_mw",), habit=Habit("energy bids", patchy=True), rulebook=CURRENT
            )
        }

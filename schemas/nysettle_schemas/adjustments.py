"""Amounts that are billed and not computed here."""

import polars as pl

from nysettle_schemas.base import Day, Keys, Money, field, money, own_charge, rule
from nysettle_schemas.timing import Dated


class Adjustments(Dated):
    """Any other amount on the bill, such as interest or a real-time guarantee. It is spread evenly over its days."""

    adjustment: str = field("Id of the adjustment: any text.", headings=("adjustment_id",))
    participant: str = field("Who pays, or is paid if the amount is negative.")
    charge: str = own_charge("The name that its lines take, such as `interest`. It may not be a built-in charge's.")
    start_date: Day = field("First market day that it is spread over.")
    end_date: Day = field("Last market day that it is spread over.")
    amount_usd: Money = money("Dollars for all its days together. Positive is paid to the ISO.", headings=("amount",))
    position: str = field("The position or TCC that it is for. Default: the participant's name.", optional=True)

    class Config:
        name = "adjustments"
        metadata = {"keys": Keys("term", ("adjustment",))}

    is_not_the_isos = rule(
        "participant",
        pl.col("participant") != "ISO",
        "the ISO takes the other side of every adjustment by itself. Name the participant who pays or is paid.",
    )

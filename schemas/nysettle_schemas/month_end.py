"""Labels, and the two tables that `reconcile` reads."""

import polars as pl

from nysettle_schemas import published as words
from nysettle_schemas.base import Day, Keys, Moment, Money, Quantity, Table, choice, field, money, quantity, rule
from nysettle_schemas.timing import on_the_hour

PARTS = ("energy", "loss", "congestion", "other")
NOT_SETTLED = "not_settled"
_MONTHS = ("%Y-%m", "%Y/%m", "%Y%m", "%m/%Y", "%m-%Y", "%B-%y", "%B-%Y", "%B %Y")


def first_of_month(text: pl.Expr) -> pl.Expr:
    """Null if it names no month. Excel saves 2024-07 as `Jul-24`, or as its first day."""
    month = (
        text.str.replace(r"[T ]00:00(:00)?$", "")
        .str.replace(r"^(\d{4}-\d\d)-01$", "$1")
        .str.replace(r"^(\d\d?)/0?1(/\d{4})$", "$1$2")
    )
    days = (("01 " + month).str.to_date(f"%d {form}", strict=False) for form in _MONTHS)
    return pl.coalesce(pl.when(day.dt.year().is_between(1900, 2099)).then(day) for day in days)


class Labels(Table):
    """The version of each day that each label names, and any that it named before it was moved."""

    label: str = field("The label, such as `initial` or `true-up-1`.")
    market_day: Day = field(words.MARKET_DAY)
    version: pl.Int32 = field(words.VERSION)
    labelled_at: Moment = field("When the label was put on this version.")
    is_current: bool = field("False if the label has since been moved to another version of the day.")

    class Config:
        name = "labels"


class Statement(Table):
    """The ISO's statement, by hour, day or month. Rows for the same thing are added up. It is never stored."""

    participant: str = field("Who is billed.", optional=True)
    position: str = field("The position, TCC, expansion or owner. Empty: all of the participant's.", optional=True)
    charge: str = field("A billing code from the billing codes table, or the name of a charge.")
    market: str = choice("Day-ahead or real-time. Empty: as its code says, else both.", "DA", "RT", optional=True)
    hour_beginning: Moment = field("Start of the hour, on a statement by hour.", optional=True)
    hour_start: Moment = field("The same, as the `charges` view names it.", optional=True)
    market_day: Day = field("The market day, on a statement by day.", optional=True)
    month: str = field("The month, such as 2024-07. A row with no time at all covers the whole period.", optional=True)
    billed_mwh: Quantity = quantity("The quantity, with either sign. It only helps to name causes.", optional=True)
    total_usd: Money = money("The amount, with the sign that its code has.")

    class Config:
        name = "statement"
        metadata = {"keys": Keys("hour", ("participant", "position", "charge", "market"))}

    begins_on_the_hour = rule(
        "hour_beginning", on_the_hour("hour_beginning"), "it is not on the hour. Give the hour's start, such as 14:00."
    )
    starts_on_the_hour = rule(
        "hour_start", on_the_hour("hour_start"), "it is not on the hour. Give the hour's start, such as 14:00."
    )
    one_hour = rule(
        "hour_start", pl.col("hour_start") == pl.col("hour_beginning"), "it is not hour_beginning. Keep one of the two."
    )
    is_a_month = rule(
        "month",
        pl.col("month").is_null() | first_of_month(pl.col("month")).is_not_null(),
        "it is not a month. Write it like 2024-07.",
    )


class BillingCodes(Table):
    """What each of the ISO's billing codes stands for. A code that covers several charges has a row for each."""

    code: str = field("The code, as the statement's `charge` column has it.")
    charge: str = field(f"The charge, such as `lbmp`; or `{NOT_SETTLED}` for one that is not settled here.")
    market: str = choice("Day-ahead or real-time. Default: both.", "DA", "RT", optional=True)
    part: str = choice("The money column that the code bills. Default `total`.", *PARTS, "total", optional=True)
    sign: pl.Int32 = field("-1 if a positive amount is paid to the participant. Default 1.", optional=True)

    class Config:
        name = "billing_codes"

    is_a_sign = rule("sign", pl.col("sign").abs() == 1, "write 1, or -1 if a positive amount is paid to you.")

"""Labels, and the two tables that `reconcile` reads."""

import polars as pl

from nysettle_schemas import published as words
from nysettle_schemas.base import Day, Keys, Moment, Money, Quantity, Table, choice, field, money, quantity, rule
from nysettle_schemas.timing import on_the_hour

PARTS = ("energy", "loss", "congestion", "other")
NOT_SETTLED = "not_settled"
_NAME = "The statement's name, such as `2024-07 initial`."
_NAMES = ("statement_name", "statement_id")
_ISSUED = ("issued", "issue_date", "date_issued", "statement_date", "invoice_date")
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
    """The ISO's statement, by hour, day or month. Rows for the same thing are added up."""

    statement: str = field(_NAME + " `ingest` needs it, here or as --statement.", optional=True, headings=_NAMES)
    code: str = field("A billing code from the billing codes table, or the name of a charge.")
    total_usd: Money = money("The amount, with the sign that its code has.", headings=("dollars", "billed_usd"))
    participant: str = field("Who is billed.", optional=True)
    position: str = field("The position, TCC, expansion or owner. Empty: all of the participant's.", optional=True)
    market: str = choice("Day-ahead or real-time. Empty: as its code says, else both.", "DA", "RT", optional=True)
    hour_beginning: Moment = field("Start of the hour, on a statement by hour.", optional=True)
    market_day: Day = field("The market day, on a statement by day.", optional=True)
    month: str = field("The month, such as 2024-07. A row with no time at all covers the whole period.", optional=True)
    billed_mwh: Quantity = quantity("The quantity, with either sign. It only helps to name causes.", optional=True)
    issued_on: Day = field("The day on which the ISO issued it.", optional=True, headings=_ISSUED)

    class Config:
        name = "statement"
        metadata = {"keys": Keys("hour", ("statement", "participant", "position", "code", "market"))}

    begins_on_the_hour = rule(
        "hour_beginning", on_the_hour("hour_beginning"), "it is not on the hour. Give the hour's start, such as 14:00."
    )
    is_a_month = rule(
        "month",
        pl.col("month").str.contains(r"^(19|20)\d\d-(0[1-9]|1[0-2])$"),
        "it is not a month. Write it like 2024-07.",
    )


class Statements(Statement):
    """The ISO's statements, each under its name. A later one of that name is its next version, and replaces it."""

    statement: str = field(_NAME, headings=_NAMES)

    class Config:
        name = "statements"
        metadata = {"keys": Keys("fixed", ("statement",), repeats=True, roster=("statement",), settled="never")}


class StatementVersions(Table):
    """Each time that a statement was ingested. The view `statements` has the rows of its latest version."""

    statement: str = field(_NAME)
    version: pl.Int32 = field("Counted from 1, over the ingests that are not retracted.")
    ingest: pl.Int32 = field("The ingest that brought it.")
    is_current: bool = field("True for the statement's latest version.")

    class Config:
        name = "statement_versions"


class BillingCodes(Table):
    """What each of the ISO's billing codes stands for. A code that covers several charges has a row for each."""

    code: str = field("The code, as the statement has it.")
    charge: str = field(f"The charge, such as `lbmp`; or `{NOT_SETTLED}` for one that is not settled here.")
    market: str = choice("Day-ahead or real-time. Default: both.", "DA", "RT", optional=True)
    part: str = choice("The money column that the code bills. Default `total`.", *PARTS, "total", optional=True)
    sign: pl.Int32 = field("-1 if a positive amount is paid to the participant. Default 1.", optional=True)
    position_kind: str = choice(
        "The kind of position whose lines it bills. Default: any.", *words.LINE_KINDS, optional=True
    )

    class Config:
        name = "billing_codes"
        metadata = {"keys": Keys("fixed", ("code",), repeats=True, settled="never")}

    is_a_sign = rule("sign", pl.col("sign").abs() == 1, "write 1, or -1 if a positive amount is paid to you.")

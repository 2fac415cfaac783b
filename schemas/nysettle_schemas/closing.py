"""What closing a month needs beside the lines. No day is settled from these tables, so none makes a day stale."""

import polars as pl

from nysettle_schemas.base import (
    MAX_FACTOR,
    MAX_READING,
    MAX_USD,
    Day,
    Factor,
    Keys,
    Moment,
    Money,
    Reading,
    Table,
    choice,
    field,
    money,
    number,
    rule,
)
from nysettle_schemas.published import LINE_KINDS
from nysettle_schemas.timing import (
    END_DATE,
    HOUR_BEGINNING,
    INTERVAL_END,
    INTERVAL_START,
    START_DATE,
    Dated,
    Hourly,
    Intervals,
)

_CUSTOMER = "Id of the customer: any text."
_CUSTOMER_IDS = ("customer_id", "customer_no", "customer_number", "cust_id")
_ACCOUNTS = ("gl_account", "gl", "ledger_account", "account_no", "account_number", "account_code", "debit_account")
_OFFSETS = ("offset", "offset_gl_account", "offset_gl", "offsetting_account", "contra_account", "credit_account")
_PAYMENT_IDS = ("payment_id", "payment_no", "payment_number", "payment_ref", "payment_reference", "reference")


class Tags(Dated):
    """What a position or TCC is filed under, such as its book or plant. Of a tag's rows in force, the latest counts."""

    position: str = field("Id of the position or TCC.", headings=("tcc", "tcc_id"))
    tag: str = field("The tag's name, such as `book`. Case does not count.", headings=("tag_name",))
    value: str = field("Its value, such as `hedges`.", headings=("tag_value",))
    start_date: Day = field(START_DATE, optional=True)
    end_date: Day = field(END_DATE, optional=True)

    class Config:
        name = "tags"
        metadata = {"keys": Keys("dated", ("position", "tag"), superseded=True, settled="never")}


class Accounts(Table):
    """The ledger accounts of each line. Of the rows whose filled columns all match it, the one with most wins."""

    account: str = field("The account that is debited with what is paid to the ISO.", headings=_ACCOUNTS)
    offset_account: str = field("The account that is credited with it.", headings=_OFFSETS)
    charge: str = field("Only lines of this charge.", optional=True)
    position_kind: str = choice("Only lines of this kind of position.", *LINE_KINDS, optional=True)
    tag: str = field("Only lines whose position has this tag, with `value`.", optional=True, headings=("tag_name",))
    value: str = field("The value of `tag`.", optional=True, headings=("tag_value",))

    class Config:
        name = "accounts"
        metadata = {"keys": Keys("fixed", (), repeats=True, settled="never")}

    tag_has_a_value = rule(
        "value",
        pl.col("tag").is_null() == pl.col("value").is_null(),
        "a tag needs its value. Fill in both, or neither.",
    )


class Customers(Dated):
    """Whose energy a load buys. A customer has one position at a time: that of its latest row in force."""

    customer: str = field(_CUSTOMER, headings=_CUSTOMER_IDS)
    position: str = field("The load that serves it.", headings=("load_position",))
    loss_factor: Factor = number(
        "What its readings are multiplied by, such as 1.03. Default 1.",
        0,
        MAX_FACTOR,
        optional=True,
        headings=("loss_multiplier", "line_loss_factor", "dlf"),
    )
    start_date: Day = field(START_DATE, optional=True)
    end_date: Day = field(END_DATE, optional=True)

    class Config:
        name = "customers"
        metadata = {"keys": Keys("dated", ("customer",), superseded=True, settled="never")}


class HourlyCustomerMeter(Hourly):
    """Customers' readings. They may have any shape and unit that a meter's may, such as intervals in kWh."""

    customer: str = field(_CUSTOMER, headings=_CUSTOMER_IDS)
    hour_beginning: Moment = field(HOUR_BEGINNING)
    meter_mwh: Reading = number("MWh consumed.", -MAX_READING, MAX_READING)

    class Config:
        name = "customer_meter"
        metadata = {"keys": Keys("hour", ("customer",))}


class CustomerMeter(Intervals):
    """Customers' readings, by the hour or over intervals of any length."""

    customer: str = field(_CUSTOMER, headings=_CUSTOMER_IDS)
    interval_start: Moment = field(INTERVAL_START)
    interval_end: Moment = field(INTERVAL_END)
    meter_mw: Reading = number("Average MW consumed.", -MAX_READING, MAX_READING)

    class Config:
        name = "customer_meter"
        metadata = {"keys": Keys("interval", ("customer",), readings=True, settled="never")}


class Payments(Table):
    """Money that has changed hands between a participant and the ISO."""

    payment: str = field("Id of the payment: any text.", headings=_PAYMENT_IDS)
    participant: str = field("Who paid, or was paid.")
    paid_on: Day = field("The day of the payment.", headings=("date_paid", "paid_date", "payment_date", "date"))
    paid_usd: Money = money(
        "Positive is paid to the ISO.", headings=("amount", "amount_paid", "paid_amount", "payment_amount", "paid")
    )

    class Config:
        name = "payments"
        metadata = {"keys": Keys("fixed", ("payment",), settled="never")}


class Collateral(Table):
    """What a participant has posted with the ISO. Each amount stands until the next."""

    participant: str = field("Who posted it.")
    start_date: Day = field("The first day on which it stands.", headings=("as_of", "as_of_date", "posted_on", "date"))
    collateral_usd: Money = number(
        "The whole amount from that day.", 0, MAX_USD, headings=("collateral", "collateral_amount", "amount")
    )

    class Config:
        name = "collateral"
        metadata = {"keys": Keys("fixed", ("participant", "start_date"), settled="never")}


class Disputes(Table):
    """What has become of each claim that `reconcile` listed."""

    claim: str = field("The claim's id, as `reconcile` gives it.", headings=("claim_id", "claim_no", "claim_number"))
    statement: str = field("The statement that it challenges.", headings=("statement_name", "statement_id"))
    status: str = field(
        "Where it stands, in your own words, such as `filed` or `granted`.", headings=("dispute_status", "claim_status")
    )
    filed_on: Day = field(
        "The day on which it was filed.", optional=True, headings=("filed", "date_filed", "filed_date", "filing_date")
    )
    recovered_usd: Money = number(
        "What the ISO has given back.",
        -MAX_USD,
        MAX_USD,
        optional=True,
        headings=("recovered", "amount_recovered", "recovered_amount"),
    )
    note: str = field("Anything else.", optional=True, headings=("notes", "comment", "comments"))

    class Config:
        name = "disputes"
        metadata = {"keys": Keys("fixed", ("claim",), settled="never")}

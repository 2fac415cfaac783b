"""The results of setting each day against the days before it."""

import polars as pl

from nysettle_schemas.base import Day, Moment, Quantity, Table, field
from nysettle_schemas.published import MARKET_DAY


class Audits(Table):
    """Each day's latest audit: a row for every subject that failed a check, or one row for a check with no failure."""

    market_day: Day = field(MARKET_DAY)
    version: pl.Int32 = field("The version that was audited.")
    audited_at: Moment = field("When it was audited.")
    suite: str = field("The Great Expectations suite.")
    check_name: str = field("The check.")
    passed: bool = field("Whether the day passed; empty if it has too little history to tell.", optional=True)
    subject: str = field("The position, location or market that failed.", optional=True)
    observed: Quantity = field("Its figure on the day.", optional=True)
    usual: Quantity = field("What that was set against: mostly, its median on the days before.", optional=True)
    detail: str = field("What failed, with units, and what to look for.", optional=True)
    page: str = field("The audit's page in Data Docs, within the warehouse.")

    class Config:
        name = "audits"

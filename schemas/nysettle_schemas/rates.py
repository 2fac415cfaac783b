"""Charges of so much for each MWh, under the user's own names."""

import polars as pl

from nysettle_schemas.base import CURRENT, Day, Keys, Moment, Rate, choice, field, own_charge, price, rule
from nysettle_schemas.timing import END_DATE, START_DATE, Dated, on_the_hour

RECOVERIES = ("reserve_cost", "regulation_cost", "uplift", "residual")
"""The market's costs. In portfolio scope they cannot be worked out, so a user gives NYISO's rates for them."""
_ZONES = ("WEST", "GENESE", "CENTRL", "NORTH", "MHK VL", "CAPITL", "HUD VL", "MILLWD", "DUNWOD", "N.Y.C.", "LONGIL")
_NEIGHBOURS = ("H Q", "NPX", "O H", "PJM")


class Rates(Dated):
    """Rates such as NTAC, the transmission service charge or the ISO's budget. End a charge with a rate of 0."""

    charge: str = own_charge("The name that its lines take, such as `ntac`.", *RECOVERIES)
    basis: str = choice("Whose MWh pay it.", "load", "export", "injection", "virtual", "tcc")
    rate_usd_per_mwh: Rate = price("The rate. Positive is paid to the ISO.")
    zone: str = choice("Where it applies. Default: the whole state.", *_ZONES, *_NEIGHBOURS, optional=True, zone=True)
    start_date: Day = field(START_DATE, optional=True)
    end_date: Day = field(END_DATE, optional=True)
    hour_beginning: Moment = field("Start of the one hour in which it applies, in place of dates.", optional=True)

    class Config:
        name = "rates"
        metadata = {
            "keys": Keys("dated", ("charge", "basis", "zone", "hour_beginning"), superseded=True, rulebook=CURRENT)
        }

    whole_hour = rule(
        "hour_beginning", on_the_hour("hour_beginning"), "it is not on the hour. Give the hour's start, such as 14:00."
    )
    dates_or_an_hour = rule(
        "hour_beginning",
        pl.col("hour_beginning").is_null() | pl.all_horizontal(pl.col("start_date", "end_date").is_null()),
        "a rate is for an hour or for dates, and this row has both. Empty one or the other.",
    )
    tccs_have_no_zone = rule(
        "zone",
        pl.col("zone").is_null() | (pl.col("basis") != "tcc"),
        "a TCC has no zone, so this rate would never apply. Empty the cell.",
    )

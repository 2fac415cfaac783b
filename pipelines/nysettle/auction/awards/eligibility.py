"""Who may convert an Existing Transmission Agreement into Fixed Price TCCs, and for which days (Attachment M 2A.1)."""

from datetime import date
from typing import Any

import polars as pl

from nysettle.auction.files import Read
from nysettle.auction.periods import anniversary, period_of
from nysettle.market.calendar import FIRST_DAY, LAST_DAY, ONE_DAY
from nysettle.market.errors import NysettleError
from nysettle.market.exact import to_integers

FIRST_START, FIRST_WINTER_ENDS = date(2008, 11, 1), date(2009, 4, 30)
FIRST_TERM_YEARS, NYPA_EXPIRY = 5, 2013


def eligible(elections: Read) -> pl.DataFrame:
    """The elections with their `tcc`, `start_date` and `end_date`. One that the tariff does not allow is an error."""
    if elections.rows.is_empty():
        raise NysettleError(f"{elections.path} has no rows. Add one for each agreement.")
    renewal, nypa = pl.col("renewal").fill_null(False), pl.col("nypa").fill_null(False)
    rows = elections.rows.with_columns(
        renewal,
        listed_mw=pl.max_horizontal("eta_mw", "eta_other_mw"),
        renewal_years=pl.when(nypa).then(7).otherwise(5),
        tcc=pl.format("{}-{}", "eta", pl.when(renewal).then(pl.lit("renewal")).otherwise(pl.lit("fixed-price"))),
    )
    table, mw, years = Read(elections.path, rows), pl.col("mw"), pl.col("years")
    table.refuse(~pl.col("tcc").is_first_distinct(), "{} has an election above. Keep one.", "eta")
    table.refuse(~pl.col("listed"), "{} is not in Table 1A, so it cannot be converted (Attachment M 2A.1).", "eta")
    table.refuse(pl.col("poi") == pl.col("pow"), "the POI and the POW are the same point. Correct one.")
    for name in ("eta_end_date", "notice_date"):
        table.refuse(~pl.col(name).is_between(FIRST_DAY, LAST_DAY), f"the {name} {{}} is out of range. Check it.", name)
    table.refuse_fractions()
    for cap, what in (("listed_mw", "Table 1A lists"), ("certified_mw", "the LSE certifies")):
        message = f"{{:.0f}} MW are elected, above the cap of {{:g}} MW that {what} (Attachment M 2A.1). Elect no more."
        Read(table.path, rows.with_columns(shown=pl.col(cap).cast(pl.Float64))).refuse(
            mw > pl.col(cap), message, "mw", "shown"
        )
    table.refuse(
        nypa & (pl.col("eta_end_date").dt.year() != NYPA_EXPIRY),
        f"the twelve years of nypa are for an agreement that expires in {NYPA_EXPIRY}. Empty that cell.",
    )
    table.refuse(~renewal & ~years.is_in([5, 10]), "a first term is 5 or 10 years, not {}.", "years")
    table.refuse(
        renewal & (years != pl.col("renewal_years")), "this renewal is {} years, not {}.", "renewal_years", "years"
    )
    starts = [_start(table, row) for row in rows.iter_rows(named=True)]
    ends = [anniversary(start, years) - ONE_DAY for start, years in zip(starts, rows["years"], strict=True)]
    rows = rows.with_columns(start_date=pl.Series(starts), end_date=pl.Series(ends)).sort("eta", "start_date")
    Read(table.path, rows).refuse(
        pl.col("start_date") != pl.col("end_date").shift().over("eta") + ONE_DAY,
        "a renewal starts the day after a first term of five years, and this one of {} does not.",
        "eta",
    )
    return to_integers(rows)


def _start(table: Read, row: dict[str, Any]) -> date:
    ended, asked = row["eta_end_date"], row["start_date"]
    allowed = [FIRST_START] if ended < FIRST_START else [ended + ONE_DAY, period_of(ended, 1).start_date]
    deadline = FIRST_START if ended <= FIRST_WINTER_ENDS else period_of(ended).start_date
    if row["renewal"]:
        allowed = [anniversary(day, FIRST_TERM_YEARS) for day in allowed]
        deadline = asked or allowed[0]
    # 2A.1.a: those who passed in 2008 may take ten years from a later capability period, at 2008's price.
    elif ended < FIRST_START and row["years"] == 10 and asked and FIRST_START < asked <= LAST_DAY:
        allowed.append(period_of(asked).start_date)
    if asked and asked not in allowed:
        choices = " or ".join(map(str, sorted(set(allowed))))
        raise table.error(row["row"], f"these TCCs may start on {choices}, not on {asked} (Attachment M 2A.1).")
    if row["notice_date"] >= deadline:
        raise table.error(
            row["row"], f"notice was due before {deadline} (Attachment M 2A.1). Check notice_date and eta_end_date."
        )
    start: date = asked or allowed[0]
    return start

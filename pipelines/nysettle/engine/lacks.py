"""What a day lacks, narrowed from the day to the lines that it bears on.

A lack is a row of `LACKS`. A line is held in the lack's `hours` if its charge declares the lack's `table`.
"""

from collections.abc import Iterator

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.clock import hour_of
from nysettle.market.findings import Finding
from nysettle.market.inputs import Inputs
from nysettle.market.locations import place
from nysettle.tariff.declarations import Charge
from nysettle.tariff.quantities.book import Book
from nysettle.tariff.quantities.rules import BOOK_TABLES
from nysettle.tariff.quantities.schedules import POSITION

EVERY_HOUR = 2**25 - 1
"""Hours are sets of bits, one for each hour from midnight."""
LACKS = {
    "market_day": pl.Date,
    **dict.fromkeys(("position", "table", "rule", "charge", "missing"), pl.String),
    "hours": pl.Int64,
    **dict.fromkeys(("real_time", "stands_in", "of_another", "named"), pl.Boolean),
}
"""An empty `position`, `table`, `rule` or `charge` stands for any. The flags say that it is a `real_time` input; that
it holds only lines in which something `stands_in` for it; that it is the input `of_another` position; and that it must
be `named` even if it holds no line."""
_UNLESS_GIVEN = {"hours": EVERY_HOUR, "real_time": False, "stands_in": False, "of_another": False, "named": True}
REAL_TIME_TABLES = (
    *("meter", "base_points", "telemetry", "interval_schedules", "regulation_movement", "zonal_load"),
    *("hourly_zonal_load", "scarcity_calls", "scr_offers", "rtc_prices", "real_time_prices"),
    "real_time_ancillary_prices",
)
_TABLES = {
    "base_points": ("base_points_cover_readings", "limits_give_a_band"),
    "meter": ("followers_have_a_generator", "output_is_followed_once"),
    "telemetry": ("telemetry_covers_its_hours",),
    "zonal_load": ("shaped_loads_have_a_zone", "zonal_load_has_arrived"),
    "interval_schedules": ("only_imports_have_bids",),
    "schedules": ("exports_and_wheels_are_supplied", "only_imports_are_curtailed"),
    "ancillary_awards": ("real_time_awards_have_arrived",),
    "regulation_movement": ("movement_has_arrived",),
    "real_time_ancillary_prices": ("ancillary_intervals_are_short", "zones_share_their_stamps"),
}
"""The table that each check is about. Any other check holds all the lines of the positions that it names."""
_TABLE_OF = {check: table for table, checks in _TABLES.items() for check in checks}
_ROWS = {"DA": "day-ahead schedules", "HA": "hour-ahead schedules", "base_points": "base points"}


def hour_bit(moment: str | pl.Expr) -> pl.Expr:
    """Beside its `day_start`."""
    since_midnight = (pl.col(moment) if isinstance(moment, str) else moment) - pl.col("day_start")
    return pl.lit(2, pl.Int64).pow((since_midnight // HOUR).clip(0, 25))


def hours_from(moment: str | pl.Expr) -> pl.Expr:
    """The hour that holds a moment, and all after it."""
    return EVERY_HOUR + 1 - hour_bit(moment)


def as_lacks(rows: pl.DataFrame, **columns: str | bool | pl.Expr | None) -> pl.DataFrame:
    """One for each row. A text among `columns` is a value, and not a column's name."""
    given = {name: value if isinstance(value, pl.Expr) else pl.lit(value) for name, value in columns.items()}
    rows = rows.with_columns(**given)
    rows = rows.with_columns(pl.lit(_UNLESS_GIVEN.get(name)).alias(name) for name in LACKS if name not in rows)
    return rows.select(pl.col(name).cast(dtype) for name, dtype in LACKS.items())


def faults_of(found: Finding) -> pl.DataFrame:
    """Its faults, each with what is `missing`. What is refused comes with its advice."""
    if found.faults is None:
        return pl.DataFrame(list(found.failures.items()), ["market_day", "missing"], orient="row")
    faults = found.faults.filter(pl.col("market_day").is_in(list(found.failures)))
    before, _, after = found.message.partition("{}")
    if before.startswith("Waiting for "):
        before, after = before.removeprefix("Waiting for "), ""
    whose = [name for name in ("market_day", "position", "expansion", "market", "charge") if name in faults]
    item = pl.col("item").fill_null("")
    more = pl.when(item.n_unique().over(whose) > 1).then(pl.lit(", and more")).otherwise(pl.lit(""))
    return faults.with_columns(missing=pl.lit(before) + item.min().over(whose) + more + pl.lit(after.rstrip(".")))


def finding_lacks(found: Finding, days: pl.DataFrame, charge: Charge | None = None) -> pl.DataFrame:
    """For a check that holds a day back. `charge` is the one that declares it."""
    faults, table = faults_of(found).join(days, on="market_day"), _TABLE_OF.get(found.check)
    whose = next((pl.col(name) for name in ("position", "expansion", "tcc") if name in faults), None)
    since = next((name for name in ("first", "hour_start") if name in faults), None)
    hours = hours_from(since) if since else pl.lit(EVERY_HOUR)
    if table == "base_points" and "interval_start" in faults:
        hours = hours_from("interval_start") - hours_from(hour_of(pl.col("interval_end") - 1) + HOUR)
    real_time = pl.lit(table in (*REAL_TIME_TABLES, "ancillary_awards"))
    if "rows" in faults or (table == "schedules" and "market" in faults):
        real_time = pl.col("rows" if "rows" in faults else "market") != "DA"
    return as_lacks(
        faults.select(
            "market_day",
            "missing",
            position=whose,
            hours=hours,
            real_time=real_time,
            charge="charge" if charge and charge.own_names and "charge" in faults else None,
        ),
        table=table,
        rule=charge.name if charge else None,
        stands_in=table == "regulation_movement",
    )


def row_lacks(found: Finding) -> pl.DataFrame:
    """Schedules and base points that are overdue, or that a position requires."""
    rows = pl.col("rows")
    table = pl.when(rows="base_points").then(rows).otherwise(pl.lit("schedules"))
    return as_lacks(faults_of(found), missing=rows.replace(_ROWS), table=table, real_time=rows != "DA")


def meter_lacks(book: Book) -> pl.DataFrame:
    gaps = book.hours.filter("gap").join(book.inputs.days, on="market_day")
    gaps = gaps.group_by("entry").agg(hours=hour_bit("hour_start").bitwise_or()).join(book.positions, on="entry")
    or_zone = pl.when(pl.col("zone_load_share").is_not_null()).then(pl.format(", or pal for {}", place("ptid")))
    missing = pl.lit("meter readings") + or_zone.fill_null("")
    return as_lacks(gaps, table="meter", missing=missing, real_time=True, named=False)


def passed_on(lacks: pl.DataFrame, inputs: Inputs) -> Iterator[pl.DataFrame]:
    """What one position lacks, for the others whose quantities rest on it."""

    def to(rows: pl.DataFrame, links: pl.DataFrame, giver: str, taker: str, of_another: bool) -> pl.DataFrame:
        rows = rows.join(links.select("market_day", position=giver, taker=taker).drop_nulls(), on=POSITION)
        whose = pl.col("whose").fill_null(pl.col("position"))
        return rows.with_columns(position="taker", whose=whose, named=False, of_another=of_another).drop("taker")

    table = pl.col("table")
    own = lacks.filter(pl.col("rule").is_null()).with_columns(whose=pl.lit(None, pl.String))
    of_book, bilaterals = (
        own.filter(table.is_in(BOOK_TABLES).fill_null(True)),
        inputs.positions.filter(kind="bilateral"),
    )
    output = of_book.filter(table.ne_missing("schedules")).with_columns(table.fill_null("meter"), real_time=True)
    following = to(output, bilaterals.filter("follows_output"), "source", "position", False)
    flows = pl.concat([of_book, following])
    ends = (to(flows, bilaterals, "position", end, True) for end in ("source", "sink"))
    expansions = to(own.filter(table.fill_null("tccs") == "tccs"), inputs.tccs, "tcc", "expansion", False)
    for rows in (following, *ends, expansions):
        others = rows.filter(pl.col("whose") != pl.col("position"))
        yield as_lacks(others, missing=pl.format("for '{}', {}", "whose", "missing"))

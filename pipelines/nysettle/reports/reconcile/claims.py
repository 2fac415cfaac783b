"""Gathers differences into claims: one for each code, position and cause over adjoining times."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from nysettle.market.billing_calendar import CalendarSettings, last_day_to_challenge
from nysettle.market.calendar import HOUR
from nysettle.market.clock import in_new_york
from nysettle.market.errors import listed
from nysettle.market.exact import MOMENT, from_integers, to_integers
from nysettle.reports.explain.commands import explain_command
from nysettle.reports.reconcile.causes import CARRIED, ROUNDING, UNPUBLISHED
from nysettle.reports.reconcile.matching import DIFFERENCES, Matched
from nysettle.reports.reconcile.statement import DAILY, HOURLY, MONTHLY
from nysettle.reports.sources import row_ranges

COLUMNS: dict[str, pl.DataType] = {
    **dict.fromkeys(("claim", "code", "participant", "position", "cause"), pl.String()),
    **dict.fromkeys(("first_day", "last_day"), pl.Date()),
    **dict.fromkeys(("first_hour", "last_hour"), MOMENT),
    "lines": pl.Int64(),
    **dict.fromkeys(("ours_usd", "statement_usd", "amount_usd", "gross_usd"), pl.Decimal(18, 2)),
    "last_day_to_file": pl.Date(),
    "dispute": pl.String(),
    "filed_on": pl.Date(),
    "recovered_usd": pl.Decimal(18, 2),
    "evidence": pl.String(),
}
_SAME = ["code", "participant", "position", "cause", "dated_by"]
_DATED_BY, _DAY, _NUMBER = pl.col("dated_by"), pl.col("key_day"), pl.col("number")
_MOST_RANGES = 12


def find_claims(
    matched: Matched, days: Sequence[date], disputes: pl.DataFrame, calendar: CalendarSettings, version: str | None
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The claims, largest first, and the `claim` of each `group` that differs.

    `disputes` say whether each is this statement's `own`, and `version` is that of our lines.
    """
    ours_to_mend = pl.col("cause").is_in([UNPUBLISHED, CARRIED]).fill_null(False)
    differences = _in_runs(matched.lines.filter(pl.col("status").is_in(DIFFERENCES), ~ours_to_mend))
    last = pl.when(_DATED_BY == MONTHLY).then(_DAY.dt.month_end()).otherwise(_DAY)
    claims = differences.group_by("number").agg(
        pl.col("cause", "dated_by").first(),
        pl.col("ours_usd", "statement_usd").sum(),
        pl.col("code", "participant", "position").first(),
        first_day=_DAY.fill_null(days[0]).min(),
        last_day=last.fill_null(days[-1]).max(),
        first_hour=pl.col("key_hour").min(),
        last_hour=pl.col("key_hour").max(),
        lines=pl.len(),
        amount_usd=pl.col("change_usd").sum(),
        gross_usd=pl.col("change_usd").abs().sum(),
    )
    small = _of_rounding(differences).row(0, named=True)
    claims = claims.with_columns(
        pl.when(_NUMBER == 0).then(pl.lit(value, pl.String)).otherwise(name).alias(name)
        for name, value in small.items()
    )
    # A claim that runs into the next month has the earlier month's deadline.
    deadlines = {day: last_day_to_challenge(day, calendar) for day in days if day == days[0] or day.day == 1}
    month = pl.max_horizontal(pl.col("first_day").dt.month_start(), days[0])
    claims = _named(claims).with_columns(last_day_to_file=month.replace_strict(deadlines, return_dtype=pl.Date))
    # A dispute of another statement is worth knowing of, but it does not answer this one.
    filed = to_integers(disputes).select(
        "claim",
        pl.when("own").then(pl.col("filed_on", "recovered_usd")),
        dispute=pl.when("own").then("status").otherwise(pl.format("not filed here; {} on {}", "status", "statement")),
    )
    claims = claims.join(filed, on="claim", how="left").join(_evidence(differences, matched, version), on="number")
    claims = claims.sort(-pl.col("gross_usd"), "claim")
    return from_integers(claims, COLUMNS), differences.join(claims, on="number").select("group", "claim")


def _of_rounding(differences: pl.DataFrame) -> pl.DataFrame:
    """The one claim that may have several codes, participants and positions."""
    who = (pl.when(pl.col(name).n_unique() == 1).then(pl.first(name)) for name in ("participant", "position"))
    return differences.filter(number=0).select(pl.col("code").unique().sort().str.join(", "), *who)


def _in_runs(differences: pl.DataFrame) -> pl.DataFrame:
    """Adds `number`, which is 0 for all that is rounding."""
    step = (
        pl.when(_DATED_BY == HOURLY)
        .then(pl.col("key_hour") // HOUR)
        .when(_DATED_BY == DAILY)
        .then(_DAY.to_physical())
        .otherwise((_DAY.dt.year() * 12 + _DAY.dt.month()).fill_null(0))
    )
    rows = differences.with_columns(step=step, same=pl.min("group").over(_SAME)).sort("same", "step", "group")
    starts = ((pl.col("same").diff() != 0) | (pl.col("step").diff() > 1)).fill_null(True)
    return rows.with_columns(number=pl.when(pl.col("cause") == ROUNDING).then(0).otherwise(starts.cum_sum()))


def _named(claims: pl.DataFrame) -> pl.DataFrame:
    """An id says what the claim is about, so a later run or version gives it the same one."""
    day = pl.col("first_day")
    hour = in_new_york("first_hour")
    repeated = (hour.dt.hour() == in_new_york(pl.col("first_hour") - HOUR).dt.hour()).fill_null(False)
    start = (
        pl.when(_DATED_BY == HOURLY)
        .then(pl.concat_str(hour.dt.to_string("%FT%H"), pl.when(repeated).then(pl.lit("EST")), ignore_nulls=True))
        .when(_DATED_BY == MONTHLY)
        .then(day.dt.to_string("%Y-%m"))
        .otherwise(day.dt.to_string("%F"))
    )
    usual = pl.concat_str("code", pl.coalesce("position", "participant"), start, separator="/", ignore_nulls=True)
    small = pl.concat_str(pl.lit(ROUNDING), "participant", day.dt.to_string("%Y-%m"), separator="/", ignore_nulls=True)
    claims = claims.sort("number").with_columns(claim=pl.when(_NUMBER == 0).then(small).otherwise(usual))
    twin = pl.int_range(1, pl.len() + 1).over("claim")
    return claims.with_columns(claim=pl.when(twin > 1).then(pl.format("{}/{}", "claim", twin)).otherwise("claim"))


def _evidence(differences: pl.DataFrame, matched: Matched, version: str | None) -> pl.DataFrame:
    """The statement's rows, and how to see our largest line in the largest difference."""
    runs = differences.select("group", "number", size=pl.col("change_usd").abs())
    theirs = row_ranges(matched.theirs.select("group", "row").join(runs, on="group"), "number", most=_MOST_RANGES)
    largest = runs.filter(pl.col("size") == pl.max("size").over("number"))
    ours = matched.ours.join(largest, on="group").sort(-pl.col("amount").abs(), "line")
    options = {"--market": pl.col("market"), "--charge": pl.col("charge")}
    explain = explain_command(pl.col("hour_start"), {**options, "--version": version})
    ours = ours.unique("number", keep="first").select("number", command=explain)
    text = pl.format(
        "{} {}",
        pl.format("Statement rows {}.", "rows").fill_null("The statement has no row."),
        pl.format("Ours: {}", "command").fill_null("We have no line."),
    )
    both = runs.select("number").unique().join(theirs, on="number", how="left").join(ours, on="number", how="left")
    return both.select("number", evidence=text)


def lapsed_disputes(disputes: pl.DataFrame, claims: pl.DataFrame, days: Sequence[date]) -> list[str]:
    """A note on this statement's disputes, in these days, whose claims are no longer among its differences."""
    start = pl.col("claim").str.extract(r"/(\d{4}-\d\d(?:-\d\d)?)[^/]*(?:/\d+)?$")
    inside = start.is_in([*map(str, days), *{f"{day:%Y-%m}" for day in days}]).fill_null(True)
    own = disputes.filter("own", inside)
    lapsed = own.join(claims, on="claim", how="anti").sort("claim").select(pl.format("'{}' ({})", "claim", "status"))
    names = listed(lapsed.to_series().to_list())
    return [f"Disputes whose claims are gone, or now start at another time: {names}."] if names else []

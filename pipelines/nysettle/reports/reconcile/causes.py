"""Names the likely cause of a difference, where one fits."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.exact import MW, wide
from nysettle.reports.reconcile.matching import DIFFERENCES, SERIES
from nysettle.reports.reconcile.statement import DAILY

UNPUBLISHED, CARRIED, ROUNDING = "unpublished", "carried", "rounding"
_OURS, _THEIRS = wide("ours_usd"), wide("statement_usd")
_MINE, _BILLED = wide("ours_mwh").abs(), wide("statement_mwh").abs()
_DIFFERS = pl.col("status").is_in(DIFFERENCES)
_READ = pl.col("status", "charge", "dated_by", "key_day", "carried", "copies", "^(ours|statement)_(usd|mwh|lines)$")
_REACH = 2
"""How many hours to either side of a difference `_shifted` looks."""


def with_causes(
    lines: pl.DataFrame, tolerance: int, no_quantity: Sequence[str], unpublished: Sequence[date]
) -> pl.DataFrame:
    """Adds `cause`: the first of these that fits. The charges of `no_quantity` have no MWh."""
    slack = _rounding(lines["statement_mwh"])
    near = _around_differences(lines)
    late, early = (_shift_evidence(near, step, tolerance, slack) for step in (HOUR, -HOUR))
    more, gap = _BILLED - _MINE, _THEIRS - _OURS
    # What the statement's rounding could hide still counts, if it is worth about as much as the difference.
    explains = (gap * _MINE - _OURS * more).abs() < (_OURS * more).abs()
    metered = ~pl.col("charge").is_in(no_quantity)
    # A line's four rounded columns are within two cents of its rounded total. Over many lines, the cents partly cancel.
    few_cents = gap * gap <= 4 * wide("ours_lines")
    fits = {
        UNPUBLISHED: (pl.col("dated_by") <= DAILY)
        & pl.col("key_day").is_in(pl.Series(unpublished, dtype=pl.Date).implode()),
        CARRIED: pl.col("carried"),
        "sign": _near(_THEIRS, 0 - _OURS, tolerance),
        "repeated": _near(_THEIRS, _OURS * pl.col("copies"), tolerance),
        "shift of one hour (late)": pl.lit((late > 0) & (late >= early)),
        "shift of one hour (early)": pl.lit(early > 0),
        ROUNDING: few_cents & (more.abs() <= slack).fill_null(True),
        "quantity": metered & ((more.abs() > slack) | explains),
        "price": (more.abs() <= slack) & (_MINE != 0),
    }
    cause = pl.coalesce(pl.when(_DIFFERS, fit).then(pl.lit(name)) for name, fit in fits.items())
    found = near.select("place", cause=cause).drop_nulls().sort("place")
    causes = pl.repeat(None, lines.height, dtype=pl.String, eager=True).scatter(found["place"], found["cause"])
    return lines.with_columns(cause=causes)


def _around_differences(lines: pl.DataFrame) -> pl.DataFrame:
    """The differences and the lines that could show them to be a shift, in order of `series` and hour."""
    hours = lines.select("key_hour", series=pl.first("group").over(SERIES), differs=_DIFFERS).with_row_index("place")
    differs = pl.col("differs")
    hours = hours.filter(differs.any().over("series")).sort("series", "key_hour")
    near = hours.filter(pl.any_horizontal(differs.shift(step) for step in range(-_REACH, _REACH + 1)))
    return lines.select(_READ)[near["place"]].hstack(near.select("place", "series", "key_hour"))


def _rounding(quantities: pl.Series) -> int:
    """Half of the last place that the statement gives its MWh to, and at least 0.0005."""
    return next((step for step in (MW, MW // 10, MW // 100) if (quantities % step == 0).all()), MW // 1000) // 2


def _near(one: pl.Expr, other: pl.Expr, slack: int) -> pl.Expr:
    """Also within 1%, since a tolerance may be larger than the lines themselves."""
    gap = (one - other).abs()
    return (gap <= slack) & (gap * 100 <= other.abs())


def _shift_evidence(lines: pl.DataFrame, step: int, tolerance: int, slack: int) -> pl.Series:
    """0 where no shift by `step` fits. Amounts weigh more than MWh, and then a shift of many lines more than of few."""
    amounts, quantities = _shifted(lines, step, _OURS, _THEIRS, tolerance), _shifted(lines, step, _MINE, _BILLED, slack)
    # Round schedules often meet by chance, so on MWh alone a shift must account for most of its day.
    day = ["series", "key_day"]
    unequal = _DIFFERS & ((_MINE.fill_null(0) - _BILLED.fill_null(0)).abs() > slack)
    by_amount, by_quantity = pl.col("by_amount"), pl.col("by_quantity")
    either = by_amount | by_quantity
    return (
        lines.select(*day, by_amount=amounts, by_quantity=quantities, unequal=unequal)
        .with_columns(by_quantity & (2 * by_quantity.sum().over(day) > pl.sum("unequal").over(day)))
        .select(by_amount * pl.len() + either * either.sum().over("series"))
        .to_series()
    )


def _shifted(lines: pl.DataFrame, step: int, ours: pl.Expr, theirs: pl.Expr, slack: int) -> pl.Series:
    """True where our figures are on the statement `step` seconds later.

    Equal figures in neighbouring hours are common, so one line alone never makes a shift.
    """
    follows = (pl.col("series").diff() == 0) & (pl.col("key_hour").diff() == HOUR)
    hours = lines.select(
        "series", ours=ours.fill_null(0), theirs=theirs.fill_null(0), differs=_DIFFERS, follows=follows
    )
    ours, theirs = pl.col("ours"), pl.col("theirs")

    def beside(value: pl.Expr, seconds: int) -> pl.Expr:
        """Each line's `value` of so many seconds before. The lines are in order of series and hour."""
        return pl.when(pl.col("follows").shift(-1 if seconds < 0 else 0)).then(value.shift(seconds // HOUR))

    before, differs = beside(ours, step).fill_null(0), pl.col("differs")
    hours = hours.with_columns(came=_near(theirs, before, slack), both=_near(theirs, ours + before, slack))
    came = pl.col("came")
    # A statement that takes autumn's two 01:00 hours for one has them added together.
    hours = hours.with_columns(piled=pl.col("both") & beside(differs & (came | (theirs == 0)), step))
    hours = hours.with_columns(went=_near(beside(theirs, -step).fill_null(0), ours, slack))
    piled, went = pl.col("piled").fill_null(False), pl.col("went")
    arrived = piled | came & (theirs != 0) & (went | beside(differs, step))
    left = (ours != 0) & (beside(piled, -step) | went & (came | beside(differs, -step)))
    hours = hours.with_columns(fits=(differs & ((ours - theirs).abs() > slack) & (arrived | left)).fill_null(False))
    return hours.select(pl.col("fits") & (pl.col("fits").sum().over("series") > 1)).to_series()

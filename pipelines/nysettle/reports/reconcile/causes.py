"""Names the likely cause of a difference, where one fits."""

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.reports.reconcile.matching import SERIES

_MWH_SLACK = 5
"""In 0.0001 MWh: a statement may round its quantities to three places."""
_OURS, _THEIRS = pl.col("ours_usd"), pl.col("statement_usd")
_DIFFERS = pl.col("status").is_in(["differs", "only_ours", "only_statement"])


def with_causes(lines: pl.DataFrame, tolerance: int) -> pl.DataFrame:
    """Adds `cause`: the first of these that fits."""
    mine, billed = pl.col("ours_mwh").abs(), pl.col("statement_mwh").abs()
    amounts, quantities = (_OURS, _THEIRS, tolerance), (mine, billed, _MWH_SLACK)
    fits = {
        "sign": (_OURS + _THEIRS).abs() <= tolerance,
        "repeated": (_THEIRS - _OURS * pl.col("copies")).abs() <= tolerance,
        **{
            f"shift of one hour ({way})": _shifted(lines, step, *amounts) | _shifted(lines, step, *quantities)
            for way, step in (("late", HOUR), ("early", -HOUR))
        },
        "quantity": (mine - billed).abs() > _MWH_SLACK,
        "price": ((mine - billed).abs() <= _MWH_SLACK) & (mine != 0),
    }
    return lines.with_columns(
        cause=pl.coalesce(pl.when(_DIFFERS, fit).then(pl.lit(name)) for name, fit in fits.items())
    )


def _shifted(lines: pl.DataFrame, step: int, ours: pl.Expr, theirs: pl.Expr, slack: int) -> pl.Expr:
    """True where our figures are on the statement `step` seconds later.

    Equal figures in neighbouring hours are common, so one line alone never makes a shift.
    """
    hours = lines.select(*SERIES, "key_hour", ours=ours.fill_null(0), theirs=theirs.fill_null(0), differs=_DIFFERS)
    for name, seconds in (("before", step), ("after", -step)):
        beside = hours.drop_nulls("key_hour").select(*SERIES, pl.col("key_hour") + seconds, "ours", "theirs", "differs")
        hours = hours.join(
            beside, on=[*SERIES, "key_hour"], how="left", suffix=f"_{name}", nulls_equal=True, maintain_order="left"
        )

    def near(one: str, other: str) -> pl.Expr:
        return (pl.col(one) - pl.col(other).fill_null(0)).abs() <= slack

    came, went = near("theirs", "ours_before"), near("ours", "theirs_after")
    arrived = came & (pl.col("theirs").abs() > slack) & (went | pl.col("differs_before"))
    left = went & (pl.col("ours").abs() > slack) & (came | pl.col("differs_after"))
    fits = (pl.col("differs") & ~near("ours", "theirs") & (arrived | left)).fill_null(False)
    return pl.lit(hours.select(fits & (fits.sum().over(SERIES) > 1)).to_series())

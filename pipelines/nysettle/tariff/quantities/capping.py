"""A generator's output under the current rulebook: actual MW, capped moment by moment (MST 4.5.2.1)."""

import polars as pl

from nysettle.market.clock import overlaid
from nysettle.market.exact import divide
from nysettle.tariff.prices.curves import LBMP, PriceCurves

BASE_POINT, BAND = pl.col("base_point_mw"), pl.col("band_mw")
STEERED = BASE_POINT.is_not_null() & ~pl.col("uncapped").fill_null(False) & (pl.col("resource") != "run_of_river")
"""True at a moment when a generator is held to a base point."""
CAP_RULE = (
    pl.when(BASE_POINT.is_null())
    .then(pl.lit("no base point"))
    .when("uncapped")
    .then(pl.lit("uncapped"))
    .when(resource="run_of_river")
    .then(pl.lit("run of river"))
    .when("negative_lbmp")
    .then(pl.lit("LBMP below 0"))
    .when(pl.col("agc_mw").is_not_null())
    .then(pl.lit("regulating"))
    .when(BASE_POINT == 0)
    .then(pl.lit("base point of 0"))
    .otherwise(pl.lit("base point + band"))
)
"""Why a step has its cap, or none, in words."""
_BAND_PERCENT = 3


def capped_output(
    actual: pl.DataFrame, positions: pl.DataFrame, base_points: pl.DataFrame, prices: PriceCurves
) -> pl.DataFrame:
    """Generators' steps, cut at their base points. `actual_mw` is what they did, and `mw` is what counts.

    `band_mw` is null where the limit that it comes from is missing, and `cap_mw` where there is no cap.
    """
    bands = positions.select(
        "ptid",
        "resource",
        divide(pl.col("upper_limit_mw") * _BAND_PERCENT, 100).alias("above"),
        divide(pl.col("lower_limit_mw") * _BAND_PERCENT, 100).alias("below"),
    )
    rows = overlaid(actual, base_points, "entry", "base_point_mw", "agc_mw", "uncapped", "penalty_limit_mw")
    band = pl.when(BASE_POINT > 0).then("above").when(BASE_POINT < 0).then("below").when(BASE_POINT == 0).then(0)
    rows = rows.hstack(bands[rows["entry"]]).with_columns(band_mw=band, actual_mw="mw").drop("above", "below")
    below_zero = prices.rows.filter(LBMP < 0, market="RT").with_columns(negative_lbmp=True)
    rows = overlaid(rows, below_zero, "ptid", "negative_lbmp").with_columns(pl.col("negative_lbmp").fill_null(False))
    cap = pl.when(STEERED & ~pl.col("negative_lbmp")).then(pl.coalesce("agc_mw", BASE_POINT + BAND))
    return rows.with_columns(cap_mw=cap, mw=pl.min_horizontal("actual_mw", cap))


def lacking_limits(output: pl.DataFrame) -> pl.DataFrame:
    """The steps whose cap or deviation needs a band, and has none. Each names its `limit`."""
    has_floor = pl.col("penalty_limit_mw").is_not_null() & pl.col("resource").is_in(["thermal", "storage"])
    lacking = output.filter(BAND.is_null(), STEERED, pl.col("agc_mw").is_null(), ~(has_floor & pl.col("negative_lbmp")))
    limit = pl.when(BASE_POINT < 0).then(pl.lit("lower_limit_mw")).otherwise(pl.lit("upper_limit_mw"))
    return lacking.select("entry", limit=limit).unique()

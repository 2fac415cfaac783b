"""Sets one of the ISO's statements beside another, code by code."""

import polars as pl

from nysettle.reports.reconcile.matching import KEY, Matched, grouped, judged, statement_sums, with_times
from nysettle.reports.reconcile.statement import DAILY, MONTHLY, WHOLE, Statement

_CODE = pl.col("code").str.to_lowercase()


def match_statements(statement: Statement, earlier: Statement, tolerance: int) -> Matched:
    """The `earlier` stands where our lines would. At each time, a code is compared as finely as both give it."""
    rows = pl.concat([statement.rows.with_columns(earlier=False), earlier.rows.with_columns(earlier=True)])
    dated_by, day = pl.col("dated_by"), pl.col("market_day")
    for level, within in ((WHOLE, []), (MONTHLY, [day.dt.month_start()]), (DAILY, [day])):
        coarser = dated_by.min().over(_CODE, *within, "earlier").max().over(_CODE, *within) >= level
        rows = rows.with_columns(pl.when(coarser).then(dated_by.clip(level)).otherwise(dated_by))
    rows, same = with_times(rows), [_CODE, dated_by, pl.col("key_day"), pl.col("key_hour")]
    for name in ("participant", "position", "market"):
        both_give = pl.col(name).is_not_null().any().over(*same, "earlier").all().over(same)
        rows = rows.with_columns(pl.when(both_give).then(name))
    rows = grouped(rows.drop("item").with_row_index("item").with_columns(pl.first("item").over(_CODE, "market")))
    before, now = (statement_sums(rows.filter(earlier=side)) for side in (True, False))
    before = before.select("group", ours_mwh="statement_mwh", ours_usd="statement_usd", ours_lines=1)
    groups = rows.filter(pl.col("group").is_first_distinct()).select("group", *KEY, "participant", "code", "market")
    compared = groups.join(before, on="group", how="left").join(now.drop(KEY), on="group", how="left")
    compared = compared.with_columns(charge=pl.lit(None, pl.String), carried=False)
    return Matched(judged(compared, tolerance), rows.filter("earlier"), rows.filter(earlier=False))

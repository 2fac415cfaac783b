"""Prints a reconciliation: a summary by participant, the differences, their claims, and last the tie-out."""

import polars as pl

from nysettle.cli.summaries import print_largest, print_summarised
from nysettle.cli.tables import print_table
from nysettle.reports.reconcile.matching import DIFFERENCES
from nysettle.reports.reconcile.result import Reconciliation
from nysettle_schemas.month_end import NOT_SETTLED

_LINE = ("status", "participant", "position", "code", "market", "charge", "part", "period", "market_day", "hour_start")
_LEFT_OUT = ("estimated", "statement_rows", "merged", "carried", "claim")
_MAY_BE_EMPTY = ("position", "charge", "market", "part", "period", "market_day", "hour_start", "statement_mwh")
_CLAIM = ("claim", "cause", "lines", "amount_usd", "last_day_to_file", "dispute", "recovered_usd")


def print_reconciliation(found: Reconciliation) -> None:
    lines = found.lines(*DIFFERENCES, NOT_SETTLED).drop(_LEFT_OUT, strict=False)
    first = [name for name in _LINE if name in lines]
    lines = lines.select(*first, pl.exclude(first)).with_columns(
        pl.when(pl.col("hour_start").is_null()).then("market_day").alias("market_day"),
        pl.selectors.by_name("part", require_all=False).replace("total", None),
    )
    print_summarised(found.summary(), lines, [name for name in _MAY_BE_EMPTY if name in lines])
    if found.claims is not None:
        print_largest(found.claims.select(_CLAIM), "claims", _CLAIM[-2:], "--show claims --format csv")
    print()
    print_table(found.tie_out.frame())

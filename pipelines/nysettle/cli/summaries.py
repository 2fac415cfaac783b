"""Prints lines that differ. As a table, a summary by participant comes first; CSV and JSON have the lines alone."""

import sys
from collections.abc import Sequence

import polars as pl

from nysettle.cli.messages import say
from nysettle.cli.options import Format
from nysettle.cli.tables import print_table
from nysettle.documents.totals import by_participant
from nysettle.reports.changes.compare import BY_PART, EFFECTS

_ON_A_TERMINAL = 30
"""So few that the summary stays in sight."""


def print_changes(lines: pl.DataFrame, format: Format) -> None:
    if format != "table":
        print_table(lines, format)
    elif not lines.is_empty():
        shown = lines.drop("market_day", "from_version", "to_version", *BY_PART.values())
        print_summarised(by_participant(lines, EFFECTS), shown.sort(-pl.col("change_usd").abs(), maintain_order=True))


def print_summarised(summary: pl.DataFrame, lines: pl.DataFrame, unless_empty: Sequence[str] = ()) -> None:
    print_table(summary)
    print_largest(lines, "lines", unless_empty, "--format csv")


def print_largest(lines: pl.DataFrame, what: str, unless_empty: Sequence[str], for_all: str) -> None:
    """`lines` come largest first. Of the columns in `unless_empty`, those with no value are left out."""
    if lines.is_empty():
        return
    print()
    lines = lines.drop(name for name in unless_empty if lines[name].is_null().all())
    if sys.stdout.isatty() and lines.height > _ON_A_TERMINAL:
        print_table(lines.head(_ON_A_TERMINAL))
        say(f"The largest {_ON_A_TERMINAL} of {lines.height:,} {what}. For all of them, add --out or {for_all}.")
    else:
        print_table(lines)

"""A day's problems are data, not exceptions, so that they stop no other day."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal

import polars as pl

Effect = Literal["waiting", "refused", "warning"]
MOST_NAMED = 50
_MOST_IN_A_DOUBT = 5
_SUBJECTS = "adjustment", "position", "expansion", "constraint", "zone_ptid", "ptid", "participant"
DOUBTS = {
    "market_day": pl.Date,
    **dict.fromkeys(("check", "subject", "detail", "cause", "habit", "file"), pl.String),
    "mwh": pl.Int64,
}
"""A frame of doubts. `mwh` is the energy in question, if that is known. `Doubt` describes the rest."""
NO_DOUBTS = pl.DataFrame(schema=DOUBTS)


@dataclass(frozen=True)
class Finding:
    """The result of one check on a batch of days."""

    check: str
    effect: Effect
    """What a failure does to its day."""
    failures: Mapping[date, str]
    days: Collection[date] | None = None
    """The days that had something to check; None for all."""
    doubts: pl.DataFrame = field(default_factory=lambda: NO_DOUBTS, compare=False)
    """A warning's faults, by subject. One that has none is only a notice: it puts no money in doubt."""
    fills: bool = False
    """True if it names what `--estimate` filled."""
    faults: pl.DataFrame | None = field(default=None, compare=False)
    """If it holds days back, the rows that show whose lines it bears on, each with its `item`."""
    message: str = ""
    """With `{}` for those items."""


def finding(
    check: str, effect: Effect, faults: pl.DataFrame, item: pl.Expr, message: str, on: pl.DataFrame | None = None
) -> Finding:
    """A finding from one row for each fault, with its `market_day`.

    `item` names a fault, and a day's items take the place of `{}` in `message`. The check ran on the days of `on`.
    """
    failures = {}
    if not faults.is_empty():
        items = faults.select("market_day", item=item).unique().sort("item")
        by_day = items.group_by("market_day").agg(pl.col("item").head(MOST_NAMED), count=pl.len())
        for day, named, count in by_day.iter_rows():
            more = f"; and {count - MOST_NAMED:,} more" if count > MOST_NAMED else ""
            failures[day] = message.replace("{}", "; ".join(named) + more)
    days = None if on is None else {*on["market_day"].unique(), *failures}
    if not failures:
        return Finding(check, effect, failures, days)
    if effect != "warning":
        return Finding(check, effect, failures, days, faults=faults.with_columns(item=item), message=message)
    return Finding(check, effect, failures, days, doubts_by_subject(check, faults, item, message))


def notice(check: str, faults: pl.DataFrame, item: pl.Expr, message: str) -> Finding:
    """A warning that raises no doubt."""
    return replace(finding(check, "waiting", faults, item, message), effect="warning")


def gap(check: str, estimate: bool, faults: pl.DataFrame, item: pl.Expr, wanted: str, stand_in: str) -> Finding:
    """What a day waits for, unless `--estimate` lets something stand in."""
    if estimate:
        found = finding(check, "warning", faults, item, f"{stand_in}, for want of {wanted}: {{}}.")
        # With no MWh in question it gets no figure. The position's whole bill would overstate what is at stake.
        return replace(found, fills=True, doubts=found.doubts.with_columns(mwh=pl.lit(0, pl.Int64)))
    return finding(
        check, "waiting", faults, item, f"Waiting for {wanted}: {{}}. Ingest them, or settle with --estimate."
    )


def doubts_by_subject(check: str, faults: pl.DataFrame, item: pl.Expr, message: str) -> pl.DataFrame:
    """The arguments are those of `finding`."""
    if faults.is_empty():
        return NO_DOUBTS
    subject = next((pl.col(name).cast(pl.String) for name in _SUBJECTS if name in faults), pl.lit(None, pl.String))
    items = faults.select("market_day", subject=subject.fill_null("market"), item=item).unique().sort("item")
    more = pl.when(pl.len() > _MOST_IN_A_DOUBT).then(pl.lit("; and more")).otherwise(pl.lit(""))
    named = items.group_by("market_day", "subject").agg(
        named=pl.col("item").head(_MOST_IN_A_DOUBT).str.join("; ") + more, count=pl.len()
    )
    before, _, after = message.partition("{}")
    detail = pl.lit(before) + pl.col("named") + pl.lit(after)
    return as_doubts(named, check, detail, cause=pl.format("{} ({})", "named", "count"))


def as_doubts(rows: pl.DataFrame, check: str, detail: str | pl.Expr, **columns: pl.Expr) -> pl.DataFrame:
    """One doubt for each row, which has its `market_day`. `columns` give any of `DOUBTS` that the rows lack."""
    if rows.is_empty():
        return NO_DOUBTS
    rows = rows.with_columns(
        check=pl.lit(check), detail=pl.lit(detail) if isinstance(detail, str) else detail, **columns
    )
    blank = {name: None if name == "mwh" else "" for name in DOUBTS if name not in rows}
    return rows.with_columns(pl.lit(value).alias(name) for name, value in blank.items()).select(
        pl.col(name).cast(dtype) for name, dtype in DOUBTS.items()
    )


def blocked_days(findings: Iterable[Finding]) -> set[date]:
    return {day for found in findings if found.effect != "warning" for day in found.failures}


def only_on(findings: Iterable[Finding], days: Collection[date]) -> list[Finding]:
    """Findings of checks that the other days of the batch never reached."""
    return [replace(found, days=days) for found in findings]

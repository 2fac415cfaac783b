"""Which subjects and days a file's rows are for, and the arithmetic of covering them."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from datetime import date

import polars as pl
from msgspec.structs import replace

from nysettle.ingest.staging import Staging
from nysettle.market.calendar import FIRST_DAY, LAST_DAY, ONE_DAY, STANDING
from nysettle.market.clock import market_day_of
from nysettle.market.frames import distinct
from nysettle.warehouse.batches import batches
from nysettle.warehouse.doubt_records import Claim
from nysettle.warehouse.replaced_rows import subject_text
from nysettle_schemas.base import MAX_INTERVAL_DAYS, Table

SPANS = {"subject": pl.String, "first_day": pl.Date, "last_day": pl.Date}
"""The columns of a frame of spans. Those of a timed table are each one day long."""
_FIRST, _LAST = pl.col("first_day"), pl.col("last_day")


def spans_of(rows: pl.DataFrame, table: type[Table], *keep: str) -> pl.DataFrame:
    """The spans of stored or staged rows."""
    keys = table.keys()
    if keys.timed:
        days = distinct(rows, *keep, *keys.subject, "market_day")
        return days.select(*keep, subject=subject_text(keys), first_day="market_day", last_day="market_day")
    first, last = (pl.col(name) if name in rows else pl.lit(None, pl.Date) for name in ("start_date", "end_date"))
    return rows.select(
        *keep,
        subject=subject_text(keys),
        first_day=pl.min_horizontal(first.fill_null(FIRST_DAY), last).clip(FIRST_DAY, LAST_DAY),
        last_day=pl.max_horizontal(last.fill_null(LAST_DAY), first).clip(FIRST_DAY, LAST_DAY),
    ).unique()


def staged_spans(staging: Staging, table: type[Table], files: Collection[int]) -> pl.DataFrame:
    """The spans of some files of an ingest, each with its `file`."""
    sizes: Mapping[date, int] = staging.sizes.get(table, {}) if files else {}
    found = (
        staging.rows(table, days).filter(pl.col("file").is_in(files)) for days in batches(sizes, sizes.__getitem__)
    )
    empty = pl.DataFrame(schema={"file": pl.Int32, **SPANS})
    return pl.concat([empty, *(spans_of(rows, table, "file") for rows in found)])


def unread_spans(rows: pl.DataFrame, table: type[Table]) -> tuple[pl.DataFrame, int]:
    """The spans of rows with cells that could not be read, and how many of them could not be placed."""
    keys = table.keys()
    if not keys.timed:
        placed = rows.drop_nulls(keys.subject) if keys.subject else rows
        return spans_of(placed, table), rows.height - placed.height
    start, end = ("hour_beginning", None) if keys.timing == "hour" else ("interval_start", "interval_end")
    placed = rows.drop_nulls(start)
    first = market_day_of(placed[start])
    last = market_day_of(placed[end], ends=True) if end else first
    named = pl.when(pl.all_horizontal(pl.col(keys.subject).is_not_null())).then(subject_text(keys))
    # A row whose subject is lost is most likely one of those beside it. Alone on its day, it is anybody's.
    days = (
        placed.select(subject=named, first_day=first, last_day=last)
        .unique()
        .with_columns(last_day=pl.when((_LAST - _FIRST).dt.total_days().is_between(0, MAX_INTERVAL_DAYS)).then(_LAST))
        .select("subject", first_day=pl.date_ranges(_FIRST, _LAST.fill_null(_FIRST)))
        .explode("first_day")
        .filter(pl.col("subject").is_not_null() | pl.col("subject").is_null().all().over("first_day"))
    )
    return days.with_columns(pl.col("subject").fill_null(""), last_day=_FIRST).unique(), rows.height - placed.height


def as_claims(spans: pl.DataFrame) -> tuple[Claim, ...]:
    """Each subject's adjoining spans are joined, and subjects with the same days share a claim."""
    reach = _LAST.to_physical().cum_max().shift().over("subject")
    runs = (
        spans.sort("subject", "first_day")
        .with_columns(run=(_FIRST.to_physical() > reach + 1).fill_null(True).cum_sum())
        .group_by("subject", "run")
        .agg(_FIRST.min(), _LAST.max())
    )
    shared = runs.group_by("first_day", "last_day").agg(pl.col("subject").sort()).sort("first_day", "last_day")
    return tuple(Claim(first, last, tuple(subjects)) for first, last, subjects in shared.iter_rows())


def as_clearing(spans: pl.DataFrame, table: type[Table]) -> tuple[Claim, ...]:
    """A standing table's rows go whole, whatever their dates."""
    if table.keys().timed:
        return as_claims(spans)
    return (Claim(STANDING, STANDING, tuple(spans["subject"].unique().sort())),)


def uncovered(claims: Iterable[Claim], spans: pl.DataFrame, table: type[Table]) -> tuple[Claim, ...]:
    """What is left of some claims, beside later rows. Those of a standing table replace a subject on all its days."""
    schema = pl.Schema({"subject": pl.List(pl.String), "first_day": pl.Date(), "last_day": pl.Date()})
    listed = [(claim.subjects, claim.first_day, claim.last_day) for claim in claims]
    left = pl.DataFrame(listed, schema=schema, orient="row").explode("subject")
    if not table.keys().timed:
        return as_claims(left.join(spans, on="subject", how="anti"))
    days = left.with_columns(first_day=pl.date_ranges(_FIRST, _LAST)).explode("first_day").with_columns(last_day=_FIRST)
    anybody = spans.select("first_day", subject=pl.lit(""))
    covering = pl.concat([spans.select("first_day", "subject"), anybody])
    return as_claims(days.join(covering, on=["first_day", "subject"], how="anti"))


def beyond(claims: Iterable[Claim], spans: pl.DataFrame) -> tuple[Claim, ...]:
    """The claims on days before or after all of `spans`. Rows with no dates that could be read are for no such day."""
    first, last = spans.select(_FIRST.min(), _LAST.max()).row(0)
    dated = [claim for claim in claims if (claim.first_day, claim.last_day) != (FIRST_DAY, LAST_DAY)]
    return (
        *(replace(c, last_day=min(c.last_day, first - ONE_DAY)) for c in dated if c.first_day < first),
        *(replace(c, first_day=max(c.first_day, last + ONE_DAY)) for c in dated if c.last_day > last),
    )


def by_table(pairs: Iterable[tuple[str, int]]) -> dict[str, list[int]]:
    """Files' numbers, from each one's table and number."""
    numbers = defaultdict(list)
    for table, number in pairs:
        numbers[table].append(number)
    return numbers


def day_runs(days: Iterable[date]) -> list[tuple[date, date]]:
    spans = pl.DataFrame({"first_day": list(days)}, schema={"first_day": pl.Date})
    claims = as_claims(spans.with_columns(subject=pl.lit(""), last_day=_FIRST))
    return [(claim.first_day, claim.last_day) for claim in claims]

"""Which subjects and days a file's rows are for, and the arithmetic of covering them."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from datetime import date

import polars as pl
from msgspec.structs import astuple

from nysettle.ingest.staging import Staging
from nysettle.market.calendar import FIRST_DAY, HOUR, LAST_DAY, STANDING, TIME_ZONE
from nysettle.market.clock import day_bounds, market_day_of
from nysettle.market.frames import distinct
from nysettle.warehouse.batches import batches
from nysettle.warehouse.doubt_records import ALL_HOURS, Claim
from nysettle.warehouse.replaced_rows import subject_text
from nysettle_schemas.base import MAX_INTERVAL_DAYS, Keys, Table

SPANS = {"subject": pl.String, "first_day": pl.Date, "last_day": pl.Date}
"""The columns of a frame of spans. Those of a timed table are each one day long."""
_UNLESS_GIVEN = {"hours": ALL_HOURS, "spoilt": False}
_CLAIMS = {
    "first_day": pl.Date(),
    "last_day": pl.Date(),
    "subject": pl.List(pl.String),
    "hours": pl.Int64(),
    "spoilt": pl.Boolean(),
}
_FIRST, _LAST = pl.col("first_day"), pl.col("last_day")


def spans_of(rows: pl.DataFrame, table: type[Table], *keep: str) -> pl.DataFrame:
    """The spans of stored or staged rows."""
    keys = table.keys()
    if keys.timed:
        days = distinct(rows, *keep, *keys.subject, "market_day")
        return days.select(*keep, subject=subject_text(keys), first_day="market_day", last_day="market_day")
    first, last = (pl.col(name) if name in rows else pl.lit(None, pl.Date) for name in ("start_date", "end_date"))
    if keys.timing == "month":
        first, last = pl.col("month"), pl.col("month").dt.month_end()
    elif "hour_beginning" in rows:
        day = pl.col("hour_beginning").dt.convert_time_zone(TIME_ZONE).dt.date()
        first, last = pl.coalesce(day, first), pl.coalesce(day, last)
    return rows.select(
        *keep,
        subject=subject_text(keys),
        first_day=pl.min_horizontal(first.fill_null(FIRST_DAY), last).clip(FIRST_DAY, LAST_DAY),
        last_day=pl.max_horizontal(last.fill_null(LAST_DAY), first).clip(FIRST_DAY, LAST_DAY),
    ).unique()


def spans_by_hour(rows: pl.DataFrame, table: type[Table], *keep: str) -> pl.DataFrame:
    """`spans_of`, with the `hours` of each day that the rows touch."""
    keys = table.keys()
    if not keys.timed:
        return spans_of(rows, table, *keep).with_columns(hours=pl.lit(ALL_HOURS, pl.Int64))
    return _by_hour(rows.with_columns(subject=subject_text(keys)), keys, *keep)


def _by_hour(rows: pl.DataFrame, keys: Keys, *keep: str) -> pl.DataFrame:
    times = ["hour_beginning"] * 2 if keys.timing == "hour" else ["interval_start", "interval_end"]
    start, end = (pl.col(name).dt.epoch("s") - pl.col("day_start") for name in times)
    first, last = ((at // HOUR).clip(0, 24) for at in (start, pl.max_horizontal(start, end - 1)))
    bits = pl.lit(2, pl.Int64).pow(last + 1) - pl.lit(2, pl.Int64).pow(first)
    days = rows.join(day_bounds(rows["market_day"].unique().to_list()), on="market_day")
    hours = days.group_by(*keep, "subject", "market_day").agg(hours=bits.bitwise_or())
    return hours.select(*keep, "subject", first_day="market_day", last_day="market_day", hours="hours")


def staged_spans(staging: Staging, table: type[Table], files: Collection[int]) -> pl.DataFrame:
    """The spans by hour of some files of an ingest, each with its `file`."""
    sizes: Mapping[date, int] = staging.sizes.get(table, {}) if files else {}
    found = (
        staging.rows(table, days).filter(pl.col("file").is_in(files)) for days in batches(sizes, sizes.__getitem__)
    )
    empty = pl.DataFrame(schema={"file": pl.Int32, **SPANS, "hours": pl.Int64})
    return pl.concat([empty, *(spans_by_hour(rows, table, "file") for rows in found)])


def unread_spans(rows: pl.DataFrame, table: type[Table]) -> tuple[pl.DataFrame, int]:
    """The spans of rows with cells that could not be read, and how many of them could not be placed."""
    keys = table.keys()
    if _has_own_time(keys):
        return _unread_by_time(rows, table)
    needed = [name for name, column in table.columns().items() if not column.optional and name in rows]
    rows = rows.with_columns(spoilt=pl.any_horizontal(pl.col(needed).is_null()))
    if not keys.timed:
        placed = rows.drop_nulls(keys.subject) if keys.subject else rows
        return spans_by_hour(placed, table, "spoilt"), rows.height - placed.height
    start, end = ("hour_beginning", None) if keys.timing == "hour" else ("interval_start", "interval_end")
    placed = rows.drop_nulls(start)
    first = market_day_of(placed[start])
    last = market_day_of(placed[end], ends=True) if end else first
    named = pl.when(pl.all_horizontal(pl.col(keys.subject).is_not_null())).then(subject_text(keys))
    last_day = pl.when((_LAST - _FIRST).dt.total_days().is_between(0, MAX_INTERVAL_DAYS)).then(_LAST).otherwise(_FIRST)
    # A row whose subject is lost is most likely one of those beside it. Alone on its day, it is anybody's.
    days = (
        placed.with_columns(subject=named, first_day=first, last_day=last)
        .with_columns(market_day=pl.date_ranges(_FIRST, last_day))
        .explode("market_day")
        .filter(pl.col("subject").is_not_null() | pl.col("subject").is_null().all().over("market_day"))
    )
    return _by_hour(days.with_columns(pl.col("subject").fill_null("")), keys, "spoilt"), rows.height - placed.height


def _has_own_time(keys: Keys) -> bool:
    """True for rates and capacity. A row's time is known, though the rest of its subject may not be."""
    return keys.timing == "month" or (keys.superseded and "hour_beginning" in keys.subject)


def _unread_by_time(rows: pl.DataFrame, table: type[Table]) -> tuple[pl.DataFrame, int]:
    """A part of a subject that is at fault is left empty, and the row is `spoilt`."""
    faulty = {name: pl.col("faulty").list.contains(name).fill_null(False) for name in table.keys().group}
    placed = rows.filter(~faulty["month" if "month" in faulty else "hour_beginning"]).with_columns(
        *(pl.when(~fault).then(name) for name, fault in faulty.items()), spoilt=pl.any_horizontal(faulty.values())
    )
    return spans_by_hour(placed, table, "spoilt"), rows.height - placed.height


def _mended(claims: pl.DataFrame, spans: pl.DataFrame) -> pl.DataFrame:
    """The spoilt claims whose subjects, but for their empty parts, are among those of `spans`."""
    parts = pl.col("subject").str.split("\x1f")
    spoilt, later = claims.filter("spoilt"), spans.select(parts.alias("parts"))
    found = [spoilt.clear()]
    for kept in spoilt.select(parts.list.eval(pl.element() != "").unique()).to_series().to_list():
        some = (pl.col("parts").list.get(at) if keep else pl.lit("") for at, keep in enumerate(kept))
        blanked = later.with_columns(subject=pl.concat_str(some, separator="\x1f"))
        found.append(spoilt.join(blanked, on="subject", how="semi"))
    return pl.concat(found)


def as_claims(spans: pl.DataFrame) -> tuple[Claim, ...]:
    """Each subject's adjoining spans are joined, and subjects with the same days share a claim."""
    spans = spans.with_columns(pl.lit(value).alias(name) for name, value in _UNLESS_GIVEN.items() if name not in spans)
    alike = ["subject", *_UNLESS_GIVEN]
    reach = _LAST.to_physical().cum_max().shift().over(alike)
    runs = (
        spans.sort(*alike, "first_day")
        .with_columns(run=(_FIRST.to_physical() > reach + 1).fill_null(True).cum_sum())
        .group_by(*alike, "run")
        .agg(_FIRST.min(), _LAST.max())
    )
    key = ["first_day", "last_day", *_UNLESS_GIVEN]
    shared = runs.group_by(key).agg(pl.col("subject").sort()).sort(key)
    return tuple(Claim(first, last, tuple(subjects), *rest) for first, last, *rest, subjects in shared.iter_rows())


def as_clearing(spans: pl.DataFrame, table: type[Table]) -> tuple[Claim, ...]:
    """A standing table's rows go whole, whatever their dates."""
    if table.keys().timed:
        return as_claims(spans)
    return (Claim(STANDING, STANDING, tuple(spans["subject"].unique().sort())),)


def uncovered(claims: Iterable[Claim], spans: pl.DataFrame, table: type[Table]) -> tuple[Claim, ...]:
    """What is left of some claims, beside later rows. Those of a standing table replace a subject on all its days."""
    left = pl.DataFrame([astuple(claim) for claim in claims], schema=_CLAIMS, orient="row").explode("subject")
    if _has_own_time(table.keys()):
        left = left.join(_mended(left, spans), on=left.columns, how="anti")
    if not table.keys().timed:
        return as_claims(left.join(spans, on="subject", how="anti"))
    days = left.with_columns(first_day=pl.date_ranges(_FIRST, _LAST)).explode("first_day").with_columns(last_day=_FIRST)
    anybody, hours = spans.with_columns(subject=pl.lit("")), pl.col("hours")
    covering = pl.concat([spans, anybody]).group_by("first_day", "subject").agg(covered=hours.bitwise_or())
    days = days.join(covering, on=["first_day", "subject"], how="left")
    return as_claims(days.with_columns(hours & ~pl.col("covered").fill_null(0)).filter(hours != 0))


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

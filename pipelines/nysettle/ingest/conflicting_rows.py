"""Within one ingest a repeated row counts once, and rows that disagree refuse their files."""

from collections.abc import Mapping

import polars as pl

from nysettle.ingest.faults import IGNORE, faults
from nysettle.ingest.recognise.layouts import ADDITIVE, amount_of
from nysettle.market.calendar import FIRST_DAY, LAST_DAY, TIME_ZONE
from nysettle_schemas.base import Keys, Table
from nysettle_schemas.closing import Payments

_OTHER = ("file", "row", "start", "end")


def _span(keys: Keys) -> tuple[pl.Expr, pl.Expr]:
    """The stretch that a row claims for its subject, as numbers. Two rows clash if their stretches overlap."""
    if keys.timing == "interval":
        return pl.col("interval_start").to_physical(), pl.col("interval_end").to_physical()
    if keys.timing == "hour":
        return pl.col("hour_beginning").to_physical(), pl.col("hour_beginning").to_physical() + 1
    if keys.timing in ("fixed", "term", "month"):
        return pl.lit(0), pl.lit(1)
    first = pl.col("start_date").fill_null(FIRST_DAY).to_physical()
    return first, (pl.col("end_date").fill_null(LAST_DAY).to_physical() if keys.holding else first) + 1


def _subject(table: type[Table], rows: pl.DataFrame) -> list[str]:
    keys = table.keys()
    # A row that crosses midnight is there once for each day, and is no repeat of itself.
    return [*keys.subject, *keys.members, *(["market_day"] if keys.timed and rows["carried"].any() else [])]


def in_order(rows: pl.DataFrame, table: type[Table]) -> bool:
    """True if each subject's rows follow one another in time, so that none repeats or clashes. Most files are so."""
    start, end = _span(table.keys())
    subject = _subject(table, rows)
    spans = rows.with_columns(start=start, end=end).select(*subject, "start", "end")
    follows = pl.col("start") >= pl.col("end").shift()
    # A file that gives one subject after another comes down to a row for each subject and day.
    goes_on = pl.all_horizontal(follows, *(pl.col(name).eq_missing(pl.col(name).shift()) for name in subject))
    joined = spans.select(goes_on.fill_null(False)).to_series()
    if joined.any():
        spans = spans.filter(~joined).with_columns(spans["end"].filter(~joined.shift(-1, fill_value=False)))
    return bool(spans.group_by(subject).agg(follows=follows.all())["follows"].all())


def key_of(table: type[Table]) -> list[str]:
    """The columns in which the rows for one thing agree."""
    times = ("hour_beginning", "interval_start", "interval_end", "start_date", "end_date")
    keys = [*table.keys().subject, *table.keys().members, *(name for name in times if name in table.columns())]
    return [name for name in dict.fromkeys(keys) if name in table.columns()]


def added_up(rows: pl.DataFrame, table: type[Table], chosen: pl.Expr, *by: str) -> pl.DataFrame:
    """Of the `chosen` rows, those that differ only in their amounts become one, in the place of the first."""
    amount, rows = amount_of(table), rows.with_columns(chosen=chosen).with_row_index("index")
    sums = {amount: pl.when(~pl.col(amount).has_nulls()).then(pl.sum(amount))}
    if_empty = {
        "supplied_mwh": pl.col(amount),
        "agc_mw": pl.col(amount),
        "failed_mw": pl.lit(0),
        "penalty_limit_mw": None,
    }
    for name in (name for name in if_empty if name in rows):
        parts = pl.coalesce(name, if_empty[name])
        sums[name] = pl.when(pl.count(name) > 0, ~parts.has_nulls()).then(parts.sum())
    same = [*by, *(name for name in table.columns() if name not in sums)]
    summed = rows.filter("chosen").group_by(same).agg(pl.exclude(*same, *sums).first(), **sums)
    summed = summed.select(rows.columns).cast(rows.schema, strict=False)
    return pl.concat([rows.filter(~pl.col("chosen")), summed]).sort("index").drop("index", "chosen")


def without_repeats(rows: pl.DataFrame, table: type[Table]) -> pl.DataFrame:
    return rows.unique([*table.columns(), *_subject(table, rows)], keep="first", maintain_order=True)


def clashes(rows: pl.DataFrame, table: type[Table]) -> pl.DataFrame:
    """Every row that overlaps a different row of its subject, with that one's `other_file` and `other_row`."""
    start, end = _span(table.keys())
    subject = _subject(table, rows)
    spans = without_repeats(rows, table).with_columns(start=start, end=end).sort("start", "file", "row")
    # Of the rows before it, a row is compared with the one that reaches furthest.
    furthest = pl.col("end") == pl.col("end").cum_max()
    others = {f"other_{name}": pl.when(furthest).then(name).forward_fill().shift().over(subject) for name in _OTHER}
    later = spans.with_columns(**others).filter(pl.col("start") < pl.col("other_end"))
    earlier = later.select(file="other_file", row="other_row", other_file="file", other_row="row")
    pairs = pl.concat([later[earlier.columns], earlier]).unique(["file", "row"], keep="first", maintain_order=True)
    named = spans.join(pairs, on=["file", "row"]).select(*table.columns(), "other_file", "other_row")
    values = list(table.columns())
    # Joined by value, so that a file which only repeats a clashing row is named too.
    return rows.join(named.unique(values), on=values, nulls_equal=True)


def _shown(name: str) -> pl.Expr:
    if name == "hour_beginning":
        return pl.col(name).dt.convert_time_zone(TIME_ZONE).dt.to_string("%F %R %Z")
    return pl.col(name).dt.to_string("%Y-%m") if name == "month" else pl.col(name)


def rival_sets(rows: pl.DataFrame, table: type[Table], names: Mapping[int, str]) -> pl.DataFrame:
    """Faults where two files give different steps for one hour's curve. Together they would make a third curve."""
    keys, file = table.keys(), pl.col("file")
    rows = rows.filter((file.min() != file.max()).over(keys.group))
    uneven = file.n_unique().over(*keys.group, *keys.members) < file.n_unique().over(keys.group)
    rows = rows.with_columns(uneven=uneven).filter(pl.col("uneven").any().over(keys.group))
    other = pl.when(file == file.min()).then(file.max()).otherwise(file.min()).over(keys.group)
    cause = pl.format(
        "{} gives '{}' other steps in the same hour. Keep a curve in one file; ingest a correction on its own.",
        other.replace_strict(names, return_dtype=pl.String),
        keys.subject[0],
    )
    return faults(rows, "", cause)


def clash_cause(table: type[Table], other_file: pl.Expr) -> pl.Expr:
    """For rows with `other_row`, whether they are `equal` to it, and the spare column in which they `differ`."""
    keys = table.keys()
    about = [pl.format(f"{name} '{{}}'", _shown(name)) for name in (*keys.subject, *keys.members)]
    same_file = pl.col("file") == pl.col("other_file")
    other = pl.format("row {}{}", "other_row", pl.when(same_file).then(pl.lit("")).otherwise(" of " + other_file))
    when = {"hour": " in the same hour", "interval": " for an overlapping time"}.get(keys.timing, "")
    message = f"{{}} has a different value{when} in {{}}.{{}} Delete the wrong row; ingest a correction on its own."
    if keys.holding:
        message = "the dates of {} overlap those in {}.{} Give each holder one row, with dates that do not overlap."
    add = " If they are parts of one whole, add --sum-repeats (the setting sum_repeats)." if table in ADDITIVE else ""
    facts = (
        pl.concat_str(about, separator=", ", ignore_nulls=True),
        other,
        pl.format(" The two differ in{}.", "differ").fill_null(""),
    )
    parts = add or " If they are parts of one whole, give it one row with their sum."
    equal = pl.format(f"{{}} has the same value{when} in {{}}, and is no repeat of it.{{}}{parts} {IGNORE}", *facts)
    cause = pl.format(message + add, *facts)
    if table is Payments:
        # Only the parts of one day and payer add up.
        others = pl.struct("participant", "paid_on").n_unique().over("payment") > 1
        two = pl.format(f"{message} If they are two payments, give each its own id.", *facts)
        cause = pl.when(others).then(two).otherwise(cause)
    return pl.when("equal").then(equal).otherwise(cause)

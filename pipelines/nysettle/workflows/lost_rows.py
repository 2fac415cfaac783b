"""The days that a standing table's rows covered, and that the rows which replace them do not."""

import polars as pl

from nysettle.market.calendar import FIRST_DAY, LAST_DAY, ONE_DAY
from nysettle.workflows.claims import SPANS
from nysettle_schemas.base import Keys, Table

_FIRST, _LAST = pl.col("first_day"), pl.col("last_day")
_NONE = pl.DataFrame(schema={"file": pl.Int32, "ingest": pl.Int32, **SPANS})


def row_name(keys: Keys) -> pl.Expr:
    """A row's subject, and which member of it the row is."""
    return pl.concat_str(pl.col(*keys.subject, *keys.members).cast(pl.String).fill_null(""), separator="\x1f")


def lost_rows(before: pl.DataFrame, new: pl.DataFrame, table: type[Table]) -> pl.DataFrame:
    """Spans by `row_name`, each with the new `file` and the `ingest` that had the rows. Weights show their own loss."""
    keys = table.keys()
    if keys.weight or keys.timing in ("fixed", "month") or not keys.subject:
        return _NONE
    # A rate replaces only the one with its own start.
    replaced = before.join(new, on=keys.group if keys.superseded else keys.subject, how="semi", nulls_equal=True)
    old, new = _spans(replaced, keys), _spans(new, keys)
    if keys.members:
        lost = _members_lost(old, new, list(keys.subject))
    else:
        lost = _days_lost(old, new)
        if keys.timing == "term":
            # To move an amount's first or last day is a correction. To reuse its id on other days is not.
            lost = lost.join(old, on=list(SPANS), how="semi")
        lost = lost.join(new.select("subject", "file").unique("subject"), on="subject")
    return lost.select(_NONE.columns).sort(pl.all())


def _spans(rows: pl.DataFrame, keys: Keys) -> pl.DataFrame:
    first, last = pl.col("start_date").fill_null(FIRST_DAY), pl.col("end_date").fill_null(LAST_DAY)
    return rows.select(*keys.subject, "ingest", "file", subject=row_name(keys), first_day=first, last_day=last)


def _members_lost(old: pl.DataFrame, new: pl.DataFrame, subject: list[str]) -> pl.DataFrame:
    """A set takes over from the one before it. A later one may leave out a few members, but hardly half of them."""
    sets = new.group_by(*subject, start="first_day").agg(pl.col("file").first(), end=_LAST.max(), size=pl.len())
    start, each = pl.col("start"), [*subject, "start"]
    before = old.drop("file").join(sets, on=subject).filter(start.is_between(_FIRST, _LAST))
    before = before.filter(_FIRST.max().over(each) == _FIRST)
    named = new.select("subject", start="first_day", kept=True).unique()
    before = before.join(named, on=["subject", "start"], how="left").with_columns(pl.col("kept").fill_null(False))
    takes_over = (start == _FIRST) | (pl.col("kept").any() & (2 * pl.col("size") <= pl.len())).over(each)
    lost = before.filter(takes_over, ~pl.col("kept"))
    return lost.with_columns(first_day=start, last_day=pl.min_horizontal(_LAST, "end"))


def _days_lost(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """The spans of `old` that `new` does not cover. To give an end date where there was none loses nothing."""
    old, new = old.select("ingest", *SPANS), new.select("subject", start="first_day", end="last_day")
    after = old.join(new, on="subject").with_columns(first_day=pl.max_horizontal(_FIRST, pl.col("end") + ONE_DAY))
    starts = pl.concat([old, after.select(old.columns)]).filter(_FIRST <= _LAST).unique()
    gaps = (
        starts.join(new, on="subject")
        .group_by(old.columns)
        .agg(
            covered=_FIRST.is_between("start", "end").any(), next=pl.col("start").filter(pl.col("start") > _FIRST).min()
        )
        .filter(~pl.col("covered"))
        .with_columns(last_day=pl.min_horizontal(_LAST, pl.col("next") - ONE_DAY))
    )
    return gaps.filter(_LAST < LAST_DAY)

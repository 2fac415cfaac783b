"""A row that is marked void or missing is left out and replaces nothing, so an earlier one in its place counts."""

from collections.abc import Iterable

import polars as pl

from nysettle.ingest.faults import FileDoubt
from nysettle.ingest.intake import FileResult
from nysettle.market.calendar import describe_days
from nysettle.market.errors import listed
from nysettle.warehouse.replaced_rows import subject_text, surviving
from nysettle_schemas.base import Keys
from nysettle_schemas.closing_names import CLOSING_NAMES

_INGEST = pl.col("ingest")
_MOST_TOLD = 5


def not_replaced(counted: pl.DataFrame, left_out: pl.DataFrame, keys: Keys, number: int) -> pl.DataFrame:
    """The earlier rows that `left_out` would replace. `has_others` if ingest `number` has rows of their day."""
    day = ["subject", "first_day"]
    counted, left_out = (
        rows.with_columns(subject=subject_text(keys), first_day="market_day" if keys.timed else 0)
        for rows in (counted, left_out)
    )
    rows = counted.join(left_out, on=day, how="semi").with_columns(has_others=_INGEST.max().over(day) == number)
    old = rows.filter(number > _INGEST).with_row_index("index")
    both = pl.concat([old.with_columns(ingest=0), left_out.with_columns(ingest=1)], how="diagonal_relaxed")
    return old.join(surviving(both, keys), on="index", how="anti")


def warn_of(file: FileResult, old: pl.DataFrame, keys: Keys, by_status: bool) -> None:
    """It is a doubt only where a status withdraws the row, since an empty cell may just have nothing to say."""
    whose = (keys.subject or ("subject",))[0]
    which = f"ingest {_some(old['ingest'].unique().sort())}"
    fix = f"retract {which}, and ingest its files again without such rows."
    if keys.timed and old["has_others"].all():
        fix = f"ingest all the rows of those days with --whole-days. Or {fix}"
    when = f" on {describe_days(old['market_day'])}" if keys.timed else ""
    names = _some(map(repr, old[whose].unique().sort().cast(pl.String)))
    detail = (
        f"{names}{when}: a void or missing row replaces nothing, so the one "
        f"that {which} has in its place STILL COUNTS, and there is no gap. To withdraw it, {fix}"
    )
    if by_status and keys.timed and file.rows and file.table not in CLOSING_NAMES:
        days = old.group_by(whose).agg(pl.col("market_day").unique().sort()).sort(whose)
        file.doubts += [FileDoubt("rows_not_withdrawn", detail, str(name), tuple(on)) for name, on in days.iter_rows()]
    else:
        file.warnings.append(detail)


def _some(names: Iterable[object]) -> str:
    return listed([*map(str, names)], _MOST_TOLD)

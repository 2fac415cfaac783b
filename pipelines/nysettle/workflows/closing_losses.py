"""What an ingest takes from the tables that close a month. No day rests on them, so it is a warning and no doubt."""

from collections.abc import Iterator, Sequence

import polars as pl

from nysettle.ingest.intake import FileResult
from nysettle.ingest.statement_parts import DAY
from nysettle.market.calendar import describe_days
from nysettle.market.errors import listed
from nysettle.warehouse.records import Ingest
from nysettle_schemas.base import Table
from nysettle_schemas.closing import Accounts, Tags
from nysettle_schemas.month_end import Statements

_MOST_TOLD = 5
_ORIGIN = {"ingest": pl.Int32, "file": pl.Int32}


def shrunken(gone: pl.DataFrame, rows: pl.DataFrame, table: type[Table]) -> Iterator[tuple[int, str]]:
    """For tables that are replaced whole, what the rows that are `gone` had and the new ones lack."""
    if table is Accounts and rows.height < gone.height:
        yield (
            rows["file"][0],
            f"LOST: it replaces all {gone.height:,} accounts rows by {rows.height:,}. If the others still hold, "
            "ingest them together with it.",
        )
    for (name,), old in gone.group_by("statement", maintain_order=True) if table is Statements else ():
        new = rows.filter(statement=name)
        if lacks := list(_lacking(old, new)):
            yield (
                new["file"][0],
                f"LOST: it replaces the whole statement {name!r}, and has no row for {', nor for '.join(lacks)}. "
                "If it is only a part, ingest all the parts together, or give it another name.",
            )
        was, now = (each.select(pl.max("issued_on")).item() for each in (old, new))
        if was and now and now < was:
            yield (
                new["file"][0],
                f"it was issued on {now}, and replaces a version of the statement {name!r} that was issued later, on "
                f"{was}. If that one still holds, retract this ingest.",
            )


def _lacking(old: pl.DataFrame, new: pl.DataFrame) -> Iterator[str]:
    for name, value in (("participant", pl.col("participant")), ("code", pl.col("code")), ("day", DAY)):
        was, now = (set(rows.select(value.drop_nulls().unique()).to_series()) for rows in (old, new))
        if now and (lost := sorted(was - now)):
            yield describe_days(lost) if name == "day" else f"the {name} {listed(lost, _MOST_TOLD)}"


def withdrawn_tags(
    before: pl.DataFrame, new: pl.DataFrame, files: Sequence[FileResult], live: Sequence[Ingest]
) -> pl.DataFrame:
    """The tags that earlier columns of positions or TCCs gave, and that the same columns of `files` no longer do."""
    spoken = pl.concat(file.tagged for file in files if file.tagged is not None)
    origins = [(ingest.number, file.number) for ingest in live for file in ingest.files if file.from_columns]
    earlier = before.join(pl.DataFrame(origins, schema=_ORIGIN, orient="row"), on=list(_ORIGIN), how="semi")
    earlier = earlier.join(spoken, on=["position", "tag"], how="semi")
    return earlier.join(new, on=Tags.keys().group, how="anti", nulls_equal=True)

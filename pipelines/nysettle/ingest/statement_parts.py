"""A statement's blocks and files together. Its equal rows all count, so nothing else would show a part given twice."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Protocol

import polars as pl

from nysettle.ingest.faults import MOST_SHOWN, Total, describe, faults
from nysettle.market.calendar import TIME_ZONE
from nysettle.market.errors import listed

_FILE, _USD = pl.col("file"), pl.col("total_usd")
_CODE = ["statement", "code"]
_KEY = [*_CODE, "participant", "position", "market", "hour_beginning", "market_day", "month"]
DAY = pl.coalesce(pl.col("hour_beginning").dt.convert_time_zone(TIME_ZONE).dt.date(), "market_day")
_SUMMARY = re.compile(r"(?i)\b(summary|totals?|pivot|recap)\b")
_UNNAMED = re.compile(r"(table \d+)?")
_TWICE = (
    "{} has a row for the same code and time of the statement '{}', and the two would be added up. "
    "Keep a statement's row in one file; ingest a correction on its own."
)
_RESTATED = (
    "its amounts are just those that other tables of the statement add up to, and both count. "
    "If it only restates them, delete it, or put it in their file under the title Summary."
)
_ALIKE = (
    "{} bills the same codes for the same times, and the two would be added up. Say what tells them apart, in a column "
    "or in a title above each header, such as `Position: NAME`, `Participant: NAME`, `Market: DA` or "
    "`Statement: NAME`. If they are parts of one amount, put them in one table."
)
_REISSUED = "If it replaces that row, delete the earlier, or give each issue its own statement name."
_MOST_COMPARED = 5


class Block(Protocol):
    """A table that was read from a file."""

    @property
    def name(self) -> str: ...
    @property
    def sheet(self) -> str: ...
    @property
    def whole(self) -> int: ...
    @property
    def totals(self) -> Sequence[Total]: ...


@dataclass
class Together:
    rows: pl.DataFrame
    refused: dict[int, str] = field(default_factory=dict)
    warnings: dict[int, list[str]] = field(default_factory=lambda: defaultdict(list))


def together(rows: pl.DataFrame, blocks: Mapping[int, Block]) -> Together:
    """`rows` have each one's block in `file`."""
    whole = _FILE.replace_strict({number: block.whole for number, block in blocks.items()}, return_dtype=pl.Int64)
    result = Together(rows.with_columns(whole=whole))
    if len(blocks) > 1:
        for step in (_without_summaries, _without_copies, _refuse_shared_rows, _refuse_alike, _warn_of_restated):
            step(result, blocks)
    _warn_of_totals(result, blocks)
    for number, note in reissued(result.rows):
        result.warnings[number].append(note)
    result.rows = result.rows.drop("whole")
    return result


def _without_summaries(result: Together, blocks: Mapping[int, Block]) -> None:
    """In a block called a summary, the row of a code that other blocks give in detail is its total."""
    called = _FILE.is_in([number for number, block in blocks.items() if _SUMMARY.search(block.sheet)])
    rows = result.rows.with_columns(day=DAY, summary=called & pl.col("hour_beginning").is_null())
    if not rows["summary"].any():
        return
    on, left_out = ["whole", *_CODE], []
    for by, some in (([*on, "day"], pl.col("day").is_not_null()), (on, pl.col("day").is_null())):
        detail = rows.filter(~called).group_by(by).agg(found=_USD.sum())
        totals = rows.filter("summary", some).join(detail, on=by, nulls_equal=True)
        left_out.append(totals.select("file", "row", "code"))
        sums = totals.group_by("file", *by).agg(pl.min("row"), pl.first("found"), said=_USD.sum()).sort("row", "code")
        for (number,), own in sums.group_by("file"):
            odd = own.filter(pl.col("said") != pl.col("found")).select("row", "code", "said", "found")
            codes = listed(own["code"].unique(maintain_order=True).to_list(), MOST_SHOWN)
            note = f"it is a summary, and does not count for the codes given in detail: {codes}."
            result.warnings[number] += [note] * bool(odd.height)
            result.warnings[number] += disagreements([Total(row, code, code, *usd) for row, code, *usd in odd.rows()])
    result.rows = result.rows.join(pl.concat(left_out), on=["file", "row", "code"], how="anti", maintain_order="left")


def _without_copies(result: Together, blocks: Mapping[int, Block]) -> None:
    """A file that was saved again in another form."""
    rows, first = result.rows, dict[object, int]()
    if rows["whole"].n_unique() < 2:
        return
    row = pl.struct(*_CODE, "participant", "position", "market", "hour_beginning", DAY.alias("day"), "month", _USD)
    prints = rows.group_by("statement", "whole").agg(_FILE.min(), pl.len(), mark=row.hash().cast(pl.Int128).sum())
    for statement, whole, number, *mark in prints.sort("whole").iter_rows():
        if (other := first.setdefault((statement, *mark), number)) != number:
            note = f"it has the very rows of {blocks[other].name} for the statement {statement!r}. They count once."
            result.warnings[number].append(note)
            result.rows = result.rows.filter((pl.col("whole") != whole) | pl.col("statement").ne_missing(statement))


def _refuse_shared_rows(result: Together, blocks: Mapping[int, Block]) -> None:
    rows, whole = result.rows.with_columns(market_day=DAY), pl.col("whole")
    if rows["whole"].n_unique() < 2:
        return
    shared = rows.filter((whole.min() != whole.max()).over(_KEY))
    other = pl.when(whole == whole.min()).then(_FILE.max()).otherwise(_FILE.min()).over(_KEY)
    names = {number: block.name for number, block in blocks.items()}
    cause = pl.format(_TWICE, other.replace_strict(names, return_dtype=pl.String), "statement")
    result.refused = describe(faults(shared, "", cause))


def _refuse_alike(result: Together, blocks: Mapping[int, Block]) -> None:
    """Named blocks with mostly the same codes and times are of different things, unless one credits the other."""
    named = _FILE.is_in([number for number, block in blocks.items() if not _UNNAMED.fullmatch(block.sheet)])
    # Where each position has its own block, this spares a look at the times.
    whose = result.rows.select("file", "whole", "position").unique().filter(named)
    if not whose.drop("file").is_duplicated().any():
        return
    key = pl.struct("whole", *_KEY, "issued_on", (_USD <= 0).all().over("file").alias("credits")).hash()
    rows = result.rows.with_columns(market_day=DAY).select("file", "row", key=key).filter(named)
    if rows["key"].n_unique() == rows.height:
        return
    keys = rows.group_by("file", "key").agg(pl.min("row")).with_columns(size=pl.len().over("file"))
    keys = keys.sort("file").with_columns(other=_FILE.first().over("key"), others=pl.first("size").over("key"))
    pairs = keys.filter(pl.col("other") != _FILE).group_by("file", "other")
    alike = pairs.agg(pl.min("row"), most=pl.len() * 2 > pl.max_horizontal("size", "others").first()).filter("most")
    other = pl.col("other").replace_strict({n: block.name for n, block in blocks.items()}, return_dtype=pl.String)
    result.refused |= describe(faults(alike.sort("other"), "", pl.format(_ALIKE, other)))


def reissued(rows: pl.DataFrame) -> Iterator[tuple[Any, str]]:
    """A note, with its `file`, if one statement has rows for the same thing from several days of issue."""
    issued = pl.col("issued_on")
    if rows["issued_on"].drop_nulls().n_unique() < 2:
        return
    dated = rows.with_columns(market_day=DAY).select("file", "row", "code", issued, key=pl.struct(_KEY).hash())
    again = dated.with_columns(first=issued.min().over("key")).filter(issued > pl.col("first"))
    for file, row, code, day, _, first in again.sort("file", "row").head(1).iter_rows():
        more = f" So do {again.height - 1:,} more." * (again.height > 1)
        yield (
            file,
            (
                f"row {row}, issued on {day}, bills {code} again for the time of a row issued on {first}, and the two "
                f"are added up.{more} {_REISSUED}"
            ),
        )


def _warn_of_restated(result: Together, blocks: Mapping[int, Block]) -> None:
    """A block whose every code comes to just what other blocks give it, over the same time, may be their summary."""
    told = ("participant", "position", "market", "month", "day")
    rows = result.rows.with_columns(day=DAY).with_columns(
        month=pl.coalesce(pl.col("day").dt.strftime("%Y-%m"), "month")
    )
    sizes = (
        rows.group_by("file")
        .agg(pl.col(told).is_not_null().all(), pl.len())
        .sort("len", "file", descending=[False, True])
    )
    # The shortest come first, and a statement of many blocks has few summaries.
    for number, *filled, _ in sizes.head(min(_MOST_COMPARED, sizes.height - 1)).iter_rows():
        by = [*_CODE, *(name for name, has in zip(told, filled, strict=True) if has)]
        own, others = (rows.filter(some).group_by(by).agg(_USD.sum()) for some in (number == _FILE, number != _FILE))
        same = own.join(others, on=own.columns, how="anti", nulls_equal=True).is_empty()
        if same and (own["total_usd"] != 0).any() and number not in result.refused:
            result.warnings[number].append(_RESTATED)
            rows = rows.filter(number != _FILE)


def _warn_of_totals(result: Together, blocks: Mapping[int, Block]) -> None:
    """One that its own block does not bear out may be that of its whole file, or of one statement in it."""
    if not any(block.totals for block in blocks.values()):
        return
    sums: set[tuple[int, str | None, Decimal]] = set()
    for by in ([], ["statement"], ["participant"]):
        for code in (pl.col("code"), pl.lit(None, pl.String)):
            found = result.rows.with_columns(code=code).group_by("whole", "code", *by).agg(_USD.sum())
            sums.update(found.select("whole", "code", "total_usd").iter_rows())
    for number, block in blocks.items():
        odd = [total for total in block.totals if (block.whole, total.code, total.said) not in sums]
        result.warnings[number] += disagreements(odd)


def disagreements(totals: Sequence[Total]) -> list[str]:
    if not totals:
        return []
    first, more = totals[0], f" {len(totals) - 1:,} more disagree." * (len(totals) > 1)
    return [
        f"row {first.row}, {first.heading}: the total {first.said:,} disagrees with its rows, which add up to "
        f"{first.found:,}.{more} Only the rows count. Check that none is missing."
    ]

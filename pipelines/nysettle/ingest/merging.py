"""One table's staged rows for some days, from all the files of an ingest, made ready to store."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import polars as pl

from nysettle.ingest import stamps
from nysettle.ingest.conflicting_rows import added_up, clash_cause, clashes, in_order, rival_sets, without_repeats
from nysettle.ingest.customer_terms import two_positions
from nysettle.ingest.faults import FileDoubt, Findings, describe, faults
from nysettle.ingest.intake import FileResult
from nysettle.ingest.odd_prices import odd_ancillary_prices
from nysettle.ingest.parse.spellings import DAY, parse_dates, parse_times
from nysettle.ingest.recognise.headings import folded
from nysettle.ingest.recognise.layouts import TOLD_APART, amount_of
from nysettle.ingest.statement_parts import together
from nysettle.ingest.tag_columns import without_rivals
from nysettle_schemas.base import Table
from nysettle_schemas.closing import Accounts, Customers, Disputes, Payments, Tags
from nysettle_schemas.month_end import BillingCodes, Statements
from nysettle_schemas.nyiso import HourlyZonalLoad, ZonalLoad
from nysettle_schemas.tables import ANCILLARY_PRICES, CLOSING_TABLES

_FILE, _ROW, _VALUE = pl.col("file"), pl.col("row"), pl.col("value")
_Files = Mapping[int, FileResult]
_Doubts = dict[int, list[FileDoubt]]
_PAIR = ["file", "row", "other_file", "other_row"]
_OF_THE_EXPORT = r"^(unnamed\d*|index\w*|row(no|num\w*)?|page|(export|download|extract|print)(ed|date|time)\w*)$"
"""Spare columns that say how a row was saved, and nothing of what it is."""
_EQUAL = "it repeats an earlier row, and counts once. If they are bid segments or lots, ingest with --sum-repeats."
_SHARED = (
    "another blotter of this ingest has these bids too, and they count once. But it lacks others of that day. If the "
    "files are two traders', ingest them with --sum-repeats. If one replaces the other, ingest it with --whole-days."
)


@dataclass
class Merged:
    rows: pl.DataFrame
    """Those of the files that are not refused. If `has_repeats`, equal rows are still there."""
    has_repeats: bool = False
    clashing: pl.DataFrame | None = None
    refused: dict[int, str] = field(default_factory=dict)
    warnings: dict[int, str] = field(default_factory=dict)
    doubts: dict[int, list[FileDoubt]] = field(default_factory=dict)
    unfinished: pl.DataFrame | None = None
    """The rows of NYISO's reports that stop early, each with its `cause`."""


def merged(rows: pl.DataFrame, table: type[Table], files: Mapping[int, FileResult], refused: Collection[int]) -> Merged:
    """`refused` files still take part in clashes, so that the result does not depend on which is found first."""
    if table in (ZonalLoad, HourlyZonalLoad):
        return _load(rows, table)
    rows, unfinished = stamps.set_aside(rows, table)
    result = Merged(rows, unfinished=unfinished)
    if table in CLOSING_TABLES and not rows.is_empty():
        rows = _closing(rows, table, files, result)
    if not table.keys().repeats and not in_order(rows, table):
        given, rows = rows, _summed(rows, table, files, [*refused], result)
        result.has_repeats, result.clashing = True, clashes(rows, table)
        pairs = result.clashing.with_columns(equal=False)
        equal = _equal(rows, table) if table in TOLD_APART else pairs.clear()
        pairs = _with_differences(pl.concat([pairs, equal.select(pairs.columns)]), files)
        names = pl.col("other_file").replace_strict({n: file.name for n, file in files.items()}, return_dtype=pl.String)
        pairs = pairs.filter(~pl.col("equal") | pl.col("differ").is_not_null())
        result.refused |= describe(faults(pairs, "", clash_cause(table, names)))
        result.doubts = _doubted_repeats(rows, equal, table, files)
        if any(files[number].sums for number in result.refused):
            rows = _summed(given, table, files, [*refused, *result.refused], result)
    if table.keys().timed and table.keys().members:
        result.refused = describe(rival_sets(rows, table, {n: file.name for n, file in files.items()})) | result.refused
    if table in ANCILLARY_PRICES:
        result.warnings = odd_ancillary_prices(rows)
    if refused or result.refused:
        rows = rows.filter(~_FILE.is_in([*refused, *result.refused]))
    result.rows = stamps.real_time_intervals(rows) if table in stamps.BY_THEIR_ENDS else rows
    return result


def _closing(rows: pl.DataFrame, table: type[Table], files: _Files, result: Merged) -> pl.DataFrame:
    notes: dict[int, list[str]] = {}
    if table is Statements:
        whole = together(rows, {number: files[number] for number in rows["file"].unique()})
        rows, result.refused, notes = whole.rows, whole.refused, whole.warnings
    elif table is Tags:
        rows, notes = without_rivals(rows, [number for number, file in files.items() if file.from_columns])
    elif table is Customers:
        result.refused = describe(two_positions(rows, {number: file.name for number, file in files.items()}))
    elif table in (Accounts, BillingCodes):
        result.has_repeats = True
    result.warnings = {number: " ".join(some) for number, some in notes.items() if some}
    return rows


def _summed(rows: pl.DataFrame, table: type[Table], files: _Files, refused: list[int], result: Merged) -> pl.DataFrame:
    """A file that was saved again, with the very rows and spare cells of an earlier one, is not added to it."""
    summing, seen = [number for number, file in files.items() if file.sums], dict[object, FileResult]()
    if not summing:
        return rows
    prints = rows.group_by("file").agg(pl.struct(*table.columns()).hash().sort()).sort("file")
    left_out = [number for number in summing if number in refused]
    for number, hashes in prints.filter(_FILE.is_in(summing), ~_FILE.is_in(left_out)).iter_rows():
        file = files[number]
        spare = () if file.spare is None else (frozenset(each.drop_nulls()) for each in file.spare.drop("row"))
        first = seen.setdefault((file.rows, file.first_day, file.last_day, tuple(hashes), *spare), file)
        if first.whole != file.whole:
            result.warnings[number] = f"it has the very rows of {first.name}, so it is not added to them."
            left_out.append(number)
    days = ["market_day"] if table.keys().timed else []
    return added_up(rows.filter(~_FILE.is_in(left_out)), table, _FILE.is_in(summing), *days)


def _equal(rows: pl.DataFrame, table: type[Table]) -> pl.DataFrame:
    """Each row that equals another and is not 0, with the first such as `other_file` and `other_row`."""
    values = [*table.columns(), *(["market_day"] if table.keys().timed else [])]
    rows = rows.filter(rows.select(values).is_duplicated(), pl.col(amount_of(table) or "recovered_usd") != 0)
    # The first row is set beside the last, so that its file is named too.
    place = pl.col("file", "row")
    other = pl.when(pl.int_range(pl.len()) == 0).then(place.last()).otherwise(place.first())
    return rows.with_columns(other.over(values).name.prefix("other_"), equal=True)


def _with_differences(pairs: pl.DataFrame, files: Mapping[int, FileResult]) -> pl.DataFrame:
    """Adds `differ`: the heading of a spare column that both rows have, and in which they differ."""
    spares = {number: spare for number in pairs["file"].unique() if (spare := files[number].spare) is not None}
    if not spares:
        return pairs.with_columns(differ=pl.lit(None, pl.String))
    cells = pl.concat(
        spare.join(pairs.filter(file=number), on="row", how="semi")
        .unpivot(index="row", variable_name="differ")
        .with_columns(file=pl.lit(number, pl.Int32))
        for number, spare in spares.items()
    )
    # A file that was saved again spells its numbers and dates in another way.
    text = _VALUE.fill_null("").str.strip_chars()
    times = (parse_dates(cells["value"]).cast(pl.Int64) * DAY).fill_null(parse_times(cells["value"])["wall"])
    value = pl.coalesce(text.cast(pl.Decimal(38, 12), strict=False).cast(pl.String), times.cast(pl.String), text)
    cells = cells.with_columns(value=value, heading=folded(pl.col("differ")))
    cells = cells.filter(~pl.col("heading").str.contains(_OF_THE_EXPORT))
    both = pairs[_PAIR].unique().join(cells, on=_PAIR[:2])
    both = both.join(cells, left_on=[*_PAIR[2:], "heading"], right_on=[*_PAIR[:2], "heading"])
    named = both.filter(pl.col("value_right") != _VALUE).group_by(_PAIR).agg(pl.col("differ").sort().str.join(" and"))
    return pairs.join(named, on=_PAIR, how="left", maintain_order="left")


def _doubted_repeats(rows: pl.DataFrame, equal: pl.DataFrame, table: type[Table], files: _Files) -> _Doubts:
    """Within a file, equal rows of some tables may be lots. They are not if a whole day's rows come again later."""
    findings, day = Findings(), ["file", *(["market_day"] if table.keys().timed else [])]
    wholes = {number: file.whole for number, file in files.items()}
    own, other = (pl.col(name).replace_strict(wholes, return_dtype=pl.Int64) for name in ("file", "other_file"))
    # Rows that have ids of their own are no lots.
    in_two_sheets = equal.filter(own == other, pl.col("other_file") < _FILE, table not in (Payments, Disputes))
    findings.doubt(in_two_sheets, "equal_rows", _EQUAL, next(iter(table.keys().subject), ""))
    if not equal.is_empty() and any(file.is_blotter for file in files.values()):
        findings.doubt(_shared_bids(rows, files), "equal_rows", _SHARED)
    if table.sql_name() in ("schedules", "tccs", "ancillary_awards", "capacity") and not equal.is_empty():
        values = ["file", *table.columns()]
        again, copies = _ROW.min().over(values) != _ROW, pl.len().over(values)
        rows = rows.with_columns(again=again, copies=copies)
        last, copy = _ROW.filter(~pl.col("again")).max(), _ROW.filter("again").min()
        alike = pl.col("copies").n_unique() == 1
        pasted = (alike & (copy > last) & (copy > _ROW.min() + 1)).over(day)
        lots = rows.filter("again", ~pasted, pl.col(amount_of(table)) != 0)
        findings.doubt(lots, "equal_rows", _EQUAL, table.keys().subject[0])
    return dict(findings.doubts)


def _shared_bids(rows: pl.DataFrame, files: _Files) -> pl.DataFrame:
    """Where two blotters share some of a day's bids and not others. One for more days may have added to that day."""
    days = {n: (f.last_day - f.first_day).days for n, f in files.items() if f.is_blotter and f.first_day and f.last_day}
    bids = rows.filter(_FILE.is_in(list(days)), pl.col("scheduled_mwh") != 0).with_columns(
        count=pl.len().over("file", "market_day"), days=_FILE.replace_strict(days, return_dtype=pl.Int64)
    )
    pairs = bids.join(bids, on=["position", "market", "hour_beginning"]).filter(pl.col("file_right") != _FILE)
    has_more = pl.len().over("file", "file_right", "market_day") < pl.col("count")
    return pairs.filter(has_more, pl.col("days") <= pl.col("days_right"))


def _load(rows: pl.DataFrame, table: type[Table]) -> Merged:
    """A fault in NYISO's load files is a gap in that zone, and the rest of the file is read."""
    nameless, rows = rows.filter(pl.col("ptid").is_null()), rows.drop_nulls("ptid")
    if not in_order(rows, table):
        moment = ["ptid", "interval_start" if table is ZonalLoad else "hour_beginning"]
        # Few moments come twice, and a sum of the keys finds them far sooner than a comparison of whole rows.
        twice = rows.select(pl.sum_horizontal(pl.col(moment).to_physical()).is_duplicated()).to_series()
        once = without_repeats(rows.filter(twice), table)
        once = once.with_columns(pl.when(pl.len().over(moment) == 1).then("load_mw"))
        once = once.unique(moment, keep="first", maintain_order=True)
        rows = pl.concat([rows.filter(~twice), once]).sort("file", "row", maintain_order=True)
    if table is ZonalLoad:
        rows = stamps.load_intervals(rows)
    return Merged(rows.drop_nulls("load_mw"), warnings=describe(stamps.load_gaps(pl.concat([nameless, rows]))))

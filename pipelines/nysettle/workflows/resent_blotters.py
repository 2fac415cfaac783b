"""What a blotter does to an earlier one: the trades that it has dropped, and the hours that it takes over."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date

import polars as pl

from nysettle.ingest.faults import FileDoubt
from nysettle.ingest.intake import FileResult
from nysettle.ingest.recognise.forms import OF_A_BLOTTER
from nysettle.ingest.staging import Staging
from nysettle.market.calendar import FIRST_DAY, LAST_DAY, days_between, describe_days
from nysettle.market.clock import clock
from nysettle.market.errors import counted
from nysettle.warehouse.doubt_records import plain_name
from nysettle.warehouse.records import Ingest, IngestedFile
from nysettle.warehouse.resolver import Resolver
from nysettle.workflows.claims import spans_of
from nysettle_schemas.book import Schedules

_DAY, _MW, _NOW, _POSITION = pl.col("market_day"), pl.col("scheduled_mwh"), pl.col("now"), pl.col("position")
_HOUR = list(Schedules.keys().group)
_PARTICIPANT = _POSITION.str.replace(":[^:]*:[a-z]+$", "")
_OTHER_SIDE = (
    pl.when(_POSITION.str.ends_with(":load"))
    .then(_POSITION.str.strip_suffix("load") + "supply")
    .otherwise(_POSITION.str.strip_suffix("supply") + "load")
)
_SENDING = ["ingest", "sha256"]
_SENT = {"ingest": pl.Int32, "file": pl.Int32, "sha256": pl.String, "name": pl.String}
_REPLACES = (
    "it replaces {hours} of {other}, each with all its segments. The first is {first}, which had {was} MW. "
    "If their bids add up, ingest both files together with --sum-repeats."
)
_CUT = "in ingest {ingest} it also had {days}, and those bids still count. To withdraw them, add --replace {ingest}."
_TURNED = (
    "it has the MW of {hours} of {other} on the other side, and both count. The first is {first}. "
    "If that corrects the side, give the old side a row of 0 MW in this file too, and ingest it again."
)


def is_blotter(file: IngestedFile) -> bool:
    return file.reading.startswith(OF_A_BLOTTER) and not file.from_columns


def set_against_earlier(
    files: Sequence[FileResult], staging: Staging, before: Resolver, live: Sequence[Ingest], whole_days: bool
) -> Iterator[tuple[FileResult, tuple[int, int], pl.DataFrame]]:
    """Each blotter among `files`, with an earlier sending's ingest and file, and the spans that only that one has.

    One that meets another blotter's hours, and is no new sending of it, gains a warning or a doubt.
    """
    blotters = [file for file in files if file.is_blotter]
    first, last = _span(blotters)
    earlier = [
        (ingest.number, old)
        for ingest in live
        for old in ingest.files
        if is_blotter(old) and (old.first_day or first) <= last and first <= (old.last_day or last)
    ]
    if not (blotters and earlier):
        return
    sent = [(number, old.number, old.sha256, plain_name(old.name)) for number, old in earlier]
    days = days_between(*_span([old for _, old in earlier]))
    new = staging.rows(Schedules, list(staging.sizes[Schedules]))
    new = new.filter(pl.col("file").is_in([file.number for file in files]))
    counts = before.counted("schedules", days).select(*_HOUR, "ingest", counts=True)
    counts = counts.join(new.select(*_HOUR, left=False).unique(), on=_HOUR, how="left").fill_null(True)
    old = before.stored("schedules", days).join(pl.DataFrame(sent, _SENT, orient="row"), on=["ingest", "file"])
    old = old.filter(_MW != 0).join(counts, on=[*_HOUR, "ingest"], how="left")
    old = old.filter(pl.col("counts").any().over(_SENDING))
    summed = pl.col("ingest").is_in(_sums(live, files)) & _NOW.is_not_null() & (_NOW != _MW)
    comes_too = pl.col("sha256").is_in([file.sha256 for file in files])
    # A workbook's sheets are one sending.
    for whole, file in {file.whole: file for file in reversed(blotters)}.items():
        sheets = [each for each in blotters if each.whole == whole]
        own = new.filter(pl.col("file").is_in([each.number for each in sheets]))
        traders = file.traders
        theirs = [each.sha256 for _, each in earlier if _are_apart(each.traders, traders)]
        rows = _compared(old, own, plain_name(file.name), theirs)
        for (ingest, number), dropped in rows.filter("left", "again").group_by("ingest", "file"):
            yield file, (ingest, number), spans_of(dropped, Schedules)
        for (ingest,), cut in rows.filter("cut", "counts").group_by("ingest", maintain_order=True):
            file.warnings.append(_CUT.format(days=describe_days(cut["market_day"]), ingest=ingest))
        for (ingest,), met in rows.filter(summed).group_by("ingest", maintain_order=True):
            _tell(sheets, own, met, f"the sum of ingest {ingest}'s blotters", theirs=True, whole_days=whole_days)
        others = rows.filter(~summed, ~pl.col("resent"), ~comes_too)
        for (ingest, sha256), met in others.group_by(_SENDING, maintain_order=True):
            name = next(each.name for number, each in earlier if (number, each.sha256) == (ingest, sha256))
            _tell(sheets, own, met, f"{name} (ingest {ingest})", theirs=sha256 in theirs, whole_days=whole_days)


def _are_apart(earlier: Collection[str], later: Collection[str]) -> bool:
    """True if two blotters have a column such as Trader, and no value of it in common."""
    first, second, shared = (
        {each.partition("=")[0] for each in some} for some in (earlier, later, {*earlier} & {*later})
    )
    return bool(first & second - shared)


def _compared(old: pl.DataFrame, new: pl.DataFrame, name: str, theirs: Collection[str]) -> pl.DataFrame:
    """Adds what each hour has `now`, and `again` where the new file is a new sending that speaks for that row.

    A correction has only what changed. A new sending has the old one's name, or repeats a part of it and has half. It
    speaks for its own days. Any file speaks for a position's day of which it mostly repeats what was there.
    """
    first, last = new.select(_DAY.min(), last=_DAY.max()).row(0)
    rows = old.filter(_PARTICIPANT.is_in(new.select(_PARTICIPANT.unique()).to_series().implode()))
    rows = rows.join(new.select(*_HOUR, now=_MW).unique(_HOUR), on=_HOUR, how="left")
    within, has, same = _DAY.is_between(first, last), _NOW.is_not_null(), _NOW == _MW
    resent = (pl.col("name") == name) | (same.any() & (has.filter(within).mean() >= 0.5)).over(_SENDING)
    ours = ~pl.col("sha256").is_in(theirs)
    again = (resent | (same.mean() > 0.5).over(*_SENDING, "position", "market_day")).fill_null(False)
    inside = ((_DAY.min() <= first) & (_DAY.max() >= last)).over(_SENDING)
    return rows.with_columns(
        again=again & within & ours,
        resent=resent.fill_null(False) & ours,
        cut=~within & inside & (pl.col("name") == name),
    )


def _sums(live: Sequence[Ingest], files: Sequence[FileResult]) -> list[int]:
    """The ingests that added up several blotters, of which some have not come again."""
    names = {plain_name(file.name) for file in files}
    summed = {
        each.number: {plain_name(file.name) for file in each.files if is_blotter(file)}
        for each in live
        if any(some.sum_repeats for some in (each.settings, *each.settings.mappings.values()))
    }
    return [number for number, some in summed.items() if len(some) > 1 and some - names]


def _tell(
    sheets: Sequence[FileResult], new: pl.DataFrame, old: pl.DataFrame, other: str, *, theirs: bool, whole_days: bool
) -> None:
    """A correction keeps to the old file's hours. One that also has others may be a second trader's."""
    bids, counting = new.filter(_MW != 0), old.filter("counts").select(*_HOUR, "left", was=_MW)
    replaced, added = bids.join(counting, on=_HOUR), bids.join(old, on=_HOUR, how="anti")
    adds = sheets[0].sums or not added.join(replaced, on="market_day", how="semi").is_empty()
    standing = counting.filter("left", not theirs).with_columns(position=_OTHER_SIDE)
    turned = added.join(standing, on=_HOUR).filter(pl.col("was") == _MW)
    for sheet in sheets:
        own = replaced.filter(file=sheet.number)
        if theirs or (adds and not whole_days):
            sheet.doubts += _doubts(own, "bids_replaced", _REPLACES, other)
        elif not whole_days and (changed := own.filter(pl.col("was") != _MW)).height:
            sheet.warnings.append(_detail(changed, _REPLACES, other))
        sheet.doubts += _doubts(turned.filter(file=sheet.number), "side_turned", _TURNED, other)


def _doubts(rows: pl.DataFrame, check: str, words: str, other: str) -> list[FileDoubt]:
    if rows.is_empty():
        return []
    detail, days = _detail(rows, words, other), rows.group_by("position").agg(_DAY.unique().sort()).sort("position")
    return [FileDoubt(check, detail, position, tuple(on)) for position, on in days.iter_rows()]


def _detail(rows: pl.DataFrame, words: str, other: str) -> str:
    start = pl.col("hour_beginning").dt.epoch("s")
    first = pl.format("{} on {} from {}", "position", _DAY, clock(start))
    where, was = rows.sort("hour_beginning", "position").select(first, "was").row(0)
    return words.format(hours=counted(rows.height, "hour"), other=other, first=where, was=f"{was.normalize():f}")


def _span(files: Sequence[FileResult] | Sequence[IngestedFile]) -> tuple[date, date]:
    first = min((file.first_day or LAST_DAY for file in files), default=LAST_DAY)
    return first, max((file.last_day or FIRST_DAY for file in files), default=FIRST_DAY)

"""The trades that a blotter had, and has dropped now that it is sent again."""

from collections.abc import Iterator, Sequence
from datetime import date

import polars as pl

from nysettle.ingest.intake import FileResult
from nysettle.ingest.recognise.forms import OF_A_BLOTTER
from nysettle.ingest.staging import Staging
from nysettle.market.calendar import FIRST_DAY, LAST_DAY, days_between
from nysettle.warehouse.doubt_records import plain_name
from nysettle.warehouse.records import Ingest, IngestedFile
from nysettle.warehouse.resolver import Resolver
from nysettle.workflows.claims import spans_of
from nysettle_schemas.book import Schedules

_DAY, _MW = pl.col("market_day"), pl.col("scheduled_mwh")
_HOUR = list(Schedules.keys().group)
_PARTICIPANT = pl.col("position").str.replace(":[^:]*:[a-z]+$", "")
_SENDING = ["ingest", "sha256"]
_SENT = {"ingest": pl.Int32, "file": pl.Int32, "sha256": pl.String, "name": pl.String}


def is_blotter(file: IngestedFile) -> bool:
    return file.reading.startswith(OF_A_BLOTTER) and not file.from_columns


def dropped_trades(
    files: Sequence[FileResult], staging: Staging, before: Resolver, live: Sequence[Ingest]
) -> Iterator[tuple[FileResult, tuple[int, int], pl.DataFrame]]:
    """Each blotter among `files`, with an earlier sending's ingest and file, and the spans that only that one has."""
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
    left = before.counted("schedules", days).join(new, on=_HOUR, how="anti").select(*_HOUR, "ingest", left=True)
    old = before.stored("schedules", days).join(pl.DataFrame(sent, _SENT, orient="row"), on=["ingest", "file"])
    old = old.filter(_MW != 0).join(left, on=[*_HOUR, "ingest"], how="left")
    old = old.filter(pl.col("left").any().over(_SENDING))
    if old.is_empty():
        return
    # A workbook's sheets are one sending.
    for whole, file in {file.whole: file for file in reversed(blotters)}.items():
        own = new.filter(pl.col("file").is_in([each.number for each in blotters if each.whole == whole]))
        for (ingest, number), rows in _dropped(old, own, plain_name(file.name)).group_by("ingest", "file"):
            yield file, (ingest, number), spans_of(rows, Schedules)


def _dropped(old: pl.DataFrame, new: pl.DataFrame, name: str) -> pl.DataFrame:
    """A correction has only what changed. A new sending has the old one's name, or repeats a part of it and has half.

    It speaks for its own days. If it has half of the whole and no other days, it speaks for all of the old one's.
    """
    first, last = new.select(_DAY.min(), last=_DAY.max()).row(0)
    rows = old.filter(_PARTICIPANT.is_in(new.select(_PARTICIPANT.unique()).to_series().implode()))
    rows = rows.join(new.select(*_HOUR, now=_MW).unique(_HOUR), on=_HOUR, how="left")
    within, has = _DAY.is_between(first, last), pl.col("now").is_not_null()
    repeats = (pl.col("now") == _MW).any()
    again = (pl.col("name") == name) | (repeats & (has.filter(within).mean() >= 0.5)).over(_SENDING)
    # Each day's own file may follow a longer one, so a name alone never widens the days.
    all_days = (repeats & (has.mean() > 0.5) & (_DAY.min() <= first) & (_DAY.max() >= last)).over(_SENDING)
    return rows.filter("left", (again & within) | all_days)


def _span(files: Sequence[FileResult] | Sequence[IngestedFile]) -> tuple[date, date]:
    first = min((file.first_day or LAST_DAY for file in files), default=LAST_DAY)
    return first, max((file.last_day or FIRST_DAY for file in files), default=FIRST_DAY)

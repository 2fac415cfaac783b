"""Keeps the finished hours of real-time reports that have not come whole, apart from the inputs that settle."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

import polars as pl
from msgspec.structs import replace

from nysettle.ingest.intake import FileResult
from nysettle.ingest.report_copies import contradicts, laid_over, oldest_first, whole_hours
from nysettle.ingest.stamps import BY_THEIR_ENDS, before_advisory
from nysettle.market.calendar import HOUR, day_start
from nysettle.market.errors import Damaged, counted
from nysettle.market.exact import to_integers
from nysettle.market.locations import is_zone
from nysettle.warehouse.commit_log import until_committed
from nysettle.warehouse.doubt_records import Refusal, plain_name
from nysettle.warehouse.parts import read_parts, write_part
from nysettle.warehouse.records import Commit, Unfinished
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.unfinished import before_any_gap
from nysettle.workflows.reading import read
from nysettle.workflows.withdrawn_hours import withdrawn_with
from nysettle_schemas.tables import STORED_TABLES

_FILE, _ZONES = pl.col("file"), is_zone(pl.col("ptid"))
_KEPT_BEFORE = -1
"""The `file` of the rows that were kept before."""
_Report = tuple[str, date, bool]


def keep_unfinished(
    warehouse: Warehouse,
    after: Resolver,
    set_aside: Mapping[str, pl.DataFrame],
    files: Mapping[int, FileResult],
    change: Commit,
) -> tuple[Unfinished, ...]:
    """For an ingest's commit: what it adds to the kept hours, what its finished reports end, and what it withdraws."""
    state, copies = warehouse.state, dict[_Report, pl.DataFrame]()
    refused = [number for number, file in files.items() if file.outcome == "refused"]
    for name in (table.sql_name() for table in BY_THEIR_ENDS if table.sql_name() in set_aside):
        copies |= _by_report(name, before_advisory(set_aside[name].filter(~_FILE.is_in(refused))))
    stored = {(part.table, day) for part in (change.ingest.parts if change.ingest else ()) for day in part.days}
    changes = {each.report: each for each in withdrawn_with(state, change.retracted)}
    refusals = state.refusals.open | dict(enumerate(change.refused, len(state.refusals.files) + 1))
    keeping = _Keeping(warehouse, after, files, refusals, (change.ingest.number,) if change.ingest else ())
    for report in sorted({*copies, *(each for each in state.unfinished if each[:2] in stored)}):
        before = changes.get(report) or state.unfinished.get(report) or Unfinished.nothing(report)
        now, said = keeping.keep(before, copies.get(report))
        if now != before:
            changes[report] = now
        for number, text in said:
            files[number].warnings.append(text)
    return tuple(changes.values())


@until_committed
def keep_download(warehouse: Warehouse, path: Path, day: date, asked_at: int) -> tuple[bool, str]:
    """Keeps the hours that had ended when a daily file was asked for, however whole it looks.

    Gives whether the file is sound, and what became of it.
    """
    with read(warehouse, [path], None) as intake, warehouse.locked():
        if bad := [file for file in intake.files.values() if file.outcome != "ingested"]:
            return bad[0].outcome != "refused", f"Nothing of it is kept for flash: {bad[0].detail}"
        state, texts = warehouse.state, list[str]()
        keeping = _Keeping(warehouse, Resolver(warehouse.root, state.live_ingests()), intake.files, state.refusals.open)
        for table in (table for table in BY_THEIR_ENDS if day in intake.staging.sizes.get(table, ())):
            rows = before_advisory(intake.staging.rows(table, [day]))
            rows = rows.filter(pl.col("interval_end").dt.epoch("s") <= asked_at).with_columns(unsure=False)
            for report, copy in _by_report(table.sql_name(), rows).items():
                before = state.unfinished.get(report) or Unfinished.nothing(report)
                now, said = keeping.keep(before, copy)
                texts += (text for _, text in said)
                if now != before:
                    warehouse.commit(Commit(datetime.now(UTC), unfinished=(now,)))
    return True, " ".join(texts) or "It has no finished hour to keep for flash."


def _by_report(table: str, rows: pl.DataFrame) -> dict[_Report, pl.DataFrame]:
    reports = rows.with_columns(zones=_ZONES).partition_by("market_day", "zones", as_dict=True)
    return {(table, day, zones): some for (day, zones), some in reports.items()}


@dataclass
class _Keeping:
    warehouse: Warehouse
    finished: Resolver
    files: Mapping[int, FileResult]
    refusals: Mapping[int, Refusal]
    ingests: tuple[int, ...] = ()

    def keep(self, before: Unfinished, new: pl.DataFrame | None) -> tuple[Unfinished, list[tuple[int, str]]]:
        """What is now kept of a report, and sentences about the files of its `new` copies."""
        table, day = before.table, before.market_day
        columns = [*STORED_TABLES[table].columns(), "market_day", "unsure"]
        old, priced = self._stored(before), self.finished.stored(table, [day], ["ptid"])
        copies = [] if old is None else [old.with_columns(file=pl.lit(_KEPT_BEFORE, pl.Int32))]
        copies += [] if new is None else oldest_first(new.select(*columns, "file"))
        copies = [copy for each in copies if (copy := each.join(priced, on="ptid", how="anti")).height]
        if not copies:
            return Unfinished.nothing(before.report), []
        rows, said = copies[0], []
        for copy in copies[1:]:
            if contradicts(copy, rows):
                said.append((copy["file"][0], self._contradiction(day, rows)))
                rows = rows.clear()
            rows = laid_over(copy, rows)
        fresh = [copy for copy in copies if copy["file"][0] != _KEPT_BEFORE]
        rows = whole_hours(rows)
        hours, counting = self._hours(rows, day), set(rows["file"].unique())
        said += [(copy["file"][0], _kept(day, self._hours(whole_hours(copy), day), hours)) for copy in fresh]
        if rows.is_empty():
            return Unfinished.nothing(before.report), said
        lifts = tuple(sorted({*before.lifts, *(n for copy in fresh for n in self._lifted(table, day, copy))}))
        if old is not None and rows.select(columns).equals(old):
            return replace(before, lifts=lifts), said
        ingests = before.ingests * (_KEPT_BEFORE in counting) + self.ingests * bool(counting - {_KEPT_BEFORE})
        part = write_part(self.warehouse.root, "unfinished", table, rows.select(columns), [day])
        return replace(before, part=part, ingests=ingests, lifts=lifts), said

    def _stored(self, kept: Unfinished) -> pl.DataFrame | None:
        # The report mends a damaged copy of itself.
        with suppress(Damaged):
            return read_parts(self.warehouse.root, [kept.part]) if kept.part else None
        return None

    def _hours(self, rows: pl.DataFrame, day: date) -> tuple[int, int]:
        """The fewest and the most that `flash` would have at a location."""
        usable = before_any_gap(to_integers(rows), day, self.warehouse.settings.max_interval_seconds)
        ends = usable.group_by("ptid").agg(hours=(pl.max("interval_end") - day_start(day)) // HOUR)
        hours = rows.select("ptid").unique().join(ends, on="ptid", how="left")["hours"].fill_null(0).unique().to_list()
        return min(hours, default=0), max(hours, default=0)

    def _contradiction(self, day: date, dropped: pl.DataFrame) -> str:
        names = [self.files[number].name for number in dropped["file"].unique().sort() if number != _KEPT_BEFORE]
        return (
            f"Its prices for {day} differ from those of {names[-1] if names else 'the copy that was kept before'}, so "
            f"that copy is dropped, with its {_in_words(self._hours(whole_hours(dropped), day))}. If it is the right "
            "one, ingest it again by itself."
        )

    def _lifted(self, table: str, day: date, copy: pl.DataFrame) -> Iterator[int]:
        """The refusals of this report: by their locations, or by name where no row could be read."""
        file, located = self.files[copy["file"][0]], set(copy["ptid"].unique().cast(pl.String))
        for number, refusal in self.refusals.items():
            claims = [claim for claim in refusal.claims if claim.first_day <= day <= claim.last_day]
            if refusal.table not in ("", table) or (refusal.claims and not claims):
                continue
            subjects = {subject for claim in claims if not claim.spoilt for subject in claim.subjects}
            named = plain_name(refusal.name) in map(plain_name, (file.name, file.original))
            if subjects <= located if subjects else named:
                yield number


def _kept(day: date, own: tuple[int, int], kept: tuple[int, int]) -> str:
    if own == kept:
        return f"Of {day}, {_in_words(kept)} {'is' if kept == (1, 1) else 'are'} kept for `nysettle flash`."
    return f"Of {day}, it has {_in_words(own)}. With the report's other copies, `nysettle flash` has {_in_words(kept)}."


def _in_words(hours: tuple[int, int]) -> str:
    fewest, most = hours
    return counted(most, "finished hour") if fewest == most else f"{fewest} to {most} finished hours"

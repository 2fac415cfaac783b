"""`publish`: brings a folder or a bucket up to date with the views, and writes its manifest last."""

import random
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime
from decimal import Decimal
from importlib.metadata import version
from pathlib import Path

import duckdb
import polars as pl
from msgspec.structs import asdict

from nysettle.delivery import guards
from nysettle.delivery.basis import Bases
from nysettle.delivery.dbt_sources import sources_yml
from nysettle.delivery.destination import Destination, in_turn, sha256_of
from nysettle.delivery.manifest import (
    NO_MONTH,
    SOURCES,
    Day,
    Draft,
    File,
    Manifest,
    OpenDoubt,
    Origin,
    commit_id,
    file_key,
    view_and_month,
)
from nysettle.delivery.place import storage_for
from nysettle.delivery.staging import Staging
from nysettle.delivery.tables import NAMES, Tables, month_name
from nysettle.market.errors import NysettleError, StorageError, UsageError, counted, listed
from nysettle.market.notes import Note
from nysettle.market.progress import SILENT, Progress
from nysettle.market.scratch import scratch_folder
from nysettle.reports.shown import Shown, choose_shown
from nysettle.warehouse.commit_log import Overtaken
from nysettle.warehouse.storage.base import Storage
from nysettle.warehouse.storage.locating import Place
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.user_views.folder import view_files

_TRIES = 10
_COLUMNS = {"file": pl.String, "view": pl.String, "month": pl.String, "rows": pl.Int64, "outcome": pl.String}


@dataclass(frozen=True)
class Publication:
    place: str
    manifest: Manifest
    written: Collection[str]
    removed: Collection[str]
    remarks: Sequence[Note]

    def frame(self) -> pl.DataFrame:
        """A row for each file of a table, with what this run did to it."""
        done = dict.fromkeys(self.written, "written") | dict.fromkeys(self.removed, "removed")
        counts = dict.fromkeys(self.removed, 0) | {key: file.rows for key, file in self.manifest.files.items()}
        rows = [
            (f"{self.place}/{key}", *view_and_month(key), count, done.get(key, "unchanged"))
            for key, count in sorted(counts.items())
        ]
        return pl.DataFrame(rows, schema=_COLUMNS, orient="row")

    def notes(self) -> list[Note]:
        unchanged = len(self.manifest.files) - len(self.written)
        done = f"{counted(len(self.written), 'file')} written, {len(self.removed):,} removed, {unchanged:,} unchanged"
        return [Note("info", f"Published to {self.place}: {done}."), *self.remarks]


def publish(
    warehouse: Warehouse,
    dest: Place | None = None,
    days: Sequence[date] | None = None,
    label: str | None = None,
    progress: Progress = SILENT,
    *,
    replace: bool = False,
) -> Publication:
    """With no `dest`, to the place of the setting `publish`. `days` stand for their whole months.

    With `replace`, it overwrites what another warehouse or program has put under its names.
    """
    if replace and days:
        raise UsageError("--replace publishes every month afresh. Leave out the period.")
    storage = storage_for(warehouse, dest)
    if label is not None:
        # A misspelt one should leave no folder behind.
        _shown(warehouse, days, label)
    touched: set[str] = set()
    with in_turn(storage):
        for tried in range(_TRIES):
            try:
                return _publish(warehouse, storage, days, label, progress, replace, touched)
            except Overtaken:
                time.sleep(random.uniform(0, 0.1 * tried))
    raise StorageError(f"Other runs keep changing {storage}. Nothing is lost: run the command again when they end.")


def _publish(
    warehouse: Warehouse,
    storage: Storage,
    days: Sequence[date] | None,
    label: str | None,
    progress: Progress,
    overwrite: bool,
    touched: set[str],
) -> Publication:
    """`touched` gathers the files that are written or removed, over all tries."""
    found = Destination(storage, NAMES)
    warehouse.catch_up()
    if not overwrite:
        guards.check_origin(found, warehouse)
    state, shown = warehouse.state, _shown(warehouse, days, label)
    origin = Origin(label=label, commit=state.head, commit_id=commit_id(state, state.head))
    months = set(map(month_name, days)) if days else None
    with scratch_folder() as scratch:
        # Leaving this block checks the files that were read, and nothing is handed on before that.
        with shown.connect() as connection, _explained(storage):
            tables = Tables(connection, earlier=label is not None)
            bases = Bases(state, shown.then.state, label, tables.with_days)
            staged = Staging(tables, bases, found, months, scratch)
            warnings = guards.check_label(found, label, staged.covers)
            progress.start("Publishing", len(tables.all), "views")
            for table in tables.all:
                staged.add(table)
                progress.advance()
        contents: dict[str, bytes | Path] = dict(staged.changed)
        if not found.holds(SOURCES, sha256_of(sources := sources_yml(str(storage), tables.all))):
            contents[SOURCES] = sources
        if not overwrite:
            guards.check_ownership(found, contents)
        removed = sorted(filter(staged.covers, found.own & found.tags.keys() - staged.files.keys() - {SOURCES}))
        if contents:
            found.begin(Draft(**asdict(origin), files=list(contents)))
            progress.start("Writing", len(contents), "files")
        for key, content in contents.items():
            found.put(key, content, sha256_of(content))
            touched.add(key)
            progress.advance()
    # After the writes, so that no view's folder is ever empty.
    for key in removed:
        found.remove(key)
        touched.add(key)
    manifest = _manifest(origin, shown, found, staged)
    warnings += guards.file_warnings(found, manifest, staged.covers)
    found.finish(manifest, [key for key, draft in found.drafts.items() if all(map(staged.covers, draft.files))])
    remarks = [Note("warning", text) for text in (*warnings, *shown.warnings)]
    if label is None and (behind := sorted(staged.behind)):
        remarks.append(
            Note("notice", f"Outside the period, these months are missing, or may be out of date: {listed(behind)}.")
        )
    if view_files(warehouse.root):
        remarks.append(Note("info", "Your own views, in the folder views, are not published."))
    return Publication(
        str(storage), manifest, touched & staged.files.keys(), touched - {*staged.files, SOURCES}, remarks
    )


@contextmanager
def _explained(storage: Storage) -> Iterator[None]:
    """The SQL is not the user's, so its failure, as for want of memory, is no wrong usage."""
    try:
        yield
    except duckdb.Error as error:
        raise NysettleError(f"Nothing was published to {storage}: {str(error).splitlines()[0]}") from None


def _shown(warehouse: Warehouse, days: Sequence[date] | None, label: str | None) -> Shown:
    """A month's file is always whole, so its other days count too."""
    months = set(map(month_name, days or ()))
    whole = sorted({*(days or ()), *(day for day in warehouse.state.days if month_name(day) in months)})
    if label is not None and not whole:
        # So that it says which days the label leaves out.
        whole = sorted(day for day, entry in warehouse.state.days.items() if entry.history)
    return choose_shown(warehouse, whole, label=label)


def _manifest(origin: Origin, shown: Shown, found: Destination, staged: Staging) -> Manifest:
    """What it says of a month outside the period is what the last manifest said."""

    def covered(month: str) -> bool:
        return staged.covers(file_key("", month))

    old, state = found.manifest, shown.then.state
    days = {day: told for day, told in (old.days if old else {}).items() if not covered(month_name(day))}
    doubts = [doubt for doubt in (old.open_doubts if old else ()) if not covered(month_name(doubt.market_day))]
    for day, entry in state.days.items():
        if covered(month_name(day)):
            days[day] = Day(len(entry.history) or None, entry.status, entry.reason)
            doubts += (
                OpenDoubt(day, each.check, each.subject, each.detail, _dollars(each.cents))
                for each in state.open_doubts(day)
            )
    held = sorted({view_and_month(key)[1] for key in staged.files} - {NO_MONTH})
    before = old.months if old else {}
    files = staged.files
    if found.storage.remote:
        files = {
            key: File(file.sha256, file.rows, found.tags[key] if found.holds(key, file.sha256) else None)
            for key, file in files.items()
        }
    return Manifest(
        **asdict(origin),
        published_at=datetime.now(UTC),
        release=version("nysettle"),
        months={month: origin.commit if covered(month) else before.get(month, 0) for month in held},
        days=dict(sorted(days.items())),
        open_doubts=sorted(doubts, key=lambda doubt: (-(doubt.at_stake_usd or 0), doubt.market_day)),
        files=dict(sorted(files.items())),
        built_from=dict(sorted(staged.built_from.items())),
    )


def _dollars(cents: int | None) -> Decimal | None:
    return None if cents is None else Decimal(cents).scaleb(-2)

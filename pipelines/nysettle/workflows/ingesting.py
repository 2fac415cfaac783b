"""`ingest`: file → raw archive → input Parquet → one commit."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import UTC, datetime
from functools import partial

import polars as pl
from msgspec import structs

from nysettle.ingest.intake import FileResult, Intake
from nysettle.market.options import PriceKind
from nysettle.market.progress import SILENT, Progress
from nysettle.warehouse.catalog import preparing_catalog, refresh_catalog
from nysettle.warehouse.commit_log import until_committed
from nysettle.warehouse.parts import discard
from nysettle.warehouse.postings import is_superseded, posting_times
from nysettle.warehouse.records import Commit, Dispute, Posted
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse
from nysettle.workflows import refusing
from nysettle.workflows.kept_files import kept_files
from nysettle.workflows.reading import (
    APPLIED,
    IngestReport,
    Paths,
    Written,
    find_losses,
    live_without,
    read,
    record,
    warn_of_registers,
    write_batch,
)
from nysettle.workflows.reviewing import review_outdated
from nysettle.workflows.staleness import commit_inputs
from nysettle.workflows.storing import Stored, Storing
from nysettle.workflows.unfinished import keep_unfinished

OLDER_POSTING = "The site has only a posting older than the one that counts. To go back to it, ingest the file."
_NOT_REPLACED = (
    "With --replace, an unfinished report changes nothing. Ingest it without that option: for flash, it then takes the "
    "place of any unfinished copy whose prices differ."
)


@preparing_catalog()
def ingest_files(
    warehouse: Warehouse,
    paths: Paths,
    *,
    kind: PriceKind | None = None,
    replace: Collection[int] = (),
    whole_days: bool = False,
    only_new: bool = False,
    fetched: Mapping[str, Posted] = {},
    gone: Callable[[], Collection[str]] = tuple,
    progress: Progress = SILENT,
) -> IngestReport:
    """Reads files into one ingest. A refused file leaves no rows and stops no other, but it stays open.

    `replace` names ingests to withdraw in the same commit; if a file is refused, neither happens. With `whole_days`,
    a file replaces all its subjects' rows on its days. With `only_new`, bytes that were ever ingested, even if since
    replaced or retracted, are not applied again. `gone` names the files that have changed since they were read, which
    are left out: another run may already have ingested what took their place. `fetched` says when the site
    posted some files, by their SHA-256: none of those replaces a later posting.
    """
    warehouse.state.still_live(replace)
    seen = _ever_ingested(warehouse) if only_new else ()

    @until_committed
    def store(intake: Intake, as_read: Sequence[FileResult]) -> IngestReport:
        with warehouse.locked():
            # A pipe cannot be read twice, so each try starts from what was read.
            changed = gone()
            intake.files = {file.number: (_left_out if file.original in changed else _copy)(file) for file in as_read}
            if only_new:
                _pass_over_seen(warehouse, intake)
            _pass_over_older(warehouse, intake, fetched)
            return _store(warehouse, intake, kind, warehouse.state.still_live(replace), whole_days, fetched, progress)

    with read(warehouse, paths, kind, progress, archive=True, seen=seen) as intake:
        return store(intake, list(intake.files.values()))


def _copy(file: FileResult) -> FileResult:
    return dataclasses.replace(file, warnings=[*file.warnings], doubts=[*file.doubts])


def _left_out(file: FileResult) -> FileResult:
    detail = "It was moved or written again while it was read."
    return FileResult(file.number, file.name, file.original, file.archive, outcome="passed over", detail=detail)


def _store(
    warehouse: Warehouse,
    intake: Intake,
    kind: PriceKind | None,
    replace: list[int],
    whole_days: bool,
    fetched: Mapping[str, Posted],
    progress: Progress,
) -> IngestReport:
    state, root = warehouse.state, warehouse.root
    number = len(state.ingests) + 1
    live, files, staging = live_without(warehouse, replace), list(intake.files.values()), intake.staging

    def drop(old: Written) -> None:
        discard(root, [old.part])

    write = partial(write_batch, root)
    stored = Storing(root, live, number, staging, intake.files, write, drop, unchanged_too=whole_days).run(progress)
    if replace and any(file.outcome in ("refused", "set aside") for file in files):
        discard(root, (each.part for each in stored.kept))
        for file in files:
            if file.outcome in APPLIED:
                file.end("passed over", "With --replace, nothing changes unless every file can be ingested.")
            elif file.outcome == "set aside":
                file.warnings.append(_NOT_REPLACED)
        live = state.live_ingests()
        refused = tuple(refusing.opened(state, live, files, staging, Resolver(root, live)))
        _commit(warehouse, Commit(datetime.now(UTC), refused=refused))
        return IngestReport(None, files)
    ingest = record(root, number, files, stored.kept) if stored.kept else None
    after = Resolver(root, [*live, ingest] if ingest else live)
    losses = find_losses(intake, number, live, after, whole_days)
    warn_of_registers(files, stored.kept)
    change = Commit(
        datetime.now(UTC),
        ingest
        and structs.replace(
            ingest,
            kind=kind,
            settings=warehouse.settings.files,
            whole_days=whole_days,
            cleared=tuple(losses.cleared),
            suspicions=tuple(losses.suspicions),
            named={earlier: tuple(numbers) for earlier, numbers in stored.named.items()},
            fetched={file.sha256: fetched[file.sha256] for file in ingest.files if file.sha256 in fetched},
        ),
        tuple(replace),
        kept_files(warehouse, replace, but={file.sha256 for file in files}),
        disputes=_disputes(warehouse, stored),
        refused=(
            *refusing.opened(state, live, files, staging, after),
            *refusing.cut_postings(state, files, stored.unfinished, after, number),
        ),
        covered=refusing.covered(state, replace, files, staging, stored.unfinished),
    )
    hours = keep_unfinished(warehouse, after, stored.unfinished, intake.files, change)
    _commit(warehouse, structs.replace(change, unfinished=hours))
    return IngestReport(number if ingest else None, files, stored.added, stored.replaced, losses.removed)


def read_unsaved(
    warehouse: Warehouse,
    paths: Paths,
    *,
    kind: PriceKind | None = None,
    replace: Collection[int] = (),
    whole_days: bool = False,
    progress: Progress = SILENT,
) -> tuple[IngestReport, dict[str, pl.DataFrame]]:
    """What an ingest would do, and the rows that it would store, as a `Resolver` takes them. It writes nothing."""
    warehouse.state.still_live(replace)
    root, live, number = warehouse.root, live_without(warehouse, replace), len(warehouse.state.ingests) + 1
    with read(warehouse, paths, kind, progress) as intake:
        storing = Storing(
            root,
            live,
            number,
            intake.staging,
            intake.files,
            lambda batch, rows: (batch, rows),
            unchanged_too=whole_days,
        )
        stored = storing.run(progress)
        by_table = defaultdict(list)
        for (table, _), rows in stored.kept:
            by_table[table.sql_name()].append(rows)
        unsaved = {table: pl.concat(frames) for table, frames in by_table.items()}
        losses = find_losses(intake, number, live, Resolver(root, live, unsaved), whole_days)
    return IngestReport(None, list(intake.files.values()), stored.added, stored.replaced, losses.removed), unsaved


def _commit(warehouse: Warehouse, change: Commit) -> None:
    if change != Commit(change.at):
        commit_inputs(warehouse, change)
    review_outdated(warehouse)
    refresh_catalog(warehouse)


def _ever_ingested(warehouse: Warehouse) -> set[str]:
    return {file.sha256 for ingest, _ in warehouse.state.ingests.values() for file in ingest.files}


def _pass_over_seen(warehouse: Warehouse, intake: Intake) -> None:
    """Another run may have ingested the same bytes while this one was reading them."""
    seen = _ever_ingested(warehouse)
    for file in intake.files.values():
        if file.outcome == "ingested" and file.sha256 in seen:
            file.end("unchanged", "These bytes were ingested before.")


def _pass_over_older(warehouse: Warehouse, intake: Intake, fetched: Mapping[str, Posted]) -> None:
    newest = posting_times(warehouse.state.live_ingests()) if fetched else {}
    for file in intake.files.values():
        if (posted := fetched.get(file.sha256)) and is_superseded(newest, file.name, posted.at):
            file.end("unchanged", OLDER_POSTING)


def _disputes(warehouse: Warehouse, stored: Stored[Written]) -> dict[str, tuple[Dispute, ...]]:
    """The tables whose disputes change. A dispute ends when an accepted file names its holding."""
    before, now = warehouse.state.disputes, {}
    for table, accepted in stored.holdings.items():
        named = accepted.union(dispute.holding for dispute in stored.disputes[table])
        now[table] = (*(old for old in before.get(table, ()) if old.holding not in named), *stored.disputes[table])
    return {table: found for table, found in now.items() if set(found) != set(before.get(table, ()))}

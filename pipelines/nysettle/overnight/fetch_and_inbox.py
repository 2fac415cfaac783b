"""A run's inputs: NYISO's files, and then the inbox, so that the user's own corrections come last."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import Literal

from msgspec.structs import replace

from nysettle.documents.output import failed_writes_named
from nysettle.fetch.fetching import fetch_reports, reports_for
from nysettle.fetch.needs import Wanted
from nysettle.fetch.results import Fetched, describe
from nysettle.ingest import limits
from nysettle.ingest.intake import FileResult
from nysettle.ingest.unpack.sources import called, printable
from nysettle.market.errors import UsageError
from nysettle.market.notes import Note
from nysettle.market.scratch import scratch_folder
from nysettle.market.threads import in_parallel
from nysettle.overnight.runs import Run
from nysettle.warehouse.inbox import INBOX, Inbox
from nysettle.warehouse.storage.base import Entry, Storage
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.ingesting import ingest_files

log = logging.getLogger(__name__)
_BEING_WRITTEN = "Left in the inbox for later, as still being written: {names}."
_UNREAD = "Left in the inbox unread ({}): {{names}}. Put only input files there, which the run's user can read."
_UNMOVED = (
    "Read, but not moved out of the inbox ({}): {{names}}. Let the run's user write to their folders, "
    "and see that no file has the name of their folder in done/ or refused/."
)


def gather(warehouse: Warehouse, run: Run, to_fetch: Sequence[date]) -> Run:
    """Gives the run with its notes on what did not arrive."""
    if to_fetch and not warehouse.settings.fetch.in_dags:
        log.info("Nothing is fetched, since the setting fetch.in_dags is false.")
        to_fetch = []
    wanted = reports_for(warehouse, to_fetch, tariff=run.tariff) if to_fetch else {}
    fetched = _fetch(warehouse, wanted)
    left = ingest_inbox(warehouse)
    if to_fetch:
        # The inbox may have brought the first position at a generator.
        now = reports_for(warehouse, to_fetch, tariff=run.tariff)
        fetched += _fetch(warehouse, {r: {d: n for d, n in now[r].items() if d not in wanted[r]} for r in now})
    notes = describe(result for result in fetched if result.is_awaited)
    return replace(
        run,
        fetch_errors=tuple(describe(result for result in fetched if result.is_error)),
        notes=(*notes, *(text for level, text in left if level != "error")),
        unread=tuple(text for level, text in left if level == "error"),
    )


def _fetch(warehouse: Warehouse, wanted: Wanted) -> list[Fetched]:
    if not any(wanted.values()):
        return []
    results = fetch_reports(warehouse, wanted, so_far=False)
    for line in describe(results):
        log.info("%s", line)
    return results


def ingest_inbox(warehouse: Warehouse) -> list[Note]:
    """Makes one ingest of the files that are ready, and gives a note on what is left. That stops no other file."""
    inbox = Inbox(warehouse.root)
    with inbox.held(), ExitStack() as scratch:
        arrivals = inbox.arrivals()
        left, read = dict.fromkeys(arrivals.unfinished, _BEING_WRITTEN), defaultdict(list)
        left |= {key: _UNREAD.format(cause) for key, cause in arrivals.unread.items()}
        paths = scratch.enter_context(_as_files(warehouse.root, arrivals.ready))
        names = {entry: printable(path) for entry, path in paths.items()}

        def gone() -> set[str]:
            return {name for entry, name in names.items() if not inbox.is_unchanged(entry)}

        warehouse.catch_up()
        for file in _ingest(warehouse, list(paths.values()), gone):
            read[file.original].append(file)
        for entry, name in names.items():
            refusal = _refusal(read[name])
            if read[name] or inbox.is_unchanged(entry):
                _log_outcome(name, read[name], refusal)
            try:
                if not inbox.put_away(entry, refusal):
                    left[entry.key] = _BEING_WRITTEN
            except OSError as error:
                left[entry.key] = _UNMOVED.format(error.strerror)
    alike: dict[tuple[Literal["error", "held"], str], list[str]] = defaultdict(list)
    for key, note in left.items():
        alike["error" if key in arrivals.unread else "held", note].append(printable(Path(key).relative_to(INBOX)))
    return [Note(level, note.format(names=", ".join(names))) for (level, note), names in alike.items()]


def _ingest(warehouse: Warehouse, paths: Sequence[Path], gone: Callable[[], Collection[str]]) -> list[FileResult]:
    try:
        return ingest_files(warehouse, paths, only_new=True, gone=gone).files if paths else []
    except UsageError:
        # Where locks do not hold, another run may have taken a file before this one opened it.
        if len(there := [path for path in paths if path.exists()]) == len(paths):
            raise
    return _ingest(warehouse, there, gone)


@contextmanager
def _as_files(root: Storage, entries: Sequence[Entry]) -> Iterator[dict[Entry, Path]]:
    """Objects are downloaded, and read under their URLs."""
    if not (root.remote and entries):
        yield {entry: root.local / entry.key for entry in entries}
        return

    def download(entry: Entry) -> None:
        with failed_writes_named(paths[entry].parent), paths[entry].open("wb") as copy, suppress(FileNotFoundError):
            # One that is past the limit is refused by its size alone.
            if entry.size > limits.MAX_FILE_BYTES:
                copy.truncate(entry.size)
            else:
                copy.write(root.read(entry.key))

    with scratch_folder() as scratch:
        paths = {entry: scratch / str(number) for number, entry in enumerate(entries)}
        list(in_parallel(download, entries))
        with called({path: root.name(entry.key) for entry, path in paths.items()}):
            yield paths


def _log_outcome(name: str, files: Sequence[FileResult], refusal: str | None) -> None:
    for file in files:
        for text in file.warnings:
            log.warning("%s: %s", file.name, text)
        for text in file.notices if file.outcome == "ingested" else ():
            log.info("%s: %s", file.name, text)
    outcomes = Counter(f"{file.outcome}. {file.detail}".strip() for file in files)
    log.log(logging.ERROR if refusal else logging.INFO, "%s: %s", name, refusal or " ".join(outcomes))


def _refusal(files: Sequence[FileResult]) -> str | None:
    """A zip with one bad member is refused, though its others are ingested. So is a file that gave nothing at all."""
    if not files:
        return "it holds no file."
    bad = [file for file in files if file.outcome == "refused"]
    if all(file.outcome == "set aside" for file in files):
        bad = list(files)
    causes = (f"{file.name.removeprefix(file.original).lstrip('/')}: {file.detail}".removeprefix(": ") for file in bad)
    return " ".join(causes) or None

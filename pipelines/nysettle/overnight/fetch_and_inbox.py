"""A run's inputs: NYISO's files, and then the inbox, so that the user's own corrections come last."""

import logging
from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date

from msgspec.structs import replace

from nysettle.fetch.fetching import fetch_reports, reports_for
from nysettle.fetch.needs import Wanted
from nysettle.fetch.results import Fetched, describe
from nysettle.ingest.intake import FileResult
from nysettle.ingest.unpack.sources import printable
from nysettle.overnight.runs import Run
from nysettle.warehouse.inbox import Inbox
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.ingesting import ingest_files

log = logging.getLogger(__name__)
_BEING_WRITTEN = "Left in the inbox for later, as still being written: {names}."
_UNREAD = (
    "Left in the inbox unread ({}): {{names}}. Put the files themselves there, where Airflow's user can read them."
)
_UNMOVED = (
    "Read, but not moved out of the inbox ({}): {{names}}. Let Airflow's user write to their folders, "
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
    return replace(run, fetch_errors=tuple(describe(r for r in fetched if r.is_error)), notes=(*notes, *left))


def _fetch(warehouse: Warehouse, wanted: Wanted) -> list[Fetched]:
    if not any(wanted.values()):
        return []
    results = fetch_reports(warehouse, wanted, so_far=False)
    for line in describe(results):
        log.info("%s", line)
    return results


def ingest_inbox(warehouse: Warehouse) -> list[str]:
    """Makes one ingest of the files that are ready, and gives a note on what is left. That stops no other file."""
    inbox = Inbox(warehouse.root)
    with inbox.held():
        arrivals = inbox.arrivals()
        left, read = dict.fromkeys(arrivals.unfinished, _BEING_WRITTEN), defaultdict(list)
        left |= {path: _UNREAD.format(cause) for path, cause in arrivals.unread.items()}
        if arrivals.ready:
            warehouse.catch_up()
            for file in ingest_files(warehouse, arrivals.ready, only_new=True).files:
                read[file.original].append(file)
        for path, stamp in arrivals.ready.items():
            files = read[printable(path)]
            for file in files:
                for text in file.warnings:
                    log.warning("%s: %s", file.name, text)
            refusal = _refusal(files)
            outcomes = Counter(f"{file.outcome}. {file.detail}".strip() for file in files)
            log.log(
                logging.ERROR if refusal else logging.INFO, "%s: %s", printable(path), refusal or " ".join(outcomes)
            )
            try:
                if not inbox.put_away(path, stamp, refusal):
                    left[path] = _BEING_WRITTEN
            except OSError as error:
                left[path] = _UNMOVED.format(error.strerror)
    alike = defaultdict(list)
    for path, note in left.items():
        alike[note].append(printable(path.relative_to(inbox.folder)))
    return [note.format(names=", ".join(names)) for note, names in alike.items()]


def _refusal(files: Sequence[FileResult]) -> str | None:
    """A zip with one bad member is refused, though its others are ingested. So is a file that gave nothing at all."""
    if not files:
        return "it holds no file."
    bad = [file for file in files if file.outcome == "refused"]
    if all(file.outcome == "set aside" for file in files):
        bad = list(files)
    causes = (f"{file.name.removeprefix(file.original).lstrip('/')}: {file.detail}".removeprefix(": ") for file in bad)
    return " ".join(causes) or None

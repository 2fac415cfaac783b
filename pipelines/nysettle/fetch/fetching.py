"""`fetch`: the site → the kept downloads → one ingest of the bytes that are new."""

import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import replace
from datetime import date
from itertools import groupby
from pathlib import Path

from nysettle.fetch.history import History
from nysettle.fetch.needs import Wanted, wanted_reports
from nysettle.fetch.postings import Postings, Sighting
from nysettle.fetch.reports import LOAD_REPORTS, Report
from nysettle.fetch.results import ARRIVED, NOT_DUE, Fetched, Outcome
from nysettle.fetch.site import Site, choose_base_url
from nysettle.ingest.intake import FileResult
from nysettle.ingest.unpack.sources import called
from nysettle.market.calendar import ONE_DAY, day_start
from nysettle.market.options import Rulebook
from nysettle.market.progress import SILENT, Progress
from nysettle.warehouse.catalog import refresh_catalog
from nysettle.warehouse.downloads import Downloads
from nysettle.warehouse.records import Posted
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.ingesting import OLDER_POSTING, ingest_files
from nysettle.workflows.settling import options_for
from nysettle.workflows.unfinished import keep_download


def reports_for(
    warehouse: Warehouse,
    days: Sequence[date],
    generators: bool = False,
    *,
    ancillary: bool = False,
    tariff: Rulebook | None = None,
) -> Wanted:
    resolver = Resolver(warehouse.root, warehouse.state.live_ingests())
    current = {day for day in days if options_for(warehouse, day, tariff=tariff).tariff == "current"}
    settings = warehouse.settings.fetch
    return wanted_reports(resolver, days, generators or settings.generators, current, ancillary or settings.ancillary)


def fetch_reports(
    warehouse: Warehouse,
    wanted: Wanted,
    *,
    base_url: str | None = None,
    so_far: bool = True,
    may_be_early: bool = False,
    progress: Progress = SILENT,
) -> list[Fetched]:
    """Gives a result for every report and day that was wanted. One that fails stops no other.

    With `so_far`, the finished hours of unfinished real-time reports are kept, for `flash`. With `may_be_early`,
    what cannot exist yet is not awaited.
    """
    settings = warehouse.settings.fetch
    base_url = choose_base_url(base_url, settings)
    downloads = Downloads(warehouse.root.local, base_url)
    sightings: dict[tuple[Report, date], Sighting] = {}
    with downloads.held(), closing(Site(base_url, settings, downloads)) as site:
        warehouse.catch_up()
        before = History(warehouse.state)
        postings = Postings(site, downloads, before)
        progress.start("Fetching", sum(map(len, wanted.values())), "daily reports")
        new: list[Path] = []
        for report, days in wanted.items():
            for _, month in groupby(sorted(days), key=lambda day: day.replace(day=1)):
                found = postings.look(report, list(month), progress.advance)
                sightings |= {(report, day): sighting for day, sighting in found.items()}
                new += postings.new_files(report, found).values()
        files = _ingest(warehouse, new, sightings.values(), progress) if new else []
        kept = _keep_so_far(warehouse, postings, sightings) if so_far else {}
    refresh_catalog(warehouse)
    read = {file.sha256: file for file in files}
    results = []
    for (report, day), sighting in sightings.items():
        file = read.get(sighting.posting.sha256) if sighting.posting else None
        name = report.member(day)
        outcome, detail = _ingested(file, name in before.newest) if file else _not_new(sighting, name, before)
        early, so_far_kept = may_be_early and sighting.early, kept.get((report, day))
        detail = (so_far_kept or NOT_DUE) if early else " ".join(filter(None, [detail, so_far_kept])) or None
        results.append(Fetched(day, report.stem, outcome, wanted[report][day], detail, early))
    return _one_load_report_is_enough(results)


def _ingest(
    warehouse: Warehouse, paths: Sequence[Path], sightings: Iterable[Sighting], progress: Progress
) -> list[FileResult]:
    fetched = {
        each.posting.sha256: Posted(each.posting.download.receipt.posted_at, each.monthly_zip)
        for each in sightings
        if each.posting
    }
    with _named(warehouse, paths):
        return ingest_files(warehouse, paths, only_new=True, fetched=fetched, progress=progress).files


def _named(warehouse: Warehouse, paths: Iterable[Path]) -> AbstractContextManager[None]:
    """Every worker reads a bucket's log, and the path of one worker's cache would mean nothing to the others."""
    root = warehouse.root
    return called({path: path.relative_to(root.local).as_posix() for path in paths if root.remote})


def _keep_so_far(
    warehouse: Warehouse, postings: Postings, sightings: Mapping[tuple[Report, date], Sighting]
) -> dict[tuple[Report, date], str]:
    """Gives a sentence for each. It comes last, so that a failure here costs no finished report its retries."""
    said = {}
    for (report, day), sighting in sightings.items():
        if report.stamp != "interval end" or sighting.posting:
            continue
        if day_start(day) <= time.time() < day_start(day + ONE_DAY) and (
            cause := postings.running(report, day, sighting)
        ):
            said[report, day] = f"Nothing of it is kept for flash: {cause}."
        elif download := sighting.so_far:
            with _named(warehouse, [download.path]):
                sound, said[report, day] = keep_download(warehouse, download.path, day, int(download.receipt.asked_at))
            sighting.early &= sound
    return said


def _ingested(file: FileResult, known: bool) -> tuple[Outcome, str | None]:
    if file.outcome == "refused":
        return "refused", f"{file.name}: {file.detail}"
    if file.outcome in ("set aside", "passed over"):
        return "unfinished", file.detail
    warnings = " ".join([file.detail] * (file.detail == OLDER_POSTING) + file.warnings) or None
    return "unchanged" if file.outcome == "unchanged" else "corrected" if known else "ingested", warnings


def _not_new(sighting: Sighting, name: str, before: History) -> tuple[Outcome, str | None]:
    failures = "".join(f"{failure}. " for failure in sighting.failures)
    if failures and not sighting.confirmed:
        return "failed", f"{failures}Fetch it again later."
    if sighting.posting is None and sighting.unfinished:
        return "unfinished", f"It is not whole: {sighting.unfinished}. Fetch it again later."
    if sighting.posting is None and name in before.daily_files:
        return "unchanged", "Its daily file was fetched before. The site has no copy now, so no correction would show."
    if sighting.posting is None:
        return "missing", "The site does not have it."
    if sighting.posting.sha256 in before.retracted:
        return "unchanged", "These bytes were retracted, so they are not applied again. To use them, ingest the file."
    if sighting.posting.sha256 not in before.ever:
        return "unchanged", OLDER_POSTING
    if before.newest.get(name, sighting.posting.sha256) != sighting.posting.sha256:
        return "unchanged", "A later file replaced these bytes, and still counts. To go back to them, ingest the file."
    return "unchanged", f"{failures}A correction there would not be seen." if failures else None


def _one_load_report_is_enough(results: Sequence[Fetched]) -> list[Fetched]:
    """Either gives a share of a zone's load. Only `pal` gives its shape, and the other is then not needed."""
    stems = [report.stem for report in LOAD_REPORTS]
    arrived = defaultdict(set)
    for result in results:
        if result.report in stems and result.needed and result.outcome in ARRIVED:
            arrived[result.market_day].add(result.report)
    return [
        replace(result, needed=False)
        if result.report in stems and result.outcome not in ARRIVED and arrived[result.market_day]
        else result
        for result in results
    ]

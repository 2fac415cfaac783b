"""Finds the newest whole posting of each day of one report and month, in the month's zip or in a daily file."""

import hashlib
import time
import zipfile
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path

from nysettle.fetch.download_checks import csv_fault, why_unfinished, zip_fault
from nysettle.fetch.history import History
from nysettle.fetch.reports import Report
from nysettle.fetch.site import Check, Failed, Site
from nysettle.market.calendar import HOUR, NEW_YORK, ONE_DAY, day_start
from nysettle.warehouse.downloads import Download, Downloads

RECENT = timedelta(days=10)
"""NYISO keeps daily files for about a week."""
_MOST_OLD_DAYS = 10


@dataclass(frozen=True)
class Posting:
    download: Download
    member: str | None
    sha256: str


@dataclass
class Sighting:
    """What the site has of one report for one day."""

    posting: Posting | None = None
    unfinished: str | None = None
    failures: list[str] = field(default_factory=list)
    confirmed: bool = False
    """The site has answered for a whole posting just now, so this is not only an earlier download."""
    so_far: Download | None = None
    """A daily file that is not whole."""
    early: bool = False
    """The site has no more of it than it can have by now."""
    monthly_zip: str | None = None
    """Its name, if the site has it or once had."""

    def offer(self, download: Download, member: str | None, content: bytes, fault: str | None, fresh: bool) -> None:
        if fault:
            self.unfinished, self.so_far = fault, None if member else download
            return
        self.confirmed |= fresh
        if self.posting is None or download.receipt.posted_at >= self.posting.download.receipt.posted_at:
            self.posting = Posting(download, member, hashlib.sha256(content).hexdigest())


class Postings:
    def __init__(self, site: Site, downloads: Downloads, history: History) -> None:
        self._site, self._downloads, self._history = site, downloads, history

    def look(self, report: Report, days: Sequence[date], advance: Callable[[], None]) -> dict[date, Sighting]:
        """`days` are of one month."""
        sightings = {day: Sighting() for day in days}
        now = time.time()
        for day in days:
            if now < day_start(day - ONE_DAY if report.day_ahead else day + ONE_DAY):
                sightings[day].unfinished = "it is too early" if report.day_ahead else "the day has not ended"
                sightings[day].early = True
        due = {day: sighting for day, sighting in sightings.items() if not sighting.unfinished}
        if due:
            self._monthly(report, due)
        lacking = [day for day, sighting in due.items() if not sighting.confirmed]
        for day, sighting in sightings.items():
            if day in due:
                # An old day's own file is unlikely to be there, so a month that is missing whole is not asked for.
                worth_asking = now < day_start(day + RECENT) or (day in lacking and len(lacking) <= _MOST_OLD_DAYS)
                self._daily(report, day, sighting, worth_asking)
                absent = not (sighting.posting or sighting.unfinished or sighting.failures)
                sighting.early = absent and report.day_ahead and now < _day_ahead_due(day)
            advance()
        return sightings

    def _monthly(self, report: Report, due: dict[date, Sighting]) -> None:
        name = report.monthly(min(due))
        kept = self._downloads.kept(name)
        usable = kept if kept and not _too_soon(kept, report, max(due)) else None
        fresh = self._ask(name, usable, zip_fault, due.values())
        known = kept is not None or name in self._history.zips
        for sighting in due.values():
            sighting.monthly_zip = name if fresh or known else None
            # Daily files expire, but NYISO keeps its zips.
            if known and not fresh and not sighting.failures:
                sighting.failures.append("The monthly zip: it was fetched before, and the site no longer has it")
        if not (download := fresh or kept):
            return
        with zipfile.ZipFile(download.path) as archive:
            members = {member.rpartition("/")[2].lower(): member for member in archive.namelist()}
            for day, sighting in due.items():
                if member := members.get(report.member(day).lower()):
                    content = archive.read(member)
                    if fault := csv_fault(content):
                        sighting.failures.append(f"The day's file in the monthly zip: {fault}")
                    else:
                        sighting.offer(download, member, content, _fault(download, content, report, day), bool(fresh))

    def _daily(self, report: Report, day: date, sighting: Sighting, worth_asking: bool) -> None:
        name = report.daily(day)
        kept = self._downloads.kept(name)
        # What is not whole may have been cut off on its way here, so the site must not be asked only for changes.
        if kept and _fault(kept, kept.path.read_bytes(), report, day):
            kept = None
        fresh = self._ask(name, kept, csv_fault, [sighting]) if worth_asking else None
        if download := fresh or kept:
            content = download.path.read_bytes()
            sighting.offer(download, None, content, _fault(download, content, report, day), bool(fresh))

    def running(self, report: Report, day: date, sighting: Sighting) -> str | None:
        """Downloads what there is so far of a day that has not ended. Gives the cause, if it could not."""
        try:
            sighting.so_far = self._site.get(report.daily(day), None, csv_fault)
        except Failed as cause:
            sighting.early = False
            return str(cause)
        # Until an hour has finished, there is nothing to miss.
        sighting.early = bool(sighting.so_far) or time.time() < day_start(day) + HOUR
        return None if sighting.so_far else "the site does not have it"

    def _ask(self, name: str, kept: Download | None, check: Check, sightings: Collection[Sighting]) -> Download | None:
        try:
            return self._site.get(name, kept, check)
        except Failed as cause:
            for sighting in sightings:
                sighting.failures.append(f"{'The monthly zip' if check is zip_fault else 'The daily file'}: {cause}")
            return None

    def new_files(self, report: Report, sightings: dict[date, Sighting]) -> dict[date, Path]:
        """The file to ingest for each day whose posting is new."""
        found = {day: sighting.posting for day, sighting in sightings.items() if sighting.posting}
        new = {day: posting for day, posting in found.items() if self._is_new(report.member(day), posting)}
        files = {day: posting.download.path for day, posting in new.items()}
        if zipped := {day: posting.member for day, posting in new.items() if posting.member}:
            download = new[min(zipped)].download
            with zipfile.ZipFile(download.path) as archive:
                # A zip that is new throughout goes in as it is, so that the warehouse archives it compressed.
                if sorted(archive.namelist()) != sorted(zipped.values()):
                    for day, member in zipped.items():
                        files[day] = self._downloads.unpack(download, report.member(day), archive.read(member))
        return files

    def _is_new(self, name: str, posting: Posting) -> bool:
        older = self._history.has_later(name, posting.download.receipt.posted_at)
        return posting.sha256 not in self._history.ever and not older


def _day_ahead_due(day: date) -> float:
    """NYISO posts a day's day-ahead prices by 11:00 on the day before."""
    before = day - ONE_DAY
    return datetime(before.year, before.month, before.day, 11, tzinfo=NEW_YORK).timestamp()


def _too_soon(download: Download, report: Report, day: date) -> bool:
    return not report.day_ahead and download.receipt.asked_at < day_start(day + ONE_DAY)


def _fault(download: Download, content: bytes, report: Report, day: date) -> str | None:
    if _too_soon(download, report, day):
        return "it was downloaded before the day ended"
    return why_unfinished(content, report, day, download.receipt.end_proven)

"""Tells a whole file from an error page, a cut-off download and a day that is still running."""

import io
import re
import zipfile
from datetime import date, datetime, time, timedelta

from nysettle.fetch.reports import Report
from nysettle.ingest.stamps import ADVISORY_SECONDS
from nysettle.ingest.unpack.archives import ZIP_ERRORS

_HEADER = re.compile(rb'(\xef\xbb\xbf)?"?Time Stamp"?,', re.IGNORECASE)
_STAMP = re.compile(rb'^"?(\d\d?)/(\d\d?)/(\d{4}) (\d\d?):(\d\d)(?::(\d\d))?', re.MULTILINE)
_TAIL_BYTES = 400_000
"""Enough for the last two stamps of a generator report."""
_LAST_STAMP = {
    "hour beginning": timedelta(hours=23),
    "interval start": timedelta(hours=23, minutes=55),
    "interval end": timedelta(hours=24),
}
_LAST_STAMP_WITH_GAPS = {**_LAST_STAMP, "interval start": timedelta(hours=24, seconds=-ADVISORY_SECONDS)}
_WEB_PAGE = "the site sent a web page instead"


def zip_fault(content: bytes) -> str | None:
    if content.lstrip().startswith(b"<"):
        return _WEB_PAGE
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if archive.testzip() is None:
                return None
    except ZIP_ERRORS:
        pass
    return "the zip is damaged or cut off"


def csv_fault(content: bytes) -> str | None:
    if not _HEADER.match(content):
        return _WEB_PAGE if content.lstrip().startswith(b"<") else "it is not one of NYISO's reports"
    if not content.endswith(b"\n") and content.rpartition(b"\n")[2].count(b",") < content.partition(b"\n")[0].count(
        b","
    ):
        return "it ends in the middle of a row"
    return None


def why_unfinished(content: bytes, report: Report, day: date, end_proven: bool = True) -> str | None:
    """Goes by the file's last rows. An ingest checks all the others.

    Load files have gaps of their own, but one at the very end may be a cut, unless the whole file is known to be here.
    """
    may_have_gaps = end_proven and not report.prices
    tail = content[-_TAIL_BYTES:]
    rows = _STAMP.findall(tail)
    if not rows:
        return "it has no rows"
    earlier = next((row for row in reversed(rows) if row != rows[-1]), rows[-1])
    try:
        last, before = _moment(rows[-1]), _moment(earlier)
    except ValueError:
        return "its last rows have no valid time"
    reached = last - datetime.combine(day, time())
    if not (_LAST_STAMP_WITH_GAPS if may_have_gaps else _LAST_STAMP)[report.stamp] <= reached <= timedelta(hours=24):
        return f"it stops at {last:%Y-%m-%d %H:%M}"
    if report.stamp == "interval end" and (last - before).total_seconds() >= ADVISORY_SECONDS:
        return "it ends with advisory 15-minute prices"
    if not may_have_gaps and rows.count(rows[-1]) < rows.count(earlier):
        return "its last stamp lacks some locations"
    return None


def _moment(stamp: tuple[bytes, ...]) -> datetime:
    month, day, year, hour, minute, second = (int(part or 0) for part in stamp)
    return datetime(year, month, day, hour, minute, second)

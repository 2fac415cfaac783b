"""What the log tells of NYISO's site. Unlike the downloads, it is the same on every machine."""

from collections.abc import Iterable, Mapping

from nysettle.warehouse.records import Ingest


def _report_name(file_name: str) -> str:
    """Such as `20240715damlbmp_zone.csv`, wherever the file lay."""
    return file_name.rpartition("/")[2].lower()


def posting_times(live: Iterable[Ingest]) -> dict[str, float]:
    """For each daily report that was fetched, when the site posted the newest copy that still counts."""
    times: dict[str, float] = {}
    for ingest in live:
        for file in ingest.files if ingest.fetched else ():
            if posted := ingest.fetched.get(file.sha256):
                name = _report_name(file.name)
                times[name] = max(posted.at, times.get(name, posted.at))
    return times


def is_superseded(times: Mapping[str, float], file_name: str, posted_at: float) -> bool:
    """True if a later posting of that report counts."""
    return posted_at < times.get(_report_name(file_name), posted_at)

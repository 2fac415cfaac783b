"""Tells a URL from a path, so that none becomes a local folder."""

import os
import re

from nysettle.market.errors import UsageError

# A `Path` keeps only one of a URL's two slashes.
URL = re.compile(r"\s*([a-z][a-z0-9+.-]+):/+(.*)", re.IGNORECASE | re.DOTALL)


def is_url(place: str | os.PathLike[str]) -> bool:
    """
    >>> from pathlib import Path
    >>> is_url("ftp://host/books"), is_url(Path("s3://bucket/books")), is_url("./s3:/books"), is_url("a:b")
    (True, True, False, False)
    """
    return URL.match(os.fspath(place)) is not None


def check_local_input(place: str | os.PathLike[str]) -> None:
    _refuse_url(place, "read. Copy the file to this machine, and name it there. For NYISO's own, run nysettle fetch.")


def check_local_output(place: str | os.PathLike[str]) -> None:
    _refuse_url(place, "written. Name a path on this machine. To put tables in a bucket, run nysettle publish.")


def _refuse_url(place: str | os.PathLike[str], rest: str) -> None:
    # Only its start is shown, since the rest may hold a password.
    if url := URL.match(os.fspath(place)):
        raise UsageError(f"{url[1]}://… is a URL, where no file can be {rest}")

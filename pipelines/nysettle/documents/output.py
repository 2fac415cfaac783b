"""Files written for the user. Each appears whole under its name, or the older file of that name stays as it was."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from nysettle.market.calendar import in_dates
from nysettle.market.errors import UsageError
from nysettle.warehouse.files import make_folder, sync
from nysettle.warehouse.own_files import belongs_to_warehouse
from nysettle.warehouse.reads import check_reads


@contextmanager
def output_file(path: Path) -> Iterator[Path]:
    """Gives a scratch path to write to, which takes the place of `path` if the block ends without an error."""
    target = path.expanduser().resolve()
    if target.exists() and not target.is_file():
        raise UsageError(f"{path} is {'a folder' if target.is_dir() else 'not an ordinary file'}. Name a file.")
    if belongs_to_warehouse(target):
        raise UsageError(f"{path} is among the files that a warehouse keeps for itself. Name another place.")
    make_folder(target.parent)
    # A folder, since writers leave side files of their own when they fail.
    with TemporaryDirectory(dir=target.parent, prefix=".nysettle-") as scratch:
        unfinished = Path(scratch) / "unfinished"
        yield unfinished
        check_reads()
        sync(unfinished)
        unfinished.replace(target)
    sync(target.parent)


def write_output(path: Path, content: str | bytes) -> None:
    with output_file(path) as unfinished:
        unfinished.write_bytes(content.encode() if isinstance(content, str) else content)


def file_stem(name: str) -> str:
    """A user's name as part of a file's name. One that has to change gets a digest, so that no two collide.

    >>> file_stem("true-up-1"), file_stem("../O'Brien")
    ('true-up-1', 'O_Brien-c97d89')
    """
    stem = re.sub(r"[^\w-]+", "_", name).strip("_-")[:48]
    if name and stem == name:
        return name
    return f"{stem or '_'}-{hashlib.sha256(name.encode(errors='surrogateescape')).hexdigest()[:6]}"


def default_stem(what: str, period: str, participants: Sequence[str]) -> str:
    """
    >>> default_stem("report", "2025-07-01..2025-07-15", ["ACME"])
    'report-2025-07-01_2025-07-15-ACME'
    """
    whose = [file_stem("+".join(participants))] if participants else []
    return "-".join([what, in_dates(period).replace("..", "_"), *whose])

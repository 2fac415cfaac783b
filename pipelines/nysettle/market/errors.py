"""Errors that are the user's to fix. The command line prints them without a traceback."""

import os
from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches

VIEW_LOGGER = "nysettle.views"
"""Names a user's views that fail. Any command may come upon them, in building a catalog."""


class NysettleError(Exception):
    """Something is wrong with an input or a warehouse. The message names the cause and the fix."""


class UsageError(NysettleError):
    """An argument, option or setting is wrong."""


class Damaged(NysettleError):
    """A stored file is missing, or is not what the log says."""


class StorageError(NysettleError):
    """A bucket cannot be reached, or refuses. It says nothing of any file, and may pass."""


class FileWarning(UserWarning):
    """How a file was read, where that may not be what its author meant. The command line prints each."""


def system_fault(error: OSError) -> str:
    where = f" ({os.fsdecode(error.filename)})" if isinstance(error.filename, str | bytes) else ""
    return f"{error.strerror or error}{where}. Nothing is lost: mend that, and run the command again."


def nearest(word: str, known: Iterable[str]) -> str:
    """A sentence that suggests the known words nearest to `word`, or nothing if none is near."""
    by_folded = {name.casefold(): name for name in known}
    matches = get_close_matches(word.casefold(), by_folded, n=3)
    return f" Did you mean {' or '.join(repr(by_folded[match]) for match in matches)}?" if matches else ""


def listed(names: Sequence[str], most: int = 10) -> str:
    """The first few names, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def require_participants(names: Iterable[str], known: Collection[str]) -> None:
    """A slip in a name would pass for an empty book."""
    for name in (name for name in names if name not in known):
        some = f" The warehouse has {listed([*map(repr, sorted(known))])}." * bool(known)
        raise UsageError(f"There is no participant {name!r}.{nearest(name, sorted(known)) or some}")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"

"""Sets one log beside another, and copies what the other lacks. A commit that is whole is never replaced."""

import re
from collections.abc import Sequence

from nysettle.market.errors import NysettleError
from nysettle.market.threads import in_parallel
from nysettle.warehouse.commit_files import LOG, commit_key
from nysettle.warehouse.format_file import FORMAT_FILE, encode_format, stored_format
from nysettle.warehouse.log_file import is_sealed
from nysettle.warehouse.state import State
from nysettle.workflows.backups.copier import AT_ONCE, Copier, Outcome, digest

_COMMIT = re.compile(rf"{LOG}/([0-9]{{8}})\.json")


def commits_held(copier: Copier, ours: Sequence[bytes]) -> dict[int, bool]:
    """For each whole commit that is at the destination, whether it is the source's commit of that number."""
    copier.list_dest([LOG])

    def same(number: int) -> bool | None:
        key = commit_key(number)
        if 0 < number <= len(ours) and copier.held(key) == digest(ours[number - 1]):
            return True
        return False if is_sealed(copier.dest.read(key)) else None

    numbers = [int(found[1]) for entry in copier.dest.entries(LOG) if (found := _COMMIT.fullmatch(entry.key))]
    compared = zip(numbers, in_parallel(same, numbers, AT_ONCE), strict=True)
    return {number: is_same for number, is_same in compared if is_same is not None}


def copy_commits(copier: Copier, ours: Sequence[bytes], held: dict[int, bool]) -> None:
    """In order, so that what a kill leaves is an older log."""
    dest = copier.dest
    for number, content in enumerate(ours, 1):
        key = commit_key(number)
        if held.get(number):
            copier.outcomes[key] = Outcome()
        elif dest.create(key, content):
            copier.outcomes[key] = copier.written(key, content)
        elif not is_sealed(dest.read(key)):
            copier.outcomes[key] = copier.write(key, content)
        else:
            raise NysettleError(f"{dest.name(key)} was made by another run meanwhile. Stop the jobs that write there.")


def raise_format(copier: Copier, state: State) -> None:
    needed = max((commit.format for commit in state.commits), default=1)
    enough = (stored_format(copier.dest) or 0) >= needed
    copier.outcomes[FORMAT_FILE] = Outcome() if enough else copier.write(FORMAT_FILE, encode_format(needed))

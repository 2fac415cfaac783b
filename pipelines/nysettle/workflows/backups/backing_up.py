"""`backup`: the log up to one commit, with every file that it names. It takes no lock, so jobs go on meanwhile."""

from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import islice

import polars as pl
from msgspec.structs import replace

from nysettle.market.errors import NysettleError, UsageError
from nysettle.market.notes import Note
from nysettle.market.progress import SILENT, Progress
from nysettle.market.threads import in_parallel
from nysettle.warehouse.commit_files import LOG, commit_key, commits_after
from nysettle.warehouse.commit_log import CommitLog
from nysettle.warehouse.head import record_head, recorded_head
from nysettle.warehouse.log_file import is_sealed
from nysettle.warehouse.settings import SETTINGS_FILE
from nysettle.warehouse.storage.base import Entry
from nysettle.warehouse.storage.locating import Place, storage_at
from nysettle.workflows.backups.copier import AT_ONCE, Copier, Outcome, digest, files_to_copy
from nysettle.workflows.backups.logs import commits_held, copy_commits, raise_format
from nysettle.workflows.backups.places import check_apart, check_empty
from nysettle.workflows.backups.record import Record, read_record, write_record
from nysettle.workflows.backups.users_files import FOLLOWED, has_settings, still_arriving, users_files

_NEW_PLACE = "Nothing was changed. Keep that backup, and back up to a new place."


def back_up(warehouse: Place | None, place: Place, progress: Progress = SILENT) -> tuple[pl.DataFrame, list[Note]]:
    if not str(place).strip():
        raise UsageError("Name the backup's place: a folder, or s3://bucket/prefix.")
    dest, log = storage_at(place), CommitLog(warehouse)
    check_apart(log.root, dest)
    if (record := read_record(dest)) is None:
        check_empty(dest)
        record = Record(str(log.root))
    copier = Copier(log.root, dest, record.tags)
    commits = _read_on(log, [])
    held = commits_held(copier, commits)
    _check_history(copier, record, commits, held)

    write_record(dest, replace(record, under_way=True))
    # A file leaves the inbox only after its commit. So it is either copied here, or in the log as it is read next.
    hashes, notes = _copy_users_files(copier, record)
    log.catch_up()
    _copy_stored_files(copier, log, progress)
    commits = _read_on(log, commits)
    if record.finished_at:
        raise_format(copier, log.state)
    copy_commits(copier, commits, held)
    record_head(dest, len(commits))
    # With no format, a first backup that was cut short opens as no warehouse.
    if not record.finished_at:
        raise_format(copier, log.state)
    for entry in users_files(dest):
        # What an unfinished backup copied is in no record.
        is_ours = entry.key in record.hashes or record.under_way
        if is_ours and entry.key.startswith(FOLLOWED) and entry.key not in hashes:
            dest.remove(entry.key)
    hashes |= {commit_key(number): digest(content) for number, content in enumerate(commits, 1)}
    write_record(dest, Record(str(log.root), datetime.now(UTC), len(commits), False, hashes, copier.tags))

    done = f"{dest} holds {log.root} up to commit {len(commits):,}"
    if faults := [Note("error", text) for text in copier.faults()]:
        fix = "Mend them, as nysettle verify does for stored files, and back up again."
        return copier.frame(), [*notes, *faults, Note("error", f"{done}, but for the files above. {fix}")]
    return copier.frame(), [*notes, Note("info", f"{done}. {copier.summary()}")]


def _read_on(log: CommitLog, commits: list[bytes]) -> list[bytes]:
    """The files of the commits that the state has. Later ones are the next backup's."""
    more = list(islice(commits_after(log.root, len(commits)), log.state.head - len(commits)))
    if len(commits) + len(more) < log.state.head or not all(map(is_sealed, more)):
        raise NysettleError(f"{log.root.name(LOG)} was damaged during the backup. Run: nysettle verify")
    return commits + more


def _check_history(copier: Copier, record: Record, commits: Sequence[bytes], held: dict[int, bool]) -> None:
    """The record still knows a commit that the backup itself has lost."""
    source, dest = copier.source, copier.dest
    hashes = ((number, record.hashes.get(commit_key(number)), content) for number, content in enumerate(commits, 1))
    other = [number for number, was, content in hashes if was and was != digest(content)]
    first = min([*other, *(number for number, same in held.items() if not same)], default=None)
    reached = max(record.commit, *held, recorded_head(dest))
    if first is None and reached <= len(commits):
        return
    if first and first > record.commit and not record.under_way:
        raise NysettleError(
            f"Someone has worked in the backup at {dest}: its commit {first:,} is not from {source}. {_NEW_PLACE}"
        )
    if first == 1:
        raise UsageError(f"{dest} is the backup of another warehouse, from {record.source}. {_NEW_PLACE}")
    if first and first <= len(commits):
        raise NysettleError(
            f"{source} and its backup at {dest} have different histories from commit {first:,} on. {_NEW_PLACE}"
        )
    raise NysettleError(
        f"The log of {source} ends at commit {len(commits):,}, and its backup at {dest} had reached {reached:,}. "
        "Nothing was changed. To get those commits back, run nysettle restore. Or back up to a new place."
    )


def _copy_stored_files(copier: Copier, log: CommitLog, progress: Progress) -> None:
    """`verify` may rebuild a file or remove a superseded one meanwhile. A later commit then says so."""
    done: set[tuple[str, str]] = set()
    while True:
        files = [file for file in files_to_copy(log.root, log.state) if (file.path, file.sha256) not in done]
        done |= {(file.path, file.sha256) for file in files}
        if not (failed := copier.copy_stored(files, progress)):
            return
        log.catch_up()
        named = {(file.path, file.sha256) for file in files_to_copy(log.root, log.state)}
        for file in failed:
            if (file.path, file.sha256) not in named:
                del copier.outcomes[file.path]
        if named <= done:
            return


def _copy_users_files(copier: Copier, record: Record) -> tuple[dict[str, str], list[Note]]:
    """Gives the hash of each one that the backup is to keep."""
    source = copier.source
    entries = users_files(source)
    keys, arriving = {entry.key for entry in entries}, still_arriving(source, entries)
    notes = [Note("warning", f"{source.name(key)} is changing, and is left for the next backup.") for key in arriving]
    kept = keys | {entry.key for entry in users_files(copier.dest) if not entry.key.startswith(FOLLOWED)}
    hashes = {key: sha256 for key, sha256 in record.hashes.items() if key in kept}
    if SETTINGS_FILE in hashes and SETTINGS_FILE not in keys:
        fix = f"Copy it back, or delete {copier.dest.name(SETTINGS_FILE)}."
        notes.append(Note("warning", f"{source.name(SETTINGS_FILE)} has gone, and the backup keeps its copy. {fix}"))
    ready = [entry for entry in entries if entry.key not in arriving]
    copier.list_dest(entry.key for entry in ready if "/" in entry.key and entry.key.isprintable())
    for entry, (outcome, sha256) in zip(
        ready, in_parallel(lambda entry: _copy_users_file(copier, record, entry), ready, AT_ONCE), strict=True
    ):
        copier.outcomes[entry.key.encode(errors="replace").decode()] = outcome
        if sha256:
            hashes[entry.key] = sha256
    return hashes, notes


def _copy_users_file(copier: Copier, record: Record, entry: Entry) -> tuple[Outcome, str | None]:
    source, key = copier.source, entry.key
    if not key.isprintable():
        return Outcome(fault="has a name that cannot be kept, and was not copied. Rename it."), None
    held = copier.held(key)
    if held and held == copier.known_hash(source, entry):
        return Outcome(), held
    try:
        content = source.read(key)
    except FileNotFoundError:
        return Outcome(), None
    except OSError as error:
        return Outcome(fault=f"cannot be read ({error.strerror}), and was not copied."), None
    copier.remember(source, entry, sha256 := digest(content))
    if held == sha256:
        return Outcome(), held
    if held and key == SETTINGS_FILE and not has_settings(source) and has_settings(copier.dest):
        fix = f"If you meant to empty it, delete {copier.dest.name(key)}."
        return Outcome(fault=f"is not valid or sets nothing, so the backup keeps its earlier copy. {fix}"), held
    if held and held != record.hashes.get(key) and not record.under_way:
        fix = f"If you do not want that copy, delete {copier.dest.name(key)}."
        return Outcome(fault=f"was not copied, since its copy in the backup has been changed. {fix}"), None
    return copier.write(key, content), sha256

"""`restore`: copies a backup into a new place, or into its own warehouse to mend that, and then verifies."""

from collections.abc import Iterator, Sequence

import polars as pl

from nysettle.market.calendar import NEW_YORK
from nysettle.market.errors import NysettleError, UsageError, counted
from nysettle.market.notes import Note
from nysettle.market.progress import SILENT, Progress
from nysettle.warehouse.commit_files import commit_key, commits_after
from nysettle.warehouse.commit_log import FORMAT_FILE
from nysettle.warehouse.head import head_marks, record_head
from nysettle.warehouse.inventory import stored_files
from nysettle.warehouse.log_file import NewerFormat, decode_commit
from nysettle.warehouse.settings import SETTINGS_FILE
from nysettle.warehouse.state import State
from nysettle.warehouse.storage.base import Storage
from nysettle.warehouse.storage.locating import Place, locate, storage_at
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.backups.copier import Copier, Outcome, digest, files_to_copy
from nysettle.workflows.backups.logs import commits_held, copy_commits, raise_format
from nysettle.workflows.backups.places import check_apart
from nysettle.workflows.backups.record import RECORD, Record, read_record
from nysettle.workflows.backups.users_files import sets_nothing, users_files
from nysettle.workflows.starting import make_inbox
from nysettle.workflows.verifying import verify_warehouse

_NEW_PLACE = "Nothing was changed. Restore into a new place, with -w."
_MOST_PROBLEMS = 20


def restore_backup(
    place: Place, warehouse: Place | None, progress: Progress = SILENT
) -> tuple[pl.DataFrame, list[Note]]:
    if not str(place).strip():
        raise UsageError("Name the backup's place: a folder, or s3://bucket/prefix.")
    source, target = storage_at(place), locate(warehouse)
    check_apart(source, target)
    record = read_record(source)
    commits, state = _read_log(source, record)
    copier = Copier(source, target, {})
    held = commits_held(copier, commits)
    _check_target(copier, state, held)

    as_recorded = record and _is_as_recorded(record, commits)
    notes = [*_about(source, record, commits), *_copy_users_files(copier, record if as_recorded else None)]
    copier.copy_stored(files_to_copy(source, state), progress)
    # Before the commits, so that what a kill leaves is refused, and never taken for an older warehouse.
    record_head(target, len(commits))
    raise_format(copier, state)
    copy_commits(copier, commits, held)

    restored = Warehouse(warehouse, may_be_behind=True)
    make_inbox(target)
    verified = verify_warehouse(restored, progress=progress)
    notes += [Note("error", text) for text in copier.faults()]
    for problem in verified.problems[:_MOST_PROBLEMS]:
        then = "It has been rebuilt." if problem.rebuilt else problem.detail
        notes.append(Note("error", f"{target.name(problem.file)} ({problem.holds}) is {problem.problem}. {then}"))
    notes.append(Note("info", f"Restored {target} up to commit {len(commits):,}. {copier.summary()}"))
    return copier.frame(), [*notes, *verified.notes(recomputing=False), *_about_settings(restored)]


def _read_log(source: Storage, record: Record | None) -> tuple[list[bytes], State]:
    """It writes nothing, since a backup may be read-only. A copy of a warehouse will do, though it has no record."""
    if record and not record.finished_at:
        raise NysettleError(f"The backup at {source} was never finished. Run nysettle backup again, or use another.")
    reached = max(head_marks(source).values(), default=0)
    commits, state = [], State()
    try:
        for content in commits_after(source, 0):
            state.apply(decode_commit(content))
            commits.append(content)
    except NewerFormat:
        raise NysettleError(f"A later nysettle wrote the backup at {source}. Upgrade nysettle.") from None
    except (FileNotFoundError, ValueError, KeyError):
        reached = state.head + 1
    if not (record or reached or commits or source.entry(FORMAT_FILE)):
        raise UsageError(f"There is no backup at {source}. Name the place that nysettle backup wrote.")
    if record and _agrees(record, commits):
        reached = max(reached, record.commit)
    if state.head < reached:
        raise NysettleError(
            f"{source.name(commit_key(state.head + 1))} is missing or damaged, so this backup would bring older "
            "figures back. Nothing was changed. Back up to it again, which mends it, or use another."
        )
    return commits, state


def _agrees(record: Record, commits: Sequence[bytes]) -> bool:
    return all(record.hashes.get(commit_key(n)) == digest(each) for n, each in enumerate(commits[: record.commit], 1))


def _is_as_recorded(record: Record, commits: Sequence[bytes]) -> bool:
    return not record.under_way and record.commit == len(commits) and _agrees(record, commits)


def _check_target(copier: Copier, state: State, held: dict[int, bool]) -> None:
    source, target = copier.source, copier.dest
    if target.entry(RECORD):
        raise UsageError(
            f"{target} is itself a backup, and -w names where to restore to. If it has become your warehouse, delete "
            f"{target.name(RECORD)}."
        )
    first = min((number for number, same in held.items() if not same), default=None)
    if first and first > state.head and (state.head or first > 1):
        newer = counted(max(held) - state.head, "commit")
        raise NysettleError(f"{target} has newer work than the backup at {source}: {newer} more. {_NEW_PLACE}")
    if first and first > 1:
        raise NysettleError(f"{target} has other work than the backup at {source}, from commit {first:,}. {_NEW_PLACE}")
    # Where a whole log is lost, only the files show whose it was.
    files = stored_files(state)
    has_no_log = not held and max(head_marks(target).values(), default=0) and any(file.part for file in files)
    if first or (
        has_no_log and not any(target.entry(file.path) for file in files if file.role in ("input", "published"))
    ):
        raise UsageError(f"{target} holds another warehouse than the backup at {source}. {_NEW_PLACE}")


def _about(source: Storage, record: Record | None, commits: Sequence[bytes]) -> Iterator[Note]:
    if not (record and record.finished_at):
        return
    when = f"{record.finished_at.astimezone(NEW_YORK):%Y-%m-%d %H:%M %Z}"
    yield Note("info", f"This backup of {record.source} is from {when}. Send again any files that came after that.")
    if record.under_way:
        yield Note("warning", f"A later backup to {source} did not finish. What it had copied is restored too.")
    elif not _is_as_recorded(record, commits):
        yield Note("warning", f"Someone has worked in {source} since that backup. Their work is restored too.")


def _copy_users_files(copier: Copier, record: Record | None) -> Iterator[Note]:
    """The target's own stay, since they may be newer."""
    source, target = copier.source, copier.dest
    keys = [entry.key for entry in users_files(source)]
    for key in sorted(record.hashes.keys() - {*keys, *map(commit_key, range(record.commit + 1))}) if record else ():
        if not target.entry(key):
            copier.outcomes[key] = Outcome(fault="is missing from the backup.")
    for key in keys:
        try:
            sha256, held = digest(content := source.read(key)), copier.held(key)
        except OSError as error:
            copier.outcomes[key] = Outcome(fault=f"cannot be read ({error.strerror}), and was not copied.")
            continue
        wanted = record.hashes.get(key, sha256) if record else sha256
        outcome = Outcome()
        if held is None or (held not in (sha256, wanted) and key == SETTINGS_FILE and sets_nothing(target)):
            outcome, held = copier.write(key, content), sha256
        if held == sha256 != wanted:
            outcome = outcome._replace(
                fault=f"has changed since the backup. Check {target.name(key)} before you go on."
            )
        elif held != wanted:
            yield Note("warning", f"{target.name(key)} differs from the backup's, and was left as it is.")
        copier.outcomes[key] = outcome


def _about_settings(restored: Warehouse) -> Iterator[Note]:
    """Those that still name the old place, or would let a trial copy act as the real one."""
    try:
        settings = restored.settings
    except UsageError as error:
        yield Note("error", str(error))
        return
    if restored.home and restored.home.rstrip("/") != str(restored.root):
        fix = "If this copy is mounted elsewhere, change that setting and run: nysettle status"
        yield Note("warning", f"The setting home makes plain DuckDB read {restored.home}. {fix}")
    if settings.publish or settings.webhook.url or settings.ping != type(settings.ping)():
        fix = "If this copy is only a trial, take those out before you run a job on it."
        yield Note("notice", f"Its settings still say where to publish, or whom to tell. {fix}")

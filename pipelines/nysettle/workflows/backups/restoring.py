"""`restore`: copies a backup into a new place, or into its own warehouse to mend that, and then verifies."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import polars as pl

from nysettle.market.calendar import NEW_YORK
from nysettle.market.errors import NysettleError, UsageError, counted, listed
from nysettle.market.notes import Note
from nysettle.market.progress import SILENT, Progress
from nysettle.warehouse.commit_files import commit_key, commits_after
from nysettle.warehouse.commit_log import CommitLog
from nysettle.warehouse.format_file import FORMAT_FILE
from nysettle.warehouse.head import record_head, recorded_head
from nysettle.warehouse.inventory import stored_files
from nysettle.warehouse.log_file import NewerFormat, decode_commit, link_to
from nysettle.warehouse.settings import SETTINGS_FILE
from nysettle.warehouse.state import State
from nysettle.warehouse.storage.base import Storage
from nysettle.warehouse.storage.locating import Place, locate, storage_at
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.backups.copier import Copier, Outcome, digest, files_to_copy
from nysettle.workflows.backups.logs import commits_held, copy_commits, raise_format
from nysettle.workflows.backups.places import check_apart
from nysettle.workflows.backups.record import RECORD, Record, read_record
from nysettle.workflows.backups.users_files import FOLLOWED, sets_nothing, users_files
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
    mending = bool(held or recorded_head(target))
    newer = _check_target(copier, state, held, mending)
    if newer and commits:
        _check_sequel(copier, commits)

    as_recorded = record and _is_as_recorded(record, commits)
    notes = [] if newer else list(_about(source, record, commits))
    notes += _copy_users_files(copier, record if as_recorded else None, mending)
    if not newer:
        copier.copy_stored(files_to_copy(source, state), progress)
        # Before the commits, so that what a kill leaves is refused, and never taken for an older warehouse.
        record_head(target, len(commits))
    raise_format(copier, state)
    copy_commits(copier, commits, held)
    done = f"Restored {target} up to commit {len(commits):,}."
    if newer:
        _mend_only(copier, CommitLog(warehouse, may_be_behind=True), newer, progress)
        done = f"Mended {target}, and kept its {counted(newer, 'newer commit')}."

    restored = Warehouse(warehouse, may_be_behind=True)
    make_inbox(target)
    verified = verify_warehouse(restored, progress=progress)
    notes += [Note("error", text) for text in copier.faults()]
    for problem in verified.problems[:_MOST_PROBLEMS]:
        then = "It has been rebuilt." if problem.rebuilt else problem.detail
        notes.append(Note("error", f"{target.name(problem.file)} ({problem.holds}) is {problem.problem}. {then}"))
    notes.append(Note("info", f"{done} {copier.summary()}"))
    return copier.frame(), [*notes, *verified.notes(recomputing=False), *_about_settings(restored)]


def _mend_only(copier: Copier, log: CommitLog, newer: int, progress: Progress) -> None:
    """By the target's own `log`, since its newer commits may have given a file other bytes."""
    source, target, state = copier.source, copier.dest, log.state
    copier.copy_stored([file for file in stored_files(state) if source.entry(file.path)], progress)
    if all(outcome == Outcome() for outcome in copier.outcomes.values()):
        if log.lost_commits:
            raise NysettleError(
                f"The backup at {source} is older than the {counted(log.lost_commits, 'commit')} that {target} has "
                "lost. Nothing was changed. Use a later backup, or run: nysettle verify --accept-loss"
            )
        raise NysettleError(
            f"{target} has newer work than the backup at {source}: {counted(newer, 'commit')} more. It lacks nothing "
            f"that the backup has. {_NEW_PLACE}"
        )
    raise_format(copier, state)


def _read_log(source: Storage, record: Record | None) -> tuple[list[bytes], State]:
    """It writes nothing, since a backup may be read-only. A copy of a warehouse will do, though it has no record."""
    if record and not record.finished_at:
        raise NysettleError(f"The backup at {source} was never finished. Run nysettle backup again, or use another.")
    reached = recorded_head(source)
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


def _check_target(copier: Copier, state: State, held: dict[int, bool], mending: bool) -> int:
    """Gives how many commits the target has beyond the backup's."""
    source, target = copier.source, copier.dest
    if target.entry(RECORD):
        raise UsageError(
            f"{target} is itself a backup, and -w names where to restore to. If it has become your warehouse, delete "
            f"{target.name(RECORD)}."
        )
    first = min((number for number, same in held.items() if not same), default=None)
    other = first is not None and first <= max(state.head, 1)
    if other and first != 1:
        raise NysettleError(f"{target} has other work than the backup at {source}, from commit {first:,}. {_NEW_PLACE}")
    # Where the commits that they would share are lost, only the files show whose it was.
    files = stored_files(state)
    unproven = mending and not any(held.values()) and any(file.part for file in files)
    if other or (
        unproven and not any(target.entry(file.path) for file in files if file.role in ("input", "published"))
    ):
        raise UsageError(f"{target} holds another warehouse than the backup at {source}. {_NEW_PLACE}")
    return max(held) - state.head if first else 0


def _check_sequel(copier: Copier, commits: Sequence[bytes]) -> None:
    """The commits at which the two parted may be the very ones that are damaged."""
    source, target = copier.source, copier.dest
    with suppress(FileNotFoundError, ValueError, NewerFormat):
        if decode_commit(target.read(commit_key(len(commits) + 1))).follows not in ("", link_to(commits[-1])):
            raise NysettleError(
                f"{target} has other work than the backup at {source}, and went on from it. {_NEW_PLACE}"
            )


def _about(source: Storage, record: Record | None, commits: Sequence[bytes]) -> Iterator[Note]:
    if not (record and record.finished_at):
        return
    when = f"{record.finished_at.astimezone(NEW_YORK):%Y-%m-%d %H:%M %Z}"
    yield Note("info", f"This backup of {record.source} is from {when}. Send again any files that came after that.")
    if record.under_way:
        yield Note("warning", f"A later backup to {source} did not finish. What it had copied is restored too.")
    elif not _is_as_recorded(record, commits):
        yield Note("warning", f"Someone has worked in {source} since that backup. Their work is restored too.")


def _copy_users_files(copier: Copier, record: Record | None, mending: bool) -> Iterator[Note]:
    """The target's own stay, since they may be newer. In one that is being mended, so may a file's absence be."""
    source, target = copier.source, copier.dest
    keys = [entry.key for entry in users_files(source)]
    for key in sorted(record.hashes.keys() - {*keys, *map(commit_key, range(record.commit + 1))}) if record else ():
        if not target.entry(key):
            copier.outcomes[key] = Outcome(fault="is missing from the backup.")
    withdrawn = [key for key in keys if mending and key.startswith(FOLLOWED) and not target.entry(key)]
    if withdrawn:
        names = listed(list(map(source.name, withdrawn)), 5)
        yield Note("warning", f"These have gone from {target}, and are not put back: {names}. Copy any that you need.")
    for key in sorted(set(keys) - set(withdrawn)):
        try:
            sha256, held = digest(content := source.read(key)), copier.held(key)
        except OSError as error:
            copier.outcomes[key] = Outcome(fault=f"cannot be read ({error.strerror}), and was not copied.")
            continue
        wanted = record.hashes.get(key, sha256) if record else sha256
        outcome = Outcome()
        fresh = not mending and key == SETTINGS_FILE and held not in (None, sha256, wanted) and sets_nothing(target)
        if held is None or fresh:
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

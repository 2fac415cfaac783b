"""`verify`: checks every stored file against its hash, rebuilds what can be derived, and can compute days again."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import get_args

import polars as pl

from nysettle.market.calendar import STANDING, describe_days
from nysettle.market.errors import NysettleError, UsageError, counted
from nysettle.market.notes import Note
from nysettle.market.progress import SILENT, Progress
from nysettle.market.threads import in_parallel
from nysettle.warehouse.catalog import refresh_catalog
from nysettle.warehouse.commit_files import commit_key
from nysettle.warehouse.commit_log import until_committed
from nysettle.warehouse.inventory import Role, StoredFile, damage, leftovers, stored_files
from nysettle.warehouse.parts import as_stored, is_same, read_parts, rewrite_part
from nysettle.warehouse.records import Commit
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.recompute import Recomputer, why_lost


@dataclass(frozen=True)
class Problem:
    file: str
    holds: str
    problem: str
    rebuilt: bool = False
    detail: str | None = None


@dataclass
class Verification:
    files: int
    problems: list[Problem] = field(default_factory=list)
    recomputed: int = 0
    """Days."""
    cleared: int = 0
    """Files that killed runs had left."""
    given_up: int = 0
    """Lost commits."""

    def frame(self) -> pl.DataFrame:
        texts = dict.fromkeys(("file", "holds", "problem"), pl.String)
        return pl.DataFrame(map(vars, self.problems), schema={**texts, "rebuilt": pl.Boolean, "detail": pl.String})

    def notes(self, *, recomputing: bool) -> Iterator[Note]:
        if self.given_up:
            yield Note(
                "warning",
                f"The warehouse goes on without {counted(self.given_up, 'commit')}. Ingest again the files that came "
                "after its last one, which the view commits shows, and settle. Version numbers will be used again.",
            )
        if self.cleared:
            yield Note("info", f"Removed {counted(self.cleared, 'file')} that interrupted runs had left.")
        done = f"Checked {counted(self.files, 'file')}"
        done += f", and computed {counted(self.recomputed, 'day')} again" * recomputing
        if self.problems:
            mended = sum(problem.rebuilt for problem in self.problems)
            yield Note("held", f"{done}: {counted(len(self.problems), 'problem')}, of which {mended:,} mended.")
        else:
            yield Note("info", f"{done}: all is whole.")


def verify_warehouse(
    warehouse: Warehouse,
    *,
    recompute: Collection[date] = (),
    repair: bool = True,
    accept_loss: bool = False,
    progress: Progress = SILENT,
) -> Verification:
    """For the days of `recompute`, the archive is read and settled again, and must give the current version's rows."""
    if accept_loss and not repair:
        raise UsageError("--accept-loss changes the warehouse, and --check-only does not. Give one of them.")
    given_up = warehouse.accept_loss() if accept_loss else 0
    files = sorted(stored_files(warehouse.state), key=lambda file: get_args(Role).index(file.role))
    result, recomputer = Verification(len(files), given_up=given_up), Recomputer(warehouse)
    why_not = "To rebuild it, leave out --check-only."
    if warehouse.lost_commits:
        # What the lost commits named would look like leftovers, too.
        repair, why_not = False, "It is not rebuilt while the log is behind."
        lost = commit_key(warehouse.state.head + 1)
        result.problems.append(Problem(lost, "the newest commits", "missing", detail=warehouse.loss()))
    progress.start("Checking", len(files), "files")
    for file, found in zip(files, in_parallel(lambda file: damage(warehouse.root, file), files), strict=True):
        if found:
            failure = _rebuild(warehouse, recomputer, file) if repair else why_not
            result.problems.append(Problem(file.path, _holds(warehouse, file), found, not failure, failure))
        progress.advance()
    days = [day for day in recompute if day in warehouse.state.days and warehouse.state.days[day].history]
    if days:
        broken = {problem.file for problem in result.problems if not problem.rebuilt}
        behind = [
            file
            for file in _behind(warehouse, files, days)
            if file.path not in broken and not recomputer.was_read_otherwise(file)
        ]
        result.problems += _differences(warehouse, recomputer, behind, days, progress)
        result.recomputed = len(days)
    if repair:
        with warehouse.locked():
            for key in leftovers(warehouse.root, {file.path for file in stored_files(warehouse.state)}):
                warehouse.root.remove(key)
                result.cleared += 1
        if all(problem.rebuilt for problem in result.problems):
            refresh_catalog(warehouse, force=True)
    return result


def _holds(warehouse: Warehouse, file: StoredFile) -> str:
    if file.part:
        return file.part.table + ("" if file.part.days[0] == STANDING else f", {describe_days(file.part.days)}")
    sources = (source for ingest in warehouse.state.commits[file.commit - 1].ingests for source in ingest.files)
    return next(source.original or source.name for source in sources if source.archive == file.path)


@until_committed
def _rebuild(warehouse: Warehouse, recomputer: Recomputer, file: StoredFile) -> str | None:
    """Why the file could not be rebuilt, if it could not."""
    if file.role == "unfinished":
        return "Only flash reads it. Fetch or ingest that day's report again."
    try:
        rows = recomputer.rows(file)
    except NysettleError as cause:
        return str(cause)
    # The checks of a day are not its figures, and a later release may run other ones.
    if file.part is None or (rows.height != file.part.rows and file.part.table != "checks"):
        return "What it is derived from now gives another number of rows. Restore it from a backup."
    if recomputer.was_read_otherwise(file) and not (
        is_same(file.part, rows) or recomputer.agrees_with_a_version(file, rows)
    ):
        return "An earlier nysettle read its file, and this one may read it otherwise. Restore it from a backup."
    with warehouse.locked():
        # Another release of Polars writes the same rows as other bytes.
        if (sha256 := rewrite_part(warehouse.root, file.part, rows)) != file.sha256:
            warehouse.commit(Commit(at=datetime.now(UTC), rebuilt={file.path: sha256}))
    return None


def _behind(warehouse: Warehouse, files: Sequence[StoredFile], days: Sequence[date]) -> list[StoredFile]:
    """The files of the days' current versions, and the input files that those were settled from."""
    current = [warehouse.state.days[day].history[-1] for day in days]
    published = {part.path for run in current for part in run.parts if part.table != "checks"}
    used = {number for run in current for number in run.version.ingests}
    wanted = {STANDING, *days}
    inputs = {
        p.path for number in used for p in warehouse.state.ingests[number][0].parts if wanted.intersection(p.days)
    }
    return [file for file in files if file.path in inputs or file.path in published]


def _differences(
    warehouse: Warehouse,
    recomputer: Recomputer,
    files: Sequence[StoredFile],
    days: Collection[date],
    progress: Progress,
) -> Iterator[Problem]:
    progress.start("Computing again", len(files), "files")
    for file in files:
        if (part := file.part) is None:
            continue
        try:
            stored = read_parts(warehouse.root, [part])
            again = recomputer.published(file.commit)[part.table] if file.role == "published" else recomputer.rows(file)
        except NysettleError as cause:
            yield Problem(file.path, _holds(warehouse, file), "not recomputed", detail=str(cause))
            continue
        if lost := recomputer.lost_rules(file.commit):
            # A file holds a batch of days, and the others can still be checked.
            stored, again = (rows.filter(~pl.col("market_day").is_in(list(lost))) for rows in (stored, again))
            if current := [day for day in lost if day in days and part in warehouse.state.days[day].history[-1].parts]:
                holds = f"{part.table}, {describe_days(current)}"
                yield Problem(file.path, holds, "not recomputed", detail=why_lost([lost[day] for day in current]))
        if file.role == "input":
            # A column that its table gained later was spare when the file was read.
            stored, again = (as_stored(part.table, rows, part.added) for rows in (stored, again))
        # Which of two equal rows was kept is no difference.
        stored, again = (rows.drop("file", "row", strict=False).sort(pl.all()) for rows in (stored, again))
        if not stored.equals(again):
            apart = pl.concat([stored.unique(), again.unique()]).filter(pl.struct(pl.all()).is_unique()).height
            detail = f"Computed again, {apart:,} rows are on one side only. It was left as it is: please report this."
            yield Problem(file.path, _holds(warehouse, file), "differs", detail=detail)
        progress.advance()

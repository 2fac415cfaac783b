"""Keeps `settlement.duckdb` current, without ever waiting for an analyst who has it open.

A reader blocks DuckDB's writer, so a catalog is never written twice: a new one is built, and a link is swapped to it.
A user's own views go into a copy, which the link names. Reports read the original, so no view of hers bears on them.
"""

import hashlib
import shutil
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import nysettle_schemas
from nysettle import tariff
from nysettle.market.errors import NysettleError, listed
from nysettle.market.resources import sql_files
from nysettle.warehouse.commit_log import CommitLog
from nysettle.warehouse.files import make_folder, sync, temporary_name
from nysettle.warehouse.user_views.folder import ViewFile, tell_failures, view_files

CATALOG = "settlement.duckdb"
_KEPT = 3
_WITH_USERS_VIEWS = ".views.duckdb"


@cache
def _release() -> str:
    """What views are made from. The models are hashed unread, since to import them takes longer than most commands."""
    folders = (Path(package.__path__[0]) for package in (nysettle_schemas, tariff))
    sources = (path.read_text("utf-8") for folder in folders for path in sorted(folder.rglob("*.py")))
    return hashlib.sha256("".join([version("nysettle"), *sql_files(), *sources]).encode()).hexdigest()


def _stamp(warehouse: CommitLog, files: Sequence[ViewFile]) -> str:
    """What a catalog was built from. Its views hold absolute paths, so a moved warehouse needs a new one."""
    # The last commit's time tells apart two logs of one length, as when a backup is restored over newer work.
    basis = (
        warehouse.root.local,
        [commit.at for commit in warehouse.state.commits[-1:]],
        _release(),
        *_plugins(warehouse),
    )
    built_for = repr((*basis, *files)).encode()
    return f"{warehouse.state.head:08}-{hashlib.sha256(built_for).hexdigest()[:12]}"


def _plugins(warehouse: CommitLog) -> Iterator[object]:
    """Their declarations say which days are stale. A function's address would differ in every process."""
    for charge in warehouse.state.plugins.charges:
        yield [callable(value) or value for value in vars(charge).values()]


def is_current(warehouse: CommitLog) -> bool:
    link = warehouse.root.local / CATALOG
    if not (link.is_symlink() and link.exists()):
        return False
    return link.readlink().name.startswith(_stamp(warehouse, view_files(warehouse.root)))


def without_users_views(catalog: Path) -> Path:
    return catalog.with_name(catalog.name.replace(_WITH_USERS_VIEWS, ".duckdb"))


def with_users_views(warehouse: CommitLog, catalog: Path, files: Sequence[ViewFile]) -> Path:
    """A copy of a new catalog that has them; with no files, that catalog itself."""
    if not files:
        return catalog
    from nysettle.warehouse.user_views.creating import add_to_catalog

    copy = shutil.copyfile(catalog, catalog.with_suffix(_WITH_USERS_VIEWS))
    tell_failures(warehouse, add_to_catalog(copy, files))
    return copy


def refresh_catalog(warehouse: CommitLog, *, force: bool = False) -> Path:
    link = warehouse.root.local / CATALOG
    if force or not is_current(warehouse):
        with warehouse.locked():
            if force or not is_current(warehouse):
                _swap(warehouse, link)
    return link


@contextmanager
def preparing_catalog() -> Iterator[None]:
    """Loads what the next refresh needs, beside the work. Left to the end, it would keep the other cores idle."""

    def load() -> None:
        from nysettle.warehouse.views import empty_catalog

        empty_catalog()

    # If this fails, so will the refresh, which says why.
    with ThreadPoolExecutor(1) as pool:
        pool.submit(load)
        yield


def mend_catalog(warehouse: CommitLog) -> None:
    """Lets any command mend a warehouse that was moved, copied or restored.

    It gives way to a writer, who will do the same. A failure is left to the commands that need the catalog.
    """
    if warehouse.state.head and not is_current(warehouse):
        _refuse_unknown_data(warehouse)
        with suppress(OSError, NysettleError), warehouse.locked(wait=False):
            refresh_catalog(warehouse)


def _refuse_unknown_data(warehouse: CommitLog) -> None:
    """A catalog is current only for the code that built it, so the first command of any other code comes here."""
    if grown := [part for commit in warehouse.state.commits for part in commit.parts() if part.beyond_format_1]:
        from nysettle_schemas.tables import PARQUET_TABLES

        unknown = {f"the table {part.table}" for part in grown if part.table not in PARQUET_TABLES} or {
            f"the column {part.table}.{name}"
            for part in grown
            for name in part.added - PARQUET_TABLES[part.table].columns().keys()
        }
        if unknown:
            raise NysettleError(
                f"The warehouse at {warehouse.root} has {listed(sorted(unknown))}, which this nysettle does not know. "
                "Use the nysettle that wrote it, or a later one."
            )


def _swap(warehouse: CommitLog, link: Path) -> None:
    from nysettle.warehouse.views import build_catalog

    _refuse_unknown_data(warehouse)
    folder = warehouse.root.local / "catalogs"
    make_folder(folder)
    files = view_files(warehouse.root)
    plain = folder / f"{_stamp(warehouse, files)}-{uuid.uuid4().hex[:8]}.duckdb"
    build_catalog(warehouse, plain)
    target = with_users_views(warehouse, plain, files)
    for path in {plain, target}:
        sync(path)
    sync(folder)
    unfinished = temporary_name(link)
    try:
        unfinished.symlink_to(target.relative_to(warehouse.root.local))
        unfinished.replace(link)
    finally:
        unfinished.unlink(missing_ok=True)
    sync(warehouse.root.local)
    # A reader may have followed the link and not yet opened its target, so the last few stay.
    for old in sorted(set(map(without_users_views, folder.iterdir())) - {plain})[:-_KEPT]:
        old.unlink(missing_ok=True)
        old.with_suffix(_WITH_USERS_VIEWS).unlink(missing_ok=True)

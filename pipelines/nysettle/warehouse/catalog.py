"""Keeps `settlement.duckdb` current, without ever waiting for an analyst who has it open.

A reader blocks DuckDB's writer, so a catalog is never written twice: a new one is built, and a link is swapped to it.
A bucket has no catalog. Each of its clients builds one in its cache, when it first needs one.
"""

import shutil
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from nysettle.market.errors import NysettleError
from nysettle.warehouse.catalog_names import (
    CATALOG,
    CATALOGS,
    current_catalog,
    name_for,
    name_with_users_views,
    without_users_views,
    write_ahead_log,
)
from nysettle.warehouse.commit_log import CommitLog
from nysettle.warehouse.files import make_folder, sync, temporary_name
from nysettle.warehouse.unknown_data import refuse_unknown_data
from nysettle.warehouse.user_views.folder import ViewFile, tell_failures, view_files

_KEPT = 3


def refresh_catalog(warehouse: CommitLog, *, force: bool = False) -> None:
    if warehouse.root.remote or not (force or _is_out_of_date(warehouse)):
        return
    with warehouse.locked():
        while force or _is_out_of_date(warehouse):
            head = warehouse.state.head
            replace_catalog(warehouse, view_files(warehouse.root))
            # Where locks do not hold, that may have taken the place of a newer one.
            warehouse.catch_up()
            if warehouse.state.head == head:
                return
            force = False


def _is_out_of_date(warehouse: CommitLog) -> bool:
    return current_catalog(warehouse, view_files(warehouse.root)) is None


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
    """Lets any command mend a warehouse that was moved, copied or restored, or whose catalog was edited.

    It gives way to a writer, who will do the same. A catalog is current only for the code that built it, so the first
    command of any other code looks here for data that it does not know.
    """
    if warehouse.root.remote:
        refuse_unknown_data(warehouse)
    elif warehouse.state.head and not warehouse.lost_commits and _is_out_of_date(warehouse):
        refuse_unknown_data(warehouse)
        with suppress(OSError, NysettleError), warehouse.locked(wait=False):
            refresh_catalog(warehouse)


def replace_catalog(warehouse: CommitLog, files: Sequence[ViewFile]) -> Path:
    """Builds a catalog of the state as it is, and links to it."""
    refuse_unknown_data(warehouse)
    top = warehouse.root.local
    make_folder(folder := top / CATALOGS)
    try:
        target = _build(warehouse, folder, files)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(top / CATALOG)) from None
    sync(folder)
    with _scratch_beside(link := top / CATALOG) as unfinished:
        unfinished.symlink_to(target.relative_to(top))
        # Older DuckDB keeps an analyst's unsaved changes beside the link, and would replay them into the new catalog.
        write_ahead_log(link).unlink(missing_ok=True)
        unfinished.replace(link)
    sync(top)
    _remove_old(folder, without_users_views(target))
    return target


def _build(warehouse: CommitLog, folder: Path, files: Sequence[ViewFile]) -> Path:
    from nysettle.warehouse.views import build_catalog

    with _scratch_beside(folder / CATALOG) as built:
        build_catalog(warehouse, built)
        sync(built)
        plain = built.replace(name_for(built, warehouse, files))
    if not files:
        return plain
    from nysettle.warehouse.user_views.creating import add_to_catalog

    with _scratch_beside(plain) as built:
        tell_failures(warehouse, add_to_catalog(warehouse, shutil.copyfile(plain, built), files))
        sync(built)
        return built.replace(name_with_users_views(built, plain))


@contextmanager
def _scratch_beside(path: Path) -> Iterator[Path]:
    try:
        yield (scratch := temporary_name(path))
    finally:
        for each in (scratch, write_ahead_log(scratch)):
            with suppress(OSError):
                each.unlink()


def _remove_old(folder: Path, newest: Path) -> None:
    """A reader may have followed the link and not yet opened its target, so the last few stay."""
    builds = defaultdict(list)
    for path in (path for path in folder.iterdir() if not path.name.startswith(".")):
        builds[without_users_views(path)].append(path)
    for old in sorted(builds.keys() - {newest})[:-_KEPT]:
        for path in builds[old]:
            path.unlink(missing_ok=True)

"""A catalog's name says what it was built from, and has its hash. So one that is old, or was edited, is never used.

A user's own views go into a copy, which the link names. Reports read the original, so no view of hers bears on them.
"""

import hashlib
import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import nysettle_schemas
from nysettle import tariff
from nysettle.market.resources import sql_files
from nysettle.warehouse.commit_log import CommitLog
from nysettle.warehouse.files import file_sha256
from nysettle.warehouse.user_views.folder import ViewFile

CATALOG, CATALOGS = "settlement.duckdb", "catalogs"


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
        warehouse.home or warehouse.root.local,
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


def _seal(catalog: Path) -> str:
    return file_sha256(catalog)[:16]


def name_for(built: Path, warehouse: CommitLog, files: Sequence[ViewFile]) -> Path:
    """No name is used twice, so no write-ahead log that an analyst left can meet a later catalog."""
    return built.with_name(f"{_stamp(warehouse, files)}-{uuid.uuid4().hex[:8]}-{_seal(built)}.duckdb")


def name_with_users_views(built: Path, plain: Path) -> Path:
    return plain.with_suffix(f".views-{_seal(built)}.duckdb")


def without_users_views(catalog: Path) -> Path:
    return catalog.with_name(f"{catalog.name.partition('.')[0]}.duckdb")


def write_ahead_log(catalog: Path) -> Path:
    return catalog.with_name(f"{catalog.name}.wal")


def _is_untouched(catalog: Path) -> bool:
    with suppress(OSError):
        return not os.path.lexists(write_ahead_log(catalog)) and catalog.stem.endswith(f"-{_seal(catalog)}")
    return False


def current_catalog(warehouse: CommitLog, files: Sequence[ViewFile]) -> Path | None:
    """What the link leads to, if that shows this very state, and nobody has written to it."""
    link = warehouse.root.local / CATALOG
    try:
        target = link.parent / CATALOGS / link.readlink().name
    except OSError:
        return None
    if not target.name.startswith(_stamp(warehouse, files)) or os.path.lexists(write_ahead_log(link)):
        return None
    sound = link.resolve() == target.resolve() and all(map(_is_untouched, {target, without_users_views(target)}))
    return target if sound else None

"""`_manifest.json`, which other programs read: add fields with defaults, and never change or remove one."""

import hashlib
import re
from datetime import date, datetime
from decimal import Decimal

from msgspec import Struct, json

from nysettle.warehouse.state import State

MANIFEST = "_manifest.json"
SOURCES = "sources.yml"
NO_MONTH = "all"
_TABLE_FILE = re.compile(r"[a-z][a-z0-9_]*/(all|(?!0000)[0-9]{4}-(0[1-9]|1[0-2]))\.parquet")


class File(Struct, frozen=True, omit_defaults=True):
    sha256: str
    rows: int
    etag: str | None = None
    """On S3, its tag when it was seen to have that hash. This spares a download."""


class Day(Struct, frozen=True):
    version: int | None
    status: str
    reason: str | None


class OpenDoubt(Struct, frozen=True):
    market_day: date
    check_name: str
    subject: str
    detail: str
    at_stake_usd: Decimal | None


class Origin(Struct, frozen=True, kw_only=True):
    """Which figures a run publishes."""

    label: str | None
    commit: int
    commit_id: str


class Manifest(Origin, frozen=True, kw_only=True):
    published_at: datetime
    release: str
    months: dict[str, int]
    """The commit as of which each month is shown. It is older than `commit` for a month outside the last period."""
    days: dict[date, Day]
    open_doubts: list[OpenDoubt]
    files: dict[str, File]
    built_from: dict[str, str] = {}
    """A digest of all that a view or its month was made from, and of the files that it made, if any."""


class Draft(Origin, frozen=True, kw_only=True):
    """The files that a run is about to write. They are its own, even if it is killed before its manifest."""

    files: list[str]


def commit_id(state: State, number: int) -> str:
    """Tells apart two logs of one length. It is empty if this log has no such commit."""
    if not 0 < number <= state.head:
        return ""
    return hashlib.sha256(f"{number} {state.commits[number - 1].at.isoformat()}".encode()).hexdigest()[:16]


def file_key(view: str, month: str) -> str:
    return f"{view}/{month}.parquet"


def view_and_month(key: str) -> tuple[str, str]:
    view, _, name = key.partition("/")
    return view, name.removesuffix(".parquet")


def is_table_file(key: str) -> bool:
    """Anyone may have edited a manifest, so none of its other names is ever used as a path.

    >>> [is_table_file(key) for key in ("charges/2024-07.parquet", "../all.parquet", "/tmp/all.parquet", "a/b.parquet")]
    [True, False, False, False]
    """
    return _TABLE_FILE.fullmatch(key) is not None


def encode(record: Origin) -> bytes:
    return json.format(json.encode(record), indent=1) + b"\n"

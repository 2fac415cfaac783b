"""What the log holds. These are the warehouse's format: add fields with defaults, and never change or remove one."""

import hashlib
from datetime import date, datetime
from typing import Literal

from msgspec import Struct, json

from nysettle.market.file_settings import FileSettings
from nysettle.market.options import Options, PriceKind
from nysettle.tariff.prices.rules import HOURLY
from nysettle.tariff.revisions import DayContents, beyond_format_1
from nysettle_schemas.formats import FORMAT_1

FORMAT = 2
"""The latest. A warehouse stays at 1 until it has a commit that needs more."""


class Part(Struct, frozen=True, omit_defaults=True):
    """An immutable Parquet file. It holds rows of one table, for days of one month."""

    table: str
    path: str
    sha256: str
    rows: int
    days: tuple[date, ...]
    reach: int = 0
    """The most midnights that one of its rows crosses."""
    added: tuple[str, ...] = ()
    """Its columns that format 1 does not store. Readers give its table's other such columns their defaults."""

    @property
    def beyond_format_1(self) -> bool:
        return bool(self.added) or self.table not in FORMAT_1


class IngestedFile(Struct, frozen=True, omit_defaults=True):
    """A table read from a file, a zip's member or a sheet."""

    number: int
    """What its rows have in their `file` column."""
    name: str
    sha256: str
    archive: str
    table: str
    rows: int
    first_day: date | None = None
    last_day: date | None = None
    original: str = ""
    """The name of the file on the disk, which is the one in the archive."""
    sheet: str = ""
    modified: float = 0
    reading: str = ""
    """A digest of the settings and the mapping that it was read with, if any."""
    added: tuple[str, ...] = ()
    """Its columns that format 1 does not store. An earlier release passed over these."""


class Ingest(Struct, frozen=True, omit_defaults=True):
    number: int
    files: tuple[IngestedFile, ...]
    parts: tuple[Part, ...]
    rosters: tuple[Part, ...] = ()
    """Who and where its rows are about. Equal rosters share a file."""
    kind: PriceKind | None = None
    settings: FileSettings = FileSettings()
    """With `kind`, what its files were read with."""


class Version(Struct, frozen=True, omit_defaults=True):
    market_day: date
    version: int
    options: Options
    rules: int
    """The highest of its rules' revisions."""
    as_of: int
    """The last commit of the log that its inputs were read from."""
    ingests: tuple[int, ...]
    digests: dict[str, str]
    """A digest of the day's values in each input table that had rows."""
    lacks: tuple[str, ...] = ()
    """Which of `DA` and `base_points` rows it had none of, though a position may yet prove to need them."""
    filled_gaps: bool = False
    revisions: dict[str, int] | None = None
    """The rules that it was settled with. Format 1's release recorded neither these nor `kinds`."""
    kinds: tuple[str, ...] | None = None
    """Those of its positions."""

    @property
    def contents(self) -> DayContents:
        kinds = None if self.kinds is None else frozenset(self.kinds)
        return DayContents(frozenset(self.digests), kinds, self.options.scope)

    @property
    def bare(self) -> bool:
        """True if it has no prices."""
        return not HOURLY.bears_on(self.contents)

    @property
    def fingerprint(self) -> str:
        """Two versions with one fingerprint have the same lines."""
        later = beyond_format_1(self.revisions or {})
        basis = self.digests, self.options.scope, self.filled_gaps, self.rules, *([later] if later else [])
        return hashlib.sha256(json.encode(basis, order="sorted")).hexdigest()[:32]


class CheckResult(Struct, frozen=True, omit_defaults=True):
    check_name: str
    severity: Literal["error", "warning"]
    passed: bool
    detail: str | None = None


class Attempt(Struct, frozen=True):
    """A settle of one day that published nothing."""

    market_day: date
    status: Literal["waiting", "refused"]
    reason: str
    options: Options
    checks: tuple[CheckResult, ...]


class Dispute(Struct, frozen=True):
    """Days on which a refused file gave one position or TCC to two holders."""

    holding: str
    first_day: date
    last_day: date
    reason: str


class Commit(Struct, frozen=True, omit_defaults=True):
    """One atomic change to the warehouse."""

    at: datetime
    ingest: Ingest | None = None
    retracted: tuple[int, ...] = ()
    touched: dict[str, tuple[date, ...]] = {}
    """For each input table, the days whose rows may have changed."""
    counted: tuple[Part, ...] = ()
    """The rows that now count, for touched days on which ingests compete."""
    changed: dict[date, tuple[str, ...]] = {}
    """For each touched published day, all the tables that now differ from those of its version."""
    disputes: dict[str, tuple[Dispute, ...]] = {}
    refusals: dict[str, tuple[str, ...]] = {}
    """For each table whose refusals change, the files that were refused when one was last given."""
    versions: tuple[Version, ...] = ()
    published: tuple[Part, ...] = ()
    attempts: tuple[Attempt, ...] = ()
    confirmed: tuple[date, ...] = ()
    """Days that were settled again and found to need no new version."""
    estimates: dict[date, bool] = {}
    """Days whose last settle made no new version, and differed from it in `--estimate`."""
    labels: dict[str, dict[date, int]] = {}
    """For each label, the version of each day that it is put on."""
    audits: tuple[Part, ...] = ()
    rebuilt: dict[str, str] = {}
    """The new hash of each file that was damaged, and was derived again."""

    def parts(self) -> tuple[Part, ...]:
        inputs = (*self.ingest.parts, *self.ingest.rosters) if self.ingest else ()
        return *inputs, *self.counted, *self.published, *self.audits

    @property
    def format(self) -> int:
        """The earliest format whose release reads it rightly."""
        grown = any(part.beyond_format_1 for part in self.parts())
        return 2 if grown or any(beyond_format_1(version.revisions or {}) for version in self.versions) else 1

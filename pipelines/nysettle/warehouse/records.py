"""What the log holds. These are the warehouse's format: add fields with defaults, and never change or remove one."""

import hashlib
from datetime import date, datetime
from typing import Literal

from msgspec import Struct, json, to_builtins

from nysettle.market.file_settings import FileSettings
from nysettle.market.options import Options, PriceKind
from nysettle.tariff.prices.rules import HOURLY
from nysettle.tariff.revisions import DayContents, beyond_format_1
from nysettle.tariff.rights import UNPAID
from nysettle.warehouse.doubt_records import Acceptance, Claim, Doubt, Refusal, Suspicion
from nysettle_schemas.formats import FORMAT_1

FORMAT = 2
"""The latest. A warehouse stays at 1 until it has a commit that needs more."""
READER = 4
"""Raise it when some file would be read otherwise than before, or refused."""
_UNITS_OF_FORMAT_1 = (None, "MWh", "kWh", "Wh", "MW", "kW")
_SETTINGS_OF_FORMAT_1 = {
    *("stamps", "hour_25", "interval_minutes", "time_zone", "date_order", "decimal_mark", "unit"),
    *("ignore", "mappings", "mapping", "match", "table", "columns", "constants"),
}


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
    hubs: bool = False
    """True if it has a position of that kind, which format 1 lacks."""

    @property
    def beyond_format_1(self) -> bool:
        return bool(self.added) or self.hubs or self.table not in FORMAT_1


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
    """Its time on the disk, which only format 1's release went by."""
    reading: str = ""
    """A digest of the settings and the mapping that it was read with, if any."""
    added: tuple[str, ...] = ()
    """Its columns that format 1 does not store. An earlier release passed over these."""
    from_columns: bool = False
    """True for tags that are columns of a file of positions or TCCs."""
    traders: tuple[str, ...] = ()
    """For a blotter, what its columns such as Trader and Book hold, each as `heading=value`."""


class Clearing(Struct, frozen=True):
    """Earlier ingests' rows that go, though no row replaces them."""

    table: str
    claims: tuple[Claim, ...]


class Posted(Struct, frozen=True):
    """What the site had when a daily report was fetched."""

    at: float
    """When it posted those bytes, in seconds since the epoch."""
    monthly_zip: str | None = None
    """The name of the report's zip for that month, if it had one."""


class Ingest(Struct, frozen=True, omit_defaults=True):
    number: int
    files: tuple[IngestedFile, ...]
    parts: tuple[Part, ...]
    rosters: tuple[Part, ...] = ()
    """Who and where its rows are about. Equal rosters share a file."""
    kind: PriceKind | None = None
    settings: FileSettings = FileSettings()
    """With `kind`, what its files were read with."""
    reader: int = 0
    """The `READER` that read them. Under 0, a row replaces the whole of any row that it overlaps."""
    whole_days: bool = False
    cleared: tuple[Clearing, ...] = ()
    suspicions: tuple[Suspicion, ...] = ()
    named: dict[int, tuple[int, ...]] = {}
    """By earlier ingest, the numbers of its files that this one skipped as unchanged."""
    fetched: dict[str, Posted] = {}
    """By their SHA-256, the files that `fetch` brought."""

    @property
    def beyond_format_1(self) -> bool:
        settings = to_builtins(self.settings)
        return bool(self.cleared) or any(
            each.keys() - _SETTINGS_OF_FORMAT_1 or each.get("unit") not in _UNITS_OF_FORMAT_1
            for each in (settings, *settings.get("mappings", {}).values())
        )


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
    plugins: dict[str, dict[str, int]] = {}
    """By plugin, those of its `revisions` that are that plugin's charges."""
    unpaid_rights: bool | None = None
    """Whether a right that is no TCC was in force. Releases that paid those as TCCs did not record it."""

    @property
    def pays_every_right(self) -> bool:
        return self.unpaid_rights is None

    @property
    def contents(self) -> DayContents:
        kinds = None if self.kinds is None else frozenset(self.kinds)
        tables = frozenset(self.digests).union(UNPAID.about if self.unpaid_rights else ())
        return DayContents(tables, kinds, self.options.scope, self.options.tariff)

    @property
    def bare(self) -> bool:
        """True if it has no prices."""
        return not HOURLY.bears_on(self.contents)

    @property
    def fingerprint(self) -> str:
        """Two versions with one fingerprint have the same lines."""
        later = beyond_format_1(self.revisions or {})
        more = [*([later] if later else []), *({self.options.tariff} - {"2008"}), *filter(None, [self.plugins])]
        basis = self.digests, self.options.scope, self.filled_gaps, self.rules, *more
        return hashlib.sha256(json.encode(basis, order="sorted")).hexdigest()[:32]


class CheckResult(Struct, frozen=True, omit_defaults=True):
    check_name: str
    severity: Literal["error", "warning"]
    passed: bool
    detail: str | None = None


class Attempt(Struct, frozen=True, omit_defaults=True):
    """A settle of one day that published nothing."""

    market_day: date
    status: Literal["waiting", "refused"]
    reason: str
    options: Options
    checks: tuple[CheckResult, ...]
    doubts: tuple[Doubt, ...] = ()
    """Those that held it back under `strict`."""


class Dispute(Struct, frozen=True):
    """Days on which a refused file gave one position or TCC to two holders."""

    holding: str
    first_day: date
    last_day: date
    reason: str


class Unfinished(Struct, frozen=True):
    """The finished hours of a real-time report whose day has not come whole. No day is settled from them."""

    table: str
    market_day: date
    part: Part | None
    """None once they are withdrawn, or the finished report has taken their place."""
    zones: bool = True
    """False for the generator report."""
    ingests: tuple[int, ...] = ()
    """Those that its copies came with. To retract one withdraws the hours."""
    lifts: tuple[int, ...] = ()
    """The refusals of earlier copies, by number. They stay open, but no longer bear on these hours."""

    @property
    def report(self) -> tuple[str, date, bool]:
        return self.table, self.market_day, self.zones

    @classmethod
    def nothing(cls, report: tuple[str, date, bool]) -> "Unfinished":
        table, day, zones = report
        return cls(table, day, None, zones)


class Author(Struct, frozen=True):
    user: str
    host: str
    release: str
    command: str


class Announcing(Struct, frozen=True):
    """A stage in telling one audience of the versions in some commits."""

    audience: str
    run: str
    stage: Literal["claimed", "made", "failed"]
    commits: tuple[int, ...]


class Commit(Struct, frozen=True, omit_defaults=True):
    """One atomic change to the warehouse."""

    at: datetime
    ingest: Ingest | None = None
    retracted: tuple[int, ...] = ()
    kept: tuple[Ingest, ...] = ()
    """Files of the retracted ingests that later ones named too. Each is now part of the ingest of its number."""
    touched: dict[str, tuple[date, ...]] = {}
    """For each input table, the days whose rows may have changed."""
    counted: tuple[Part, ...] = ()
    """The rows that now count, for touched days on which ingests compete."""
    trims: bool = False
    """True if one of those is what a correction left of a longer row."""
    changed: dict[date, tuple[str, ...]] = {}
    """For each touched published day, all the tables that now differ from those of its version."""
    disputes: dict[str, tuple[Dispute, ...]] = {}
    refusals: dict[str, tuple[str, ...]] = {}
    """What format 1's release kept of refusals: by table, the files that were refused when one was last given."""
    refused: tuple[Refusal, ...] = ()
    covered: dict[int, Refusal | None] = {}
    """For each open refusal that this ingest's files bear on, by its number, what is left of it."""
    doubts: dict[date, tuple[Doubt, ...]] = {}
    """For each day whose doubts change, all those of its latest version."""
    examined: tuple[date, ...] = ()
    """Days that were settled, and searched for every kind of doubt."""
    outdated: tuple[date, ...] = ()
    """Published days whose doubts may change with this commit, though their own inputs need not."""
    reviewed: tuple[date, ...] = ()
    """Those that were then set against other days and files again."""
    accepted: Acceptance | None = None
    versions: tuple[Version, ...] = ()
    published: tuple[Part, ...] = ()
    charge_types: dict[str, dict[str, str | int | bool | None]] = {}
    """The rows of that view for the versions' plugins' charges, so that the views stand where a plugin is missing."""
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
    unfinished: tuple[Unfinished, ...] = ()
    """These raise no format: an earlier release passes over them and their folder, and settles the same."""
    announcing: Announcing | None = None
    """It raises no format: an earlier release passes over it, and settles the same."""
    by: Author | None = None
    """Format 1's release recorded none."""
    follows: str = ""
    """The start of the hash of the commit before it, so that two histories cannot be spliced unseen."""
    lost_commits: int = 0
    """How many the log had lost just before this one, which the user chose to do without."""

    @property
    def ingests(self) -> tuple[Ingest, ...]:
        return (*self.kept, self.ingest) if self.ingest else self.kept

    @property
    def bears_on_ingests(self) -> bool:
        """False if an ingest would store the same rows, and open the same refusals, before it and after."""
        about_files = self.refused or self.covered or self.accepted or self.disputes or self.unfinished or self.rebuilt
        return bool(self.ingests or self.retracted or about_files)

    def parts(self) -> tuple[Part, ...]:
        inputs = (part for ingest in self.ingests for part in (*ingest.parts, *ingest.rosters))
        return *inputs, *self.counted, *self.published, *self.audits

    @property
    def format(self) -> int:
        """The earliest format whose release reads it rightly. It would settle a day that a refused file holds back."""
        grown = any(part.beyond_format_1 for part in self.parts()) or any(each.beyond_format_1 for each in self.ingests)
        later = self.trims or self.kept or any(refusal.claims and refusal.holds != "never" for refusal in self.refused)
        revised = any(beyond_format_1(each.revisions or {}) or each.options.tariff != "2008" for each in self.versions)
        return 2 if grown or later or revised else 1

"""`nysettle.toml`. Every setting is optional, and a misspelt one is an error."""

import re
import tomllib
from typing import Annotated, Any, Literal

import msgspec

from nysettle.market.billing_calendar import CalendarSettings
from nysettle.market.errors import UsageError, nearest
from nysettle.market.file_settings import FileMapping, FileSettings
from nysettle.market.options import Options, Rulebook, Scope
from nysettle.warehouse import job_settings as jobs
from nysettle.warehouse.storage.base import Storage

SETTINGS_FILE = "nysettle.toml"
_FULL_PATH = re.compile(r"(/|\\\\|[A-Za-z]:[/\\])[^\x00-\x1f]*")


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    scope: Scope = "portfolio"
    tariff: Rulebook | Literal[2008] | None = None
    max_interval_seconds: Annotated[int, msgspec.Meta(ge=1, le=90_000)] = 900
    hourly_check: Literal["error", "warning"] = "error"
    strict: bool = False
    plugins: tuple[str, ...] = ()
    home: str | None = None
    publish: str | None = None
    files: FileSettings = FileSettings()
    calendar: CalendarSettings = CalendarSettings()
    fetch: jobs.FetchSettings = jobs.FetchSettings()
    nightly: jobs.NightlySettings = jobs.NightlySettings()
    true_up: jobs.TrueUpSettings = jobs.TrueUpSettings()
    audit: jobs.AuditSettings = jobs.AuditSettings()
    webhook: jobs.WebhookSettings = jobs.WebhookSettings()
    ping: jobs.PingSettings = jobs.PingSettings()

    def __post_init__(self) -> None:
        if self.home is not None and not _FULL_PATH.fullmatch(self.home):
            raise ValueError("`home` must be the full path of the warehouse's folder, such as /srv/books")

    @property
    def rulebook(self) -> Rulebook:
        """For a new day. The default stays 2008, so that older scripts keep their results."""
        return "current" if self.tariff == "current" else "2008"

    def options(self, scope: Scope, estimate: bool, tariff: Rulebook) -> Options:
        return Options(scope, estimate, self.max_interval_seconds, self.hourly_check, tariff)


def read_settings(root: Storage) -> Settings:
    return _checked(root, _parsed(root))


def read_section(root: Storage, name: str) -> Settings:
    """Only one section, even if a setting in another is wrong: the webhook must still be told of that."""
    return _checked(root, {key: value for key, value in _parsed(root).items() if key == name})


def _parsed(root: Storage) -> dict[str, Any]:
    try:
        return tomllib.loads(root.read(SETTINGS_FILE).decode("utf-8-sig"))
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (ValueError, RecursionError) as error:
        raise UsageError(
            f"{root.name(SETTINGS_FILE)} is not valid TOML in UTF-8: {error}. Correct that line."
        ) from None


def _checked(root: Storage, given: dict[str, Any]) -> Settings:
    try:
        return msgspec.convert(given, Settings)
    except msgspec.ValidationError as error:
        unknown = re.search(r"unknown field `(.*?)`(?: - at `\$\.(\w+)`)?", str(error))
        section = getattr(Settings(), unknown[2]) if unknown and unknown[2] else Settings
        section = FileMapping if "$.files.mappings[" in str(error) else section
        hint = nearest(unknown[1], getattr(section, "__struct_fields__", ())) if unknown else ""
        raise UsageError(
            f"{root.name(SETTINGS_FILE)}: {str(error).replace('$.', '')}.{hint} See the settings in docs/commands.md."
        ) from None

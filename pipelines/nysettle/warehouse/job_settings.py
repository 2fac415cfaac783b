"""The sections of `nysettle.toml` for fetching, auditing and the runs. docs/commands.md leads to each."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

WebhookFormat = Literal["plain", "slack", "teams"]


class FetchSettings(Struct, frozen=True, forbid_unknown_fields=True):
    base_url: str | None = None
    in_dags: bool = True
    generators: bool = False
    ancillary: bool = False
    timeout_seconds: Annotated[float, Meta(gt=0, le=3600)] = 30
    retries: Annotated[int, Meta(ge=0, le=20)] = 3
    pause_seconds: Annotated[float, Meta(ge=0, le=600)] = 0.5


class NightlySettings(Struct, frozen=True, forbid_unknown_fields=True):
    estimate: bool = False
    deadline_hours: Annotated[float, Meta(ge=0, le=720)] = 12
    retry_minutes: Annotated[float, Meta(gt=0, le=1440)] = 15
    lookback_days: Annotated[int, Meta(ge=0, le=366)] = 7


class TrueUpSettings(Struct, frozen=True, forbid_unknown_fields=True):
    lag_months: Annotated[tuple[Annotated[int, Meta(ge=0, le=120)], ...], Meta(min_length=1)] = (1, 4)


class AuditSettings(Struct, frozen=True, forbid_unknown_fields=True):
    fail: bool = False
    history_days: Annotated[int, Meta(ge=3, le=366)] = 28


class WebhookSettings(Struct, frozen=True, forbid_unknown_fields=True):
    url: str | None = None
    format: WebhookFormat | None = None
    published: bool = True


class PingSettings(Struct, frozen=True, forbid_unknown_fields=True):
    nightly_url: str | None = None
    backfill_url: str | None = None
    true_up_url: str | None = None

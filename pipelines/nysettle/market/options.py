"""The choices that a day is settled with."""

from typing import Literal, get_args

import msgspec

from nysettle.market.errors import UsageError

Scope = Literal["portfolio", "market"]
Rulebook = Literal["2008", "current"]
PriceKind = Literal["day-ahead", "real-time", "hourly-average"]


class Options(msgspec.Struct, frozen=True):
    scope: Scope = "portfolio"
    estimate: bool = False
    max_interval_seconds: int = 900
    hourly_check: Literal["error", "warning"] = "error"
    tariff: Rulebook = "2008"


def check_choice(name: str, value: str | None, choices: object) -> None:
    """`choices` is a `Literal`."""
    if value is not None and value not in get_args(choices):
        raise UsageError(f"{name} cannot be {value!r}. Give one of {', '.join(get_args(choices))}.")

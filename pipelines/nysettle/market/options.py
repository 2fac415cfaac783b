"""The choices that a day is settled with."""

from typing import Literal

import msgspec

Scope = Literal["portfolio", "market"]

RULES_VERSION = 1
"""Raise this with any change that can move a published figure: every published day then becomes stale."""


class Options(msgspec.Struct, frozen=True):
    scope: Scope = "portfolio"
    estimate: bool = False
    max_interval_seconds: int = 900
    hourly_check: Literal["error", "warning"] = "error"

"""The `[files]` part of `nysettle.toml`: what a file's own header and cells leave open."""

import re
from functools import cache
from typing import Annotated, Literal
from zoneinfo import available_timezones

import msgspec
from msgspec import structs

from nysettle.market.errors import nearest

Unit = Literal["MWh", "kWh", "Wh", "MW", "kW", "W"]
_FIXED_ZONE = re.compile(r"UTC|GMT|EST|EDT|[+-](0[0-9]|1[0-4]):[0-5][0-9]", re.IGNORECASE)


@cache
def _named_zones() -> set[str]:
    return {name for name in available_timezones() if "/" in name}


class Conventions(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    stamps: Literal["start", "end"] | None = None
    hour_25: Literal["repeated", "last"] | None = None
    interval_minutes: Annotated[int, msgspec.Meta(ge=1, le=60)] | None = None
    time_zone: str | None = None
    date_order: Literal["month-first", "day-first"] | None = None
    decimal_mark: Literal[".", ","] | None = None
    unit: Unit | None = None
    sum_repeats: bool | None = None
    ignore_columns: tuple[str, ...] | None = None
    """The headings of columns that only describe, whatever they seem to say."""
    statement: str | None = None
    """The name of a statement whose rows give none."""
    participant: str | None = None
    """Whose a blotter's rows are, or those of a file of TCCs or trades, if they do not say."""
    supply_sign: Literal["positive", "negative"] | None = None
    """The sign of virtual supply, in a blotter with no side."""

    def __post_init__(self) -> None:
        if self.statement is not None and not self.statement.strip():
            raise ValueError("a statement's name cannot be empty")
        name = self.participant
        if name is not None and not (name and name == name.strip() and name.isprintable()):
            raise ValueError("a participant needs a name on one line, with no space at either end")
        zone = self.time_zone
        if zone is not None and not _FIXED_ZONE.fullmatch(zone) and zone not in _named_zones():
            raise ValueError(f"{zone!r} is not a time zone. Give UTC, EST, an offset, or a name like America/Chicago")

    def over(self, others: "Conventions") -> "Conventions":
        """These, and for each that is not set, that of `others`."""
        return Conventions(*(getattr(self, name) or getattr(others, name) for name in Conventions.__struct_fields__))


class FileMapping(Conventions, frozen=True):
    """How to read one source's files."""

    match: str | None = None
    table: str | None = None
    columns: dict[str, str] = {}
    """For each heading that nysettle knows, the file's heading."""
    constants: dict[str, str | bool | int | float] = {}


class FileSettings(Conventions, frozen=True):
    ignore: tuple[str, ...] = ()
    mappings: dict[str, FileMapping] = {}
    mapping: str | None = None
    """The mapping for every file that has any of its columns, whatever its name."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mapping is not None and self.mapping not in self.mappings:
            hint = nearest(self.mapping, self.mappings)
            raise ValueError(f"there is no mapping {self.mapping!r}.{hint} Add it as [files.mappings.NAME]")

    def overridden(self, options: Conventions, mapping: str | None) -> "FileSettings":
        """With a command's options, which come before any setting and any mapping's."""
        given = msgspec.to_builtins(options)
        mappings = {name: structs.replace(each, **given) for name, each in self.mappings.items()}
        return structs.replace(self, **given, mappings=mappings, mapping=mapping or self.mapping)

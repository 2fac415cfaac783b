"""The `[files]` part of `nysettle.toml`: what a file's own header and cells leave open."""

from typing import Annotated, Literal

import msgspec

Unit = Literal["MWh", "kWh", "Wh", "MW", "kW"]


class Conventions(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    stamps: Literal["start", "end"] | None = None
    hour_25: Literal["repeated", "last"] | None = None
    interval_minutes: Annotated[int, msgspec.Meta(ge=1, le=60)] | None = None
    time_zone: str | None = None
    date_order: Literal["month-first", "day-first"] | None = None
    decimal_mark: Literal[".", ","] | None = None
    unit: Unit | None = None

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

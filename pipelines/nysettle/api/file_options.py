"""The keywords of every function that reads users' files."""

from collections.abc import Sequence
from typing import Literal, TypedDict

from nysettle.market.file_settings import Unit


class _Conventions(TypedDict, total=False):
    """What a file leaves open. Each overrides the setting of its name, under `[files]`."""

    mapping: str | None
    """Read with this mapping of nysettle.toml."""
    stamps: Literal["start", "end"] | None
    """What a column such as Time gives."""
    hour_25: Literal["repeated", "last"] | None
    """Whether autumn's hour 25 is the second 01:00, or hours count through the day."""
    interval_minutes: int | None
    """The length of intervals that have one time, from 1 to 60."""
    time_zone: str | None
    """The zone of times that name none, such as UTC."""
    date_order: Literal["month-first", "day-first"] | None
    """How to read 01/02/2024."""
    decimal_mark: Literal[".", ","] | None
    """How to read 1,234."""
    unit: Unit | None
    """The unit, if a file has none."""
    ignore_columns: Sequence[str] | None
    """The headings of columns that only describe, whatever they seem to say."""


class ReadingOptions(_Conventions, total=False):
    """With those for a trader's files."""

    participant: str | None
    """Whose a blotter is, or a file of TCCs or trades, if it does not say."""
    supply_sign: Literal["positive", "negative"] | None
    """The sign of virtual supply, in a blotter with no side."""


class StatementOptions(_Conventions, total=False):
    """Those of `reconcile`, whose own `participant` chooses lines."""

    sum_repeats: bool
    """Add up the rows that have one key."""


class FileOptions(ReadingOptions, total=False):
    """All of them. `ingest` spells this last one out, since its signature was released with it."""

    sum_repeats: bool
    """Add up the rows that have one key."""

"""One run's options for reading files, laid over the warehouse's `[files]` settings."""

from collections.abc import Mapping
from typing import Literal, get_args, get_origin, get_type_hints

import msgspec
from msgspec import structs

from nysettle.market.errors import UsageError, nearest
from nysettle.market.file_settings import Conventions
from nysettle.warehouse.store import Warehouse

OPTIONS = ("mapping", *Conventions.__struct_fields__)


def override_files(warehouse: Warehouse, options: Mapping[str, object]) -> None:
    """An option that is None or False leaves its setting alone. An ingest records the result."""
    if unknown := [name for name in options if name not in OPTIONS]:
        hint = nearest(unknown[0], OPTIONS) or f" The options for files are {', '.join(OPTIONS)}."
        raise UsageError(f"There is no option {unknown[0]!r}.{hint}")
    given = {name: value for name, value in options.items() if value is not None and value is not False}
    mapping = given.pop("mapping", None)
    for name, value in given.items():
        _check(name, value)
    try:
        conventions = msgspec.convert(given, Conventions)
        files = warehouse.settings.files.overridden(conventions, None if mapping is None else str(mapping))
    except ValueError as cause:
        raise UsageError(f"An option is wrong: {cause}.") from None
    warehouse.settings = structs.replace(warehouse.settings, files=files)


def _check(name: str, value: object) -> None:
    wanted = get_type_hints(Conventions, include_extras=True)[name]
    try:
        msgspec.convert(value, wanted)
    except msgspec.ValidationError as cause:
        choices = get_args(kind) if get_origin(kind := get_args(wanted)[0]) is Literal else ()
        fix = f"Give one of {', '.join(map(repr, choices))}" if choices else cause
        raise UsageError(f"{name} cannot be {value!r}. {fix}.") from None

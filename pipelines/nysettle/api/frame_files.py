"""Writes the frames among a function's files as Parquet, so that they are read and archived like any other file."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from nysettle.api.frames import Frame, as_table, is_frame
from nysettle.api.results import PathLike
from nysettle.ingest.faults import NoInput
from nysettle.ingest.unpack.ignored_files import check_name
from nysettle.ingest.unpack.sources import printable, stand_in
from nysettle.market.errors import NysettleError, UsageError
from nysettle.market.notes import Note
from nysettle.market.scratch import no_temporary_room, write_fault
from nysettle.warehouse.state import State
from nysettle.workflows.reading import IngestReport

if TYPE_CHECKING:
    import pyarrow as pa

_One = PathLike | Frame | Mapping[str, Frame]
Files = _One | Iterable[_One]
"""Paths, frames, and mappings from a name to a frame."""
_LONGEST_NAME = 200
_UNNAMED = r"frame-[0-9a-f]{10}"


@contextmanager
def as_files(given: Files) -> Iterator[list[Path]]:
    whole = is_frame(given) or isinstance(given, str | bytes | Mapping)
    with ExitStack() as written:
        paths = []
        for each in given if isinstance(given, Iterable) and not whole else [given]:
            if isinstance(each, str | os.PathLike):
                paths.append(Path(each))
            elif isinstance(each, Mapping):
                paths += [written.enter_context(frame_file(frame, _checked(name))) for name, frame in each.items()]
            elif is_frame(each):
                paths.append(written.enter_context(frame_file(each)))
            else:
                fix = " Add .to_frame() to a Series." * hasattr(given, "to_frame")
                raise UsageError(
                    f"Give DataFrames, or the paths of files, zips or folders, not a {type(each).__name__}.{fix}"
                )
        yield paths


@contextmanager
def frame_file(frame: object, name: str | None = None) -> Iterator[Path]:
    import pyarrow.parquet as pq

    table = as_table(frame, "The frame" if name is None else f"The frame {name!r}")
    with stand_in(name or _name_of(table)) as path:
        try:
            pq.write_table(table, path, compression="zstd")
        except OSError as error:
            if number := write_fault(error):
                raise NysettleError(f"{printable(path)} cannot be held, since {no_temporary_room(number)}") from None
            raise
        yield path


def refused_frame_notes(state: State, report: IngestReport) -> Iterator[Note]:
    """Where its rows could not be placed, only its name closes a refusal, and the next frame may have another."""
    refused = {file.name for file in report.refused if re.fullmatch(_UNNAMED, file.original)}
    for name in dict.fromkeys(each.name for each in state.refusals.open.values() if each.name in refused):
        yield Note(
            "notice",
            f"If {name} is still open once it is mended, give the good frame under that name, as in "
            f"ingest({{{name!r}: frame}}). If it is not needed: accept(subject={name!r}, why='...').",
        )


def _name_of(table: "pa.Table") -> str:
    """From its cells alone. So another frame is another file, and one with its headings mended is the same file."""
    flat = (column for column in table.columns if not column.type.num_fields)
    digests = sorted(hashlib.sha256(pl.Series(column).hash().to_numpy().tobytes()).digest() for column in flat)
    return f"frame-{hashlib.sha256(b''.join(digests)).hexdigest()[:10]}"


def _checked(name: object) -> str:
    """It must serve as a file's name, since a frame is taken out of the archive under it."""
    if not isinstance(name, str) or not name.isprintable() or len(name.encode()) > _LONGEST_NAME:
        raise UsageError(f"{name!r} cannot name a frame. Give a line of text, of up to {_LONGEST_NAME} bytes.")
    try:
        if Path(name.strip()).name in ("", ".."):
            raise NoInput("It is empty.")
        check_name(Path(name).name, ())
    except NoInput:
        raise UsageError(f"{name!r} is not a name that data could have. Give one such as 'july meter'.") from None
    return name

"""The one reader, stage by stage: unpack, load, split, recognise, reshape, parse and qualify."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from nysettle.ingest import limits
from nysettle.ingest.faults import Findings, NoInput, NoTable, Unreadable, describe
from nysettle.ingest.load.loading import load
from nysettle.ingest.load.sheets import Known, Sheet
from nysettle.ingest.parse.parsing import parse
from nysettle.ingest.qualify import qualify
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import SPARE
from nysettle.ingest.recognise.recognising import Recogniser
from nysettle.ingest.reshape.reshaping import Book, reshape
from nysettle.ingest.split import split
from nysettle.ingest.unpack.sources import Source, printable, unpack
from nysettle.market.errors import FileWarning, NysettleError
from nysettle.market.exact import MOMENT
from nysettle.market.file_settings import FileSettings
from nysettle_schemas.base import Table
from nysettle_schemas.validation import violations

_DEFAULTS = FileSettings()


def blocks_in(source: Source, known: Known) -> list[Sheet]:
    """From one file that is unpacked, the blocks to recognise."""
    if source.cause:
        raise source.cause
    blocks = [block for sheet in load(source.content, known) for block in split(sheet, known)]
    if len(blocks) > limits.MAX_SHEETS:
        raise Unreadable(f"it holds more than the limit of {limits.MAX_SHEETS} tables. Split it.")
    return blocks


def read(blocks: Mapping[int, Sheet], form: Form, book: Book) -> tuple[pl.DataFrame, Findings]:
    """From blocks of one form, by their numbers: the model's columns, `file` and `row`, with null where unreadable."""
    cells = reshape(blocks, form, book)
    rows = qualify(parse(cells), cells)
    findings, found = cells.findings, cells.findings.faults()
    # One fault may leave other rows without a time, and those must not pass for empty cells.
    unplaced = pl.col("file").is_in(found["file"].implode()) & pl.any_horizontal(False, pl.col(MOMENT).is_null())
    sound = rows if found.is_empty() else rows.filter(~unplaced).join(found, on=["file", "row"], how="anti")
    for broken in violations(form.layout.model, sound) if sound.height else ():
        findings.fault(broken.rows, broken.column, broken.message)
    for file in blocks:
        findings.notes[file][:0] = _on_columns(form)
    return rows, findings


def _on_columns(form: Form) -> list[str]:
    notes = [
        f"column {form.header[int(place)]} is read as {name.lstrip('@')}, from its cells. If it is not that, delete it."
        for name, place in form.places.items()
        if form.meanings[name].by_content and form.meanings[name].rank < SPARE
    ]
    return notes + ([f"columns that are not used: {', '.join(spare.values())}."] if (spare := form.spare()) else [])


def read_table(
    path: str | os.PathLike[str],
    model: type[Table],
    ptids: Mapping[str, int] | None = None,
    settings: FileSettings = _DEFAULTS,
) -> pl.DataFrame:
    """A file that must hold one given table: the model's columns and `row`. A fault raises; a note or doubt warns."""
    name, recogniser = printable(Path(path)), Recogniser(settings, only=model)
    try:
        sources = (source for source in unpack(Path(path)) if not isinstance(source.cause, NoInput))
        blocks = [(block, source.names) for source in sources for block in blocks_in(source, recogniser.known)]
        if len(blocks) > 1:
            blocks = [each for each in blocks if recogniser.known(each[0].header) > 1 and not each[0].hidden]
        if len(blocks) != 1:
            raise NoTable(f"it holds {len(blocks)} tables. Keep just the {model.sql_name()} table in it.")
        ((block, form),) = recogniser.recognise(*blocks[0])
    except Unreadable as cause:
        raise NysettleError(f"{name}: {cause}") from None
    rows, findings = read({0: block}, form, Book(ptids or {}))
    if refused := describe(findings.faults(), form.headings()):
        raise NysettleError(f"{name}: {refused[0]}")
    for remark in (*findings.notes[0], *(doubt.detail for doubt in findings.doubts[0])):
        warnings.warn(f"{name}: {remark}", FileWarning, stacklevel=2)
    return rows.drop("file")

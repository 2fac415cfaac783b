"""The one reader, stage by stage: unpack, load, split, recognise, reshape, parse and qualify."""

import os
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from nysettle.ingest import limits, memory
from nysettle.ingest.award_prices import purchases
from nysettle.ingest.blotter_doubts import doubt_bids
from nysettle.ingest.closing_values import as_stored
from nysettle.ingest.faults import IGNORE, Findings, NoInput, NoTable, Total, Unreadable, describe
from nysettle.ingest.load.loading import load
from nysettle.ingest.load.sheets import Known, Sheet
from nysettle.ingest.parse.parsing import parse
from nysettle.ingest.qualify import qualify
from nysettle.ingest.recognise.award_lists import unread_prices
from nysettle.ingest.recognise.blotter_words import is_usual
from nysettle.ingest.recognise.code_columns import (
    in_another_unit,
    is_plain_code,
    is_statement_block,
    numbered_code,
    rival_columns,
)
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import PRICE, SPARE
from nysettle.ingest.recognise.recognising import Recogniser
from nysettle.ingest.reshape.reshaping import Book, reshape
from nysettle.ingest.split import split
from nysettle.ingest.statement_blocks import with_earlier_titles
from nysettle.ingest.statement_groups import filled_down
from nysettle.ingest.statement_names import with_names
from nysettle.ingest.statement_parts import disagreements, together
from nysettle.ingest.statement_totals import check_totals
from nysettle.ingest.tag_columns import tag_rows
from nysettle.ingest.unpack.sources import Source, printable, unpack
from nysettle.market.errors import FileWarning, NysettleError
from nysettle.market.exact import MOMENT
from nysettle.market.file_settings import FileSettings
from nysettle_schemas.base import Table
from nysettle_schemas.month_end import Statement
from nysettle_schemas.tables import CLOSING_TABLES
from nysettle_schemas.validation import violations

_DEFAULTS = FileSettings()
_ONE_CODE = (
    "are dollars of one code, and would be added up. Keep the one that is billed, and delete the rest or name them in "
    "the setting ignore_columns. If all are billed, give each a code of its own, such as 804a and 804b."
)


def blocks_in(source: Source, known: Known) -> list[Sheet]:
    """From one file that is unpacked, the blocks to recognise."""
    if source.cause:
        raise source.cause
    try:
        blocks = with_earlier_titles([split(sheet, known) for sheet in load(source.content, known)], known)
    except MemoryError:
        raise Unreadable(memory.RAN_OUT) from None
    if len(blocks) > limits.MAX_SHEETS:
        raise Unreadable(f"it holds more than the limit of {limits.MAX_SHEETS} tables. Split it.")
    return blocks


def read(blocks: Mapping[int, Sheet], form: Form, book: Book) -> tuple[pl.DataFrame, Findings]:
    """From blocks of one form, by their numbers: the model's columns, `file` and `row`, with null where unreadable."""
    grouped = {file: filled_down(block, form) for file, block in blocks.items()} if form.is_statement else {}
    blocks = {**blocks, **{file: block for file, (block, _) in grouped.items()}}
    cells = reshape(blocks, form, book)
    for file, (_, notes) in grouped.items():
        cells.findings.notes[file] += notes
    rows = parse(cells)
    if form.is_statement:
        check_totals(rows[form.amount], cells)
        _refuse_rival_columns(blocks, form, cells.findings)
    rows = qualify(rows, cells)
    if cells.findings.segments is not None:
        doubt_bids(blocks, form, cells.findings.segments, cells.findings)
    rows = with_names(rows, blocks, cells) if form.is_statement else rows
    rows = as_stored(rows, cells) if form.layout.table in CLOSING_TABLES else rows
    cells.findings.tags = tag_rows(rows, cells) if form.tags else None
    cells.findings.purchases = purchases(rows, cells) if PRICE in form.meanings else None
    findings, found = cells.findings, cells.findings.faults()
    # One fault may leave other rows without a time, and those must not pass for empty cells.
    unplaced = pl.col("file").is_in(found["file"].implode()) & pl.any_horizontal(False, pl.col(MOMENT).is_null())
    sound = rows if found.is_empty() else rows.filter(~unplaced).join(found, on=["file", "row"], how="anti")
    for broken in violations(form.layout.model, sound) if sound.height else ():
        findings.fault(broken.rows, broken.column, broken.message)
    for file in blocks:
        findings.notes[file][:0] = _on_columns(form)
    return rows, findings


def _refuse_rival_columns(blocks: Mapping[int, Sheet], form: Form, findings: Findings) -> None:
    for rivals in rival_columns(dict(form.labels) if form.by_code else {}):
        names = " and ".join(repr(form.header[place].strip()) for place in rivals)
        headers = pl.DataFrame({"file": list(blocks), "row": [block.header_row for block in blocks.values()]})
        findings.fault(headers.cast(pl.Int32), "", f"the columns {names} {_ONE_CODE}")


def _on_columns(form: Form) -> list[str]:
    notes = [
        f"column {form.header[int(place)]} is read as {name.lstrip('@')}, from its cells. If it is not that, delete it."
        for name, place in form.places.items()
        if form.meanings[name].by_content and form.meanings[name].rank < SPARE
    ]
    if form.by_code and any(numbered_code(code) for _, code in form.labels):
        others = [code for _, code in form.labels if not is_plain_code(code)]
        notes += [f"these columns are read as codes in dollars: {', '.join(others)}. {IGNORE}"] * bool(others)
    notes += unread_prices(form)
    spare = {at: each for at, each in form.spare().items() if not (form.is_blotter and is_usual(each))}
    if form.by_code and form.spread:
        spare |= {at: form.header[at] for at in form.spread.measures if not in_another_unit(form.header[at].strip())}
    return notes + [f"columns that are not used: {', '.join(spare[at] for at in sorted(spare))}."] * bool(spare)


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
    doubts = (doubt.detail for doubt in findings.doubts[0])
    for remark in (*findings.notes[0], *doubts, *disagreements(findings.totals[0])):
        warnings.warn(f"{name}: {remark}", FileWarning, stacklevel=2)
    return rows.drop("file")


@dataclass
class _Block:
    name: str
    sheet: str
    whole: int
    totals: Sequence[Total] = ()


def read_statement_file(
    path: str | os.PathLike[str], settings: FileSettings = _DEFAULTS, kinds: Mapping[str, str] | None = None
) -> pl.DataFrame:
    """The columns of `statements`, `row`, and the name of the `file`. `statement` is null where it names none.

    `kinds` has the book's positions, by which its blocks may be named.
    """
    blocks, by_form = _statement_blocks(Path(path), settings)
    frames, remarks = [], dict[int, list[str]]()
    for form, sheets in by_form.items():
        rows, findings = read(sheets, form, Book(kinds=kinds or {}))
        _raise_the_first(describe(findings.faults(), form.headings()), blocks)
        frames.append(rows)
        for number in sheets:
            blocks[number].totals = findings.totals[number]
            remarks[number] = [*findings.notes[number], *(doubt.detail for doubt in findings.doubts[number])]
    whole = together(pl.concat(frames).sort("file", maintain_order=True), blocks)
    _raise_the_first(whole.refused, blocks)
    for number, block in blocks.items():
        for remark in (*remarks[number], *whole.warnings[number]):
            warnings.warn(f"{block.name}: {remark}", FileWarning, stacklevel=2)
    file = pl.col("file").replace_strict({number: each.name for number, each in blocks.items()}, return_dtype=pl.String)
    return whole.rows.select(*Statement.columns(), "row", file)


def _raise_the_first(refused: Mapping[int, str], blocks: Mapping[int, _Block]) -> None:
    if refused:
        raise NysettleError(f"{blocks[min(refused)].name}: {refused[min(refused)]}")


def _statement_blocks(path: Path, settings: FileSettings) -> tuple[dict[int, _Block], dict[Form, dict[int, Sheet]]]:
    """Beside them, a file may have a cover, or another table such as its billing codes."""
    recogniser, blocks = Recogniser(settings, only=Statement), dict[int, _Block]()
    by_form: dict[Form, dict[int, Sheet]] = defaultdict(dict)
    name, passed_over = printable(path), list[str]()
    try:
        for whole, source in enumerate(each for each in unpack(path) if not isinstance(each.cause, NoInput)):
            name = source.name
            for block in (found := blocks_in(source, recogniser.known)):
                name = f"{source.name}[{block.name}]" if len(found) > 1 else source.name
                try:
                    ((sheet, form),) = recogniser.recognise(block, source.names)
                except Unreadable:
                    if len(found) == 1 or not _is_another_table(block, source, settings):
                        raise
                    passed_over += [name] * bool(block.cells.height and recogniser.known(block.header) > 1)
                    continue
                by_form[form][len(blocks)] = sheet
                blocks[len(blocks)] = _Block(name, block.name, whole)
    except Unreadable as cause:
        raise NysettleError(f"{name}: {cause}") from None
    if not blocks:
        raise NysettleError(f"{printable(path)}: it holds no statement. Start from: nysettle template statement")
    for name in passed_over:
        warnings.warn(f"{name}: it is hidden, or no statement, and is passed over.", FileWarning, stacklevel=3)
    return blocks, by_form


def _is_another_table(block: Sheet, source: Source, settings: FileSettings) -> bool:
    """Or else a cover. Anything that is nearly a statement may be a part of it."""
    if block.header and is_statement_block(block) and not block.hidden:
        return False
    try:
        return not any(form.spread for _, form in Recogniser(settings).recognise(block, source.names))
    except Unreadable as cause:
        return isinstance(cause, NoTable) and not block.separator

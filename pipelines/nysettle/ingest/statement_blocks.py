"""Cuts a statement into its blocks. Their headers may be numbers, and their rows may have as few as two cells."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, takewhile

import polars as pl

from nysettle.ingest import limits
from nysettle.ingest.load.sheets import Known, Row, Sheet, is_header, numbered, places
from nysettle.ingest.recognise.code_columns import (
    BARE_CODE,
    FIGURE,
    TIMED,
    WITH_CENTS,
    heads_amounts,
    is_statement_block,
    is_statement_header,
)
from nysettle.ingest.recognise.headings import CLOCKS, fold, folded, spellings
from nysettle.ingest.recognise.statement_titles import statement_pairs
from nysettle.ingest.reshape.non_data_rows import TOTAL
from nysettle.ingest.reshape.statement_rows import KEYS
from nysettle_schemas.month_end import Statement

Start = tuple[int, int, tuple[Row, ...], Row]
"""A block's first row, its header's row, its title and its header."""
_FIGURE = re.compile(FIGURE)
_A_NAMED_CODE = r"^\d{3,5}\W+[A-Za-z]{3}"
_COVER_ROWS = 30


def from_its_first_block(sheet: Sheet, known: Known) -> Sheet:
    """A block whose header says little may have passed for a title, or its title for a header."""
    top = [*sheet.title, sheet.header]
    below = [] if is_header(sheet.header, known) or not statement_pairs([sheet.header]) else _top_rows(sheet)
    lines = [*top, *below]
    at = next((at for at, pair in enumerate(pairwise(lines)) if heads_amounts(*pair)), len(sheet.title))
    # Under a header of two words, codes and amounts are its rows.
    if at == len(sheet.title) or not all(statement_pairs([line]) or not any(line) for line in lines[len(top) : at]):
        return sheet
    width, first = max(map(len, lines)), sheet.header_row - len(sheet.title)
    header, *rest = ((*line, *[""] * (width - len(line))) for line in lines[at:])
    schema = dict.fromkeys(places(header), pl.String)
    moved = pl.DataFrame(rest, schema=schema, orient="row").select(pl.all().replace("", None))
    cells = pl.concat([numbered(moved, first + at + 1), sheet.cells[len(below) :]], how="diagonal")
    return replace(sheet, header=header, cells=cells, header_row=first + at, title=tuple(lines[:at]))


def _top_rows(sheet: Sheet) -> list[Row]:
    return sheet.cells.head(_COVER_ROWS).drop("row").fill_null("").rows()


def statement_headers(sheet: Sheet, known: Known) -> Iterator[Start]:
    """Every header below the first. Each has a statement's heading or only codes, or follows at most one cell."""
    cells, texts, headings = sheet.cells, places(sheet.header), list(spellings(Statement))
    marks = [pl.sum_horizontal(pl.col(texts).is_not_null()).shift() <= 1]
    if _some_code(cells):
        marks.append(pl.all_horizontal(pl.col(texts).str.contains(BARE_CODE).fill_null(True)))
    for place in texts:
        words = cells.select(pl.col(place).filter(pl.col(place).str.contains("[A-Za-z]{2}")).unique())
        found = words.filter(folded(pl.col(place)).is_in(headings) | pl.col(place).str.contains(_A_NAMED_CODE))
        marks += [pl.col(place).is_in(found.to_series().implode())] if found.height else []
    rows = cells.with_row_index("at").filter(pl.any_horizontal(marks)).fill_null("")
    last, current = 0, sheet.header
    # A header has no figure with cents, and no date.
    rows = rows.filter(~pl.any_horizontal(pl.col(texts).str.contains(r"^\W*[\d,]*\d([-/:]\d|\.\d\d\W*$)")))
    for at, *header, row in rows.iter_rows():
        headed = is_header(header, known) or is_statement_header(header, in_a_statement=True)
        if not headed and any(header) and at + 1 < cells.height:
            below = tuple(cell or "" for cell in cells.row(at + 1)[:-1])
            apart = at > 0 and not any(re.match(FIGURE, cell or "") for cell in cells.row(at - 1)[:-1])
            headed = heads_amounts(tuple(header), below) and not _may_be_a_row(current, header, below, apart=apart)
        if headed and not any(cell.rstrip().endswith(":") for cell in header):
            above = cells[max(last, at - limits.MAX_TITLE_ROWS) : at].drop("row").fill_null("").rows()
            title, last, current = _title(above), at + 1, tuple(header)
            yield cells["row"][at - len(title)], row, title, tuple(header)


def _some_code(cells: pl.DataFrame) -> bool:
    return bool(cells["0"].unique().str.contains(BARE_CODE).any())


def _may_be_a_row(header: Row, row: Sequence[str], below: Row, *, apart: bool) -> bool:
    """Bare numbers are a row of the block that they are in, if they can be. `apart`, they follow no amount."""
    if not all(re.match(BARE_CODE, cell) for cell in row if cell):
        return False
    known = spellings(Statement)
    roles = [known[fold(each)].column if fold(each) in known else "" for each in header]
    filled = [(role, under) for role, cell, under in zip(roles, row, below, strict=True) if cell]
    if any(role in TIMED and role not in CLOCKS for role, _ in filled):
        return False
    if any(role in KEYS and re.match(WITH_CENTS, under) for role, under in filled):
        return False
    if not set(roles) & set(KEYS):
        return not apart
    return any(role not in KEYS for role, _ in filled)


def _title(above: Sequence[Row]) -> tuple[Row, ...]:
    """The lines above a header that are no data. What comes before the first empty one is the last block's footer."""

    def plain(line: Row) -> bool:
        cells = [cell.strip() for cell in line if cell.strip()]
        return bool(statement_pairs([line])) or (len(cells) < 2 and not any(map(_FIGURE.fullmatch, cells)))

    def wordy(line: Row) -> bool:
        return plain(line) or not any(_FIGURE.fullmatch(cell) or re.search(TOTAL, cell) for cell in line)

    lines = list(takewhile(wordy, reversed(above)))[::-1]
    empty = next((at for at, line in enumerate(lines) if not "".join(line).strip()), len(lines))
    return (*list(takewhile(plain, reversed(lines[:empty])))[::-1], *lines[empty:])


def with_earlier_titles(sheets: Sequence[Sequence[Sheet]], known: Known) -> list[Sheet]:
    """Gives each block the titles before it: those of its sheet and of any cover, and the name of any statement."""
    found, of_the_file = [], list[Row]()
    every = [block for blocks in sheets for block in blocks if block.header and not block.hidden]
    several = len(every) > 1 and sum(map(is_statement_block, every)) > 1
    for blocks in sheets:
        of_the_sheet: list[Row] = []
        for block in blocks:
            found.append(replace(block, earlier=(*of_the_file, *of_the_sheet), among_others=several))
            of_the_sheet += block.title
        if len(sheets) > 1 and (first := blocks[0]).header and not first.hidden:
            if len(blocks) == 1 and known(first.header) <= 1:
                of_the_file += [*first.title, first.header, *_top_rows(first)]
            elif name := statement_pairs(of_the_sheet).get("statement"):
                of_the_file.append(("statement", name))
    return found

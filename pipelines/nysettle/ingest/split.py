"""The third stage: a sheet is cut into blocks, each with its own title and one row of headings."""

import re
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from nysettle.ingest.load.sheets import Known, Row, Sheet, is_header, places
from nysettle.ingest.recognise.code_columns import is_statement_block
from nysettle.ingest.recognise.headings import ANY_UNIT, ZONES, fold
from nysettle.ingest.recognise.statement_titles import statement_pairs
from nysettle.ingest.recognise.titles import NO_READING, speaks_of_its_rows, title_pairs, units_in
from nysettle.ingest.reshape.non_data_rows import NOTE, RULE, TOTAL
from nysettle.ingest.statement_blocks import from_its_first_block, statement_headers

_MOST_TRIED = 2000
_SPANNED = 10
_A_NUMBER = r"^\s*[-+$(]?\.?\d"
_A_DATE = r"\d[-/.]\w+[-/.]\d"
_OF_THE_PAGE = re.compile(rf"(?i)^(page|generated|printed|exported|created|source|notes?|end of)\b|{RULE}|{TOTAL[4:]}")
_A_PAGE = re.compile(r"(?i)page\b")
_ONLY_A_NOTE = re.compile("(?i)" + "|".join(each.removeprefix("(?i)") for each in (NOTE, TOTAL, RULE, ":$")))


def split(sheet: Sheet, known: Known) -> list[Sheet]:
    sheet = from_its_first_block(sheet, known) if _is_a_statement(sheet, known) else sheet
    blocks = [sheet] if _is_a_statement(sheet, known) else _cut(sheet, _blocks(sheet, known))
    parts = (_cut(each, _of_a_statement(each, known)) if _is_a_statement(each, known) else [each] for each in blocks)
    return [_with_row_of_units(_with_stacked_header(block, known)) for some in parts for block in some]


def _is_a_statement(sheet: Sheet, known: Known) -> bool:
    named = "statement" in statement_pairs(sheet.title) or "statement" in map(fold, sheet.header)
    if sheet.hidden or not sheet.header:
        return False
    return (named and known(sheet.header) > 0) or is_statement_block(sheet)


def _of_a_statement(sheet: Sheet, known: Known) -> list[tuple[int, Sheet]]:
    """A page that repeats the header, with no title or the same one, goes on with its block."""
    found = [(0, sheet)]
    for top, row, title, header in statement_headers(sheet, known):
        last = found[-1][1]
        new = set(map(_filled, title)) - set(map(_filled, last.title)) - {()}
        if header != last.header or not all(_A_PAGE.match(line[0]) for line in new):
            found.append((top, replace(sheet, header=header, header_row=row, title=title)))
    return found


def _blocks(sheet: Sheet, known: Known) -> list[tuple[int, Sheet]]:
    """A page that repeats the header, under a title that says nothing new, goes on with its block."""
    found = [(0, sheet)]
    for top, row, title, header in _later_headers(sheet, known):
        last = found[-1][1]
        if list(filter(None, map(fold, header))) == list(filter(None, map(fold, last.header))):
            new = set(map(_filled, title)) - set(map(_filled, last.title)) - {()}
            if not (told := [line for line in new if _tells(line, known, bool(title_pairs(last.title)))]):
                continue
            # What stands above the first block holds for those like it, unless they say otherwise, or may do.
            plain = all(title_pairs([line]) or units_in([line]) for line in told)
            kept = (line for line in last.title if not (units_in(title) and units_in([line])))
            title = (
                *(line for line in kept if not speaks_of_its_rows(line) and (plain or not title_pairs([line]))),
                *title,
            )
        found.append((top, replace(sheet, header=header, header_row=row, title=title)))
    return found


def _cut(sheet: Sheet, found: list[tuple[int, Sheet]]) -> list[Sheet]:
    """`found` has each block's first row, and the sheet with that block's header."""
    if len(found) == 1:
        return [sheet]
    blocks: list[Sheet] = []
    for (top, block), end in zip(found, [*(top for top, _ in found[1:]), sheet.cells["row"][-1] + 1], strict=True):
        called = next((" ".join(line) for line in map(_filled, reversed(block.title)) if line), "")
        name = f"{sheet.name} table {len(blocks) + 1}, {called[:40]}".strip(" ,")
        cells = sheet.cells.filter(pl.col("row").is_between(block.header_row, end, closed="none"))
        faults = tuple(fault for fault in sheet.faults if top <= fault[0] < end)
        merged = tuple(each for each in sheet.merged if top <= each[0] < end)
        cut = sheet.cut_row if end > (sheet.cut_row or 0) else None
        blocks.append(replace(block, name=name, cells=cells, merged=merged, faults=faults, cut_row=cut))
    return blocks


def _later_headers(sheet: Sheet, known: Known) -> Iterator[tuple[int, int, tuple[Row, ...], Row]]:
    """Each with the first row of its title, its own row and title. It has no digits, or follows a near-empty row."""
    if not sheet.header or sheet.hidden or not any(column.has_nulls() for column in sheet.cells):
        return
    texts = pl.col(places(sheet.header))
    filled = pl.sum_horizontal(texts != "")
    sparse = filled < min(3, len(_filled(sheet.header)))
    above = pl.when(~sparse).then("row").forward_fill().shift().fill_null(sheet.header_row)
    rows = (
        sheet.cells.with_columns(above=above)
        .filter(sparse.shift() | pl.all_horizontal((texts >= "A").fill_null(True)), ~sparse)
        .fill_null("")
    )
    for *header, row, last in rows.filter(~pl.any_horizontal(texts.str.contains(_A_DATE))).head(_MOST_TRIED).rows():
        if is_header(tuple(header), known):
            lines = sheet.cells.filter(pl.col("row").is_between(last + 1, row - 1)).drop("row").fill_null("").rows()
            # What comes before the first empty row is the last block's footer.
            first = next((at for at, line in enumerate(lines) if not _filled(line)), 0)
            yield last + 1 + first, row, tuple(lines[first:]), tuple(header)


def _filled(row: Row) -> Row:
    return tuple(filter(None, map(str.strip, row)))


def _tells(line: Row, known: Known, titles_name: bool) -> bool:
    """Where `titles_name` the position or market, any new title may name another."""
    if known(line[0].partition(":")[:1]) or title_pairs([line]) or units_in([line]) or NO_READING.search(line[0]):
        return True
    return not _OF_THE_PAGE.search(line[0]) and (
        titles_name or speaks_of_its_rows(line) or not _ONLY_A_NOTE.search(line[0])
    )


def _with_stacked_header(sheet: Sheet, known: Known) -> Sheet:
    """A header may take two rows: one heading over many columns, and each column's own hour below it."""
    if sheet.header.count("") < _SPANNED or sheet.cells.is_empty():
        return sheet
    *below, row = sheet.cells.row(0)
    header = tuple(lower or upper for lower, upper in zip(below, sheet.header, strict=True))
    if known(header) < known(sheet.header) + _SPANNED:
        return sheet
    return replace(sheet, header=header, cells=sheet.cells[1:], header_row=row, title=(*sheet.title, sheet.header))


def _with_row_of_units(sheet: Sheet) -> Sheet:
    """A unit or a zone under a heading joins it. Under one that has its own, it is a title, like any other cell."""
    if not sheet.header or sheet.cells.is_empty():
        return sheet
    below = [(cell or "").strip(" ()[]") for cell in sheet.cells.row(0)[:-1]]
    is_unit = [bool(ANY_UNIT.fullmatch(cell) or re.fullmatch(r"(\$|USD)(/\w+)?|%", cell)) for cell in below]
    if not any(is_unit) or any(re.match(_A_NUMBER, cell) for cell in below):
        return sheet
    # A customer may be called Watts, and a tag's value be kWh. Then the row has other words, and its column no number.
    words = any(cell and not unit for cell, unit in zip(below, is_unit, strict=True))
    columns = (sheet.cells.to_series(place)[1:] for place, unit in enumerate(is_unit) if unit)
    if words and all(cells.count() and not cells.str.contains(_A_NUMBER).any() for cells in columns):
        return sheet
    header, title = list(sheet.header), list(sheet.title)
    for place, cell in enumerate(below):
        if is_unit[place] and ANY_UNIT.search(header[place]):
            title.append((f"in {cell}",))
        elif (is_unit[place] or fold(cell) in ZONES) and not fold(header[place]).endswith(fold(cell)):
            header[place] += f" ({cell})"
        elif cell and not is_unit[place]:
            title.append((cell,))
    return replace(sheet, header=tuple(header), cells=sheet.cells[1:], title=tuple(title))

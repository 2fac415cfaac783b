"""The figures of a statement that no code counts. Each refuses its file or gets a warning, since it may be money."""

import re
from collections.abc import Iterator, Mapping

import polars as pl

from nysettle.ingest.faults import IGNORE, Findings, quoted
from nysettle.ingest.load.sheets import Sheet, places
from nysettle.ingest.recognise.code_columns import FIGURE, WITH_CENTS, is_a_label
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import CLOCKS
from nysettle.ingest.reshape.statement_rows import amount_places, amounts_in

NO_AMOUNT = r"^[\s$]*[-–—]?\s*$"
_NAMES = ("statement", "participant", "position")
_AN_HOUR = r"^\s*\d\d?(\.0)?\s*$"
_OF_THE_WHOLE = re.compile(r"(?i)\b(totals?|due|net|version|revision)\b")
_STRAY = (
    "is a figure in a row that gives no amount. Put it under its code, or start a block with a header such as "
    "code,amount. If it is not billed, delete the row."
)
_UNSURE = (
    "is NOT counted as dollars. If it is billed, head it with its code and ($). "
    f"If not, give its unit, such as ($/MWh). {IGNORE}"
)


def find_uncounted(grid: pl.DataFrame, form: Form, sheets: Mapping[int, Sheet], findings: Findings) -> None:
    """`grid` has the rows of `sheets` that are data."""
    for file, sheet in sheets.items():
        findings.notes[file] += _in_the_title(sheet)
    if form.spread:
        _refuse_strays(grid, form, findings)
        for place in form.spread.unsure:
            _warn_of_column(grid, place, form, findings)


def _in_the_title(sheet: Sheet) -> Iterator[str]:
    """A whole number alone, or after a label such as Invoice, is no amount."""
    for row, line in enumerate(sheet.title, sheet.header_row - len(sheet.title)):
        cells = [cell.strip() for cell in line if cell.strip()]
        like = FIGURE if len(cells) > 1 and not is_a_label(cells[0]) else WITH_CENTS
        if (figures := [cell for cell in cells if re.match(like, cell)]) and not _OF_THE_WHOLE.search(" ".join(cells)):
            yield f"row {row}: {figures[-1]!r} stands above the header, and is NOT counted. If billed, give it a row."


def _refuse_strays(grid: pl.DataFrame, form: Form, findings: Findings) -> None:
    """A row of empty amounts is sound, unless it has a figure where the rows with amounts have none like it."""
    blank = pl.all_horizontal(pl.col(str(place)).str.contains(NO_AMOUNT).fill_null(True) for place, _ in form.labels)
    if (empty := grid.filter(blank)).is_empty():
        return
    billed, roles = grid.filter(~blank), {place: role for role, place in form.places.items()}
    for place in (each for each in places(form.header) if each not in (*amount_places(form), *form.figures())):
        cell, role = pl.col(place), roles.get(place)
        for like in [WITH_CENTS] if role in _NAMES else [WITH_CENTS, FIGURE]:
            odd = empty.filter(cell.str.contains(like), ~(cell.str.contains(_AN_HOUR) & (role in CLOCKS)))
            if odd.height:
                odd = odd.join(billed.filter(cell.str.contains(like)), on="file", how="anti")
                findings.fault(odd, "", pl.format("{} {}", quoted(cell), pl.lit(_STRAY)))


def _warn_of_column(grid: pl.DataFrame, place: int, form: Form, findings: Findings) -> None:
    cells = grid.select("file", "row", pl.col(str(place)).alias(form.amount))
    values = amounts_in(cells, form)
    sums = cells.with_columns(values.cast(pl.Decimal(38, 6), strict=False)).group_by("file").agg(pl.sum(form.amount))
    heading = " ".join(form.header[place].split()) or f"{place + 1}, with no heading"
    for file, total in sums.iter_rows():
        findings.notes[file].append(f"column {heading}, which adds up to {total:,.2f}, {_UNSURE}")

"""Leaves out the rows that are not data: empty ones, repeated headers and titles, totals and notes.

A row that might be data is never left out. It stays, and is refused for what it lacks.
"""

import re
from collections.abc import Iterator, Mapping

import polars as pl

from nysettle.ingest.faults import Findings, Unreadable
from nysettle.ingest.files.sheets import Row, Sheet, places
from nysettle.ingest.headers.forms import Form
from nysettle.ingest.headers.headings import CLOCKS, DATE, UNIT, fold, folded
from nysettle.ingest.numbers import EXACT
from nysettle.market.frames import distinct

_TOTAL = r"(?i)^((grand|sub)[ -]?)?totals?\b|\btotals?:?$|^(sum|average|count):?$"
_PLAIN_TOTAL = r"(?i)^(grand )?totals?:?$"
_NOTE = (
    r"(?i)^(#\s|#[a-z]+ |\*|--|//|©|\(?\d+ (rows?|records?)\b)|^(\S+\s+){3}"
    r"|^(source|notes?|generated|printed|exported|created|prepared|report|page|end of|copyright|confidential)\b.*\W"
)
_UNITS = re.compile(r"\b(k?Wh|kW)\b", re.IGNORECASE)
_OTHER_ZONE = re.compile(r"(?<!\d)(?<!\d )(?<![AP]M )\b(UTC|GMT|standard time|[CMP][SDP]T)\b", re.IGNORECASE)
_FIGURE = re.compile(r"[\s$(+-]*[\d.,]+[\s)%]*$")
_TIME = re.compile(r"\s*\d")


def check_sheet(sheet: Sheet, form: Form) -> Iterator[str]:
    """Refuses a sheet with data above its header, and warns of spare columns and of what its title says."""
    if spare := form.spare():
        yield f"columns that are not used: {', '.join(spare)}."
    for number, row in enumerate(sheet.title, 1):
        if _is_data(row, form):
            raise Unreadable(
                f"row {number}: it is data, above the header in row {sheet.header_row}. Move the header up."
            )
    title = " ".join(cell for row in sheet.title if row and not row[0].startswith("#") for cell in row)
    unitless = form.hours and not form.hours.unit and not form.conventions.unit and UNIT not in form.meanings
    if unitless and (unit := _UNITS.search(title)):
        raise Unreadable(f"its title mentions {unit[0]}, and its header has no unit. Add --unit (the setting unit).")
    clocks = [role for role in CLOCKS if role in form.meanings]
    if clocks and not form.time_zone(clocks[0]) and (zone := _OTHER_ZONE.search(title)):
        yield (
            f"its title mentions {zone[0]}, but a time with no zone of its own is read as Eastern prevailing time. "
            "For another zone, ingest with --time-zone (the setting time_zone)."
        )


def _needed(form: Form) -> dict[str, str]:
    """The place of each column that every row fills."""
    columns = form.layout.model.columns()
    timed = "hour_beginning" not in columns or not columns["hour_beginning"].optional
    return {
        name: place
        for name, place in form.places.items()
        if (not columns[name].optional if name in columns else timed and name in (*CLOCKS, DATE))
    }


def _is_data(row: Row, form: Form) -> bool:
    columns, cells = form.layout.model.columns(), dict(zip(places(row), row, strict=True))

    def fits(name: str, cell: str) -> bool:
        if name in columns and columns[name].choices:
            return fold(cell) in map(fold, columns[name].choices)
        if name not in columns or columns[name].dtype.is_temporal():
            return bool(_TIME.match(cell))
        return bool(cell.strip() if columns[name].dtype == pl.String or columns[name].location else _FIGURE.match(cell))

    needed = _needed(form)
    return len(needed) > 1 and all(fits(name, cells.get(place, "")) for name, place in needed.items())


def tidy(cells: pl.DataFrame, form: Form, sheets: Mapping[int, Sheet], findings: Findings) -> pl.DataFrame:
    """`cells` has the rows of `sheets`, each with its `file`."""
    cut = pl.DataFrame(
        [(file, sheet.cut_row) for file, sheet in sheets.items() if sheet.cut_row],
        schema={"file": pl.Int32, "row": pl.Int32},
        orient="row",
    )
    if not (odd := _odd(cells, form)).is_empty():
        titles = {"".join(map(str.strip, row)) for sheet in sheets.values() for row in sheet.title}
        spare = _spare(odd, form, titles)
        findings.note(spare.filter("remark"), "passed over as a total or a note.")
        cells = cells.join(spare, on=["file", "row"], how="anti", maintain_order="left")
        cut = cut.join(spare, on=["file", "row"], how="anti")
    cause = "the file ends in the middle of this row. Copy or download it again; if it is whole, add a line end to it."
    findings.fault(cut, "", cause)
    return cells


def _odd(cells: pl.DataFrame, form: Form) -> pl.DataFrame:
    """The rows that may not be data. In a large table, one look at its times finds them."""
    needed = _needed(form)
    probe = next((needed[name] for name in (DATE, *CLOCKS, "time_stamp") if name in needed), None)
    if probe is None:
        return cells
    empty = [pl.col(place).is_null() for place in needed.values() if cells[place].has_nulls()]
    if not empty and distinct(cells, probe)[probe].str.contains(r"^\d").all():
        return cells.clear()
    return cells.filter(pl.any_horizontal(~pl.col(probe).str.contains(r"^\d"), *empty))


def _spare(odd: pl.DataFrame, form: Form, titles: set[str]) -> pl.DataFrame:
    """`file` and `row` of those that are not data, and `remark` if the user should hear of it."""
    texts, needed, columns = places(form.header), _needed(form), form.layout.model.columns()
    odd = odd.with_columns(pl.col(texts).str.strip_chars().replace("", None))
    label, filled = pl.coalesce(texts), pl.sum_horizontal(pl.col(texts).is_not_null())
    header = pl.all_horizontal(folded(pl.col(place)) == fold(form.header[int(place)]) for place in form.places.values())
    figures = [place for name, place in form.places.items() if name in columns and columns[name].dtype.is_decimal()]
    figures += [str(place) for place, _ in form.hours.labels] if form.hours else []
    words = [place for place in needed.values() if place not in figures]
    total = {place: pl.col(place).str.contains(_TOTAL).fill_null(False) for place in texts}
    untimed = [total[place] for name, place in needed.items() if name in (*CLOCKS, DATE, "time_stamp")]
    partial = pl.any_horizontal(False, *(pl.col(place).is_null() for place in needed.values()), *untimed)
    # A total names nothing else that a row must: with an hour or a kind, it is a row that lacks something.
    others = pl.sum_horizontal(0, *(pl.col(place).is_not_null() & ~total[place] for place in words))
    is_total = pl.any_horizontal(total.values()) & (others <= pl.any_horizontal(False, *untimed).cast(pl.Int64))
    is_total |= label.str.contains(_PLAIN_TOTAL) & (others < len(words) - 1)
    is_note = ((filled == 1) & label.str.contains(_NOTE)) | ((filled <= 2) & label.str.ends_with(":"))
    remark = (partial & (is_total | is_note)) | _sums_the_rest(form, figures, label, filled)
    silent = (filled == 0) | header.fill_null(False) | pl.concat_str(texts, ignore_nulls=True).is_in(list(titles))
    marked = odd.with_columns(silent=silent.fill_null(False), remark=remark.fill_null(False))
    return marked.filter(pl.col("silent") | pl.col("remark")).select(
        "file", "row", remark=pl.col("remark") & ~pl.col("silent")
    )


def _sums_the_rest(form: Form, figures: list[str], label: pl.Expr, filled: pl.Expr) -> pl.Expr:
    """In a table of a name and a number, a total is a whole row. It is the last, and it adds up the others."""
    if not figures or form.hours or len(_needed(form)) > 2:
        return pl.lit(False)
    signed = (pl.col(place).str.replace_all(r"[$\s)]", "").str.replace("(", "-", literal=True) for place in figures)
    mark = "." if form.separator == ";" else ""
    values = [text.str.replace_all(",", mark, literal=True).cast(EXACT, strict=False) for text in signed]
    weights = form.layout.model.keys().weight is not None
    adds_up = pl.any_horizontal(
        (value.sum().over("file") - value == value) & (value == 1 if weights else True) for value in values
    )
    last = pl.col("row") == pl.col("row").filter(pl.coalesce(values).is_not_null()).max().over("file")
    only_figures = filled == pl.sum_horizontal(pl.col(figures).is_not_null()) + 1
    return label.str.contains(_PLAIN_TOTAL) & last & only_figures & adds_up

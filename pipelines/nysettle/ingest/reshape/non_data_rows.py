"""Leaves out the rows that are not data: empty ones, repeated headers and titles, totals and notes.

A row that might be data is never left out. It stays, and is refused for what it lacks.
"""

from collections.abc import Mapping

import polars as pl

from nysettle.ingest.faults import Findings
from nysettle.ingest.load.sheets import Sheet, places
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import CLOCKS, DATE, fold, folded
from nysettle.ingest.reshape.statement_rows import amount_places, is_statistic, says

TOTAL = r"(?i)^((grand|sub)[ -]?)?totals?\b|\btotals?:?$|^(sum|average|avg|count|max|maximum|min|minimum|peak):?$"
_PLAIN_TOTAL = r"(?i)^(grand )?totals?:?$"
_COUNT = r"(?i)^((record|row) count|(total|number of) (records|rows))$"
PASSED_OVER = "passed over as a total or a note."
AMONG_ROWS = "it is a title among the rows. Put the header under it again, or use a column."
_OF_OTHER_ROWS = r"(?i)^\s*(statement|participant|position|market|code|month)\s*:"
RULE = r"^[-–=+` ]+$"
NOTE = (
    r"(?i)^(#\s|#[a-z]+ |\*|--|//|©|\(?\d+ (rows?|records?)\b)|^(\S+\s+){3}"
    r"|^(source|notes?|generated|printed|exported|created|prepared|report|page|end of|copyright|confidential)\b.*\W"
)


def tidy(
    cells: pl.DataFrame, form: Form, sheets: Mapping[int, Sheet], findings: Findings, totals: pl.DataFrame
) -> pl.DataFrame:
    """`cells` has the rows of `sheets`, each with its `file`. `totals` are known already."""
    last_rows = [(file, sheet.cut_row) for file, sheet in sheets.items() if sheet.cut_row]
    cut = pl.DataFrame(last_rows, schema={"file": pl.Int32, "row": pl.Int32}, orient="row")
    if not totals.is_empty():
        # The others are set against their rows.
        findings.note(totals.filter(is_statistic()), PASSED_OVER)
        cells, cut = (each.join(totals, on=["file", "row"], how="anti", maintain_order="left") for each in (cells, cut))
    if not (odd := _odd_in_a_statement(cells, form) if form.is_statement else _odd(cells, form)).is_empty():
        titles = {"".join(map(str.strip, row)) for sheet in sheets.values() for row in sheet.title}
        filled = cells.filter(pl.any_horizontal(pl.col(places(form.header)).is_not_null()))
        ends = filled.group_by("file").agg(pl.max("row"), last=True)
        spare = _spare(odd.join(ends, on=["file", "row"], how="left"), form, titles)
        findings.note(spare.filter("remark"), PASSED_OVER)
        if form.is_statement:
            titled = pl.coalesce(places(form.header)).str.contains(_OF_OTHER_ROWS)
            said = odd.join(spare.filter(~pl.col("remark")), on=["file", "row"], how="anti").filter(titled)
            findings.fault(said, "", AMONG_ROWS)
        cells = cells.join(spare, on=["file", "row"], how="anti", maintain_order="left")
        cut = cut.join(spare, on=["file", "row"], how="anti")
    cause = "the file ends in the middle of this row. Copy or download it again; if it is whole, add a line end to it."
    findings.fault(cut, "", cause)
    return cells


def _odd(cells: pl.DataFrame, form: Form) -> pl.DataFrame:
    """The rows that may not be data. In a large table, one look at its times finds them."""
    needed = form.needed()
    times = [needed[name] for name in (DATE, *CLOCKS, "time_stamp", "start_date") if name in needed]
    if not times:
        return cells
    empty = [pl.col(place).is_null() for place in needed.values() if cells[place].has_nulls()]
    probes = times[: 2 if DATE in needed else 1]
    # Texts that start with a digit sort between these two, and a comparison is far quicker than a pattern.
    odd = cells.select(pl.any_horizontal(pl.col(probes) < "0", pl.col(probes) >= ":", *empty)).to_series()
    return cells.filter(odd) if odd.any() else cells.clear()


def _odd_in_a_statement(cells: pl.DataFrame, form: Form) -> pl.DataFrame:
    """Its rows need no time, but each has an amount."""
    amounts = amount_places(form)
    words = [place for place in places(form.header) if place not in amounts]
    notes = (says(cells, place, f":\\s*$|{_OF_OTHER_ROWS}") for place in words)
    headed = pl.all_horizontal(True, *(pl.col(place) == form.header[int(place)] for place in amounts))
    figures = pl.any_horizontal(False, *(pl.col(place).str.contains("[0-9]") for place in amounts))
    return cells.filter(pl.any_horizontal(~figures.fill_null(False), headed, *notes))


def _spare(odd: pl.DataFrame, form: Form, titles: set[str]) -> pl.DataFrame:
    """`file` and `row` of those that are not data, and `remark` if the user should hear of it."""
    texts, needed, figures = places(form.header), form.needed(), form.figures()
    odd = odd.with_columns(pl.col(texts).str.strip_chars().replace("", None))
    label, filled = pl.coalesce(texts), pl.sum_horizontal(pl.col(texts).is_not_null())
    headed = [*form.places.values(), *(figures if form.by_code else ())]
    header = pl.all_horizontal(folded(pl.col(place)) == fold(form.header[int(place)]) for place in headed)
    words = [place for place in needed.values() if place not in figures]
    total = {place: pl.col(place).str.contains(TOTAL).fill_null(False) for place in texts}
    untimed = [total[place] for name, place in needed.items() if name in (*CLOCKS, DATE, "time_stamp")]
    partial = pl.any_horizontal(form.by_code, *(pl.col(place).is_null() for place in needed.values()), *untimed)
    # A total names nothing else that a row must: with an hour or a kind, it is a row that lacks something.
    others = pl.sum_horizontal(0, *(pl.col(place).is_not_null() & ~total[place] for place in words))
    is_total = (pl.any_horizontal(total.values()) & (others == 0)) | pl.any_horizontal(False, *untimed)
    if len(words) > 1:
        is_total |= pl.col("last") & (filled == pl.sum_horizontal(0, pl.col(figures).is_not_null()))
    is_total |= label.str.contains(_PLAIN_TOTAL) & (others < len(words) - 1)
    is_note = ((filled == 1) & label.str.contains(NOTE)) | ((filled <= 2) & label.str.ends_with(":"))
    is_count = (filled <= 2) & label.str.contains(_COUNT)
    remark = (partial & (is_total | is_note)) | is_count | _sums_the_rest(form, figures, label, filled)
    line = pl.concat_str(texts, ignore_nulls=True)
    silent = (filled == 0) | header.fill_null(False) | line.is_in(list(titles)) | line.str.contains(RULE)
    marked = odd.with_columns(silent=silent.fill_null(False), remark=remark.fill_null(False))
    return marked.filter(pl.any_horizontal("silent", "remark")).select("file", "row", remark=~pl.col("silent"))


def _sums_the_rest(form: Form, figures: list[str], label: pl.Expr, filled: pl.Expr) -> pl.Expr:
    """In a table of a name and a number, a total is a whole row. It is the last, and it adds up the others."""
    if not figures or form.spread or form.is_statement or len(form.needed()) > 2:
        return pl.lit(False)
    signed = (pl.col(place).str.replace_all(r"[$\s)]", "").str.replace("(", "-", literal=True) for place in figures)
    mark = "." if form.separator == ";" else ""
    values = [text.str.replace_all(",", mark, literal=True).cast(pl.Decimal(38, 12), strict=False) for text in signed]
    weights = form.layout.model.keys().weight is not None
    adds_up = pl.any_horizontal(
        (value.sum().over("file") - value == value) & (value == 1 if weights else True) for value in values
    )
    last = pl.col("row") == pl.col("row").filter(pl.coalesce(values).is_not_null()).max().over("file")
    only_figures = filled == pl.sum_horizontal(pl.col(figures).is_not_null()) + 1
    return label.str.contains(_PLAIN_TOTAL) & last & only_figures & adds_up

"""Numbers as people write them: with thousands marks, a decimal comma, a dollar sign or brackets."""

from collections.abc import Sequence

import polars as pl

from nysettle.ingest.faults import Findings
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import is_share
from nysettle_schemas.base import Column

EXACT = pl.Decimal(38, 24)
_NEGATIVE = r"^\$?\s*\(([^-+]*)\)$|^([^-+]*\d)\s*-$"
_DIGITS = {
    ".": r"^[-+]?(?:\d*|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?(?:[eE][-+]?\d+)?$",
    ",": r"^[-+]?(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?(?:[eE][-+]?\d+)?$",
}
_SPACED = r"^[-+]?[1-9]\d{0,2}(?:[\s'’]\d{3})+(?:[.,]\d*)?$"  # noqa: RUF001
_SETTING = '--decimal-mark "{}" (the setting decimal_mark)'
_OPEN = (
    f"may have a decimal comma or a thousands comma. Add {_SETTING.format(',')} if it is a decimal comma, "
    f"or {_SETTING.format('.')} if it is not."
)
_THOUSANDS = f"a comma is read as a thousands mark. If it is a decimal comma, ingest with {_SETTING.format(',')}."
_POINT = (
    f"a point is read as a decimal point. Ingest with {_SETTING.format(',')} if it marks thousands, or else with '.'."
)
_TEXT_OR_NUMBER = (
    "a point is read as a thousands mark, since other cells are text with a decimal comma. If this cell is a number "
    "with three decimals, make them all numbers."
)


def parse_numbers(cells: pl.DataFrame, columns: Sequence[Column], form: Form, findings: Findings) -> list[pl.Series]:
    """Each column's exact values; null for a cell that is no number. A file has one decimal mark throughout."""
    setting = form.conventions.decimal_mark
    if setting != "," and form.separator != ";":
        plain = [cells[column.name].cast(EXACT, strict=False) for column in columns]
        if all(values.null_count() == cells[values.name].null_count() for values in plain):
            return plain
    if not columns:
        return []
    names = [column.name for column in columns]
    digits = cells.select("file", *(_digits(column, form.meanings[column.name].unit) for column in columns))
    comma = pl.repeat(setting == ",", cells.height, eager=True)
    if setting is None:
        # A cell shows its file's mark if it is a number by that mark alone.
        votes = pl.sum_horizontal(_fits(name, ",").cast(pl.Int64) - _fits(name, ".") for name in names)
        marks = digits.select(
            comma=votes.sum().over("file") > 0,
            shown=pl.any_horizontal(_fits(name, ",") != _fits(name, ".") for name in names).any().over("file"),
        )
        comma = marks["comma"]
        _unsettled(cells.filter(~marks["shown"]), digits.filter(~marks["shown"]), names, form, findings)
    if not form.separator:
        comma = _written_with_commas(cells, digits, comma, findings)
    return [_value(digits[column.name], cells[column.name], column, comma) for column in columns]


def _digits(column: Column, unit: str | None) -> pl.Expr:
    """A sign, digits and marks, without what else people write around a number."""
    text = pl.col(column.name).str.strip_chars().str.replace(r"^[−–]", "-").str.replace(_NEGATIVE, "-${1}${2}")
    text = text.str.replace(r"^([-+]?)\s*(?:\$|USD)\s*|\s*(?:\$|USD)$", "${1}")
    text = text.str.replace(rf"\s*{'%' if is_share(column.name) else unit or ''}$", "")
    return pl.when(text.str.contains(_SPACED)).then(text.str.replace_all(r"[^-+.,\d]", "")).otherwise(text)


def _fits(name: str, mark: str) -> pl.Expr:
    return pl.col(name).str.contains(_DIGITS[mark]).fill_null(False)


def _unsettled(cells: pl.DataFrame, digits: pl.DataFrame, names: list[str], form: Form, findings: Findings) -> None:
    """These files have only numbers such as 1,234 and 1.234. Where commas part the cells, they are American."""
    for name in names:
        commas, points = (
            cells.filter(digits.select(_fits(name, ".") & pl.col(name).str.contains(mark, literal=True)).to_series())
            for mark in ",."
        )
        if form.separator == ",":
            findings.note(commas, _THOUSANDS)
        else:
            findings.bad_cells(commas, name, _OPEN)
        if form.separator == ";":
            findings.doubt(points, "decimal_mark", _POINT)


def _written_with_commas(cells: pl.DataFrame, digits: pl.DataFrame, comma: pl.Series, findings: Findings) -> pl.Series:
    """A number of a workbook, a frame or Parquet comes with a point, whatever the setting. Only text has a comma."""
    figures = pl.exclude("file")
    comma &= digits.select(pl.any_horizontal(figures.str.contains(",")).any().over("file")).to_series()
    either = digits.select(pl.any_horizontal(figures.str.contains(r"^[-+]?[1-9]\d{0,2}\.\d{3}$"))).to_series()
    findings.doubt(cells.filter(comma & either), "decimal_mark", _TEXT_OR_NUMBER)
    return comma


def _value(digits: pl.Series, written: pl.Series, column: Column, comma: pl.Series) -> pl.Series:
    name = column.name
    text = pl.col(name)
    plain: pl.Expr = (
        pl.when(pl.lit(comma) & _fits(name, ","))
        .then(text.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True))
        .when(~pl.lit(comma) & _fits(name, "."))
        .then(text.str.replace_all(",", "", literal=True))
    )
    if is_share(column.name):
        plain = pl.when(pl.lit(written.str.contains("%", literal=True))).then(plain + "e-2").otherwise(plain)
    return digits.to_frame().select(plain.cast(EXACT, strict=False).alias(name)).to_series()

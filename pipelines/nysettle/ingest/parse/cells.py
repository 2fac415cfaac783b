"""Parses cells by their model's types. A cell that cannot be parsed is a fault, and never a default."""

from collections.abc import Mapping

import polars as pl

from nysettle.checks.charges import is_taken
from nysettle.ingest.faults import IGNORE, Findings
from nysettle.ingest.parse.distinct import Distinct
from nysettle.ingest.recognise.choices import chosen, named_zone
from nysettle.ingest.recognise.headings import NOTHING, folded
from nysettle.ingest.recognise.unread import NOT_READ
from nysettle.market.locations import folded_name
from nysettle_schemas.base import MAX_PTID, Column
from nysettle_schemas.rates import RECOVERIES

AMBIGUOUS = -1
"""The PTID of a name that several locations have."""
_UNKNOWN = "is not a PTID, or the name of a zone or of one location that has been ingested."
_TEXT = pl.col("text").str.strip_chars()
_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0"), False),
}
_WHOLE_STATE = ("nyca", "all", "allzones", "statewide", "state", "system", "nyiso")
_REQUIRED_ROWS = {"da": "DA", "ha": "HA", "basepoints": "base_points"}
NO_NAME = ("NA", "N/A", "<NA>", "NaN", "nan", "NULL", "null", "None", "\\N")
"""What databases, pandas and R write for an empty cell, just as they spell it, since a name may be any word."""
_ROUNDED = r"^\d([.,]\d+)?[Ee]\+\d\d$"
_ROUNDED_ID = "a spreadsheet has turned this id into a rounded number. Format its column as text, and fill it in again."


def parse_column(cells: pl.DataFrame, column: Column, ptids: Mapping[str, int], findings: Findings) -> pl.Series:
    """Any column but a date, a time or a decimal. `ptids` has the PTID of each folded name of a location."""
    texts = cells[column.name]
    if column.optional and column.dtype == pl.String and not column.choices:
        texts = _without_null_words(cells, column.name, findings)
    if column.rulebook and column.dtype == pl.String and not column.choices:
        return _lenient(cells.with_columns(texts), column, findings)
    if column.zone:
        cells = cells.with_columns(pl.when(~folded(pl.col(column.name)).is_in(_WHOLE_STATE)).then(column.name))
        texts = cells[column.name]
    values, cause = _parse(texts, column, ptids)
    if column.rulebook and column.dtype == pl.Boolean:
        left_empty(unparsed(cells, values, column), column, "true or false", findings)
        return values.alias(column.name)
    findings.bad_cells(unread := unparsed(cells, values, column), column.name, cause)
    findings.unlocated.update(unread["file"].unique() if column.location else ())
    if values.dtype == pl.String and texts is not values:
        whose = next((name for name in ("tcc", "adjustment", "position") if name in cells), "")
        findings.doubt(cells.filter(values.str.contains(_ROUNDED)), "rounded_id", _ROUNDED_ID, whose)
    if column.own_charge:
        if column.stands_for:
            values = Distinct(values).map(pl.coalesce(chosen(_TEXT, column.stands_for), _TEXT))
        taken = pl.select(is_taken(pl.lit(values))).to_series() & ~values.is_in(list(column.stands_for))
        cause = "is kept for a built-in charge. Give a name of your own, such as that one with _extra after it."
        findings.bad_cells(cells.filter(taken), column.name, cause)
    return values.alias(column.name)


def left_empty(cells: pl.DataFrame, column: Column, wanted: str, findings: Findings) -> None:
    """Cells of a later column that cannot be read. A file for the rulebook 2008 must load whatever they hold."""
    text = (
        f"column {column.name} has a value that is not {wanted}. It is read as empty, and the rulebook "
        f"{column.rulebook} would use it. Correct it. {IGNORE}"
    )
    findings.doubt(cells, f"column{NOT_READ}", text, "position" if "position" in cells else "")


def _lenient(cells: pl.DataFrame, column: Column, findings: Findings) -> pl.Series:
    """A later column of words in an older table. A file may use its heading for other things, so no cell is a fault."""
    texts, written = Distinct(cells[column.name]), _TEXT.replace("", None)
    if not (column.words or column.zone):
        names = _TEXT.str.replace_all(r"\s*[+,;]\s*", "+").str.strip_chars("+").replace("", None).str.split("+")
        name = pl.coalesce(chosen(pl.element(), RECOVERIES), pl.element())
        return texts.map(names.list.eval(name).list.join("+")).alias(column.name)
    known = texts.map(named_zone(_TEXT) if column.zone else chosen(_TEXT, column.words))
    values = known.fill_null(texts.map(written)).alias(column.name)
    if (odd := cells.filter(known.is_null() & values.is_not_null())).height:
        what = "a zone" if column.zone else f"one of {', '.join(column.words)}"
        findings.note(
            odd,
            f"column {column.name} has a value that is not {what}, such as {odd[column.name][0][:40]!r}. It is stored "
            f"as written, and the rulebook {column.rulebook} cannot settle it. Correct it. {IGNORE}",
        )
    return values


def _without_null_words(cells: pl.DataFrame, name: str, findings: Findings) -> pl.Series:
    words = [word for word in NO_NAME if (name, word) != ("requires", "None")]
    nothing = pl.col(name).str.strip_chars().is_in(words).fill_null(False)
    findings.note(cells.filter(nothing), "a word such as NULL or NA, in an optional column, is read as an empty cell.")
    return cells.select(pl.when(~nothing).then(name)).to_series()


def unparsed(cells: pl.DataFrame, values: pl.Series, column: Column) -> pl.DataFrame:
    """The rows whose cell says something, and gave no value."""
    if values.null_count() == cells[column.name].null_count():
        return cells.clear()
    text = pl.col(column.name).str.strip_chars().str.to_lowercase()
    return cells.filter(values.is_null()).filter(~text.is_in(NOTHING if column.optional else [""]))


def _parse(texts: pl.Series, column: Column, ptids: Mapping[str, int]) -> tuple[pl.Series, str]:
    if column.location:
        ptid = pl.coalesce(
            _whole(pl.Int32()), folded_name(_TEXT).replace_strict(ptids, default=None, return_dtype=pl.Int32)
        )
        located = Distinct(texts).map(pl.when(ptid.is_between(0, MAX_PTID)).then(ptid))
        return located, f"{_UNKNOWN} Give its PTID, or ingest the report that names it."
    if column.dtype.is_numeric():
        values = texts.cast(column.dtype, strict=False)
        values = values if values.null_count() == texts.null_count() else Distinct(texts).map(_whole(column.dtype))
        return values, "is not a whole number. Write it like 61761."
    if column.dtype == pl.Boolean:
        flags = _TEXT.str.to_lowercase().replace_strict(_FLAGS, default=None, return_dtype=pl.Boolean)
        return Distinct(texts).map(flags), "is not a flag. Write true or false."
    if column.choices:
        choices = named_zone(_TEXT) if column.zone else chosen(_TEXT, column.choices)
        return Distinct(texts).map(choices), f"is not one of {', '.join(column.choices)}. Write one of those."
    if column.name == "requires":
        rows = _TEXT.str.to_lowercase().str.replace_all(r"[\s_-]", "").str.replace_many(_REQUIRED_ROWS)
        return Distinct(texts).map(rows.replace("", None)), ""
    return _text(texts), "is an error in the spreadsheet, and not a name. Correct the formula that gives it."


def _whole(dtype: pl.DataType) -> pl.Expr:
    """Spreadsheets and pandas write a whole number as 61,761 or 61761.0. Only in 61.000 may the zeros count."""
    signed = _TEXT.str.replace(r"^\((\d+)\)$|^(\d+)-$|^[−–](\d+)$", "-${1}${2}${3}")
    digits = signed.str.replace(r"[.,](?:00?|0{4,})$|(\d{4})\.000$", "${1}")
    grouped = digits.str.contains(r"^[1-9]\d{0,2}([,\s]\d{3})+$")
    return pl.when(grouped).then(digits.str.replace_all(r"\D", "")).otherwise(digits).cast(dtype, strict=False)


def _text(texts: pl.Series) -> pl.Series:
    """An id stays as it looks. What cannot be seen is dropped, and so is the ="007" that keeps its zeros in Excel."""
    if not (texts.unique().str.contains(r"^$|^[ =#]| $|[^ -~]|[Ee]\+")).any():
        return texts
    text = pl.col("text").str.normalize("NFC").str.replace_many({"\xa0": " ", "\u200b": ""}).str.strip_chars()
    text = text.str.replace(r'^="(.*)"$', "${1}").replace("", None)
    broken = text.str.contains(r"^#(N/A|ERROR|FORMULA WITH NO VALUE|(REF|VALUE|DIV/0|NUM|NULL)!|NAME\?)$")
    return Distinct(texts).map(pl.when(~broken).then(text))


def ptids_by_name(locations: pl.DataFrame) -> dict[str, int]:
    """From rows of `ptid` and `name`."""
    ptid = pl.when(pl.col("ptid").n_unique() == 1).then(pl.col("ptid").first()).otherwise(AMBIGUOUS)
    return dict(locations.group_by(folded_name(pl.col("name"))).agg(ptid).iter_rows())

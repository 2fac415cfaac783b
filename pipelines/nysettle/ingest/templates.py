"""Starter files for the input tables. Filled in, each is read as it is, with its explanations left in place."""

import csv
import io
from collections.abc import Iterator

import polars as pl
import xlsxwriter

from nysettle.ingest.recognise.headings import fold
from nysettle.market.errors import UsageError, nearest
from nysettle.market.exact import MOMENT
from nysettle_schemas.base import Column, Table
from nysettle_schemas.book import HourlyMeter, Meter
from nysettle_schemas.closing import HourlyCustomerMeter
from nysettle_schemas.month_end import Statement
from nysettle_schemas.tables import OWN_TABLES

_TABLES: tuple[type[Table], ...] = (*OWN_TABLES, HourlyMeter, Statement, HourlyCustomerMeter)
TEMPLATES = {table.sql_name(): table for table in _TABLES}
_ROWS_WITH_LISTS = 100_000


def table_named(name: str) -> type[Table]:
    tables = {fold(each): table for each, table in TEMPLATES.items()}
    tables["intervalmeter"] = Meter
    if fold(name) not in tables:
        raise UsageError(f"There is no table {name!r}.{nearest(name, TEMPLATES)} The tables: {', '.join(TEMPLATES)}.")
    return tables[fold(name)]


def csv_template(table: type[Table]) -> str:
    """The explanations are title rows, above the header."""
    text = io.StringIO()
    rows = csv.writer(text, lineterminator="\n")
    rows.writerow([f"# {table.sql_name()}: {table.description()}"])
    rows.writerows([f"# {name}: {_explained(column)}"] for name, column in table.columns().items())
    rows.writerow(table.columns())
    return text.getvalue()


def workbook_template(table: type[Table]) -> bytes:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        rows, guide = book.add_worksheet(table.sql_name()), book.add_worksheet("Columns")
        bold, wrapped = book.add_format({"bold": True}), book.add_format({"text_wrap": True, "valign": "top"})
        guide.write_string(0, 0, table.description())
        guide.set_column(0, 0, 28, wrapped)
        guide.set_column(1, 1, 110, wrapped)
        rows.freeze_panes(1, 0)
        for place, (name, column) in enumerate(table.columns().items()):
            rows.set_column(place, place, max(18, len(name) + 3), book.add_format({"num_format": _format(column)}))
            rows.write_string(0, place, name, bold)
            rows.write_comment(0, place, _explained(column), {"x_scale": 2.5, "y_scale": 1.5})
            if choices := column.choices or column.words or (("true", "false") if column.dtype == pl.Boolean else ()):
                rows.data_validation(1, place, _ROWS_WITH_LISTS, place, {"validate": "list", "source": list(choices)})
            guide.write_string(place + 2, 0, name)
            guide.write_string(place + 2, 1, _explained(column))
    return content.getvalue()


def _format(column: Column) -> str:
    """Ids are text, so that Excel keeps their leading zeros."""
    formats = {pl.String(): "@", pl.Date(): "yyyy-mm-dd", MOMENT: "yyyy-mm-dd hh:mm:ss"}
    return "yyyy-mm" if column.name == "month" and column.dtype == pl.Date else formats.get(column.dtype, "General")


def _explained(column: Column) -> str:
    return " ".join(_sentences(column)).replace("`", "")


def _sentences(column: Column) -> Iterator[str]:
    yield column.description
    if choices := column.choices or column.words:
        yield f"One of {', '.join(choices)}."
    elif column.zone:
        yield "A name such as N.Y.C., a letter or a PTID."
    elif column.location:
        yield "A PTID such as 61761, or a name such as N.Y.C."
    elif column.dtype == MOMENT:
        yield "New York time, such as 2024-07-15 14:00, or with an offset, such as 2024-11-03T01:00-05:00."
    elif column.dtype == pl.Date and column.name != "month":
        yield "A date such as 2024-07-15."
    elif column.dtype == pl.Boolean:
        yield "Write true or false."
    if column.rulebook:
        yield f"Only the rulebook {column.rulebook} uses it."
    yield "Optional." if column.optional else "Required."

"""A starter file for an input table. It never takes the place of a file that is there."""

import os
from pathlib import Path

from nysettle.documents.output import write_output
from nysettle.ingest.templates import csv_template, workbook_template
from nysettle.market.errors import UsageError
from nysettle.market.urls import check_local_output
from nysettle_schemas.base import Table


def write_template(table: type[Table], out: Path) -> None:
    check_local_output(out)
    if out.suffix.lower() not in (".csv", ".xlsx"):
        raise UsageError(f"{out} is neither a .csv nor an .xlsx file. Give it one of those endings.")
    if os.path.lexists(out.expanduser()):
        raise UsageError(f"{out} is there already, and may hold your rows. Give another name.")
    as_csv = out.suffix.lower() == ".csv"
    write_output(out, csv_template(table).encode("utf-8-sig") if as_csv else workbook_template(table))

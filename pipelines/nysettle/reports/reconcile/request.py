"""One run of `reconcile`, from its options to the files that it writes."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal, InvalidOperation
from pathlib import Path

import polars as pl

from nysettle.documents.output import write_output
from nysettle.documents.output_path import check_output
from nysettle.documents.workbook import write_workbook
from nysettle.market.errors import UsageError
from nysettle.market.progress import SILENT, Progress
from nysettle.reports.reconcile.carrying import carried
from nysettle.reports.reconcile.reconciling import compare_statements, reconcile_statement
from nysettle.reports.reconcile.result import Reconciliation, Shown
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse


@dataclass(frozen=True)
class Request:
    days: Sequence[date]
    statement: str
    codes: Path | None = None
    tolerance: str = "0"
    participant: str | None = None
    version: str | None = None
    against: str | None = None
    show: Shown = "lines"
    out: Path | None = None
    carry: Path | None = None

    def run(self, warehouse: Warehouse, progress: Progress = SILENT) -> Reconciliation:
        self._check()
        days, name, tolerance = self.days, self.statement, _dollars(self.tolerance)
        if self.against is None:
            found = reconcile_statement(warehouse, days, name, self.codes, tolerance, self.participant, self.version)
        else:
            found = compare_statements(warehouse, days, name, self.codes, tolerance, self.participant, self.against)
        if self.carry:
            stored = Resolver(warehouse.root, warehouse.state.live_ingests()).counted("adjustments")
            adjustments, notes = carried(found.statement, found.holders, stored, days)
            _write_adjustments(adjustments, self.carry)
            found.notes.extend(notes)
        if self.out:
            # Its workings need the engine, which takes long to import.
            from nysettle.reports.reconcile.dispute import write_dispute

            found.notes.extend(write_dispute(warehouse, found, self.out, progress))
        return found

    def _check(self) -> None:
        if self.against is not None and (self.version is not None or self.carry or self.show == "claims"):
            raise UsageError(
                "--against compares two statements, and none of your lines. So it has no version, carry or claims."
            )
        inputs = self.statement, self.against, self.codes
        check_output(self.out, ".xlsx", taken=inputs)
        check_output(self.carry, ".csv", ".xlsx", taken=(*inputs, self.out))


def _dollars(text: str) -> Decimal:
    try:
        if 0 <= (amount := Decimal(text.removeprefix("$"))) < 10**12:
            return amount
    except InvalidOperation:
        pass
    raise UsageError(f"The tolerance {text!r} is not an amount. Give dollars, 0 or more, such as 0.05.")


def _write_adjustments(rows: pl.DataFrame, path: Path) -> None:
    """The file is for `ingest`, so a CSV's names get no apostrophe."""
    if path.suffix.lower() == ".xlsx":
        write_workbook(path, {"adjustments": rows})
    else:
        write_output(path, rows.write_csv())

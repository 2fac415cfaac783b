"""The dispute workbook: the tie-out, the claims, and each difference with both sides' rows and our working."""

from datetime import date
from functools import cache
from pathlib import Path

import polars as pl

from nysettle.documents.workbook import write_workbook
from nysettle.market.exact import MOMENT, from_integers
from nysettle.market.progress import SILENT, Progress
from nysettle.reports.explain.working import DayWorking, steps_frame
from nysettle.reports.reconcile.matching import DIFFERENCES
from nysettle.reports.reconcile.result import Reconciliation
from nysettle.reports.sources import row_ranges
from nysettle.warehouse.store import Warehouse
from nysettle_schemas.published import Charges

MOST_WORKED = 25
_NUMBER = {"difference": pl.UInt32()}
_STATEMENT: dict[str, pl.DataType] = {
    "row": pl.Int32(),
    **dict.fromkeys(("participant", "position", "code"), pl.String()),
    "market_day": pl.Date(),
    "hour_start": MOMENT,
    "billed_mwh": pl.Decimal(18, 4),
    "total_usd": pl.Decimal(18, 2),
    "file": pl.String(),
}
_ORIGIN = ("table_name", "file", "ingest")
_GUIDE = {
    "Sign": "A positive amount is paid to the ISO. The statement's amounts are turned to that sign.",
    "change_usd": "The statement's amount less the other side's. If it is positive, the statement charges more.",
}
_EVIDENCE = {
    "Claims": "Differences with one code, position and cause over adjoining times. All rounding is one claim.",
    "Evidence": "The column `difference` ties the other sheets to Differences, and `claim` ties that to Claims.",
    "Working": f"For each of the {MOST_WORKED} largest differences, our largest line in it, interval by interval.",
}


def write_dispute(warehouse: Warehouse, found: Reconciliation, path: Path, progress: Progress = SILENT) -> list[str]:
    """Returns a warning for each working that is not its published line."""
    keys = found.differences().with_row_index("difference", 1)

    def behind(rows: pl.DataFrame, *order: str) -> pl.DataFrame:
        return rows.join(keys.select("difference", "group"), on="group").sort("difference", *order)

    sheets = {"Summary": found.summary(), "Tie-out": found.tie_out.frame()}
    sheets |= {} if found.claims is None else {"Claims": found.claims}
    sheets["Differences"] = found.lines(*DIFFERENCES).with_row_index("difference", 1)
    sheets["Statement rows"] = from_integers(behind(found.matched.theirs, "row"), _NUMBER | _STATEMENT)
    notes, guide = list[str](), _GUIDE
    if found.claims is None:
        sheets["Other statement's rows"] = from_integers(behind(found.matched.ours, "row"), _NUMBER | _STATEMENT)
    else:
        ours = behind(found.matched.ours, "hour_start", "position", "market", "charge")
        (steps, notes), guide = _working(warehouse, found, ours), guide | _EVIDENCE
        is_input = pl.col("step") == "input"
        working = steps.filter(~is_input)
        sheets |= {
            "Our lines": from_integers(ours, _NUMBER | Charges.dtypes()),
            "Working": working.select(column.name for column in working if column.count() or working.is_empty()),
            "Inputs": row_ranges(steps.filter(is_input), "difference", *_ORIGIN),
            "Not computed": found.not_computed(),
        }
    facts = [*found.about.items(), *guide.items(), *(("Note", note) for note in (*found.notes, *notes))]
    write_workbook(path, sheets | {"About": pl.DataFrame(facts, schema=["item", "detail"], orient="row")}, progress)
    return notes


def _working(warehouse: Warehouse, found: Reconciliation, ours: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    largest = (
        ours.filter(pl.col("difference") <= MOST_WORKED)
        .sort("difference", -pl.col("amount").abs(), maintain_order=True)
        .unique("difference", keep="first", maintain_order=True)
        .select("difference", "market_day", "hour_start", "position", "participant", "market", "charge")
    )

    @cache
    def working(day: date) -> DayWorking:
        return DayWorking(warehouse, found.chosen[day], set(largest.filter(market_day=day)["hour_start"]))

    frames, notes = [steps_frame([]).with_row_index("difference")], []
    for number, day, hour, position, *which in largest.iter_rows():
        lines = [
            line
            for line in working(day).explain(position, [hour])
            if [line.participant, line.market, line.charge] == which
        ]
        frames.append(steps_frame(lines).select(pl.lit(number, pl.UInt32).alias("difference"), pl.all()))
        notes += [
            f"The working of difference {number} DIFFERS from its published line." for line in lines if not line.agrees
        ]
    return pl.concat(frames, how="vertical_relaxed"), notes

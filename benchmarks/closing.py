"""Closing a month of 300 positions under the current rulebook, beside settling it."""

import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measure import Cost, medians, nysettle, output, run, script
from benchmarks.settlement import CATALOG, built, working_copy
from benchmarks.table import Row, memory, ratio

MONTH, DAY, PARTICIPANT = "2025-07", "2025-07-15", "MP-00000"
_STATEMENT = """
SELECT participant, position, charge, market, hour_start AS hour_beginning,
    total_usd + 5 * (hash(position, charge, market, hour_start) % 100 < {percent})::INTEGER AS total_usd
FROM charges
"""
_DIFFERENCES = 4


def _settle(warehouse: Path, inputs: Path) -> Cost:
    shutil.rmtree(warehouse, ignore_errors=True)
    run(nysettle("ingest", inputs, "-w", warehouse))
    return run(nysettle("settle", MONTH, "--tariff", "current", "-w", warehouse))


def _lines(warehouse: Path, where: str = "true") -> str:
    return output(
        script("queries", warehouse / CATALOG, f"SELECT format('{{:,}}', count(*)) FROM charges WHERE {where}")
    )


def _documents(folder: Path, warehouse: Path) -> Iterator[Row]:
    settle = partial(_settle, warehouse, built(folder, "month", "month"))
    statement = folder / "statement.csv"

    def reconcile(percent: int) -> Cost:
        """So many in a hundred of the statement's rows are $5 too high."""
        sql = _STATEMENT.format(percent=percent)
        run(nysettle("export", "--sql", sql, "--raw", "--out", statement, "-w", warehouse))
        return run(nysettle("reconcile", MONTH, statement, "-w", warehouse), _DIFFERENCES if percent else 0)

    costs = medians(
        {
            "settle": settle,
            "reconcile": partial(reconcile, 0),
            "errors": partial(reconcile, 1),
            "journal": partial(run, nysettle("journal", MONTH, PARTICIPANT, "-w", warehouse)),
            "report": partial(run, nysettle("report", MONTH, "--out", folder / "report.html", "-w", warehouse)),
        }
    )
    yield Row("A month of 300 positions, settle", costs["settle"], f"{_lines(warehouse)} lines")
    yield ratio("– `reconcile`, with a row for each line", costs["reconcile"], costs["settle"], "the settle", 1)
    yield ratio("– `reconcile`, with 1% of those rows wrong", costs["errors"], costs["settle"], "the settle", 1)
    yield ratio("– `journal`", costs["journal"], costs["settle"], "the settle", 1)
    yield ratio("– `report`", costs["report"], costs["settle"], "the settle", 1)


def _workbook(folder: Path, warehouse: Path) -> Iterator[Row]:
    export = partial(nysettle, "export", DAY, "--view", "charges", "-w", warehouse, "--out")
    costs = medians({kind: partial(run, export(folder / f"lines.{kind}")) for kind in ("xlsx", "csv")})
    lines = _lines(warehouse, f"market_day = '{DAY}'")
    yield ratio(f"A workbook of {lines} lines", costs["xlsx"], costs["csv"], "CSV", 3)
    yield Row("– as CSV", costs["csv"])


def _allocation(folder: Path, warehouse: Path) -> Iterator[Row]:
    works = {}
    for count in ("1000", "10000"):
        copy = working_copy(warehouse, count)
        run(nysettle("ingest", built(folder, f"customers-{count}", "month", "--customers", count), "-w", copy))
        works[count] = partial(run, nysettle("allocate", MONTH, "--format", "csv", "-w", copy))
    few, many = medians(works).values()
    yield ratio("`allocate`, a month of 10,000 hourly customers", many, few, "1,000", 12)
    yield memory(many, 4)
    yield Row("– 1,000 customers", few)


def closing(folder: Path) -> Iterator[Row]:
    for rows in (_documents, _workbook, _allocation):
        yield from rows(folder, folder / "closing")

"""Chooses what goes into an export, and writes it."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import duckdb
import polars as pl

from nysettle.documents.csv_file import write_csv
from nysettle.documents.output import output_file
from nysettle.documents.workbook import SHEET_ROWS, write_workbook
from nysettle.market.calendar import describe_days
from nysettle.market.errors import UsageError, nearest
from nysettle.reports.coverage import require_published, shortcomings
from nysettle.warehouse.excerpt import Excerpt, View
from nysettle.warehouse.queries import connect, explained, select
from nysettle.warehouse.sql_text import identifier, literal
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.open_doubts import doubt_notes, open_on
from nysettle.workflows.status import day_statuses

USUAL_VIEWS = ("monthly_totals", "daily_totals", "daily_charges", "charges", "tcc_pnl", "day_status")
_KEYS = ("month", "market_day", "hour_start", "hour_beginning", "interval_start")
_Tables = Mapping[str, duckdb.DuckDBPyRelation]


@dataclass
class Exported:
    written: list[tuple[str, str, int]] = field(default_factory=list)
    """Each file, view and number of rows."""
    warnings: list[str] = field(default_factory=list)

    def frame(self) -> pl.DataFrame:
        return pl.DataFrame(self.written, schema={"file": pl.String, "view": pl.String, "rows": pl.Int64}, orient="row")


def export(
    warehouse: Warehouse,
    excerpt: Excerpt,
    out: Path,
    kind: str,
    *,
    views: Sequence[str] = (),
    sql: str | None = None,
    raw: bool = False,
) -> Exported:
    """`kind` is `xlsx`, `duckdb`, `csv` or `parquet`. For the last two, an `out` with another ending is a folder."""
    if excerpt.days and not views and sql is None:
        require_published(warehouse, excerpt.days)
    one_file = out.suffix.lower() == f".{kind}"
    with connect(warehouse) as connection, explained():
        done = Exported(warnings=shortcomings(day_statuses(warehouse, excerpt.days or None)))
        doubts = open_on(warehouse.state, excerpt.days or None)
        done.warnings += doubt_notes(doubts, excerpt.participants)
        if kind == "duckdb":
            if views or sql is not None:
                raise UsageError("A DuckDB file holds every view. Leave out --view and --sql.")
            _write_database(connection, excerpt, out, done)
            return done
        shown = excerpt.enter(connection)
        single = one_file and kind != "xlsx"
        usual = () if sql is not None else ("charges",) if single else (*USUAL_VIEWS, *["doubts"] * bool(doubts))
        chosen = [_find(name, shown, excerpt) for name in views or usual]
        tables = {view.name: _in_order(connection, view, excerpt) for view in chosen}
        if sql is not None:
            # Projected, so that DuckDB numbers any columns of one name, as a join gives.
            tables["query"] = select(connection, sql).project("*")
        if kind == "xlsx":
            _write_sheets(tables, _about(warehouse, excerpt, sql, done), chosen, out, done)
        elif single and len(tables) > 1:
            raise UsageError(f"{out} can hold one view. For several, name a folder, and add --format {kind}.")
        else:
            _write_files({name: out if single else out / f"{name}.{kind}" for name in tables}, tables, kind, raw, done)
    return done


def _find(name: str, shown: Mapping[str, View], excerpt: Excerpt) -> View:
    if name.lower() not in shown:
        whose = " that can be cut to a participant" if excerpt.participants else ""
        hint = nearest(name, shown) or ' `nysettle query "SHOW TABLES"` lists them.'
        raise UsageError(f"There is no view {name!r}{whose}.{hint}")
    return shown[name.lower()]


def _in_order(connection: duckdb.DuckDBPyConnection, view: View, excerpt: Excerpt) -> duckdb.DuckDBPyRelation:
    # Input views are cut already, and keep a row that starts before the first day.
    days = excerpt.on_days() if "market_day" in view.columns and "ingest" not in view.columns else "true"
    order = ", ".join(map(identifier, sorted(view.columns, key=lambda name: name not in _KEYS)))
    return connection.sql(f"FROM {view.name} WHERE {days} ORDER BY {order}")


def _write_files(paths: Mapping[str, Path], tables: _Tables, kind: str, raw: bool, done: Exported) -> None:
    """No file takes its place until all are written."""
    with ExitStack() as unfinished:
        for name, path in paths.items():
            scratch = unfinished.enter_context(output_file(path))
            if kind == "csv":
                rows, guarded = write_csv(scratch, tables[name], raw=raw)
                if guarded:
                    done.warnings.append(
                        f"In {path}, text that a spreadsheet would run as a formula now starts with an apostrophe. "
                        "For a program to read, add --raw."
                    )
            else:
                tables[name].write_parquet(str(scratch), compression="zstd")
                rows = pl.scan_parquet(scratch, glob=False).select(pl.len()).collect().item()
            done.written.append((str(path), name, rows))


def _about(warehouse: Warehouse, excerpt: Excerpt, sql: str | None, done: Exported) -> pl.DataFrame:
    facts = [
        ("Days", describe_days(excerpt.days) or "all"),
        ("Participants", ", ".join(excerpt.participants) or "all"),
        ("Last ingest", str(len(warehouse.state.ingests))),
        ("Sign", "In charges and totals, a positive amount is paid to the ISO."),
        ("Times", "New York time."),
        *([("Query", sql)] if sql else []),
        *(("Warning", text) for text in done.warnings),
    ]
    return pl.DataFrame(facts, schema=["about", "this workbook"], orient="row")


def _write_sheets(tables: _Tables, about: pl.DataFrame, views: Sequence[View], out: Path, done: Exported) -> None:
    sheets: dict[str, pl.DataFrame] = {name: rows.pl() for name, rows in tables.items()}
    for name, frame in sheets.items():
        done.written.append((str(out), name, frame.height))
        if frame.height > SHEET_ROWS:
            done.warnings.append(f"{name} has more rows than a sheet holds. It goes on in the sheet '{name} (2)'.")
    meanings = [(view.name, name, comment) for view in views for name, comment in view.columns.items()]
    columns = {"columns": pl.DataFrame(meanings, schema=["view", "column", "meaning"], orient="row")} if views else {}
    write_workbook(out, {**sheets, "about": about, **columns})


def _write_database(connection: duckdb.DuckDBPyConnection, excerpt: Excerpt, out: Path, done: Exported) -> None:
    if out.with_name(f"{out.name}.wal").exists():
        raise UsageError(f"{out} is open for writing, or was not closed: it has a .wal file. Name another file.")
    with output_file(out) as scratch:
        # Older DuckDB cannot open the newest storage format.
        connection.execute(f"ATTACH {literal(str(scratch))} AS handed_on (STORAGE_VERSION 'v1.2.0')")
        excerpt.enter(connection, "handed_on")
        tables = "SELECT table_name FROM duckdb_tables() WHERE database_name = 'handed_on' ORDER BY 1"
        for (name,) in connection.execute(tables).fetchall():
            if rows := connection.execute(f"SELECT count(*) FROM {name}").fetchall()[0][0]:
                done.written.append((str(out), name, rows))
        connection.execute("USE memory; CHECKPOINT handed_on; DETACH handed_on")

"""Chooses what goes into an export, and writes it."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

import duckdb
import polars as pl

from nysettle.documents.csv_file import write_csv
from nysettle.documents.output import failed_writes_named, file_stem, output_file
from nysettle.documents.workbook import SHEET_ROWS, write_workbook
from nysettle.market.calendar import describe_days
from nysettle.market.errors import UsageError, nearest
from nysettle.market.progress import SILENT, Progress
from nysettle.reports.assets.meanings import MEANINGS
from nysettle.reports.coverage import require_published, shortcomings
from nysettle.reports.export.floats import as_floats
from nysettle.reports.export.users_views import UsersViews
from nysettle.reports.shown import Shown
from nysettle.reports.tag_queries import days_by_tag, lines_by_tag, totals_by_tag
from nysettle.warehouse.excerpt import Excerpt, View, comments
from nysettle.warehouse.issued import TODAYS
from nysettle.warehouse.queries import explained, select
from nysettle.warehouse.sql_file import sql_of
from nysettle.warehouse.sql_text import identifier, literal

USUAL_VIEWS = ("monthly_totals", "daily_totals", "daily_charges", "charges", "tcc_pnl", "pnl", "day_status")
_OF_INGESTED_DAYS = {"posted_prices", "posted_hourly_prices"}
"""They are whole and current, settled or not."""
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
    shown: Shown,
    out: Path,
    kind: str,
    *,
    views: Sequence[str] = (),
    sql: str | None = None,
    raw: bool = False,
    floats: bool = False,
    folder: str | os.PathLike[str] | None = None,
    progress: Progress = SILENT,
) -> Exported:
    """`kind` is `xlsx`, `duckdb`, `csv` or `parquet`. For the last two, an `out` with another ending is a folder.

    `folder` is the warehouse as the user named it, if she did. `floats` changes only Parquet and DuckDB: a workbook
    holds doubles already, and a CSV's digits have no type.
    """
    excerpt, sql = shown.excerpt, None if sql is None else sql_of(sql)
    if excerpt.days and not views and sql is None:
        require_published(shown.warehouse, excerpt.days)
    single = out.suffix.lower() == f".{kind}" and kind != "xlsx"
    with shown.connect() as connection, explained(), failed_writes_named(out), UsersViews(connection, shown) as own:
        done = Exported(warnings=shown.warnings)
        if kind == "duckdb":
            if views or sql is not None:
                raise UsageError("A DuckDB file holds every view. Leave out --view and --sql.")
            _write_database(connection, shown, own, out, floats, done)
            return done
        offered = excerpt.enter(connection)
        tagged = _add_tag_views(connection, excerpt, offered)
        more = [*["totals_by_tag"] * bool(tagged), *["doubts"] * bool(shown.doubts)]
        names = views or (() if sql is not None else ("charges",) if single else (*USUAL_VIEWS, *more))
        offered |= {name: View(name, None, dict(columns)) for name, columns in MEANINGS.items()} | tagged
        figures = _add_assets(connection, shown, folder, [*names, sql or ""])
        if sql is not None or any(name.lower() not in offered for name in names):
            offered |= own.create()
        chosen = [_find(name, offered, excerpt) for name in names]
        if sql is not None and "query" in (view.name for view in chosen):
            raise UsageError("The result of --sql is written under the name query. Export that view apart.")
        if sql is None and not excerpt.earlier and {view.name for view in chosen} <= _OF_INGESTED_DAYS:
            of_settled_days = shortcomings(shown.statuses)
            done.warnings = [text for text in done.warnings if text not in of_settled_days]
        tables = {}
        for view in chosen:
            source = tagged.get(f"{view.name}_by_tag", view)
            if view.name.lower() in own.views:
                tables[view.name] = own.rows(view.name)
            elif view.name in figures:
                tables[view.name] = connection.sql(f"FROM {view.name}")
            else:
                tables[view.name] = _in_order(connection, source, excerpt)
        if sql is not None:
            # Projected, so that DuckDB numbers any columns of one name, as a join gives.
            tables["query"] = select(connection, sql).project("*")
        if floats and kind == "parquet":
            tables = {name: as_floats(rows) for name, rows in tables.items()}
        if kind == "xlsx":
            columns = {view.name: tagged.get(f"{view.name}_by_tag", view).columns for view in chosen}
            _write_sheets(tables, _about(shown, sql, done), columns, out, done, progress)
        elif single and len(tables) > 1:
            raise UsageError(f"{out} can hold one view. For several, name a folder, and add --format {kind}.")
        else:
            # One that an earlier export left would speak of other rows.
            if not single and (excerpt.earlier or excerpt.filtered or (out / f"about.{kind}").exists()):
                tables["about"] = connection.from_arrow(_about(shown, sql, done, "export").to_arrow())
            paths = {name: out if single else out / f"{file_stem(name)}.{kind}" for name in tables}
            _write_files(paths, tables, kind, raw, done)
    return done


def _add_tag_views(
    connection: duckdb.DuckDBPyConnection, excerpt: Excerpt, views: Mapping[str, View]
) -> dict[str, View]:
    """The views of `--by`. Each but the totals is written in place of the one that it is named after."""
    if not (tagging := excerpt.tagging) or not tagging.by:
        return {}
    tags: dict[str, str | None] = dict.fromkeys(
        tagging.columns, "The value of this tag on the line's day. Empty if it has none."
    )
    totals = {name: meaning for name, meaning in views["daily_totals"].columns.items() if name != "market_day"}
    added = (
        (View("charges_by_tag", "The lines, with their tags.", views["charges"].columns | tags), lines_by_tag),
        (View("daily_charges_by_tag", "Their sums by day.", views["daily_charges"].columns | tags), days_by_tag),
        (View("totals_by_tag", "What each participant owes under each tag.", tags | totals), totals_by_tag),
    )
    for view, query in added:
        connection.execute(f"CREATE VIEW {view.name} AS {query(tagging)}; {comments(view, 'VIEW')}")
    return {view.name: view for view, _ in added}


def _add_assets(
    connection: duckdb.DuckDBPyConnection, shown: Shown, folder: str | os.PathLike[str] | None, asked: Sequence[str]
) -> Collection[str]:
    """The tables of the report's assets. They take some time, so only if a view or the query names one."""
    if not re.search(rf"\b({'|'.join(MEANINGS)})\b", " ".join(asked), re.IGNORECASE):
        return ()
    from nysettle.reports.assets.figures import assets

    for name, rows in assets(connection, shown, folder).tables.items():
        connection.register(name, rows.to_arrow())
    return MEANINGS


def _find(name: str, offered: Mapping[str, View], excerpt: Excerpt) -> View:
    if name.lower() not in offered:
        cuts = [*["a participant"] * bool(excerpt.participants), *["a tag"] * excerpt.filtered]
        whose = f" that can be cut to {' and '.join(cuts)}" if cuts else ""
        hint = nearest(name, offered) or ' `nysettle query "SHOW TABLES"` lists them.'
        raise UsageError(f"There is no view {name!r}{whose}.{' Add --by TAG.' if name.endswith('_by_tag') else hint}")
    return offered[name.lower()]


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


def _about(shown: Shown, sql: str | None, done: Exported, what: str = "workbook") -> pl.DataFrame:
    excerpt = shown.excerpt
    todays = f"Input views are as they then were, except these, which are today's: {', '.join(TODAYS)}."
    facts = [
        ("Days", describe_days(excerpt.days) or "all"),
        ("Participants", ", ".join(excerpt.participants) or "all"),
        *[("Filter", f"Only the lines with {shown.only}.")] * excerpt.filtered,
        ("Versions", shown.versions),
        *[("Inputs", todays)] * excerpt.earlier,
        ("Last ingest", str(len(shown.then.state.ingests))),
        ("Sign", "In charges and totals, a positive amount is paid to the ISO."),
        ("Times", "New York time."),
        *([("Query", sql)] if sql else []),
        *(("Warning", text) for text in done.warnings),
    ]
    return pl.DataFrame(facts, schema=["about", f"this {what}"], orient="row")


def _write_sheets(
    tables: _Tables,
    about: pl.DataFrame,
    views: Mapping[str, Mapping[str, str | None]],
    out: Path,
    done: Exported,
    progress: Progress,
) -> None:
    sheets: dict[str, pl.DataFrame] = {name: rows.pl() for name, rows in tables.items()}
    for name, frame in sheets.items():
        done.written.append((str(out), name, frame.height))
        if frame.height > SHEET_ROWS:
            done.warnings.append(f"{name} has more rows than a sheet holds. It goes on in the sheet '{name} (2)'.")
    meanings = [(view, name, comment) for view, columns in views.items() for name, comment in columns.items()]
    columns = {"columns": pl.DataFrame(meanings, schema=["view", "column", "meaning"], orient="row")} if views else {}
    # A user's own view may be named columns.
    write_workbook(out, {**sheets, "about": about, **columns} | sheets, progress)


def _write_database(
    connection: duckdb.DuckDBPyConnection, shown: Shown, own: UsersViews, out: Path, floats: bool, done: Exported
) -> None:
    if out.with_name(f"{out.name}.wal").exists():
        raise UsageError(f"{out} is open for writing, or was not closed: it has a .wal file. Name another file.")
    with output_file(out) as scratch:
        # Older DuckDB cannot open the newest storage format.
        connection.execute(f"ATTACH {literal(str(scratch))} AS handed_on (STORAGE_VERSION 'v1.2.0')")
        excerpt = shown.excerpt
        views = excerpt.enter(connection, "memory" if floats else "handed_on")
        views |= _add_tag_views(connection, excerpt, views)
        # A file that is cut to some participants or tags may be for others' eyes, and her SQL could tell of the rest.
        if not excerpt.participants and not excerpt.filtered:
            own.create()
            own.tell_failures()
        if floats:
            for view in views.values():
                _copy_as_floats(connection, view)
            for view in own.views.values():
                try:
                    _copy_as_floats(connection, view)
                except duckdb.Error as error:
                    done.warnings.append(f"The view {view.name} is left out: {str(error).splitlines()[0]}")
            connection.execute("USE handed_on")
        if excerpt.earlier or excerpt.filtered:
            connection.from_arrow(_about(shown, None, done, "export").to_arrow()).create("about")
        tables = "SELECT table_name FROM duckdb_tables() WHERE database_name = 'handed_on' ORDER BY 1"
        for (name,) in connection.execute(tables).fetchall():
            if rows := connection.execute(f"SELECT count(*) FROM {identifier(name)}").fetchall()[0][0]:
                done.written.append((str(out), name, rows))
        connection.execute("USE memory; CHECKPOINT handed_on; DETACH handed_on")


def _copy_as_floats(connection: duckdb.DuckDBPyConnection, view: View) -> None:
    """As a table, since a view that was built on doubles would add them up."""
    name = identifier(view.name)
    as_floats(connection.sql(f"FROM {name}")).create(f"handed_on.{name}")
    connection.execute(f"USE handed_on; {comments(replace(view, name=name), 'TABLE')} USE memory")

"""Reports and exports."""

from datetime import date
from pathlib import Path

import polars as pl

from nysettle.api.arguments import Names, TagValues, several, tag_pairs, takes_text
from nysettle.api.results import PathLike, told, warn
from nysettle.market.calendar import parse_period
from nysettle.market.options import check_choice
from nysettle.reports.coverage import require_published
from nysettle.reports.export.kinds import Kind, kind_of
from nysettle.reports.shown import Shown, choose_shown
from nysettle.warehouse.queries import explained
from nysettle.warehouse.store import Warehouse


@takes_text
def report(
    period: str | date,
    *,
    out: PathLike | None = None,
    warehouse: PathLike | None = None,
    participant: Names = (),
    label: str | None = None,
    version: int | str | None = None,
    by: Names = (),
    tag: TagValues = (),
    pnl: bool = False,
) -> pl.DataFrame:
    """Writes one HTML page on `period` to `out`, by default `report-PERIOD.html`. Returns the rows of `assets`.

    `label`, or `version` as a number or label, shows the days as they then were. `by` adds totals by those tags.
    `tag`, such as `"book=hedges"`, keeps only those lines. With `pnl` it is the trader's page, by default
    `pnl-PERIOD.html`, and the rows are each day's profit.
    """
    from nysettle.desk.page.report import write_profit_page
    from nysettle.reports.period.report import write_report

    shown = _shown(period, warehouse, participant, label, version, by, tag)
    path = Path(out or f"{shown.stem('pnl' if pnl else 'report', str(period))}.html")
    if pnl:
        rows, notes = write_profit_page(shown, path, tag_pairs(tag))
    else:
        rows, notes = write_report(shown, path, warehouse).positions, []
    warn(shown.warnings)
    return told(rows, notes, check=False)


@takes_text
def export(
    period: str | date | None = None,
    *,
    out: PathLike | None = None,
    warehouse: PathLike | None = None,
    format: Kind | None = None,
    view: Names = (),
    sql: str | None = None,
    participant: Names = (),
    raw: bool = False,
    floats: bool = False,
    label: str | None = None,
    version: int | str | None = None,
    by: Names = (),
    tag: TagValues = (),
) -> pl.DataFrame:
    """Writes views, or the result of `sql`, to `out`. Returns each `file`, with its `view` and number of `rows`.

    `out` is a workbook, a CSV, Parquet or DuckDB file, or with `format` a folder. With `raw`, a CSV is not guarded
    against Excel. With `floats`, decimals are written as doubles, for pandas; sums of those can miss a cent. `by` gives
    the lines a column for each of those tags, and adds `totals_by_tag`. The other options are those of `report`.
    """
    from nysettle.reports.export.exporting import export as write

    check_choice("format", format, Kind)
    kind = kind_of(None if out is None else Path(out), format)
    shown = _shown(period, warehouse, participant, label, version, by, tag)
    path = Path(out or f"{shown.stem('settlement', str(period or 'all'))}.{kind}")
    done = write(shown, path, kind, views=several(view), sql=sql, raw=raw, floats=floats, folder=warehouse)
    warn(done.warnings)
    return done.frame()


@takes_text
def assets(
    period: str | date,
    *,
    warehouse: PathLike | None = None,
    participant: Names = (),
    label: str | None = None,
    version: int | str | None = None,
    tag: TagValues = (),
) -> pl.DataFrame:
    """One row for each position and holder: MWh, dollars, realised price, and what imbalance, cap and deviation cost.

    The options are those of `report`. Nothing is written.
    """
    return _figures("assets", _shown(period, warehouse, participant, label, version, (), tag), warehouse)


@takes_text
def worst_hours(
    period: str | date,
    *,
    warehouse: PathLike | None = None,
    participant: Names = (),
    label: str | None = None,
    version: int | str | None = None,
    tag: TagValues = (),
) -> pl.DataFrame:
    """Each position's three costliest hours, each with its `explain` command. The options are those of `report`."""
    return _figures("worst_hours", _shown(period, warehouse, participant, label, version, (), tag), warehouse)


def _figures(name: str, shown: Shown, folder: PathLike | None) -> pl.DataFrame:
    from nysettle.reports.assets import figures

    require_published(shown.warehouse, shown.excerpt.days)
    with shown.connect() as connection, explained():
        shown.excerpt.enter(connection)
        found = figures.assets(connection, shown, folder)
    warn(shown.warnings)
    return found.tables[name]


def _shown(
    period: str | date | None,
    warehouse: PathLike | None,
    participant: Names,
    label: str | None,
    version: int | str | None,
    by: Names,
    tag: TagValues,
) -> Shown:
    days = () if period is None else parse_period(str(period))
    named = None if version is None else str(version)
    whose = several(participant)
    return choose_shown(
        Warehouse(warehouse), days, whose, label=label, version=named, by=several(by), tag=tag_pairs(tag)
    )

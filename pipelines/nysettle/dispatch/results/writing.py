"""Writes all of a run's files, or none."""

import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import polars as pl

from nysettle.auction.result_files import Tables, csv_text, typed
from nysettle.dispatch.folder.reading import MarketDay, file_name
from nysettle.dispatch.folder.settings import SETTINGS_FILE
from nysettle.dispatch.results.page import run_page
from nysettle.dispatch.results.record import RUN_FILE, read_run, record_files
from nysettle.dispatch.results.settlement import posted_files, settlement_tables
from nysettle.dispatch.results.tables import result_tables
from nysettle.dispatch.schedule import Schedule
from nysettle.documents.output import write_outputs
from nysettle.documents.text import as_text
from nysettle.market.calendar import HOUR
from nysettle.market.errors import UsageError, counted, listed
from nysettle.market.urls import check_local_output
from nysettle_schemas.base import Table
from nysettle_schemas.dispatch_results import Curtailments, Mitigations, Shortages, Steps

PAGE, INPUTS = "dispatch.html", "inputs"
_SHORTAGES = {
    "surplus": ("A surplus", " MW"),
    "overload": ("An overload", " MW"),
    "forecast": ("A shortage against the forecast", " MW"),
    "local_rule": ("A shortage under a local rule", ""),
    "stored_energy": ("A shortage of stored energy", " MWh"),
}


class Written(NamedTuple):
    table: pl.DataFrame
    """The one to show."""
    warnings: list[str]
    notes: list[str]
    done: bool = True


def check_destination(out: Path) -> None:
    check_local_output(out)
    if out.exists() and not out.is_dir():
        raise UsageError(f"{out} is a file. Name a folder for the results.")
    for folder in (out, out / INPUTS):
        if (folder / SETTINGS_FILE).exists() or (folder / "auction.toml").exists():
            raise UsageError(f"{folder} holds inputs, which the results would replace. Name another --out.")


def check_unused(out: Path) -> None:
    """A run replaces the files of `inputs/`, so they must be an earlier run's."""
    check_destination(out)
    if not (out / RUN_FILE).exists() and any((out / INPUTS).glob("*")):
        raise UsageError(f"{out / INPUTS} holds files that no dispatch wrote. Name another --out.")


def write_run(
    out: Path,
    day: MarketDay,
    day_ahead: Schedule,
    real_time: Schedule | None,
    digests: Mapping[str, str] | None,
    warnings: list[str],
) -> Written:
    schedules = [day_ahead, *filter(None, [real_time])]
    parts = [
        {model: typed(rows, model) for model, rows in result_tables(day, each, day_ahead).items()} for each in schedules
    ]
    tables = {model: pl.concat(part[model] for part in parts) for model in parts[0]}
    warnings = [*day.warnings, *warnings, *_shortages(tables[Shortages])]
    files: dict[str, str | bytes] = {file_name(model): text_of(rows) for model, rows in tables.items()}
    for model, rows in settlement_tables(day, day_ahead, real_time).items():
        if len(rows):
            files[f"{INPUTS}/{file_name(model)}"] = text_of(_filled(rows, model), raw=True)
    files |= {f"{INPUTS}/{name}": text for name, text in posted_files(day, day_ahead, real_time).items()}
    files[PAGE] = run_page(day, schedules, tables, warnings)
    files |= record_files(day, day_ahead, digests, [name for name in files if name.startswith(INPUTS)])
    outdated = _earlier_inputs(out) + [file_name(Curtailments)] * (real_time is None)
    write_outputs(out, files)
    for name in set(outdated) - files.keys():
        (out / name).unlink(missing_ok=True)
    return Written(tables[Steps], warnings, [*_notes(day, tables, out, real_time is not None)])


def text_of(table: pl.DataFrame, *, raw: bool = False) -> str:
    times = (as_text(column) for column in table.select(pl.selectors.datetime()))
    return csv_text(table.with_columns(times), raw=raw)


def _filled(rows: pl.DataFrame, model: type[Table]) -> pl.DataFrame:
    """An input table, without the optional columns that it does not use."""
    absent = [name for name in model.dtypes() if name not in rows]
    table = typed(rows.with_columns(pl.lit(None, pl.Int64).alias(name) for name in absent), model)
    return table.drop(column.name for column in table if column.null_count() == len(table))


def _earlier_inputs(out: Path) -> list[str]:
    written = read_run(out).get("inputs", []) if (out / RUN_FILE).exists() else []
    return [f"{INPUTS}/{Path(name).name}" for name in written]


def _shortages(rows: pl.DataFrame) -> Iterator[str]:
    seconds = (pl.col("interval_end") - pl.col("interval_start")).dt.total_seconds()
    for (market, kind), own in rows.group_by("market", "shortage", maintain_order=True):
        most = own.group_by("interval_start").agg(pl.sum("mw")).select(pl.max("mw")).item()
        hours = own.unique("interval_start").select(seconds.sum()).item() / HOUR
        lasting = f"{hours:.3g} h" if hours >= 1 else f"{60 * hours:.3g} min"
        what, unit = _SHORTAGES.get(kind, (f"A shortage of {kind}", " MW"))
        yield (
            f"{what} {'day-ahead' if market == 'DA' else 'in real time'}, of up to {most:,.2f}{unit} "
            f"for {lasting}: {listed(sorted(set(own['subject'])), 5)}. See {file_name(Shortages)}."
        )


def _notes(day: MarketDay, tables: Tables, out: Path, real_time: bool) -> Iterator[str]:
    if len(mitigated := tables[Mitigations]):
        yield f"Mitigated {counted(len(mitigated), 'bid')} of {listed(sorted(set(mitigated['position'])))}."
    yield f"Wrote {out / PAGE} and its tables. To settle the day:"
    yield f"  nysettle ingest -w books {shlex.quote(str(out / INPUTS))}"
    yield f"  nysettle settle -w books {day.hours.day} --scope market --tariff current"
    if not real_time:
        yield "Until you run `nysettle dispatch real-time`, real time there repeats the day-ahead market."

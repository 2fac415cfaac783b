"""Brings files into a warehouse, and withdraws them."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Unpack

import polars as pl

from nysettle.api.arguments import takes_text
from nysettle.api.file_options import ReadingOptions
from nysettle.api.frame_files import Files, as_files, refused_frame_notes
from nysettle.api.results import PathLike, told
from nysettle.market.calendar import counts_from_today, parse_period
from nysettle.market.command_name import running
from nysettle.market.errors import UsageError
from nysettle.market.notes import Note
from nysettle.market.options import PriceKind, Rulebook, check_choice
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.corrections import ingest_number, retract_unfinished, retract_with_notes
from nysettle.workflows.file_options import override_files
from nysettle.workflows.ingesting import ingest_files, read_unsaved
from nysettle.workflows.outcomes import check_some_table, dry_run_notes, file_notes, ingest_notes, state_notes


@takes_text
@running("api.ingest")
def ingest(
    paths: Files,
    *,
    warehouse: PathLike | None = None,
    kind: PriceKind | None = None,
    replace: int | Iterable[int] | None = None,
    dry_run: bool = False,
    whole_days: bool = False,
    sum_repeats: bool = False,
    statement: str | None = None,
    check: bool = True,
    **options: Unpack[ReadingOptions],
) -> pl.DataFrame:
    """Reads files, zips, folders and frames into the warehouse, creating it if needed. Returns one row for each file.

    A Polars or pandas frame is read as a Parquet file would be. To name it, give `{name: frame}`.
    `kind` says which report a price file is, if its name does not. `replace` names ingests to withdraw in the same
    commit. With `dry_run`, nothing is stored. With `whole_days`, a file replaces all of its subjects' rows on its days.
    With `sum_repeats`, rows with one key add up. `options` settle what a file leaves open, as the flags of those names
    do: `mapping`, `stamps`, `hour_25`, `interval_minutes`, `time_zone`, `date_order`, `decimal_mark` and `unit`.
    `statement` names a statement whose rows give no name. A refused file raises `Incomplete`, unless `check` is false.
    """
    check_choice("kind", kind, PriceKind)
    withdrawn = sorted(set(map(ingest_number, _listed(() if replace is None else replace))))
    with as_files(paths) as files:
        store = Warehouse(warehouse, may_be_absent=dry_run, create=not dry_run)
        override_files(store, {**options, "sum_repeats": sum_repeats, "statement": statement})
        head = store.state.head
        if dry_run:
            report, _ = read_unsaved(store, files, kind=kind, replace=withdrawn, whole_days=whole_days)
            notes = list(dry_run_notes(report))
        else:
            report = ingest_files(store, files, kind=kind, replace=withdrawn, whole_days=whole_days)
            notes = [*ingest_notes(report), *state_notes(store.state, head)]
            notes += refused_frame_notes(store.state, report)
    try:
        check_some_table(report, files)
    except UsageError as cause:
        # Released programs may poll an empty folder, and count on a frame.
        notes.append(Note("warning", str(cause)))
    return told(report.frame(), [*file_notes(report), *notes], check)


@running("api.retract")
def retract(ingest: int | str | date, *, warehouse: PathLike | None = None, unfinished: bool = False) -> pl.DataFrame:
    """Withdraws an ingest, by its number, so that what it replaced counts again. Returns one row for each of its files.

    The days that it bore on turn stale, until `settle(stale=True)`. With `unfinished`, `ingest` is a period, and the
    hours that `flash` has of its unfinished reports are withdrawn.
    """
    if unfinished:
        return told(*retract_unfinished(Warehouse(warehouse), str(ingest)))
    return told(*retract_with_notes(Warehouse(warehouse), ingest_number(ingest)))


@takes_text
@running("api.fetch")
def fetch(
    period: str | date,
    *,
    warehouse: PathLike | None = None,
    base_url: str | None = None,
    generators: bool = False,
    ancillary: bool = False,
    tariff: Rulebook | None = None,
    check: bool = True,
) -> pl.DataFrame:
    """Downloads NYISO's public files, and ingests what is new or corrected. Returns one row for each report and day.

    `base_url` is a copy of NYISO's site. `generators` and `ancillary` ask for those prices even if no day needs them,
    and `tariff` is the rulebook that says what a day needs. A needed report that has not come, or a refused one, raises
    `Incomplete`, unless `check` is false. In a period such as `today`, one that is not due yet does not.
    """
    from nysettle.fetch.fetching import fetch_reports, reports_for
    from nysettle.fetch.results import fetch_notes, fetched_frame

    check_choice("tariff", tariff, Rulebook)
    days, store = parse_period(str(period)), Warehouse(warehouse, create=True)
    head = store.state.head
    wanted = reports_for(store, days, generators, ancillary=ancillary, tariff=tariff)
    results = fetch_reports(store, wanted, base_url=base_url, may_be_early=counts_from_today(str(period)))
    return told(fetched_frame(results), [*fetch_notes(results), *state_notes(store.state, head)], check)


@takes_text
def template(table: str, *, out: PathLike | None = None, warehouse: PathLike | None = None) -> pl.DataFrame:
    """An input table's columns and types, as a frame with no rows. It needs no `warehouse`.

    `out` is a new .csv or .xlsx file to start from, with the columns explained.
    """
    from nysettle.documents.template_file import write_template
    from nysettle.ingest.templates import table_named

    model = table_named(table)
    if out is not None:
        write_template(model, Path(out))
    return pl.DataFrame(schema={name: column.dtype for name, column in model.columns().items()})


def _listed(given: object) -> list[object]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes | pl.DataFrame) else [given]

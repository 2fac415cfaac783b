from typing import Annotated

import typer

from nysettle.cli.messages import REFUSED, WAITING, tell
from nysettle.cli.options import FormatOption, PeriodArgument, TariffOption, WarehouseOption
from nysettle.market.calendar import counts_from_today, parse_period

app = typer.Typer()


@app.command()
def fetch(
    period: PeriodArgument,
    warehouse: WarehouseOption = None,
    base_url: Annotated[
        str | None, typer.Option(metavar="URL", help="A copy of NYISO's site: the folder that holds damlbmp/.")
    ] = None,
    generators: Annotated[
        bool, typer.Option("--generators", help="Also generator prices, even if no position or TCC needs them.")
    ] = False,
    ancillary: Annotated[
        bool, typer.Option("--ancillary", help="Also reserve and regulation prices, even if no day needs them.")
    ] = False,
    tariff: TariffOption = None,
    format: FormatOption = "table",
) -> None:
    """Download NYISO's public prices and load, and ingest what is new or corrected."""
    days = parse_period(period)

    from nysettle.cli.outcomes import in_runs
    from nysettle.cli.progress import shown_progress
    from nysettle.cli.tables import print_table
    from nysettle.fetch.fetching import fetch_reports, reports_for
    from nysettle.fetch.results import fetch_notes, fetched_frame
    from nysettle.warehouse.store import Warehouse
    from nysettle.workflows.outcomes import state_notes

    store = Warehouse(warehouse, create=True)
    head = store.state.head
    with shown_progress() as progress:
        wanted = reports_for(store, days, generators, ancillary=ancillary, tariff=tariff)
        results = fetch_reports(
            store, wanted, base_url=base_url, may_be_early=counts_from_today(period), progress=progress
        )
    frame = fetched_frame(results)
    print_table(in_runs(frame.drop("detail")) if format == "table" else frame, format)
    tell([*fetch_notes(results), *state_notes(store.state, head)])
    errors, awaited = any(r.is_error for r in results), any(r.is_awaited for r in results)
    raise typer.Exit(REFUSED if errors else WAITING if awaited else 0)

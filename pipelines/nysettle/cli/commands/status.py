import typer

from nysettle.cli.messages import counted, say, warning
from nysettle.cli.options import FormatOption, OptionalPeriod, WarehouseOption
from nysettle.market.calendar import parse_period

app = typer.Typer()

_MOST_FILES = 20


@app.command()
def status(period: OptionalPeriod = None, warehouse: WarehouseOption = None, format: FormatOption = "table") -> None:
    """Say which days are published, stale, waiting or refused, and why; and list open doubts and refused files."""
    from nysettle.cli.outcomes import in_runs, tell_doubts
    from nysettle.cli.tables import print_table
    from nysettle.warehouse.store import Warehouse
    from nysettle.workflows.missing_plugins import plugin_notes
    from nysettle.workflows.open_doubts import COLUMNS, open_on
    from nysettle.workflows.status import day_statuses, open_refusals

    days, store = None if period is None else parse_period(period), Warehouse(warehouse)
    statuses, doubts = day_statuses(store, days), open_on(store.state, days)
    print_table(in_runs(statuses.drop(["doubts"] if doubts else COLUMNS)) if format == "table" else statuses, format)
    if statuses.is_empty():
        say("No day has been settled yet. Run: nysettle settle PERIOD")
    tell_doubts(doubts)
    refusals = open_refusals(store.state)
    for text in (*plugin_notes(store.state, days), *refusals[-_MOST_FILES:]):
        warning(text)
    if refusals:
        say(
            f"{counted(len(refusals), 'refused file')} open. Mend each and ingest it again, or run: nysettle accept "
            "--subject FILE --why TEXT. The view refused_files lists them all."
        )

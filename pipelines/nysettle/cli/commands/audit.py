import typer

from nysettle.cli.messages import REFUSED, tell
from nysettle.cli.options import FormatOption, PeriodArgument, WarehouseOption
from nysettle.market.calendar import parse_period

app = typer.Typer()


@app.command()
def audit(period: PeriodArgument, warehouse: WarehouseOption = None, format: FormatOption = "table") -> None:
    """Set each published day against the days before it, and list what is unusual."""
    days = parse_period(period)

    from nysettle.audit.auditing import audit_days
    from nysettle.cli.progress import shown_progress
    from nysettle.cli.tables import print_table
    from nysettle.warehouse.store import Warehouse

    store = Warehouse(warehouse)
    with shown_progress() as progress:
        done = audit_days(store, days, progress)
    findings = done.findings
    if findings.height or format != "table":
        print_table(findings, format)
    tell(done.notes(store, days))
    raise typer.Exit(REFUSED if findings.height and store.settings.audit.fail else 0)

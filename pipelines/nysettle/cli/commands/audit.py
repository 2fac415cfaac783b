import typer

from nysettle.cli.messages import REFUSED, counted, say, warning
from nysettle.cli.options import FormatOption, PeriodArgument, WarehouseOption
from nysettle.market.calendar import describe_days, parse_period

app = typer.Typer()


@app.command()
def audit(period: PeriodArgument, warehouse: WarehouseOption = None, format: FormatOption = "table") -> None:
    """Set each published day against the days before it, and list what is unusual."""
    days = parse_period(period)

    from nysettle.audit.auditing import audit_days
    from nysettle.cli.progress import shown_progress
    from nysettle.cli.tables import print_table
    from nysettle.warehouse.store import Warehouse
    from nysettle.workflows.open_doubts import HOW_TO_END, headline, open_on

    store = Warehouse(warehouse)
    with shown_progress() as progress:
        done = audit_days(store, days, progress)
    findings = done.findings
    if findings.height or format != "table":
        print_table(findings, format)
    if done.untested:
        warning(f"{describe_days(done.untested)}: too little history for some checks.")
    if unpublished := set(days).difference(done.days):
        warning(f"{describe_days(unpublished)}: not published, so not audited.")
    say(f"{counted(len(done.days), 'day')} audited: {counted(findings.height, 'finding')}. Data Docs: {done.index}")
    if doubts := open_on(store.state, done.days):
        say(f"{headline(doubts)} {HOW_TO_END}")
    raise typer.Exit(REFUSED if findings.height and store.settings.audit.fail else 0)

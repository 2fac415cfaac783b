import typer

from nysettle.cli.messages import say
from nysettle.cli.options import FormatOption, PeriodArgument, WarehouseOption
from nysettle.market.calendar import parse_period

app = typer.Typer()


@app.command()
def calendar(period: PeriodArgument, warehouse: WarehouseOption = None, format: FormatOption = "table") -> None:
    """List the invoices that bill a period: their dates, what each needs, and whether it is ready."""
    days = parse_period(period)

    from nysettle.cli.tables import print_table
    from nysettle.closing.calendar import invoice_calendar
    from nysettle.warehouse.store import Warehouse

    store = Warehouse(warehouse, may_be_absent=True)
    rows = invoice_calendar(store, days)
    if format == "table":
        print_table(rows.select("invoice", "period", "invoice_date", "payment_date", "last_day_to_challenge", "bills"))
        print()
        print_table(rows.select("invoice", "period", "status", "needs"))
    else:
        print_table(rows, format)
    if not store.state.head:
        say(f"Nothing is stored at {store.root}, so no day is settled.")

from typing import Annotated

import typer

from nysettle.cli.ledger import OutOption, SinceOption, deliver
from nysettle.cli.options import FormatOption, LabelOption, PeriodArgument, WarehouseOption
from nysettle.market.calendar import parse_period

app = typer.Typer()


@app.command()
def journal(
    period: PeriodArgument,
    participant: Annotated[str, typer.Argument(metavar="PARTICIPANT", help="Whose lines are posted.")],
    warehouse: WarehouseOption = None,
    label: LabelOption = None,
    since: SinceOption = None,
    reverse: Annotated[bool, typer.Option("--reverse", help="Swap the sides, and date it a day later.")] = False,
    out: OutOption = None,
    format: FormatOption = "table",
) -> None:
    """Post a participant's lines as ledger entries, by the accounts table."""
    days = parse_period(period)

    from nysettle.closing.journal import make_journal
    from nysettle.closing.ledger import check_out
    from nysettle.warehouse.store import Warehouse

    check_out(out)
    deliver(make_journal(Warehouse(warehouse), days, participant, label, since, reverse=reverse), out, format)

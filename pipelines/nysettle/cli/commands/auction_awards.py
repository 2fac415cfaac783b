from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nysettle.cli.commands.auction import FolderArgument, OutOption, auction_app, clear_and_print
from nysettle.cli.messages import say, warning
from nysettle.cli.options import Format, FormatOption, WarehouseOption

if TYPE_CHECKING:
    from nysettle.auction.awards.outcome import Outcome

app = typer.Typer()

TccsOption = Annotated[
    Path | None, typer.Option("--tccs", metavar="FILE", help="The outstanding TCCs, in place of the folder's.")
]
CapOption = Annotated[str, typer.Option("--cap", metavar="SHARE", help="The Capacity Reservation Cap, at most 0.05.")]
ElectionsArgument = Annotated[
    Path | None, typer.Argument(metavar="[ELECTIONS]", help="What the owners elect. Without it, only the caps.")
]


@auction_app.command()
def reduce(
    folder: FolderArgument,
    out: OutOption,
    tccs: TccsOption = None,
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Reduce the reducible rights until all the rights are feasible."""
    from nysettle.auction.awards.outstanding import read_outstanding
    from nysettle.auction.awards.reduction import reduce_rights

    _publish(reduce_rights(read_outstanding(folder, tccs, warehouse)), out, [tccs], format)


@auction_app.command()
def residual(
    folder: FolderArgument,
    flows: Annotated[Path, typer.Argument(metavar="FLOWS", help="The operating study's flow on each interface.")],
    out: OutOption,
    tccs: TccsOption = None,
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Give the owners Original Residual TCCs for the capacity that no right claims."""
    from nysettle.auction.awards.outstanding import read_outstanding
    from nysettle.auction.awards.residual import residual_tccs

    _publish(residual_tccs(read_outstanding(folder, tccs, warehouse, flows), flows), out, [tccs, flows], format)


@auction_app.command()
def etcnl(
    folder: FolderArgument,
    out: OutOption,
    elections: ElectionsArgument = None,
    cap: CapOption = "0.05",
    tccs: TccsOption = None,
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Convert ETCNL into six-month TCCs, within its cap."""
    from nysettle.auction.awards.etcnl import convert_etcnl
    from nysettle.auction.awards.outstanding import read_outstanding
    from nysettle.auction.awards.reservation import parse_cap

    share, outstanding = parse_cap(cap), read_outstanding(folder, tccs, warehouse, elections)
    _publish(convert_etcnl(outstanding, share, elections), out, [tccs, elections], format)


@auction_app.command()
def rcrr(
    folder: FolderArgument,
    revenue: Annotated[Path, typer.Argument(metavar="REVENUE", help="The owners' revenue on each pair of zones.")],
    out: OutOption,
    elections: ElectionsArgument = None,
    cap: CapOption = "0.05",
    tccs: TccsOption = None,
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Allocate RCRRs, and convert them into six-month TCCs, within their cap."""
    from nysettle.auction.awards.outstanding import read_outstanding
    from nysettle.auction.awards.rcrr import convert_rcrrs
    from nysettle.auction.awards.reservation import parse_cap

    share, outstanding = parse_cap(cap), read_outstanding(folder, tccs, warehouse, revenue, elections)
    _publish(convert_rcrrs(outstanding, share, revenue, elections), out, [tccs, revenue, elections], format)


@auction_app.command()
def fixed_price(
    elections: Annotated[Path, typer.Argument(metavar="ELECTIONS", help="The agreements to convert.")],
    deflator: Annotated[Path, typer.Option(metavar="FILE", help="The quarterly PCE price deflator.")],
    out: OutOption,
    folder: Annotated[
        Path | None, typer.Option("--folder", metavar="FOLDER", help="An auction's folder, to test feasibility.")
    ] = None,
    tccs: TccsOption = None,
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Convert expired agreements into Fixed Price TCCs, priced from the warehouse's history."""
    if tccs and not folder:
        raise typer.BadParameter("it needs --folder, for the network.", param_hint="--tccs")

    from nysettle.auction.awards.fixed_price import fixed_price_tccs
    from nysettle.auction.awards.outstanding import read_outstanding
    from nysettle.warehouse.store import Warehouse

    outstanding = read_outstanding(folder, tccs, warehouse, elections, deflator) if folder else None
    outcome = fixed_price_tccs(Warehouse(warehouse), elections, deflator, outstanding)
    _publish(outcome, out, [tccs, elections, deflator], format)


@auction_app.command()
def incremental(
    folder: FolderArgument,
    expansion: Annotated[
        Path, typer.Argument(metavar="EXPANSION", help="A copy of FOLDER with the expansion built, and expansion.toml.")
    ],
    out: OutOption,
    tccs: TccsOption = None,
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Award the Incremental TCCs that an expansion makes feasible, with its partial outage TCCs."""
    from nysettle.auction.awards.incremental import incremental_tccs
    from nysettle.auction.awards.outstanding import read_outstanding

    _publish(incremental_tccs(read_outstanding(folder, tccs, warehouse), expansion), out, [tccs], format)


@auction_app.command()
def end_state(
    folder: FolderArgument,
    out: OutOption,
    shortest: Annotated[int, typer.Option(min=1, max=200, help="The fewest capability periods in a bid.")] = 1,
    longest: Annotated[int, typer.Option(min=1, max=200, help="The most capability periods in a bid.")] = 200,
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Clear bids of different lengths together, with a price for each capability period."""
    if longest < shortest:
        raise typer.BadParameter("it is less than --shortest.", param_hint="--longest")
    clear_and_print(folder, out, warehouse, format, range(shortest, longest + 1))


@auction_app.command()
def transfer(
    transfers: Annotated[Path, typer.Argument(metavar="TRANSFERS", help="The sales and reassignments.")],
    out: OutOption,
    tccs: Annotated[
        Path | None, typer.Option("--tccs", metavar="FILE", help="The TCCs. Default: the warehouse's.")
    ] = None,
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Split holdings by direct sales, secondary sales and reassignments."""
    from nysettle.auction.awards.transfers import read_register, transfer_all

    _publish(transfer_all(read_register(tccs, warehouse), transfers), out, [tccs, transfers], format)


def _publish(outcome: "Outcome", out: Path, inputs: Iterable[Path | None], format: Format) -> None:
    from nysettle.cli.tables import print_table

    files = outcome.write(out, inputs)
    print_table(next(iter(files.values())), format)
    for text in outcome.warnings:
        warning(text)
    say(f"Wrote {', '.join(files)} to {out}.")

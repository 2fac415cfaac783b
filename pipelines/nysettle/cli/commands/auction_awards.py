from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from nysettle.cli.commands.auction import FolderArgument, OutOption, TccsOption, auction_app, cleared, publish, read
from nysettle.cli.options import FormatOption, WarehouseOption

app = typer.Typer()

CapOption = Annotated[str, typer.Option("--cap", metavar="SHARE", help="The Capacity Reservation Cap, at most 0.05.")]
ElectionsArgument = Annotated[
    Path | None, typer.Argument(metavar="[ELECTIONS]", help="What the owners elect. Without it, only the caps.")
]


@auction_app.command()
def prepare(
    folder: FolderArgument,
    out: OutOption,
    cap: CapOption = "0.05",
    tccs: TccsOption = None,
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Run the sequence before an auction: reductions, residual TCCs, conversions, and the capacity held back."""
    from nysettle.auction.awards.preparation import prepare as prepared
    from nysettle.auction.awards.reservation import parse_cap
    from nysettle.auction.files import find_file
    from nysettle_schemas.awards import PREPARING

    share, auction = parse_cap(cap), read(folder, warehouse, tccs, *(find_file(folder, each) for each in PREPARING))
    publish("Before TCC auction", auction, lambda: prepared(auction, share, warehouse), out, format, tccs)


@auction_app.command()
def reduce(
    folder: FolderArgument,
    out: OutOption,
    tccs: TccsOption = None,
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Reduce the reducible rights until all the rights are feasible."""
    from nysettle.auction.awards.reduction import reduce_rights

    auction = read(folder, warehouse, tccs)
    publish("Reduction for", auction, lambda: reduce_rights(auction), out, format, tccs)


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
    from nysettle.auction.awards.residual import residual_tccs

    auction = read(folder, warehouse, tccs, flows)
    publish("Original Residual TCCs for", auction, lambda: residual_tccs(auction, flows), out, format, tccs, flows)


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
    from nysettle.auction.awards.reservation import parse_cap

    share, auction = parse_cap(cap), read(folder, warehouse, tccs, elections)
    publish("ETCNL TCCs for", auction, lambda: convert_etcnl(auction, share, elections), out, format, tccs, elections)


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
    from nysettle.auction.awards.rcrr import convert_rcrrs
    from nysettle.auction.awards.reservation import parse_cap

    share, auction = parse_cap(cap), read(folder, warehouse, *(files := (tccs, revenue, elections)))
    publish("RCRR TCCs for", auction, lambda: convert_rcrrs(auction, share, revenue, elections), out, format, *files)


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
    from nysettle.warehouse.store import Warehouse

    auction = read(folder, warehouse, tccs, elections, deflator) if folder else None
    work = partial(fixed_price_tccs, Warehouse(warehouse), elections, deflator, auction)
    publish("Fixed Price TCCs", auction, work, out, format, tccs, elections, deflator)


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

    auction = read(folder, warehouse, tccs)
    publish("Incremental TCCs after", auction, lambda: incremental_tccs(auction, expansion), out, format, tccs)


@auction_app.command()
def end_state(
    folder: FolderArgument,
    out: OutOption,
    shortest: Annotated[int, typer.Option(min=1, max=200, help="The fewest capability periods in a bid.")] = 1,
    longest: Annotated[int, typer.Option(min=1, max=200, help="The most capability periods in a bid.")] = 200,
    tccs: TccsOption = None,
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Clear bids of different lengths together, with a price for each capability period."""
    if longest < shortest:
        raise typer.BadParameter("it is less than --shortest.", param_hint="--longest")

    from nysettle.auction.awards.end_state import as_end_state

    auction = as_end_state(read(folder, warehouse, tccs), range(shortest, longest + 1))
    publish("TCC auction", auction, lambda: cleared(auction), out, format, tccs)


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

    rights = read_register(tccs, warehouse)
    publish("TCC transfers", None, lambda: transfer_all(rights, transfers), out, format, tccs, transfers)

import shlex
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nysettle.cli.messages import REFUSED, counted, say, warning
from nysettle.cli.options import Format, FormatOption, WarehouseOption

if TYPE_CHECKING:
    from nysettle.auction.folder import Auction
    from nysettle.auction.result_files import Outcome

app = typer.Typer()
auction_app = typer.Typer(no_args_is_help=True, help="Clear TCC auctions, and share out their revenue.")
app.add_typer(auction_app, name="auction")

FolderArgument = Annotated[Path, typer.Argument(metavar="FOLDER", help="The folder that holds auction.toml.")]
OutOption = Annotated[Path, typer.Option("--out", metavar="DIR", help="Where to write the results.")]
TccsOption = Annotated[
    Path | None, typer.Option("--tccs", metavar="FILE", help="The outstanding TCCs, in place of the folder's.")
]


def read(folder: Path, warehouse: str | None, tccs: Path | None, *also_read: Path | None) -> "Auction":
    from nysettle.auction.files import known_names
    from nysettle.auction.folder import read_auction

    return read_auction(folder, known_names(warehouse), [tccs] if tccs else [], also_read)


def publish(
    title: str,
    auction: "Auction | None",
    work: Callable[[], "Outcome"],
    out: Path,
    format: Format,
    *inputs: Path | None,
) -> None:
    """Does a command's work, writes all of its results or none, and prints the first table."""
    from nysettle.auction import publishing
    from nysettle.auction.result_files import check_destination, file_name
    from nysettle.cli.tables import print_table
    from nysettle_schemas.auction_results import Awards, Rejected, Sales

    check_destination(out)
    tables, warnings = publishing.publish(title, work(), out, auction, inputs)
    print_table(next(iter(tables.values())), format)
    for text in warnings:
        warning(text)
    if rejected := Rejected in tables and (tables[Rejected]["rule"] != "needed_counterflow").sum():
        warning(f"{rejected:,} of the bids and offers took no part. {out / 'rejected.csv'} says why.")
    if Awards in tables:
        say(f"Wrote {counted(len(tables[Awards]), 'award')} and {counted(len(tables[Sales]), 'sale')} to {out}.")
    else:
        say(f"Wrote {', '.join(map(file_name, tables))} to {out}.")


def cleared(auction: "Auction") -> "Outcome":
    from nysettle.auction import results
    from nysettle.cli.progress import shown_progress

    with shown_progress() as progress:
        return results.clear(auction, progress)


@auction_app.command()
def clear(
    folder: FolderArgument,
    out: OutOption,
    tccs: TccsOption = None,
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Clear every round, write the awards, prices, payments and postings, and print each round's proof."""
    auction = read(folder, warehouse, tccs)
    publish("TCC auction", auction, lambda: cleared(auction), out, format, tccs)


@auction_app.command()
def buy_back(
    folder: FolderArgument,
    out: OutOption,
    tccs: TccsOption = None,
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Remedy an oversale: retire TCCs and sell counterflows at least cost, and work out who pays."""
    from nysettle.auction.files import find_file, read_optional
    from nysettle.auction.oversale.buy_back import buy_back as bought_back
    from nysettle_schemas.auction import Oversale

    auction = read(folder, warehouse, tccs, find_file(folder, Oversale))
    publish("TCC buy-back", auction, lambda: bought_back(auction, read_optional(folder, Oversale)), out, format, tccs)


@auction_app.command()
def validate(
    folder: FolderArgument, tccs: TccsOption = None, warehouse: WarehouseOption = None, format: FormatOption = "table"
) -> None:
    """List the bids and offers that break a rule. The exit status is 1 if any does."""
    from nysettle.auction.input_warnings import round_warnings
    from nysettle.auction.result_files import typed
    from nysettle.auction.results import rejected
    from nysettle.auction.rounds import hold
    from nysettle.cli.progress import shown_progress
    from nysettle.cli.tables import print_table
    from nysettle_schemas.auction_results import Rejected

    auction = read(folder, warehouse, tccs)
    with shown_progress() as progress:
        held = hold(auction, progress, validate_only=True)
    found = typed(rejected(held), Rejected)
    if len(found) or format != "table":
        print_table(found, format)
    for text in (*auction.warnings, *round_warnings(auction.rounds, auction.settings), *held.warnings):
        warning(text)
    say(f"{len(held.submissions) - len(found):,} of {len(held.submissions):,} bids and offers stand.")
    raise typer.Exit(REFUSED if (found["rule"] != "superseded").any() else 0)


@auction_app.command()
def check(
    folder: FolderArgument,
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="TCCs tables to test. Default: the folder's.")
    ] = None,
    every: Annotated[bool, typer.Option("--all", help="List every contingency, not each branch's worst.")] = False,
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Test TCCs for simultaneous feasibility, and name each overload's causes. The exit status is 1 if there is one."""
    from nysettle.auction.feasibility import overloads
    from nysettle.auction.files import known_names, read_optional
    from nysettle.auction.folder import read_auction
    from nysettle.auction.input_warnings import untested_outages
    from nysettle.auction.result_files import typed
    from nysettle.cli.tables import print_table
    from nysettle.market.errors import UsageError, listed
    from nysettle_schemas.auction_results import Overloads
    from nysettle_schemas.awards import Rights

    auction = read_auction(folder, known_names(warehouse), files or [])
    if (rights := auction.rights).is_empty():
        raise UsageError(f"There are no TCCs to test. Put tccs.csv in {folder}, or name a TCCs table after the folder.")
    own = read_optional(folder, Rights, auction.names).rows if files else rights
    found = typed(overloads(auction.grid, rights, every=every), Overloads)
    if len(found) or format != "table":
        print_table(found, format)
    for text in (*auction.warnings, *untested_outages(auction.grid, rights)):
        warning(text)
    if others := sorted(set(own.filter(own["mw"] > 0)["tcc"]) - set(rights["tcc"])):
        warning(f"The test leaves out the folder's {listed(others)}. To add them, name its TCCs table first.")
    result = f"infeasible, with {counted(len(found), 'overload')}" if len(found) else "simultaneously feasible"
    say(f"{counted(rights['tcc'].n_unique(), 'TCC')}: {result}.")
    raise typer.Exit(REFUSED if len(found) else 0)


@auction_app.command()
def demo(warehouse: WarehouseOption = None, format: FormatOption = "table") -> None:
    """Clear an auction on the sample market, ingest and settle its awards, and show who gained what."""
    import polars as pl

    from nysettle.auction.demo import run_demo
    from nysettle.auction.publishing import PAGE
    from nysettle.cli.outcomes import summarise_days
    from nysettle.cli.progress import shown_progress
    from nysettle.cli.tables import print_table
    from nysettle.sample import DEFAULT_PERIOD
    from nysettle.warehouse.store import Warehouse
    from nysettle_schemas.auction_results import Awards, Proofs

    with shown_progress() as progress:
        story = run_demo(Warehouse(warehouse, create=True), progress)
    status = summarise_days(story.days)
    if format != "table":
        roles = (("holder", story.holders), ("owner", story.owners))
        parts = [
            rows.select(pl.lit(role).alias("role"), pl.all()).rename({role: "participant"}) for role, rows in roles
        ]
        print_table(pl.concat(parts, how="diagonal"), format)
        raise typer.Exit(status)
    tables = story.results
    print(f"\nA made-up auction for the summer of 2025 awarded {tables[Awards]['mw'].sum():,} MW:\n")
    print_table(tables[Proofs].select("round", "bids", "awarded_mw", "contingencies", "overloads", "gap"))
    print(f"\nEach holder's profit on its awards in {DEFAULT_PERIOD}, against that week's part of their cost:\n")
    print_table(story.holders)
    print("\nEach owner's auction revenue, and its part of that week's excess rent (a shortfall if negative):\n")
    print_table(story.owners)
    print(f"\nAwards, prices and binding constraints: {story.out / PAGE}")
    print("To try other bids, copy its inputs, edit bids.csv, and clear them:")
    print(f"  cp -r {shlex.quote(str(story.inputs))} my-bids")
    print("  nysettle auction clear my-bids --out my-auction")
    raise typer.Exit(status)

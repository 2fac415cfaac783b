import shlex
from pathlib import Path
from typing import Annotated

import typer

from nysettle.cli.messages import REFUSED, counted, say, warning
from nysettle.cli.options import Format, FormatOption, WarehouseOption

app = typer.Typer()
auction_app = typer.Typer(no_args_is_help=True, help="Clear TCC auctions, and share out their revenue.")
app.add_typer(auction_app, name="auction")

FolderArgument = Annotated[Path, typer.Argument(metavar="FOLDER", help="The folder that holds auction.toml.")]
OutOption = Annotated[Path, typer.Option("--out", metavar="DIR", help="Where to write the results.")]


@auction_app.command()
def clear(
    folder: FolderArgument, out: OutOption, warehouse: WarehouseOption = None, format: FormatOption = "table"
) -> None:
    """Clear every round, write the awards, prices and payments, and print each round's proof."""
    clear_and_print(folder, out, warehouse, format)


def clear_and_print(
    folder: Path, out: Path, warehouse: str | None, format: Format, lengths: range | None = None
) -> None:
    from nysettle.auction.files import known_names
    from nysettle.auction.publishing import clear_folder
    from nysettle.cli.progress import shown_progress
    from nysettle.cli.tables import print_table

    with shown_progress() as progress:
        results = clear_folder(folder, out, progress, known_names(warehouse), lengths)
    print_table(results.tables["proof"], format)
    for text in results.warnings:
        warning(text)
    if rejected := len(results.tables["rejected"]):
        warning(f"{rejected:,} of the bids and offers took no part. {out / 'rejected.csv'} says why.")
    awards, sales = (counted(len(results.tables[f"{noun}s"]), noun) for noun in ("award", "sale"))
    say(f"Wrote {awards} and {sales} to {out}.")


@auction_app.command()
def validate(folder: FolderArgument, warehouse: WarehouseOption = None, format: FormatOption = "table") -> None:
    """List the bids and offers that break a rule. The exit status is 1 if any does."""
    from nysettle.auction.files import known_names
    from nysettle.auction.folder import read_auction
    from nysettle.auction.results import rejected
    from nysettle.auction.rounds import hold
    from nysettle.cli.progress import shown_progress
    from nysettle.cli.tables import print_table

    auction = read_auction(folder, known_names(warehouse))
    with shown_progress() as progress:
        held = hold(auction, progress, validate_only=True)
    found = rejected(held)
    if len(found) or format != "table":
        print_table(found, format)
    for text in auction.warnings:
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
    from nysettle.auction.files import known_names
    from nysettle.auction.publishing import check_folder
    from nysettle.cli.tables import print_table

    tccs, found, warnings = check_folder(folder, files or [], known_names(warehouse), every=every)
    if len(found) or format != "table":
        print_table(found, format)
    for text in warnings:
        warning(text)
    result = f"infeasible, with {counted(len(found), 'overload')}" if len(found) else "simultaneously feasible"
    say(f"{counted(tccs, 'TCC')}: {result}.")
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
    tables = story.results.tables
    print(f"\nA made-up auction for the summer of 2025 awarded {tables['awards']['mw'].sum():,} MW:\n")
    print_table(tables["proof"].select("round", "bids", "awarded_mw", "contingencies", "overloads", "gap"))
    print(f"\nEach holder's profit on its awards in {DEFAULT_PERIOD}, against that week's part of their cost:\n")
    print_table(story.holders)
    print("\nEach owner's auction revenue, and its part of that week's excess rent (a shortfall if negative):\n")
    print_table(story.owners)
    print(f"\nAwards, prices and binding constraints: {story.out / PAGE}")
    print("To try other bids, copy its inputs, edit bids.csv, and clear them:")
    print(f"  cp -r {shlex.quote(str(story.inputs))} my-bids")
    print("  nysettle auction clear my-bids --out my-auction")
    raise typer.Exit(status)

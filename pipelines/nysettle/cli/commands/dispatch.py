import shlex
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nysettle.cli.messages import REFUSED, say, warning
from nysettle.cli.options import Format, FormatOption, WarehouseOption
from nysettle.market.progress import Progress

if TYPE_CHECKING:
    from nysettle.auction.files import Names
    from nysettle.dispatch.comparison import Comparison
    from nysettle.dispatch.results.writing import Written

app = typer.Typer()
dispatch_app = typer.Typer(no_args_is_help=True, help="Commit and dispatch a market day, as Attachment J describes.")
app.add_typer(dispatch_app, name="dispatch")

FolderArgument = Annotated[Path, typer.Argument(metavar="FOLDER", help="The folder that holds dispatch.toml.")]
OutOption = Annotated[Path, typer.Option("--out", metavar="DIR", help="Where to write the results.")]
GapOption = Annotated[float | None, typer.Option(metavar="SHARE", help="How near the best is near enough: 0.01 is 1%.")]
TimeLimitOption = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Keep the best schedule so far. Default: 600; 30 in real time.")
]
UnusedWarehouse = Annotated[str | None, typer.Option("-w", "--warehouse", hidden=True)]
"""Every command takes one, so a script may give it to all."""


def _names(warehouse: str | None) -> "Names":
    from nysettle.auction.files import known_names

    return known_names(warehouse)


def _show(work: Callable[[Progress], "Written"], format: Format) -> None:
    from nysettle.cli.progress import shown_progress
    from nysettle.cli.tables import print_table

    with shown_progress() as progress:
        table, warnings, notes, done = work(progress)
    if len(table) or format != "table":
        print_table(table, format)
    for text in warnings:
        warning(text)
    for text in notes:
        say(text)
    raise typer.Exit(0 if done else REFUSED)


def _show_comparison(found: "Comparison", format: Format) -> None:
    from nysettle.cli.tables import print_table

    if format == "table":
        print("Each zone's average LBMP:\n")
        print_table(found.zones)
        print("\nEach participant's bill. Positive money is paid to the ISO:\n")
    print_table(found.bills, format)
    for text in found.warnings:
        warning(text)


@dispatch_app.command()
def day_ahead(
    folder: FolderArgument,
    out: OutOption,
    gap: GapOption = None,
    time_limit: TimeLimitOption = None,
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Run the six passes, and write prices, schedules, a page, and inputs for settlement."""
    from nysettle.dispatch import runs

    _show(lambda progress: runs.day_ahead(folder, out, gap, time_limit, _names(warehouse), progress), format)


@dispatch_app.command()
def real_time(
    folder: FolderArgument,
    out: OutOption,
    gap: GapOption = None,
    time_limit: TimeLimitOption = None,
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Run three passes every five minutes, from the day-ahead result in DIR."""
    from nysettle.dispatch import runs

    _show(lambda progress: runs.real_time(folder, out, gap, time_limit, _names(warehouse), progress), format)


@dispatch_app.command()
def commit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An instance of pglib-uc, as JSON.")],
    out: OutOption,
    gap: GapOption = None,
    time_limit: TimeLimitOption = None,
    warehouse: UnusedWarehouse = None,
    format: FormatOption = "table",
) -> None:
    """Commit a pglib-uc instance, by default to a gap of 1%, and write commitment.csv."""
    from nysettle.dispatch import runs

    _show(lambda progress: runs.commit_instance(file, out, gap, time_limit, progress), format)


@dispatch_app.command()
def curtail(
    folder: FolderArgument,
    out: OutOption,
    constraint: Annotated[str | None, typer.Option(metavar="NAME", help="As constraints.csv would name it.")] = None,
    hour: Annotated[str | None, typer.Option(metavar="TIME", help="Such as 14:00, or 2025-07-15T14:00-04:00.")] = None,
    limit_mw: Annotated[float | None, typer.Option(metavar="MW", help="Its limit now. Default: its rating.")] = None,
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Relieve a constraint in the order of J III.4. The exit status is 1 if every step is not enough."""
    from nysettle.dispatch import runs

    _show(lambda progress: runs.curtail(folder, out, constraint, hour, limit_mw, _names(warehouse), progress), format)


@dispatch_app.command()
def compare(
    a: Annotated[Path, typer.Argument(metavar="A", help="One run's results.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="Those of the same day, with a changed input.")],
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Also write a page, and each change.")
    ] = None,
    warehouse: UnusedWarehouse = None,
    format: FormatOption = "table",
) -> None:
    """Settle two runs, and show what changed in prices and in each participant's bill."""
    from nysettle.cli.progress import shown_progress
    from nysettle.dispatch import comparison

    with shown_progress() as progress:
        found = comparison.compare(a, b, out, progress)
    _show_comparison(found, format)
    say(comparison.describe(found.inputs) + (f" Wrote {out / comparison.PAGE} and its tables." if out else ""))


@dispatch_app.command()
def demo(
    out: Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Default: dispatch-demo.")] = None,
    warehouse: Annotated[
        str | None,
        typer.Option("-w", "--warehouse", metavar="DIR", envvar="NYSETTLE_WAREHOUSE", help="Default: books, in --out."),
    ] = None,
    format: FormatOption = "table",
) -> None:
    """Dispatch and settle a day of the sample market, and show what a new battery would have done."""
    from nysettle.cli.progress import shown_progress
    from nysettle.cli.tables import print_table
    from nysettle.dispatch import comparison
    from nysettle.dispatch.demo import run_demo
    from nysettle.dispatch.results.writing import PAGE
    from nysettle.dispatch.sample import DAY

    with shown_progress() as progress:
        story = run_demo(out, warehouse, progress)
    out = story.out
    if format == "table":
        print(f"\nThe made-up market of {DAY}, pass by pass:\n")
        print_table(story.run.table)
        print("\nA is that day, and B the same day with a battery of 500 MW in Queens.\n")
    _show_comparison(story.comparison, format)
    for text in story.run.warnings:
        warning(text)
    day, mine = (shlex.quote(str(out / name)) for name in ("day", "mine"))
    say(f"The day is in {out / 'day-results' / PAGE}, and the battery in {out / 'comparison' / comparison.PAGE}.")
    say(f"The day is settled: nysettle report -w {shlex.quote(str(story.warehouse.root))} {DAY}")
    say(f"To try a change of your own, edit a file in {day}, and run:")
    for command in (f"day-ahead {day} --out {mine}", f"real-time {day} --out {mine}"):
        say(f"  nysettle dispatch {command}")
    say(f"  nysettle dispatch compare {shlex.quote(str(out / 'day-results'))} {mine}")

from typing import Annotated

import typer

from nysettle.cli.messages import say, tell
from nysettle.cli.options import FormatOption, OptionalPeriod, TariffOption, WarehouseOption
from nysettle.market.calendar import parse_period
from nysettle.market.errors import UsageError
from nysettle.market.options import Scope

app = typer.Typer()


@app.command()
def settle(
    period: OptionalPeriod = None,
    warehouse: WarehouseOption = None,
    scope: Annotated[
        Scope | None, typer.Option(help="Market scope also closes the books. Default: the day's own, else the setting.")
    ] = None,
    tariff: TariffOption = None,
    estimate: Annotated[
        bool, typer.Option("--estimate", help="Fill gaps in meters, real-time awards and rates, and mark those lines.")
    ] = False,
    stale: Annotated[bool, typer.Option("--stale", help="Only the published days whose inputs have changed.")] = False,
    strict: Annotated[
        bool | None, typer.Option("--strict/--no-strict", help="A day with an open doubt waits. Default: the setting.")
    ] = None,
    label: Annotated[
        str | None, typer.Option(metavar="NAME", help="Also name the versions now current, such as initial.")
    ] = None,
    move_label: Annotated[
        bool, typer.Option("--move-label", help="Let the label leave the versions that it names already.")
    ] = False,
    drop_plugin: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Let the days lose the lines of this missing plugin.")
    ] = None,
    format: FormatOption = "table",
) -> None:
    """Price, settle, check and publish each day."""
    days = None if period is None else parse_period(period)
    if stale and (scope or tariff or estimate):
        raise UsageError("With --stale each day keeps its own options. Leave out --scope, --tariff and --estimate.")
    if not stale and not days:
        raise UsageError("Give a PERIOD, such as 2024-07, or --stale.")
    if move_label and label is None:
        raise UsageError("--move-label needs the label to move. Add --label NAME.")

    from nysettle.cli.outcomes import print_days
    from nysettle.cli.progress import shown_progress
    from nysettle.warehouse.store import Warehouse
    from nysettle.workflows.settling import fallback_note, settle_period, settle_stale

    if label is not None:
        from nysettle.workflows.corrections import check_label

        check_label(label)
    store, dropping = Warehouse(warehouse), drop_plugin or ()
    if not stale and not tariff and (note := fallback_note(store, days or ())):
        say(note)
    with shown_progress() as progress:
        if stale:
            results = settle_stale(store, days, strict=strict, dropping=dropping, progress=progress)
        else:
            results = settle_period(
                store,
                days or (),
                scope=scope,
                tariff=tariff,
                estimate=estimate,
                strict=strict,
                dropping=dropping,
                progress=progress,
            )
    notes = []
    try:
        if label is not None:
            from nysettle.workflows.corrections import label_days, label_notes

            notes = list(label_notes(store.state, label, label_days(store, label, days, move=move_label)))
    finally:
        # They say why a label was refused.
        status = print_days(results, format)
    tell(notes)
    raise typer.Exit(status)

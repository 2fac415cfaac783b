"""The options that settle what a file leaves open. Each overrides the setting of its name, under `[files]`."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

if TYPE_CHECKING:
    from nysettle.warehouse.store import Warehouse

Mapping = Annotated[str | None, typer.Option(metavar="NAME", help="Read with this mapping of nysettle.toml.")]
Stamps = Annotated[Literal["start", "end"] | None, typer.Option(help="What a column such as Time gives.")]
Hour25 = Annotated[
    Literal["repeated", "last"] | None,
    typer.Option("--hour-25", help="Whether autumn's hour 25 is the second 01:00, or hours count through the day."),
]
IntervalMinutes = Annotated[
    int | None, typer.Option(min=1, max=60, metavar="N", help="The length of intervals that have one time.")
]
TimeZone = Annotated[str | None, typer.Option(metavar="ZONE", help="The zone of times that name none, such as UTC.")]
DateOrder = Annotated[Literal["month-first", "day-first"] | None, typer.Option(help="How to read 01/02/2024.")]
DecimalMark = Annotated[Literal[".", ","] | None, typer.Option(help="How to read 1,234.")]
Unit = Annotated[
    Literal["MWh", "kWh", "Wh", "MW", "kW", "W"] | None, typer.Option(help="The unit, if a file has none.")
]
SumRepeats = Annotated[bool, typer.Option("--sum-repeats", help="Add up the rows that have one key.")]
Participant = Annotated[
    str | None, typer.Option(metavar="NAME", help="Whose a blotter is, or a file of TCCs or trades with no holder.")
]
SupplySign = Annotated[
    Literal["positive", "negative"] | None, typer.Option(help="The sign of supply, in a blotter with no side.")
]


def override(warehouse: "Warehouse", mapping: str | None, *conventions: Any) -> None:
    """`conventions` are the options from `Stamps` on, in that order."""
    from nysettle.workflows.file_options import OPTIONS, override_files

    override_files(warehouse, dict(zip(OPTIONS, (mapping, *conventions), strict=False)))

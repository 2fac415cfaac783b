"""Arguments and options that several commands share."""

from typing import Annotated, Literal

import typer

from nysettle.market.calendar import PERIOD_FORMS
from nysettle.market.options import PriceKind, Rulebook

Format = Literal["table", "csv", "json"]

WarehouseOption = Annotated[
    str | None,
    typer.Option(
        "-w",
        "--warehouse",
        metavar="DIR",
        help="A folder or s3://bucket/prefix. Default: $NYSETTLE_WAREHOUSE, else ./warehouse.",
    ),
]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]
KindOption = Annotated[PriceKind | None, typer.Option(help="Which report a price file is, if its name does not say.")]
PeriodArgument = Annotated[str, typer.Argument(metavar="PERIOD", help=PERIOD_FORMS)]
OptionalPeriod = Annotated[str | None, typer.Argument(metavar="[PERIOD]", help=PERIOD_FORMS)]
TariffOption = Annotated[
    Rulebook | None, typer.Option(help="The rulebook. Default: the day's own, else the setting, else 2008.")
]
LabelOption = Annotated[str | None, typer.Option(metavar="NAME", help="The versions to use. Default: the latest.")]
VersionOption = Annotated[str | None, typer.Option(metavar="V", help="A number or label. Default: the latest.")]
ByOption = Annotated[list[str] | None, typer.Option("--by", metavar="TAG", help="Group by this tag; repeatable.")]
TagOption = Annotated[
    list[str] | None, typer.Option("--tag", metavar="NAME=VALUE", help="Only lines with this tag; repeatable.")
]
ParticipantOption = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Only this participant's figures; repeatable.")
]

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from nysettle.cli.json_lines import FLAG, VARIABLE
from nysettle.cli.messages import exit_status, tell
from nysettle.cli.options import Format, FormatOption, PeriodArgument, TariffOption, WarehouseOption
from nysettle.market.options import Scope

if TYPE_CHECKING:
    from nysettle.overnight.steps import Order

app = typer.Typer()
jobs = typer.Typer(no_args_is_help=True, help="Do a whole job with no Airflow: fetch, inbox, settle, audit, announce.")
app.add_typer(jobs, name="run")

Fetch = Annotated[bool, typer.Option("--fetch/--no-fetch", help="Download NYISO's files first.")]
TimeLimit = Annotated[float | None, typer.Option(metavar="MINUTES", help="Stop, and fail, after this long.")]
LogFormat = Annotated[
    Literal["plain", "json"], typer.Option(FLAG, envvar=VARIABLE, help="With json, each line of the log is an object.")
]


@jobs.command()
def nightly(
    day: Annotated[str | None, typer.Argument(metavar="[DAY]", help="Default: yesterday, in New York.")] = None,
    warehouse: WarehouseOption = None,
    fetch: Fetch = True,
    wait: Annotated[
        bool, typer.Option("--wait/--no-wait", help="While the day waits for input, try again until its deadline.")
    ] = True,
    time_limit: TimeLimit = None,
    log_format: LogFormat = "plain",
    format: FormatOption = "table",
) -> None:
    """Settle yesterday, and then the days that are stale or waiting."""
    from nysettle.overnight.steps import Order

    _run(Order("nightly", day, fetch=fetch), warehouse, time_limit, format, wait)


@jobs.command()
def backfill(
    period: PeriodArgument,
    warehouse: WarehouseOption = None,
    scope: Annotated[Scope | None, typer.Option(help="Default: the day's own, else the setting.")] = None,
    tariff: TariffOption = None,
    fetch: Fetch = True,
    time_limit: TimeLimit = None,
    log_format: LogFormat = "plain",
    format: FormatOption = "table",
) -> None:
    """Settle a period. A rerun does only what is left."""
    from nysettle.overnight.steps import Order

    _run(Order("backfill", period, scope, tariff, fetch), warehouse, time_limit, format)


@jobs.command()
def true_up(
    warehouse: WarehouseOption = None,
    fetch: Fetch = True,
    time_limit: TimeLimit = None,
    log_format: LogFormat = "plain",
    format: FormatOption = "table",
) -> None:
    """Settle earlier months again, and report the money that moved."""
    from nysettle.overnight.steps import Order

    _run(Order("true-up", fetch=fetch), warehouse, time_limit, format)


@jobs.command(hidden=True)
def task(name: Annotated[str, typer.Argument(help="What commits and `ps` show.")]) -> None:
    """Do one of the DAGs' tasks. The DAG file calls this."""
    from nysettle.cli.job_log import shown_log
    from nysettle.overnight.dag_tasks import serve

    with shown_log():
        serve()


def _run(order: "Order", warehouse: str | None, time_limit: float | None, format: Format, wait: bool = True) -> None:
    from nysettle.cli.job_log import shown_log
    from nysettle.cli.outcomes import in_runs
    from nysettle.cli.tables import print_table
    from nysettle.overnight.time_limit import TimeLimit
    from nysettle.overnight.whole_run import run_job

    with shown_log():
        days, problems = run_job(order, warehouse, wait=wait, limit=TimeLimit(time_limit, may_exit=True))
    tell(problems)
    print_table(in_runs(days.drop("reason", "doubts")) if format == "table" else days, format)
    raise typer.Exit(exit_status(problems))

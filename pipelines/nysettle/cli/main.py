"""The `nysettle` program: finds the commands, and turns errors into messages and exit statuses."""

import pkgutil
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Annotated

import typer
from typer.main import get_command

from nysettle.cli import commands
from nysettle.cli.json_lines import log_as_json_if_asked
from nysettle.cli.messages import REFUSED, WRONG_USAGE, error, shown_file_warnings
from nysettle.cli.startup import tune_process
from nysettle.cli.stopping import stopped_by_signals
from nysettle.cli.streams import forgiving_streams
from nysettle.market.command_name import command_line, running
from nysettle.market.errors import NysettleError, UsageError, system_fault

_FIRST = ("ingest", "settle", "status", "query", "demo")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"nysettle {version('nysettle')}")
        raise typer.Exit


def _program(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Settle New York's wholesale electricity market. To see it work, run `nysettle demo`."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_program,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "terminal_width": 100},
    )
    for name in dict.fromkeys([*_FIRST, *(module.name for module in pkgutil.iter_modules(commands.__path__))]):
        app.add_typer(import_module(f"{commands.__name__}.{name}").app)
    return app


@cache
def _command() -> Callable[..., object]:
    return get_command(build_app())


def program() -> None:
    """The installed command."""
    with forgiving_streams(), stopped_by_signals():
        tune_process()
        main()


def main() -> None:
    log_as_json_if_asked()
    try:
        with running(command_line(sys.argv[1:])), shown_file_warnings():
            _command()(prog_name="nysettle")
    except NysettleError as cause:
        error(str(cause))
        sys.exit(WRONG_USAGE if isinstance(cause, UsageError) else REFUSED)
    except MemoryError:
        error("The memory ran out. Nothing is lost: give fewer days or files at a time, or run with more memory.")
        sys.exit(REFUSED)
    except OSError as cause:
        error(system_fault(cause))
        sys.exit(REFUSED)

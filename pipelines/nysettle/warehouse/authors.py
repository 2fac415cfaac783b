"""Who makes a commit, with which release and command."""

import getpass
import socket
import sys
from functools import cache
from importlib.metadata import version
from pathlib import Path

from nysettle.market.command_name import running_command
from nysettle.warehouse.records import Author


def author() -> Author:
    return Author(*_here(), command=running_command() or _as_text(Path(sys.argv[0]).name if sys.argv else ""))


@cache
def _here() -> tuple[str, str, str]:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):
        user = ""  # A container may run as a user that has only a number.
    return _as_text(user), _as_text(socket.gethostname()), version("nysettle")


def _as_text(text: str) -> str:
    return text.encode(errors="replace").decode()

"""Who makes a commit, with which release and command."""

import getpass
import re
import shlex
import socket
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib.metadata import version
from pathlib import Path

from nysettle.warehouse.records import Author

_LONGEST_COMMAND = 400
_command: ContextVar[str | None] = ContextVar("command", default=None)


@contextmanager
def running(command: str) -> Iterator[None]:
    """Names the command in the commits made meanwhile. The outermost name is the one that the user gave."""
    token = _command.set(_command.get() or command)
    try:
        yield
    finally:
        _command.reset(token)


def command_line(arguments: Sequence[str]) -> str:
    """Of a web address only the host is kept, since the rest may be a secret.

    >>> command_line(["fetch", "today", "--base-url=https://me:secret@mirror/csv?key=1"])
    'nysettle fetch today --base-url=https://mirror'
    """
    words = (re.sub(r"(?is)(https?://)(?:.*@)?([^/?#]*).*", r"\1\2", word) for word in arguments)
    line = _as_text(shlex.join(["nysettle", *words]))
    return line if len(line) <= _LONGEST_COMMAND else f"{line[:_LONGEST_COMMAND]}…"


def author() -> Author:
    return Author(*_here(), command=_command.get() or _as_text(Path(sys.argv[0]).name if sys.argv else ""))


@cache
def _here() -> tuple[str, str, str]:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):
        user = ""  # A container may run as a user that has only a number.
    return _as_text(user), _as_text(socket.gethostname()), version("nysettle")


def _as_text(text: str) -> str:
    return text.encode(errors="replace").decode()

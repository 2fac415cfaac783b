"""The command that is running, as commits record it."""

import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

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


def running_command() -> str | None:
    return _command.get()


def command_line(arguments: Sequence[str]) -> str:
    """Of a web address only the host is kept, since the rest may be a secret.

    >>> command_line(["fetch", "today", "--base-url=https://me:secret@mirror/csv?key=1"])
    'nysettle fetch today --base-url=https://mirror'
    """
    words = (re.sub(r"(?is)(https?://)(?:.*@)?([^/?#]*).*", r"\1\2", word) for word in arguments)
    line = shlex.join(["nysettle", *words]).encode(errors="replace").decode()
    return line if len(line) <= _LONGEST_COMMAND else f"{line[:_LONGEST_COMMAND]}…"

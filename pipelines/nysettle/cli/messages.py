"""What goes to standard error, and the exit statuses."""

import logging
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from nysettle.cli.json_lines import JsonLines
from nysettle.market.errors import VIEW_LOGGER, FileWarning
from nysettle.market.errors import counted as counted
from nysettle.market.notes import Note

REFUSED, WRONG_USAGE, WAITING, DIFFERENCES = 1, 2, 3, 4
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def plain(text: str) -> str:
    """Users' text without the characters that a terminal would obey."""
    return _CONTROL.sub(" ", text)


def say(text: str) -> None:
    _write("info", "", text)


def _write(level: str, heading: str, text: str) -> None:
    if isinstance(sys.stderr, JsonLines):
        sys.stderr.record(level, text)
    else:
        print(heading + plain(text).replace("\n", "\n    "), file=sys.stderr)


def warning(text: str) -> None:
    _write("warning", "Warning: ", text)


@contextmanager
def shown_file_warnings() -> Iterator[None]:
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **how: Any) -> None:
        if category is FileWarning:
            warning(str(message))
        else:
            usual(message, category, *where, **how)

    with warnings.catch_warnings(), _shown_view_failures():
        warnings.simplefilter("always", FileWarning)
        warnings.showwarning = show
        yield


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warning(record.getMessage())


@contextmanager
def _shown_view_failures() -> Iterator[None]:
    logger = logging.getLogger(VIEW_LOGGER)
    logger.addHandler(handler := _Warnings())
    try:
        yield
    finally:
        logger.removeHandler(handler)


def error(text: str) -> None:
    _write("error", "Error: ", text)


def tell(notes: Iterable[Note]) -> None:
    for level, text in notes:
        if level in ("notice", "held"):
            _write("warning", "", text)
        else:
            {"warning": warning, "error": error}.get(level, say)(text)


def exit_status(notes: Iterable[Note]) -> int:
    levels = {note.level for note in notes}
    return REFUSED if "error" in levels else WAITING if "held" in levels else 0

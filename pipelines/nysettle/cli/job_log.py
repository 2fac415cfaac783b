"""Shows a job's log on standard error."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from nysettle.cli.messages import error, say, warning
from nysettle.market.errors import VIEW_LOGGER


class _Shown(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Every command shows those already.
        if record.name != VIEW_LOGGER:
            show = error if record.levelno >= logging.ERROR else warning if record.levelno >= logging.WARNING else say
            show(self.format(record))


@contextmanager
def shown_log() -> Iterator[None]:
    logger = logging.getLogger("nysettle")
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler := _Shown())
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)

"""Standard output and error that never stop a command. What cannot be written is dropped, and the work goes on."""

import errno
import io
import os
import select
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from nysettle.cli.messages import REFUSED, error


class _Outlet(io.FileIO):
    failure: OSError | None = None

    def write(self, content: Any, /) -> int:
        try:
            while not self.failure:
                if (written := super().write(content)) is not None:
                    return written
                select.select([], [self], [])
        except OSError as failure:
            self.failure = failure
        return memoryview(content).nbytes


_outlets: dict[int, _Outlet] = {}


def output_is_lost() -> bool:
    return 1 in _outlets and _outlets[1].failure is not None


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """A reader that has left, such as `head`, changes no exit status. Results that a disk did not take make it 1."""
    # The next file opened would take the number of a stream that is closed, and get what is printed.
    while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(spare, True)
    os.close(spare)
    sys.stdout, sys.stderr = _stream(1, "utf-8"), _stream(2, sys.stderr.encoding if sys.stderr else "utf-8")
    try:
        yield
    except SystemExit:
        _check_output()
        raise
    _check_output()


def _stream(number: int, encoding: str) -> TextIO:
    _outlets[number] = outlet = _Outlet(number, "w", closefd=False)
    by_line = number == 2 or outlet.isatty() or bool(os.environ.get("PYTHONUNBUFFERED"))
    return io.TextIOWrapper(io.BufferedWriter(outlet), encoding, "backslashreplace", line_buffering=by_line)


def _check_output() -> None:
    sys.stdout.flush()
    if (failure := _outlets[1].failure) and failure.errno not in (errno.EPIPE, errno.ECONNRESET):
        error(f"Standard output is cut short: {failure.strerror}. The command did all the rest of its work.")
        sys.exit(REFUSED)

"""Progress on standard error: a bar on a terminal, and plain lines in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from nysettle.cli.messages import say
from nysettle.market.progress import Progress

_LINE_SECONDS = 5


class _Lines(Progress):
    """A line when a step starts, and one every few seconds after."""

    def start(self, step: str, total: int, unit: str) -> None:
        self._step, self._total, self._unit, self._done = step, total, unit, 0
        self._say()

    def advance(self, done: int = 1) -> None:
        self._done += done
        self.note("")

    def note(self, text: str) -> None:
        if time.monotonic() - self._said >= _LINE_SECONDS:
            self._say(text)

    def _say(self, note: str = "") -> None:
        self._said = time.monotonic()
        say(f"{self._step}: {self._done:,} of {self._total:,} {self._unit}{f'; {note}' if note else ''}")


class _Bar(Progress):
    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        columns = (
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            "{task.fields[unit]}",
            progress.TimeElapsedColumn(),
            "{task.fields[note]}",
        )
        self.bar = progress.Progress("{task.description}", *columns, console=Console(stderr=True), transient=True)
        self._task = self.bar.add_task("", unit="", note="", visible=False)

    def start(self, step: str, total: int, unit: str) -> None:
        self.bar.reset(self._task, total=total, description=step, visible=True, unit=unit, note="")

    def advance(self, done: int = 1) -> None:
        self.bar.update(self._task, advance=done, note="")

    def note(self, text: str) -> None:
        self.bar.update(self._task, note=text)


@contextmanager
def shown_progress() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield _Lines()
        return
    shown = _Bar()
    with shown.bar:
        yield shown

"""Stops a run that takes too long."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Real

from nysettle.market.errors import NysettleError, UsageError

GRACE_SECONDS = 30
_MOST_MINUTES = 366 * 24 * 60


class _TimeIsUp(BaseException):
    """No `except Exception` takes it for the fault of one file or day."""


class TimeLimit:
    def __init__(self, minutes: float | None, *, may_exit: bool = False) -> None:
        """With `may_exit`, the process is ended if it is stuck in a library, where no signal reaches Python."""
        if minutes is not None and not (isinstance(minutes, Real) and 0 < float(minutes) <= _MOST_MINUTES):
            raise UsageError(f"The time limit cannot be {minutes!r}. Give minutes, above 0 and up to a year.")
        if minutes and threading.current_thread() is not threading.main_thread():
            raise UsageError("A time limit works only in the main thread. Use your scheduler's own.")
        self._minutes, self._may_exit, self._reached = minutes, may_exit, False
        self._ends = time.monotonic() + (minutes or math.inf) * 60

    @property
    def seconds_left(self) -> float:
        return self._ends - time.monotonic()

    @contextmanager
    def kept(self, last_words: Callable[[str], None]) -> Iterator[None]:
        if self._minutes is None:
            yield
            return
        reason = (
            f"The run was stopped at its time limit of {self._minutes:g} min. Nothing is lost: run it again to finish, "
            "or raise the limit."
        )

        def ring(*_: object) -> None:
            self._reached = True
            raise _TimeIsUp

        def end() -> None:
            try:
                last_words(reason)
            finally:
                os._exit(1)

        backstop = threading.Timer(self.seconds_left + GRACE_SECONDS, end)
        usual = signal.signal(signal.SIGALRM, ring)
        try:
            if self._may_exit:
                backstop.start()
            signal.setitimer(signal.ITIMER_REAL, max(self.seconds_left, 0.001))
            yield
        except BaseException:
            # DuckDB turns what a signal raises into an error of its own.
            if not self._reached:
                raise
            raise NysettleError(reason) from None
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, usual)
            backstop.cancel()

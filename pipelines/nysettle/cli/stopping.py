"""Ctrl-C, a scheduler's SIGTERM and a closed terminal's SIGHUP all stop a command in the same way."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from nysettle.cli.messages import error
from nysettle.market.scratch import remove_scratch_folders

GRACE_SECONDS = 5.0
"""Docker allows ten before it kills."""
_WORDS = {signal.SIGINT: "", signal.SIGTERM: " by SIGTERM", signal.SIGHUP: " by SIGHUP"}


@contextmanager
def stopped_by_signals() -> Iterator[None]:
    """The first signal unwinds the command, as Ctrl-C does. It exits with 128 and the signal's number."""
    received: list[int] = []
    working, said = True, threading.Lock()

    def interrupt(number: int, _: object) -> None:
        # `timeout` sends its signal twice, and the second must not cut the clearing up short.
        received.append(number)
        if working and len(received) == 1:
            raise KeyboardInterrupt

    def finish(number: int) -> int:
        remove_scratch_folders()
        if said.acquire(blocking=False):
            error(f"Interrupted{_WORDS[signal.Signals(number)]}. Nothing is lost: run the command again to finish.")
        return 128 + number

    def watch(signals: int) -> None:
        """Python runs no handler while a library is busy. To exit is safe at any moment, as a crash is."""
        while (number := os.read(signals, 1)[0]) not in _WORDS:
            pass
        time.sleep(GRACE_SECONDS)
        os._exit(finish(number))

    signals, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.set_wakeup_fd(wake)
    threading.Thread(target=watch, args=[signals], daemon=True).start()
    try:
        try:
            for number in _WORDS:
                # Under `nohup`, or in a script's background, some are meant to be ignored.
                if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                    signal.signal(number, interrupt)
            yield
        finally:
            working = False
    except BaseException:
        # DuckDB, and a library that is being imported, turn the interruption into errors of their own.
        if not received:
            raise
    if received:
        sys.exit(finish(received[0]))

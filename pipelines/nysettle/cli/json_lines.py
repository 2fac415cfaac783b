"""Standard error as JSON lines, for a log collector."""

import io
import json
import os
import sys
import traceback
from datetime import UTC, datetime
from itertools import pairwise
from typing import TextIO

FLAG, VARIABLE = "--log-format", "NYSETTLE_LOG_FORMAT"


class JsonLines(io.TextIOBase):
    """Stands in for standard error, so that what a library prints there is JSON too."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._unended = stream, ""

    def record(self, level: str, message: str) -> None:
        time = datetime.now(UTC).isoformat(timespec="milliseconds")
        self._stream.write(json.dumps({"time": time, "level": level, "message": message, "pid": os.getpid()}) + "\n")
        self._stream.flush()

    def write(self, text: str) -> int:
        *lines, self._unended = (self._unended + text).split("\n")
        for line in filter(str.strip, lines):
            self.record("error" if line.startswith("Error: ") else "warning", line.removeprefix("Error: "))
        return len(text)

    def flush(self) -> None:
        if self._unended:
            self.write("\n")


def log_as_json_if_asked() -> None:
    """It reads the flag itself, since the command line's own errors come before any option's value."""
    words = [part for word in sys.argv[1:] for part in word.split("=", 1)]
    asked = [os.environ.get(VARIABLE), *(value for flag, value in pairwise(words) if flag == FLAG)]
    if asked[-1] == "json":
        sys.stderr = lines = JsonLines(sys.stderr)
        sys.excepthook = lambda _, crash, __: lines.record("error", "".join(traceback.format_exception(crash)))

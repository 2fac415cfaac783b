"""What goes to standard error, and the exit statuses."""

import re
import sys

REFUSED, WRONG_USAGE, WAITING, DIFFERENCES = 1, 2, 3, 4
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def plain(text: str) -> str:
    """Users' text without the characters that a terminal would obey."""
    return _CONTROL.sub(" ", text)


def say(text: str) -> None:
    print(plain(text).replace("\n", "\n    "), file=sys.stderr)


def warning(text: str) -> None:
    say(f"Warning: {text}")


def error(text: str) -> None:
    say(f"Error: {text}")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"

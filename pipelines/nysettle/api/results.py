"""How a function says what a command would say on standard error, or by its exit status."""

import logging
import os
from collections.abc import Iterable, Sequence

import polars as pl

from nysettle.market.errors import NysettleError
from nysettle.market.notes import Note

PathLike = str | os.PathLike[str]


class Incomplete(NysettleError):
    """A file was refused, or a day was not published. All the others were done, as `result` shows."""

    def __init__(self, message: str, result: pl.DataFrame) -> None:
        super().__init__(message)
        self.result = result


def checked(result: pl.DataFrame, problems: Sequence[str], check: bool) -> pl.DataFrame:
    if check and problems:
        more = [f"and {len(problems) - 5:,} more."] if len(problems) > 5 else []
        raise Incomplete("\n".join([*problems[:5], *more]), result)
    return result


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        logging.getLogger("nysettle").warning(note)


def told(result: pl.DataFrame, notes: Iterable[Note], check: bool = True) -> pl.DataFrame:
    """Logs the notes. Those on what is not done are raised, or without `check` logged too."""
    problems = []
    for level, text in notes:
        if check and level in ("held", "error"):
            problems.append(text)
        else:
            logging.getLogger("nysettle").log(logging.INFO if level == "info" else logging.WARNING, text)
    return checked(result, problems, check)

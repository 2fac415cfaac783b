"""A user's SQL, from a file or a pipe."""

import os
import re
from pathlib import Path

from nysettle.market.errors import UsageError

_STATEMENT = re.compile(
    r"\s*(--|/\*|\(|(select|from|with|values|table|desc|describe|show|summarize|explain|pivot|unpivot)[\s(*'\"])",
    re.IGNORECASE,
)


def sql_of(given: str | os.PathLike[str]) -> str:
    """The statement itself, or that of the file which it names."""
    if isinstance(given, str) and not _names_a_file(given):
        return given
    try:
        return decoded(Path(given).expanduser().read_bytes(), os.fspath(given))
    except FileNotFoundError:
        raise UsageError(f"There is no file {os.fspath(given)}. Check its spelling.") from None
    except OSError as error:
        raise UsageError(f"{os.fspath(given)} cannot be read: {error.strerror}. Name a file of SQL.") from None


def _names_a_file(text: str) -> bool:
    """
    >>> [_names_a_file(text) for text in ("my queries/top.sql", "select.sql", "SELECT v.sql", "FROM x -- top.sql")]
    [True, True, False, False]
    """
    if not text.lower().endswith(".sql") or not text.isprintable():
        return False
    # `Path.is_file` raises for a statement that is too long to be a name.
    return os.path.isfile(text) or not _STATEMENT.match(text)  # noqa: PTH113


def decoded(content: bytes, name: str) -> str:
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = None
    # UTF-16 with no mark passes for UTF-8, and DuckDB would stop at its first zero.
    if text is None or "\0" in text:
        raise UsageError(f"{name} is not UTF-8 text. Save it as UTF-8.")
    if not text.strip():
        raise UsageError(f"{name} is empty. Give it a statement, such as a SELECT.")
    return text

"""Runs a plugin's code so that its faults name it, and never become lines."""

import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from functools import wraps
from typing import Any

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.clock import day_bounds
from nysettle.market.errors import NysettleError
from nysettle.tariff.declarations import Charge
from nysettle.tariff.registry import DayRules
from nysettle.tariff.segments import ACCOUNT, LINE, Segments

FAULTS = (Exception, SystemExit, pl.exceptions.PanicException)
"""Anything but Ctrl-C."""
MEND = "Correct the plugin, or install a release of it that works."
_WHOLE = (*LINE, "interval_start", "interval_end")


class PluginError(NysettleError):
    """A plugin failed while it ran."""


def in_words(error: BaseException, file: str | None = None) -> str:
    """An error in one sentence, with the last line of `file` that led to it."""
    text = str(error).strip().partition("\n")[0].rstrip(".")
    text = text if isinstance(error, NysettleError) else f"{type(error).__name__}: {text}".removesuffix(": ")
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    return f"{text} ({file}, line {lines[-1]})." if lines else text + "." * (not text.endswith("?"))


def guarded(charge: Charge, plugin: str) -> Charge:
    """The charge as that plugin's, with each of its functions guarded."""

    def guard(role: str, function: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(function)
        def run(*inputs: object) -> Any:
            try:
                result = function(*inputs)
                if role == "segments":
                    _check(charge, result)
            except FAULTS as error:
                cause = in_words(error, function.__code__.co_filename if hasattr(function, "__code__") else None)
                raise PluginError(f"The plugin {plugin!r} failed in {charge.name!r}: {cause} {MEND}") from error
            return result

        return run

    given = {field.name: getattr(charge, field.name) for field in fields(charge)}
    functions: dict[str, Any] = {role: guard(role, each) for role, each in given.items() if callable(each)}
    return replace(charge, plugin=plugin, **functions)


@contextmanager
def blaming_plugins(rules: Iterable[DayRules]) -> Iterator[None]:
    """For what a plugin gives that is wrong in a way that only shows further on."""
    try:
        yield
    except (NysettleError, OSError):
        raise
    except FAULTS as error:
        if not (used := sorted({plugin for each in rules for plugin in each.plugins})):
            raise
        named = " and ".join(map(repr, used))
        raise PluginError(
            f"Settling with the plugin {named} failed: {in_words(error)} "
            "Check what its functions take and return against docs/plugins.md."
        ) from error


def _check(charge: Charge, segments: object) -> None:
    """The engine trusts a built-in charge in these, and most would lose or move money in silence."""
    if not isinstance(segments, Segments):
        raise NysettleError(f"it returned {type(segments).__name__}, and not Segments")
    rows, whose, billed = segments.rows, segments.accounts, charge.quantity != "none"
    wanted = (*_WHOLE, "term", "estimated", "priced", *["mw"] * billed)
    for what, frame, names in (("rows", rows, wanted), ("accounts", whose, ACCOUNT)):
        if absent := [name for name in names if name not in frame]:
            raise NysettleError(f"its {what} have no column {absent[0]!r}")
    if not segments.parts:
        raise NysettleError("its rows have no price or amount")
    if odd := [name for name in (*_WHOLE, "mw") if name in rows and not rows[name].dtype.is_integer()]:
        raise NysettleError(f"its column {odd[0]!r} is not of whole numbers")
    if empty := [name for name in wanted if rows[name].has_nulls()]:
        raise NysettleError(f"its column {empty[0]!r} has nulls")
    if not rows["entry"].is_between(0, whose.height - 1).all():
        raise NysettleError("an entry of its rows is not among its accounts")
    if rows.select((pl.col("priced") & pl.any_horizontal(pl.col(segments.parts).is_null())).any()).item():
        raise NysettleError("a row that is marked as priced has no price")
    hour, days = pl.col("hour_start"), day_bounds(whose["market_day"].unique().to_list())
    placed = rows.select(*_WHOLE, whose["market_day"].gather(rows["entry"])).join(days, on="market_day")
    if not placed.select((hour.is_between("day_start", "day_end", "left") & (hour % HOUR == 0)).all()).item():
        raise NysettleError("an hour_start is not an hour of its entry's day")
    if (rows["interval_end"] < rows["interval_start"]).any():
        raise NysettleError("an interval ends before it starts")

"""Arguments in the forms that a program has them in, as the text that the command line would give."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral
from typing import ParamSpec, TypeVar

from nysettle.market.errors import UsageError

Names = str | Sequence[str]
TagValues = Names | Mapping[str, Names]
"""Such as `"book=hedges"`, a list of those, or `{"book": "hedges"}`."""
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def takes_text(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Each argument that is declared as text reaches `function` as text."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def with_text(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        given = signature.bind(*arguments, **keywords)
        for name, value in given.arguments.items():
            declared = signature.parameters[name].annotation
            if declared is str or (declared == str | None and value is not None):
                given.arguments[name] = _text(value, f"`{name}`")
        return function(*given.args, **given.kwargs)

    return with_text


def _text(value: object, what: str) -> str:
    """An id is often a whole number, in a frame or a program."""
    if isinstance(value, str):
        return value
    if isinstance(value, Integral) and not isinstance(value, bool):
        return str(value)
    raise UsageError(f"Give {what} as text, not as {value!r}.")


def several(names: Names) -> list[str]:
    """For a keyword that stands for a flag which may be repeated."""
    many = isinstance(names, Iterable) and not isinstance(names, str)
    return [_text(name, "each name") for name in (names if many else [names])]


def tag_pairs(tag: TagValues) -> list[str]:
    if isinstance(tag, Mapping):
        return [f"{name}={value}" for name, values in tag.items() for value in several(values)]
    return several(tag)

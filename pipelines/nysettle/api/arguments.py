"""Keywords that stand for a flag which may be repeated."""

from collections.abc import Mapping, Sequence

Names = str | Sequence[str]
TagValues = Names | Mapping[str, Names]
"""Such as `"book=hedges"`, a list of those, or `{"book": "hedges"}`."""


def several(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def tag_pairs(tag: TagValues) -> list[str]:
    if isinstance(tag, Mapping):
        return [f"{name}={value}" for name, values in tag.items() for value in several(values)]
    return several(tag)

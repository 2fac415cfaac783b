"""Splits a whole number so that the parts add up exactly."""

from collections.abc import Mapping
from fractions import Fraction
from typing import TypeVar

Key = TypeVar("Key", str, int)


def apportion(total: int, weights: Mapping[Key, Fraction | int]) -> dict[Key, int]:
    """By largest remainder on the absolute amount. Ties go to the lower key."""
    if not total:
        return dict.fromkeys(weights, 0)
    whole = sum(weights.values())
    parts = {key: divmod(abs(total) * Fraction(weight), whole) for key, weight in weights.items()}
    odd = abs(total) - sum(part for part, _ in parts.values())
    lucky = set(sorted(parts, key=lambda key: (-parts[key][1], key))[:odd])
    return {key: (part + (key in lucky)) * (1 if total > 0 else -1) for key, (part, _) in parts.items()}

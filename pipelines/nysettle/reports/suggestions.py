"""What to offer for a name that is not known."""

from collections.abc import Collection
from difflib import get_close_matches

from nysettle.market.errors import nearest


def closest(name: str, known: Collection[str]) -> str:
    """A likely slip if there is one, and else the few names that are least unlike it.

    >>> closest("7", ["007", "LOAD"])
    " The nearest are '007', 'LOAD'."
    """
    some = ", ".join(map(repr, get_close_matches(name, sorted(known), n=5, cutoff=0)))
    return nearest(name, known) or f" The nearest {'are' if len(known) > 1 else 'is'} {some}." * bool(some)

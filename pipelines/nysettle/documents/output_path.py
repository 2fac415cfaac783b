"""Where a command may write its document."""

from collections.abc import Iterable
from pathlib import Path

from nysettle.market.errors import UsageError
from nysettle.market.urls import check_local_output


def check_output(out: Path | None, *endings: str, taken: Iterable[str | Path | None] = ()) -> None:
    """Before any work is done, and so that a document never takes the place of a file that it is made from."""
    check_local_output(out or "")
    others = {Path(path).expanduser().resolve() for path in taken if path}
    if out and (out.suffix.lower() not in endings or out.expanduser().resolve() in others):
        apart = ", and that is not one of the inputs" * bool(others)
        raise UsageError(f"{out} cannot be written. Name a file that ends in {' or '.join(endings)}{apart}.")

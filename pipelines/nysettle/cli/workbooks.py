"""The `--out` of the commands that also write a workbook."""

from pathlib import Path

from nysettle.market.errors import UsageError


def check_workbook(out: Path | None, *inputs: Path | None) -> None:
    """Before any work is done, and so that a workbook never takes the place of a file that it is made from."""
    if out and (out.suffix.lower() != ".xlsx" or out.resolve() in (path.resolve() for path in inputs if path)):
        raise UsageError(
            f"The workbook cannot be {out}. Name a file that ends in .xlsx, and that is not one of the inputs."
        )

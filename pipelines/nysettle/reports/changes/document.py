"""Changed lines as a workbook, in which a name such as `=1+1` stays text."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from nysettle.documents.totals import by_participant
from nysettle.documents.workbook import write_workbook
from nysettle.market.progress import SILENT, Progress
from nysettle.reports.changes.compare import EFFECTS

_GUIDE = {
    "Sign": "A positive amount is paid to the ISO.",
    "quantity_effect_usd": "The line settled with the new quantities at the old prices, less from_usd.",
    "price_effect_usd": "The rest of change_usd.",
}


def write_changes(
    path: Path,
    lines: pl.DataFrame,
    about: Mapping[str, str],
    notes: Sequence[str],
    by_tag: pl.DataFrame | None = None,
    progress: Progress = SILENT,
) -> None:
    """`about` says what was compared, and `notes` what was left out."""
    facts = [*about.items(), *_GUIDE.items(), *(("Note", note) for note in notes)]
    sheets = {
        "Summary": by_participant(lines, EFFECTS),
        **({} if by_tag is None else {"By tag": by_tag}),
        "Lines": lines,
        "About": pl.DataFrame(facts, schema=["item", "detail"], orient="row"),
    }
    write_workbook(path, sheets, progress)

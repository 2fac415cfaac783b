"""What `journal` and `allocate` share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from nysettle.cli.messages import WAITING, plain, say, warning
from nysettle.cli.options import Format

if TYPE_CHECKING:
    from nysettle.closing.ledger import Document

SinceOption = Annotated[str | None, typer.Option(metavar="NAME", help="Only the difference from this label.")]
OutOption = Annotated[
    Path | None, typer.Option("-o", "--out", metavar="FILE", help="Also write it as a .csv or .xlsx file.")
]


def deliver(document: "Document", out: Path | None, format: Format) -> NoReturn:
    from nysettle.cli.progress import shown_progress
    from nysettle.cli.tables import print_table

    with shown_progress() as progress:
        guarded = document.write(out, progress) if out else []
    if format == "table":
        print(f"{plain(document.heading)}\n")
    print_table(document.rows, format)
    for note in (*document.notes, *guarded):
        warning(note)
    if out:
        say(f"Wrote {out}.")
    raise typer.Exit(WAITING if document.unfinished else 0)

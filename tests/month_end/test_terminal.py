"""Tables on a terminal that is narrower than they are."""

import contextlib
import io
import sys

import pytest

from nysettle.cli.main import main
from support import DAY

pytestmark = pytest.mark.slow


class Screen(io.StringIO):
    def isatty(self):
        return True


def words(text):
    """Without the rules under headings, or the column `estimated`, which an invoice may leave out."""
    return [word for word in text.split() if word.strip("-") and word not in ("estimated", "false")]


@pytest.mark.parametrize("columns", [80, 120])
def test_no_line_is_wider_than_the_terminal_and_no_figure_is_lost(books, monkeypatch, columns):
    books.add("position,hour_beginning,meter_mwh", f"L,{DAY} 12:00,15")
    books.settle("--stale")
    statement = books.write("s.csv", "position,charge,hour_beginning,total_usd", f"L,lbmp,{DAY} 12:00,-500")
    monkeypatch.setenv("COLUMNS", str(columns))
    for command in (
        ["diff", DAY],
        ["explain", "L", f"{DAY}T12:00"],
        ["invoice", DAY, "ACME", "--since", "initial"],
        ["reconcile", DAY, statement],
        ["query", "SELECT *, repeat('word ', 40) AS prose FROM charges ORDER BY ALL LIMIT 3"],
    ):
        piped = books.run(*command, status=4 * (command[0] == "reconcile")).out
        monkeypatch.setattr(sys, "argv", ["nysettle", *map(str, command), "-w", str(books.warehouse)])
        with contextlib.redirect_stdout(Screen()) as screen, contextlib.suppress(SystemExit):
            main()
        shown = screen.getvalue()
        # A file's path is never broken, however long it is.
        assert max(len(line) for line in shown.splitlines() if not line.strip().endswith(".csv")) < columns
        assert words(shown) == words(piped)

"""CSV that a spreadsheet can open safely."""

import codecs
import shutil
from pathlib import Path

import duckdb
import polars as pl

from nysettle.documents.text import as_text

_FORMULA = r"^(\s*[=+\-@]|[\t\r\n])"
_BATCH = 100_000


def write_csv(path: Path, rows: duckdb.DuckDBPyRelation, *, raw: bool) -> tuple[int, int]:
    """Returns how many rows were written, and how many cells got an apostrophe so as not to run as formulas.

    Excel takes a file for UTF-8 only if it starts with a byte-order mark, which other programs trip over. So only a
    file with text outside ASCII gets one. With `raw`, there is neither apostrophe nor mark.
    """
    count = guarded = 0
    plain = True

    def encode(frame: pl.DataFrame) -> bytes:
        nonlocal guarded, plain
        columns = []
        for column in frame:
            text = as_text(column)
            if not raw and column.dtype in (pl.String, pl.Categorical, pl.Enum):
                guarded += int(text.str.contains(_FORMULA).sum())
                text = text.str.replace(_FORMULA, "'$1")
            columns.append(text)
        content = pl.DataFrame(columns).write_csv(include_header=False).encode()
        plain = plain and content.isascii()
        return content

    with path.open("wb") as file:
        file.write(encode(pl.DataFrame([rows.columns], orient="row")))
        for batch in rows.to_arrow_reader(_BATCH):
            file.write(encode(pl.DataFrame(batch)))
            count += batch.num_rows
    if not plain and not raw:
        _mark_as_utf8(path)
    return count, guarded


def _mark_as_utf8(path: Path) -> None:
    with path.open("rb") as unmarked:
        path.unlink()
        with path.open("wb") as file:
            file.write(codecs.BOM_UTF8)
            shutil.copyfileobj(unmarked, file)

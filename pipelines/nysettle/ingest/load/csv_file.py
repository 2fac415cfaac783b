"""Delimited text. Polars reads a regular file; the `csv` module reads the rest, and names the row at fault."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice

import polars as pl

from nysettle.ingest import limits, memory
from nysettle.ingest.faults import NoTable, Unreadable
from nysettle.ingest.load.encodings import SAVE, as_utf8, damaged
from nysettle.ingest.load.sheets import Fault, Known, Row, Sheet, find_header, is_header, numbered, places

_SEPARATORS = ",;\t|"
_BATCH = 100_000
_LINES_OF_A_HEADER = 30
_TAIL = 200
_FEWEST_ALIKE = 8
_UNCLOSED = (
    "a quote is not closed where its cell ends. "
    "If the file is cut off, copy it again. Otherwise write a quote within a cell as two."
)
_BARE_RETURN = re.compile(rb"\r(?!\n)")
_DECIMALS = re.compile(r"-?\d+[.,](\d+)")


def read_csv(content: bytes, known: Known) -> Sheet:
    content = _whole_lines(as_utf8(content))
    lines = list(islice(io.BytesIO(content), limits.MAX_TITLE_ROWS + _LINES_OF_A_HEADER))
    top = [line.decode() for line in lines]
    opening = "".join(top).lstrip()
    if opening.startswith("<?xml") and "<html" not in opening.lower():
        raise Unreadable("it is XML, which is not read. Export it as CSV or .xlsx; if a download failed, repeat it.")
    if opening.startswith("<"):
        raise Unreadable("it is a web page, not a table: the download failed. Download it again.")
    if (found := find_header(_candidates(top), known)) is None:
        raise Unreadable("it is empty. Export it again, with a row that names the columns.")
    (line, separator), header = found
    limits.check_width(len(header))
    body = content[sum(map(len, lines[:line])) :] if line else content
    memory.claim(needed := memory.need(len(body), body.count(b"\n"), len(header)))
    cells, faults = _read_regular(body, header, separator), list[Fault]()
    if cells is None:
        # Each row is then held as a list too, however many cells it has.
        memory.claim(2 * needed + memory.need_of_cells(body.count(separator.encode())))
        records, unclosed = _records(body, separator)
        if unclosed:
            faults = [(line + records.height + 1, "", _UNCLOSED)]
            records, _ = _records(body.replace(b'"', b""), separator)
        cells, long = _in_columns(numbered(records, line + 1), header, separator, known)
        faults = faults or long
    if faults and not known(header):
        deep = f" If the header is below more than {limits.MAX_TITLE_ROWS} title rows, delete some."
        raise NoTable(f"row {faults[0][0]}: {faults[0][2]}{deep if len(lines) > limits.MAX_TITLE_ROWS + 1 else ''}")
    header += ("",) * (cells.width - len(header))
    cells = numbered(cells, line + 1)[1:]
    title = tuple(_split(top[at : at + 1], separator) for at in range(line))
    cut = cells["row"][-1] if cells.height and _is_cut(body, cells, separator) else None
    return Sheet(header, cells, line + 1, title, separator=separator, cut_row=cut, faults=tuple(faults))


def _whole_lines(content: bytes) -> bytes:
    """With lines that end in LF or CRLF. Old Windows programs close a file with Ctrl-Z."""
    if b"\r" in content and _BARE_RETURN.search(content):
        content = _BARE_RETURN.sub(b"\n", content)
    start, longest = 0, limits.MAX_LINE_BYTES
    while len(content) - start > longest:
        if (end := content.rfind(b"\n", start, start + longest + 1)) < 0:
            raise damaged(content, start, f"it is longer than the limit of {longest:,} bytes. {SAVE}")
        start = end + 1
    return content.removesuffix(b"\x1a")


def _candidates(top: Sequence[str]) -> Iterator[tuple[tuple[int, str], Row]]:
    for at, line in enumerate(top[: limits.MAX_TITLE_ROWS + 1]):
        # A heading that is wrapped in its cell goes on over the next lines.
        lines = top[at : at + (_LINES_OF_A_HEADER if line.count('"') % 2 else 1)]
        text = "".join(lines)
        for separator in sorted((each for each in _SEPARATORS if each in text), key=line.count, reverse=True) or ",":
            yield (at, separator), _split(lines, separator)


def _split(lines: Sequence[str], separator: str) -> Row:
    try:
        return tuple(next(csv.reader(lines, delimiter=separator, skipinitialspace=True), ()))
    except csv.Error:
        return ()


def _read_regular(body: bytes, header: Row, separator: str) -> pl.DataFrame | None:
    quoted = b'"' in body
    if quoted and f'{separator} "'.encode() in body:
        return None
    try:
        schema = dict.fromkeys(places(header), pl.String)
        cells = pl.read_csv(body, has_header=False, separator=separator, schema=schema)
    except (pl.exceptions.PolarsError, OSError):
        return None
    # A stray quote can swallow the lines after it.
    return None if quoted and cells.height != body.count(b"\n") + (not body.endswith(b"\n")) else cells


def _records(body: bytes, separator: str) -> tuple[pl.DataFrame, bool]:
    """Each row as a `record` of cells, and whether they stop at a quote that is not closed."""
    text = io.TextIOWrapper(io.BytesIO(body), encoding="utf-8", newline="")
    records, frames = csv.reader(text, delimiter=separator, skipinitialspace=True, strict=True), []
    while True:
        batch, unclosed = list[list[str]](), False
        try:
            batch.extend(islice(records, _BATCH))
        except csv.Error:
            unclosed = True
        frames.append(pl.DataFrame({"record": batch}, schema={"record": pl.List(pl.String)}))
        if unclosed or not batch:
            return pl.concat(frames), unclosed


def _in_columns(rows: pl.DataFrame, header: Row, separator: str, known: Known) -> tuple[pl.DataFrame, list[Fault]]:
    """Every row may end in a spare separator. If only some do, those have a separator inside a cell."""
    record, count, own, width = pl.col("record"), pl.col("record").list.len(), pl.col("width"), len(header)
    beyond, filled = (each.list.join("").str.strip_chars() != "" for each in (record.list.slice(own), record))
    # A later table may be wider than the first.
    rows, widest = rows.with_columns(width=width), width
    while known(header) and (later := next(rows.filter(beyond).iter_rows(), None)) and is_header(later[0], known):
        limits.check_width(widest := len(later[0]))
        rows = rows.with_columns(width=pl.when(pl.col("row") >= later[1]).then(widest).otherwise(own))
    usual = count.filter(count >= own, filled).min().over(own)
    long = rows[1:].filter(beyond | (filled & (count > usual) & (own == width))).head(1)
    fix = f"Put quotes around any cell that holds a {separator!r}, or give the extra column a heading."
    faults = [(row, "", f"it has {len(cells)} cells, and the header has {n}. {fix}") for cells, row, n in long.rows()]
    columns = (record.list.get(place, null_on_oob=True).replace("", None).alias(str(place)) for place in range(widest))
    return rows.select(columns), faults


def _is_cut(body: bytes, cells: pl.DataFrame, separator: str) -> bool:
    """Many programs end a file without a line end, so the last row must also be shorter than those before it."""
    if body.endswith((b"\n", b'"\r')):
        return False
    *_, before, last = [b"", *body[-2 * limits.MAX_LINE_BYTES :].rsplit(b"\n", 2)]
    have, usual = (len(_split([line.decode(errors="replace")], separator)) for line in (last, before))
    if have < min(cells.width - 1, max(usual, 2)):
        return True
    *earlier, final = (cell or "" for cell in cells[:, -2].tail(_TAIL))
    if len(earlier) < _FEWEST_ALIKE or not all(earlier) or last.endswith(b'"'):
        return False
    if ":" in final and len({len(cell) for cell in earlier}) == 1:
        return len(final) < len(earlier[0])
    decimals = {len(match[1]) if (match := _DECIMALS.fullmatch(cell)) else 0 for cell in earlier}
    lacking = min(decimals) - len(re.sub(r"^-?\d*[.,]?", "", final)) if len(decimals) == 1 else 0
    # Where trailing zeros are dropped, one decimal fewer is common.
    return not final or lacking > (0 if any(cell.endswith("0") for cell in earlier) else 1)

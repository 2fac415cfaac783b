"""What the title or worksheet of one of a statement's blocks says of its rows: whose they are, or that they credit."""

import re
from collections.abc import Collection, Iterator, Mapping

import polars as pl

from nysettle.ingest.load.sheets import Sheet, places
from nysettle.ingest.recognise.code_columns import FIGURE
from nysettle.ingest.recognise.headings import SIDE
from nysettle.ingest.reshape.non_data_rows import AMONG_ROWS
from nysettle.ingest.reshape.reshaping import Cells
from nysettle.ingest.reshape.statement_rows import amount_places

_FILE, _USD = pl.col("file"), pl.col("total_usd")
_OF_ANOTHER_THING = re.compile(r"(?i)(participant|statement|invoice|account|customer|zone|page|version|code)\b")
_A_KIND = re.compile(r"(?i)^(position|load|generator|resource) +")
_AN_ID = re.compile(r"(?=.*[A-Za-z])(?=.*[-_\d]).+|[A-Z]{2,}")
_CREDITS = re.compile(
    r"(?i)\W*(less )?((\S+ ){0,3}(credits|refunds)|credit( notes?| memos?)?|refund|payments)"
    r"( (for|in|of|-) .*| ?\(.*\)| \S*\d\S*)?\W*"
)
_BOTH_SIDES = re.compile(
    r"(?i)\b(charges|debits?|and|or|are|net|before|after|with(out)?|(in|ex)cl\w*|negatives?|paren\w+|brackets?)\b"
    r"|[&=]|\w less\b|\(-\)"
)
_TURNED = (
    "its title {!r} makes its amounts negative. If their codes have the sign -1 for that, give those 1, or delete "
    "the title."
)
_MIXED = (
    "its title {!r} would make this amount negative, but others are negative already. Give each amount its own "
    "sign, and delete the title."
)
_STANDS = "its title says {!r}, and its amounts count as written. They need a minus sign, or their codes the sign -1."


def with_names(rows: pl.DataFrame, sheets: Mapping[int, Sheet], cells: Cells) -> pl.DataFrame:
    """`rows` are those of `sheets`. A column outranks a name."""
    form, findings = cells.form, cells.findings
    positions = () if "position" in form.meanings else cells.book.kinds
    if named := {file: own for file, sheet in sheets.items() if (own := _position(sheet, positions))}:
        rows = rows.with_columns(position=_FILE.replace_strict(named, default=None, return_dtype=pl.String))
        for file, position in named.items():
            findings.changes[file].add(position)
    for file, sheet in sheets.items():
        if form.by_code and all(sheet.cells[at].has_nulls() for at in amount_places(form)):
            findings.fault(_among_rows(sheet, positions).with_columns(file=pl.lit(file, pl.Int32)), "", AMONG_ROWS)
        title = next(filter(_says_credits, _names(sheet)), None)
        if not title or SIDE in form.meanings or (positive := rows.filter(_USD > 0, file=file)).is_empty():
            continue
        signed = rows.filter(_USD < 0, file=file).height
        if not sheet.among_others:
            findings.notes[file] += [_STANDS.format(title)] * (not signed)
        elif signed:
            findings.fault(positive.head(1), "", _MIXED.format(title))
        else:
            findings.notes[file].append(_TURNED.format(title))
            rows = rows.with_columns(pl.when(file == _FILE).then(-_USD).otherwise(_USD).alias("total_usd"))
    return rows


def _names(sheet: Sheet) -> Iterator[str]:
    """The nearest to the header comes first."""
    lines = (": ".join(filter(None, map(str.strip, line))) for line in reversed(sheet.title))
    return filter(None, (*lines, sheet.worksheet.strip()))


def _position(sheet: Sheet, positions: Collection[str]) -> str | None:
    names = _names(sheet) if sheet.among_others and positions else ()
    return next(filter(None, (_position_in(name, positions) for name in names)), None)


def _position_in(name: str, positions: Collection[str]) -> str | None:
    """An id may stand among other words, unless it could be one of them.

    >>> [_position_in(each, ("L1", "L2", "1")) for each in ("Load: L1", "L2 (N.Y.C.)", "L1 and L2", "Week 1", "1")]
    ['L1', 'L2', None, None, '1']
    """
    if name in positions or _OF_ANOTHER_THING.match(name):
        return name if name in positions else None
    parts = (_A_KIND.sub("", part.strip()) for part in name.split(":"))
    words = filter(_AN_ID.fullmatch, re.split(r"[\s:,;()\[\]]+", name))
    found = {each for each in parts if each in positions} or {each for each in words if each in positions}
    return found.pop() if len(found) == 1 else None


def _says_credits(name: str) -> bool:
    """Beside a figure, the word is a line of a summary."""
    parts = [part.strip() for part in name.split(":")]
    if _OF_ANOTHER_THING.match(name) or _BOTH_SIDES.search(name) or any(re.match(FIGURE, part) for part in parts):
        return False
    return any(map(_CREDITS.fullmatch, parts))


def _among_rows(sheet: Sheet, positions: Collection[str]) -> pl.DataFrame:
    """With a column for each code, a row that has no amount is passed over, and such a title would be lost."""
    texts = pl.col(places(sheet.header))
    filled = pl.sum_horizontal(texts.is_not_null())
    # After the last amount, it is a footer.
    lone = sheet.cells.filter(filled == 1, (filled > 1).cum_sum(reverse=True) > 0).select(
        "row", name=pl.coalesce(texts)
    )
    names = (name for name in lone["name"].unique() if _says_credits(name) or _position_in(name, positions))
    return lone.filter(pl.col("name").is_in(list(names)))

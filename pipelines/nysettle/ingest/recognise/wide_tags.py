"""A tags table with a column for each tag, as in position,tag_book."""

from dataclasses import replace

import polars as pl

from nysettle.ingest.load.sheets import Row, Sheet
from nysettle.ingest.recognise.headings import fold, spellings, tag_in
from nysettle_schemas.closing import Tags

_DESCRIBES = ("", "name", "note", "notes", "comment", "comments", "description")


def tag_places(header: Row) -> dict[int, str]:
    """Each column's tag. With any column but an id, dates or a note, it may be a faulty file of positions or TCCs."""
    known = spellings(Tags)
    named = {at: known[fold(each)].column for at, each in enumerate(header) if fold(each) in known}
    if "position" not in named.values() or {"tag", "value"} & set(named.values()):
        return {}
    tags = {at: tag for at, each in enumerate(header) if (tag := tag_in(each))}
    others = (fold(each) for at, each in enumerate(header) if at not in named and at not in tags)
    return tags if all(each in _DESCRIBES for each in others) else {}


def with_a_row_for_each_tag(sheet: Sheet) -> Sheet:
    """Each filled cell becomes a row, which keeps the number of its own. Any other sheet stays as it is."""
    if not (tags := tag_places(sheet.header)):
        return sheet
    kept = [at for at in range(len(sheet.header)) if at not in tags]
    each_tag = (
        sheet.cells.filter(~pl.col(str(at)).str.strip_chars().is_in(["", sheet.header[at].strip()])).select(
            *(pl.col(str(place)).alias(str(to)) for to, place in enumerate(kept)),
            pl.lit(tag).alias(str(len(kept))),
            pl.col(str(at)).alias(str(len(kept) + 1)),
            "row",
        )
        for at, tag in tags.items()
    )
    header = (*(sheet.header[at] for at in kept), "tag", "value")
    return replace(sheet, header=header, cells=pl.concat(each_tag).sort("row", maintain_order=True), merged=())

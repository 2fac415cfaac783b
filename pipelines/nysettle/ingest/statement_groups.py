"""Statements whose rows come in groups, with a name or a date only in each group's first row.

A pivot table is saved so, and merged cells in a CSV. But an empty position also means all of them, and an empty date
the whole period. So cells are filled only where that tells apart rows which would otherwise be added up.
"""

from dataclasses import replace

import polars as pl

from nysettle.ingest.load.sheets import Sheet, places
from nysettle.ingest.recognise.code_columns import NAMES, TIMED
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import DATE
from nysettle.ingest.reshape.non_data_rows import NOTE
from nysettle.ingest.reshape.statement_rows import KEYS, amount_places, is_total, says


def filled_down(sheet: Sheet, form: Form) -> tuple[Sheet, list[str]]:
    """Also a note, if any cell was filled."""
    keys = dict(sorted(((at, role) for role, at in form.places.items() if role in KEYS), key=lambda key: int(key[0])))
    if not (gapped := _given_once(sheet.cells, keys, amount_places(form))):
        return sheet, []
    given = sheet.cells.with_columns(file=pl.lit(0, pl.Int32))
    figures = pl.any_horizontal(pl.col(amount_places(form)).str.contains("[0-9]").fill_null(False))
    timed = pl.any_horizontal(False, *(pl.col(at) < ":" for at, role in keys.items() if role in TIMED)).fill_null(False)
    noted = pl.any_horizontal(says(given, at, NOTE) | pl.col(at).eq_missing(form.header[int(at)]) for at in keys)
    given = given.with_columns(
        other=is_total(given, form) | (noted & (~figures | pl.col(gapped[0]).eq_missing(form.header[int(gapped[0])]))),
        empty=pl.all_horizontal(pl.col(places(form.header)).is_null()),
        untimed=~timed,
    ).with_columns(data=~pl.col("other") & (figures | timed))
    cells = given
    for place in gapped:
        cell, data = pl.col(place), pl.col("data")
        # A group ends at its total, at an empty row, and where a name to its left changes.
        ends = pl.col("empty") | (pl.col("other") & cell.is_not_null()) | _starts(keys, place, ~pl.col("other"))
        above = pl.when(cell.is_not_null() & ~pl.col("other")).then(cell).when(ends).then(pl.lit("")).forward_fill()
        # A row that has a day and no hour is a daily one.
        wanted = pl.col("untimed") if keys[place] in TIMED and keys[place] != DATE else pl.lit(True)
        cells = cells.with_columns(pl.coalesce(cell, pl.when(data, wanted, above != "").then(above)))
    changed = {at: given.filter(cells[at].ne_missing(given[at])) for at in gapped}
    # An hour means nothing without its date.
    needed = any(keys[at] == DATE and not rows["untimed"].all() for at, rows in changed.items())
    if not needed and cells.filter("data").n_unique(list(keys)) <= given.filter("data").n_unique(list(keys)):
        return sheet, []
    headings = " or ".join(form.header[int(at)].strip() for at, rows in changed.items() if len(rows))
    first = min(rows["row"][0] for rows in changed.values() if len(rows))
    note = f"from row {first}, an empty {headings} is read as the one above it. An empty row ends such a group."
    return replace(sheet, cells=cells.select(sheet.cells.columns)), [note]


def _given_once(cells: pl.DataFrame, keys: dict[str, str], amounts: list[str]) -> list[str]:
    """The places, left to right, of the columns whose empty cells may stand for the one above."""
    gapped = [at for at, role in keys.items() if role != "code" and 0 < cells[at].null_count() < cells.height]
    if not gapped or not amounts:
        return []
    billed, found = pl.any_horizontal(pl.col(amounts).is_not_null()), {}
    for at in gapped:
        cell = pl.col(at)
        if keys[at] in NAMES:
            fits = ~((cell == cell.shift()) & ~_starts(keys, at, pl.lit(True))).any()
        else:
            fits = (cell.is_not_null() & cell.shift(-1).is_null()).sum() * 2 > cell.count()
        found[at] = pl.when((cell.is_null() & billed).any()).then(fits)
    fit = cells.select(**found).row(0, named=True)
    by_name = any(fit[at] for at in gapped if keys[at] in NAMES)
    return [at for at in gapped if fit[at] or (by_name and keys[at] in TIMED and fit[at] is not None)]


def _starts(keys: dict[str, str], place: str, counts: pl.Expr) -> pl.Expr:
    """True in the rows where a name to the left of `place` changes."""
    left = (pl.when(counts).then(at) for at, role in keys.items() if role in NAMES and int(at) < int(place))
    return pl.any_horizontal(False, *((name != name.forward_fill().shift()).fill_null(False) for name in left))

"""The prices in a list of TCCs, as purchases. None refuses its file, since the holdings stand without them."""

from dataclasses import replace

import polars as pl

from nysettle.ingest.faults import Findings
from nysettle.ingest.numbers import parse_numbers
from nysettle.ingest.recognise.headings import PRICE, Meaning
from nysettle.ingest.reshape.reshaping import Cells
from nysettle_schemas.rights import TccTrades

_COLUMN = TccTrades.columns()["price_per_mw_period"]
_PRICE = pl.col(_COLUMN.name)
_UNREAD = "its price is empty, or not plainly a number, so its TCC has no cost. Write it like 1234.50."
_ONE_PRICE = (
    "its TCC has one price on rows with different dates, which may be one purchase or several, so it has no cost. "
    "Give that in a file of its own, as in: nysettle template tcc_trades"
)


def purchases(rows: pl.DataFrame, cells: Cells) -> pl.DataFrame:
    """Each of `rows`, which are TCCs, with its price. That is null for all of a TCC's rows if one's is in doubt."""
    texts, found = cells.texts.select("file", "row", pl.col(PRICE).alias(_COLUMN.name)), Findings()
    form = replace(cells.form, assigned=((0, Meaning(_COLUMN.name)),))
    (exact,) = parse_numbers(texts, [_COLUMN], form, found)
    unsure = found.faults().select("file", "row")
    prices = texts.with_columns(exact.round(2, mode="half_away_from_zero").cast(_COLUMN.dtype, strict=False))
    prices = prices.filter(_PRICE.is_between(*_COLUMN.limits or ()), ~pl.col("file").is_in(list(found.doubts)))
    priced = rows.join(prices.join(unsure, on=["file", "row"], how="anti"), on=["file", "row"], how="left")
    unread = _PRICE.is_null() & (pl.col("mw") != 0)
    repeated = (pl.struct("start_date", "end_date").n_unique().over("file", "tcc", _PRICE) > 1) & _PRICE.is_not_null()
    cells.findings.note(priced.filter(unread), _UNREAD)
    cells.findings.note(priced.filter(repeated), _ONE_PRICE)
    for file, notes in found.notes.items():
        cells.findings.notes[file] += notes
    return priced.with_columns(pl.when(~(unread | repeated).any().over("file", "tcc")).then(_PRICE))

"""Digests of a day's input values. They ignore row order, origin, and dates of force.

A column that format 1 lacks counts only where it is not its default, so a table can gain one and leave no day stale.
Polars' own hashes may change with its version, which would make every day stale, so these are computed here.
"""

import hashlib
from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from functools import lru_cache

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nysettle.market.options import Scope
from nysettle.market.text_codes import coded
from nysettle_schemas.base import Table
from nysettle_schemas.formats import FORMAT_1
from nysettle_schemas.tables import STORED_TABLES, settled_tables

_NULL = 0x6A09E667F3BCC908
_BLOCK = 2**14
"""Rows that are mixed together, few enough to stay in the processor's cache."""


def day_digests(tables: Mapping[str, pl.DataFrame]) -> dict[date, dict[str, str]]:
    """For each day, a digest of each table that has rows in it."""
    digests: dict[date, dict[str, str]] = defaultdict(dict)
    for table, rows in tables.items():
        if rows.is_empty():
            continue
        state = _row_hashes(STORED_TABLES[table], rows)
        runs = rows["market_day"].rle().struct.unnest()
        runs = runs.with_columns(hash=np.add.reduceat(state, (runs["len"].cum_sum() - runs["len"]).to_numpy()))
        for day, total, count in runs.group_by("value").agg(pl.col("hash", "len").sum()).iter_rows():
            digests[day][table] = f"{count}:{total:016x}"
    return digests


def for_scope(digests: Mapping[str, str], scope: Scope) -> dict[str, str]:
    return {
        table: digests[table] for table in sorted(settled_tables(market_scope=scope == "market")) if table in digests
    }


def _row_hashes(table: type[Table], rows: pl.DataFrame) -> NDArray[np.uint64]:
    values = table.daily_values()
    # In format 1's order and then by name, wherever the model puts them.
    columns = [_numbers(rows[name]) for name in FORMAT_1.get(table.sql_name(), ()) if name in values]
    state = np.zeros(rows.height, np.uint64)
    for start in range(0, rows.height, _BLOCK):
        for numbers in columns:
            _absorb(state[start : start + _BLOCK], numbers[start : start + _BLOCK])
    for name, column in sorted(table.added().items()):
        if name in values and (filled := rows[name].ne_missing(column.default)).any():
            mixed = state ^ np.uint64(_word_number(name))
            _absorb(mixed, _numbers(rows[name]))
            state = np.where(filled.to_numpy(), mixed, state)
    return state


def _numbers(column: pl.Series) -> NDArray[np.uint64]:
    if column.null_count() == len(column):
        return np.broadcast_to(np.uint64(_NULL), len(column))
    if column.dtype != pl.String:
        return column.cast(pl.Int64).fill_null(_NULL).to_numpy().view(np.uint64)
    words, codes = coded(column)
    numbers = np.array([*map(_word_number, words.to_list()), _NULL], np.uint64)
    return np.take(numbers, (codes.fill_null(len(words)) if codes.has_nulls() else codes).to_numpy())


@lru_cache(2**18)
def _word_number(word: str) -> int:
    return int.from_bytes(hashlib.blake2b(word.encode(), digest_size=8).digest())


def _absorb(state: NDArray[np.uint64], values: NDArray[np.uint64]) -> None:
    """Mixes a column into each row's hash, with SplitMix64's constants."""
    state += values
    state += np.uint64(0x9E3779B97F4A7C15)
    state ^= state >> np.uint64(30)
    state *= np.uint64(0xBF58476D1CE4E5B9)
    state ^= state >> np.uint64(27)
    state *= np.uint64(0x94D049BB133111EB)
    state ^= state >> np.uint64(31)

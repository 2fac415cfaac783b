"""Measures a Parquet file before it is read. It stores a repeated text once, so its stated size says little."""

import io

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from nysettle.ingest import limits, memory
from nysettle.ingest.faults import Unreadable

_AT_ONCE = 1 << 26
_MOST_ROWS_AT_ONCE = 1 << 16
_AS_TEXT = 12
"""The bytes that a number or a time takes once it is spelt out."""


def check_extent(content: bytes, metadata: pq.FileMetaData) -> None:
    limits.check_width(metadata.num_columns)
    groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
    chunks = [(group.column(n), metadata.schema.column(n)) for group in groups for n in range(group.num_columns)]
    _check_size(sum(group.total_byte_size for group in groups))
    cells = sum(chunk.num_values for chunk, _ in chunks)
    if max(cells, metadata.num_rows) > limits.MAX_PARQUET_CELLS:
        raise Unreadable(f"it has more than the limit of {limits.MAX_PARQUET_CELLS:,} cells. Split it.")
    texts = [chunk for chunk, _ in chunks if chunk.physical_type == "BYTE_ARRAY"]
    size = sum(c.num_values * max(column.length, _AS_TEXT) for c, column in chunks if c.physical_type != "BYTE_ARRAY")
    # No text is longer than all of its chunk.
    if (most := sum(chunk.num_values * chunk.total_uncompressed_size for chunk in texts)) > _AT_ONCE // 16:
        memory.check(memory.need(max(chunk.total_uncompressed_size for chunk in texts)))
        most = _measure(content, texts)
    _check_size(size + most)
    memory.claim(memory.need(size + most, metadata.num_rows) + memory.need_of_cells(cells))


def _check_size(size: int) -> None:
    limits.check_size(size, limits.MAX_FILE_BYTES, "unpacked, it")


def _measure(content: bytes, texts: list[pq.ColumnChunkMetaData]) -> int:
    """Texts are read as a dictionary, where a copy costs nothing. Those stored as differences come a few at a time."""
    deltas = [chunk for chunk in texts if any(each.startswith("DELTA") for each in chunk.encodings)]
    paths = {chunk.path_in_schema for chunk in texts}
    file = pq.ParquetFile(io.BytesIO(content), read_dictionary=[*paths - {chunk.path_in_schema for chunk in deltas}])
    longest = max((chunk.total_uncompressed_size for chunk in deltas), default=1)
    size, at_once = 0, min(max(_AT_ONCE // max(longest, 1), 1), _MOST_ROWS_AT_ONCE)
    for group in range(file.num_row_groups):
        for batch in file.iter_batches(at_once, row_groups=[group], columns=sorted(paths), use_threads=False):
            _check_size(size := size + sum(map(_text_bytes, batch.columns)))
    return size


def _text_bytes(cells: pa.Array) -> int:
    if isinstance(cells, pa.ExtensionArray):
        return _text_bytes(cells.storage)
    if isinstance(cells, pa.DictionaryArray):
        return int(pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0)
    if isinstance(cells, pa.StructArray):
        return sum(map(_text_bytes, cells.flatten()))
    return _text_bytes(cells.values) if cells.type.num_fields else int(cells.nbytes)

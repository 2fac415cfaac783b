"""Writes rows as Parquet. The same rows make the same bytes, whatever the number of cores."""

from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

_GROUP_ROWS = 122_880


def write_parquet(rows: duckdb.DuckDBPyRelation, path: Path) -> int:
    """Gives the number of rows. DuckDB's own writer would cut the row groups as its threads happen to finish."""
    # By way of memory: a writer whose file has failed or closed prints a traceback when it is collected.
    count, content = 0, pa.BufferOutputStream()
    with (
        rows.to_arrow_reader(_GROUP_ROWS) as batches,
        pq.ParquetWriter(
            content, batches.schema, compression="zstd", store_schema=False, store_decimal_as_integer=True
        ) as writer,
    ):
        for batch in batches:
            writer.write_batch(batch)
            count += batch.num_rows
    path.write_bytes(content.getvalue())
    return count

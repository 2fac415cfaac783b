"""How large a file may be. Each limit is far above real use, and is checked before the memory is spent."""

from nysettle.ingest.faults import Unreadable

GIB = 1 << 30
MAX_FILE_BYTES = 2 * GIB
"""A file on the disk, or one that is unpacked."""
MAX_UNZIPPED_BYTES = 20 * GIB
"""All that one file on the disk unpacks to."""
MAX_MEMBERS = 100_000
MAX_NESTING = 3
MAX_LINE_BYTES = 100_000
MAX_COLUMNS = 2_000
MAX_TITLE_ROWS = 100
MAX_SHEETS = 500
MAX_WORKBOOK_BYTES = GIB
"""A workbook, unpacked."""
MAX_WORKBOOK_CELLS = 30_000_000
MAX_PARQUET_CELLS = 200_000_000


def check_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise Unreadable(f"{what} is over the limit of {limit / GIB:g} GiB. Split it, such as by month.")


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise Unreadable(f"it has more than the limit of {MAX_COLUMNS:,} columns. Delete those that are not needed.")

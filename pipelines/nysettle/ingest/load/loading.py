"""Tells a file's format from its bytes, never from its name."""

from nysettle.ingest import memory
from nysettle.ingest.faults import NoInput, Unreadable
from nysettle.ingest.load.csv_file import read_csv
from nysettle.ingest.load.sheets import Known, Sheet
from nysettle.ingest.unpack.archives import ZIP_MARKS

_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_DOCUMENTS = (b"%PDF-", b"\x89PNG", b"\xff\xd8\xff", b"GIF87a", b"GIF89a", b"II*\0", b"{\\rtf")


def load(content: bytes, known: Known) -> list[Sheet]:
    """The libraries for workbooks and Parquet are slow to import, so only those files pay for them."""
    if content.startswith(ZIP_MARKS):
        from nysettle.ingest.load.workbook import read_workbook

        return read_workbook(content, known)
    if content.startswith(b"PAR1"):
        from nysettle.ingest.load.parquet_file import read_parquet

        return [read_parquet(content)]
    if content.startswith(_OLD_OFFICE):
        raise Unreadable("it is an old .xls workbook, or needs a password. Save it as .xlsx with none, or as CSV.")
    if content.startswith(_DOCUMENTS):
        raise NoInput("It is not a data file.")
    memory.check(memory.need(len(content)))
    return [read_csv(content, known)]

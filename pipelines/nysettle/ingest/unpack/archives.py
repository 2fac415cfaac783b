"""Unpacks zip and gzip in memory, within the limits. A member's name is never used as a path."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable
from functools import partial

from nysettle.ingest import limits, memory
from nysettle.ingest.faults import NoInput, Unreadable

ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError, OverflowError)
ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
GZIP_MARK = b"\x1f\x8b"


def open_zip(content: bytes) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(io.BytesIO(content))
    except ZIP_ERRORS:
        raise Unreadable("the zip is damaged or cut off. Download or copy it again.") from None


def members(content: bytes) -> dict[zipfile.ZipInfo, Callable[[], bytes]]:
    """Each file of a zip, with the way to unzip it. A workbook has none: it is read whole."""
    archive = open_zip(content)
    if "xl/workbook.xml" in archive.NameToInfo:
        return {}
    if archive.NameToInfo.keys() & {"word/document.xml", "ppt/presentation.xml"}:
        raise NoInput("It is not a data file.")
    if archive.NameToInfo.keys() & {"[Content_Types].xml", "mimetype"}:
        raise Unreadable("it is an office document of a kind that is not read. Save it as .xlsx or CSV.")
    if not (files := [member for member in archive.infolist() if not member.filename.endswith("/")]):
        raise Unreadable("the zip is empty. Download or make it again.")
    return {member: partial(unzip, archive, member) for member in files}


def unzip(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    limits.check_size(member.file_size, limits.MAX_FILE_BYTES, "unzipped, it")
    memory.check(memory.need(member.file_size))
    # The library cannot stop the other methods at the size that the zip states.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise Unreadable("it is packed by a method that is not read, or needs a password. Unzip it yourself.")
    try:
        with archive.open(member) as file:
            return file.read(member.file_size + 1)
    except ZIP_ERRORS:
        raise Unreadable("it is damaged, or needs a password. Download the zip again, or unzip it yourself.") from None


def gunzip(content: bytes) -> bytes:
    """A gzip's stated size cannot be trusted, so it is measured before it is kept."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            size = file.seek(limits.MAX_FILE_BYTES + 1)
            limits.check_size(size, limits.MAX_FILE_BYTES, "unzipped, it")
            memory.check(memory.need(size))
            file.rewind()
            return file.read(size)
    except (gzip.BadGzipFile, zlib.error, EOFError):
        raise Unreadable("the gzip is damaged or cut off. Download or copy it again.") from None

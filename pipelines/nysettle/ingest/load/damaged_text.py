"""Refuses text that would be read in part, or as other ids."""

import re

from nysettle.ingest.faults import Unreadable
from nysettle.ingest.limits import MAX_LINE_BYTES

_NARROW_LINE = re.compile(rb"[^\0\r\n]*+[\r\n][^\0]")
_SWAPPED_LINE_END = "\u0a00".encode()
_SAVE = "Save it as CSV in UTF-8, or as .xlsx."


def check_unmixed(content: bytes, encoding: str) -> None:
    """A file that was joined from two encodings still gets one name."""
    if encoding in ("utf-16-le", "utf-16-be") and _NARROW_LINE.match(content):
        check_text(content)
    if encoding == "cp1252" and b"\0" not in content and not content.decode(errors="ignore").isascii():
        try:
            content.decode()
        except UnicodeDecodeError as error:
            row = row_at(content, error.start)
            raise Unreadable(
                f"row {row}: it is not UTF-8, as other rows are. Retype this row's accented letters."
            ) from None


def check_text(content: bytes) -> None:
    for damage in (b"\0", _SWAPPED_LINE_END):
        if (at := content.find(damage)) >= 0:
            raise Unreadable(f"row {row_at(content, at)}: it is not text, or is damaged from here on. {_SAVE}")


def check_line_lengths(content: bytes) -> None:
    start = 0
    while len(content) - start > MAX_LINE_BYTES:
        end = content.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            raise Unreadable(
                f"row {row_at(content, start)}: it is longer than the limit of {MAX_LINE_BYTES:,} bytes. {_SAVE}"
            )
        start = end + 1


def row_at(content: bytes, at: int) -> int:
    return content.count(b"\n", 0, at) + 1

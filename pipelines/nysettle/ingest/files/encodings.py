"""Any usual text file as UTF-8, with lines that end in LF or CRLF."""

import codecs
import re

from nysettle.ingest.faults import Unreadable
from nysettle.ingest.files.limits import MAX_LINE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BARE_RETURN = re.compile(rb"\r(?!\n)")
_SAVE = "Save it as CSV in UTF-8, or as .xlsx."
_SAMPLE = 200


def as_utf8(content: bytes) -> bytes:
    if wide := _wide_encoding(content):
        try:
            content = content.decode(wide).encode()
        except UnicodeDecodeError:
            raise Unreadable(f"it is {wide.upper()} that is damaged or cut off. Copy it again.") from None
    if (at := content.find(b"\0")) >= 0:
        raise Unreadable(f"row {_row(content, at)}: it is not text, or is damaged from here on. {_SAVE}")
    if not content.isascii():
        content = _from_eight_bits(content).replace(codecs.BOM_UTF8, b"")
    if b"\r" in content and _BARE_RETURN.search(content):
        content = _BARE_RETURN.sub(b"\n", content)
    _check_lines(content)
    # Old Windows programs close a file with Ctrl-Z.
    return content.removesuffix(b"\x1a")


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[:_SAMPLE:2], content[1:_SAMPLE:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 0 not in letters:
            return encoding
    return None


def _from_eight_bits(content: bytes) -> bytes:
    try:
        content.decode()
    except UnicodeDecodeError as error:
        row = _row(content, error.start)
    else:
        return content
    # Read as Windows-1252, the part that is UTF-8 would give other ids in silence.
    if not content.decode(errors="ignore").isascii():
        raise Unreadable(f"row {row}: it is not UTF-8, as other rows are. Retype this row's accented letters.")
    try:
        return content.decode("cp1252").encode()
    except UnicodeDecodeError as error:
        raise Unreadable(f"row {_row(content, error.start)}: it is not UTF-8 or Windows-1252. {_SAVE}") from None


def _check_lines(content: bytes) -> None:
    start = 0
    while len(content) - start > MAX_LINE_BYTES:
        end = content.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            raise Unreadable(
                f"row {_row(content, start)}: it is longer than the limit of {MAX_LINE_BYTES:,} bytes. {_SAVE}"
            )
        start = end + 1


def _row(content: bytes, at: int) -> int:
    return content.count(b"\n", 0, at) + 1

"""Any usual text file as UTF-8, with lines that end in LF or CRLF."""

import codecs
import re

from nysettle.ingest.faults import Unreadable
from nysettle.ingest.files.limits import MAX_LINE_BYTES

_ENCODINGS = ("utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
# chardet expects prose: digits make it swap UTF-16's bytes, and a title such as "BMW" makes it see a bitmap.
# So it is shown ASCII as letters. Bytes up to 0x10 stay, since they number UTF-32's planes.
_AS_LETTERS = bytes(ord("x") if 0x10 < byte < 0x80 else byte for byte in range(256))
_NARROW_LINE = re.compile(rb"[^\0\r\n]*+[\r\n][^\0]")
_SWAPPED_LINE_END = "\u0a00".encode()
_BARE_RETURN = re.compile(rb"\r(?!\n)")
_SAVE = "Save it as CSV in UTF-8, or as .xlsx."


def as_utf8(content: bytes) -> bytes:
    if not content.isascii() or b"\0" in content:
        content = _recoded(content, _encoding(content)).replace(codecs.BOM_UTF8, b"")
        _check_text(content)
    if b"\r" in content and _BARE_RETURN.search(content):
        content = _BARE_RETURN.sub(b"\n", content)
    _check_lines(content)
    # Old Windows programs close a file with Ctrl-Z.
    return content.removesuffix(b"\x1a")


def _encoding(content: bytes) -> str:
    """chardet is slow to import, so plain ASCII does not pay for it."""
    import chardet

    # With nothing after it, a last byte such as é would pass for the start of a UTF-8 letter.
    shown = (content + content[:4]).translate(_AS_LETTERS)
    found = chardet.detect(shown, include_encodings=_ENCODINGS, max_bytes=len(shown), compat_names=False)
    return found["encoding"] or "cp1252"


def _recoded(content: bytes, encoding: str) -> bytes:
    _check_unmixed(content, encoding)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        raise Unreadable(
            f"row {_row(content, error.start)}: it is not UTF-8, UTF-16 or Windows-1252, or is damaged or cut off. "
            "Copy it again, or save it as CSV in UTF-8."
        ) from None
    return content if encoding == "utf-8" else text.encode()


def _check_unmixed(content: bytes, encoding: str) -> None:
    """chardet names one encoding for a file that has two. Read so, a part would be lost or give other ids."""
    if encoding in ("utf-16-le", "utf-16-be") and _NARROW_LINE.match(content):
        _check_text(content)
    if encoding == "cp1252" and b"\0" not in content and not content.decode(errors="ignore").isascii():
        try:
            content.decode()
        except UnicodeDecodeError as error:
            row = _row(content, error.start)
            raise Unreadable(
                f"row {row}: it is not UTF-8, as other rows are. Retype this row's accented letters."
            ) from None


def _check_text(content: bytes) -> None:
    for damage in (b"\0", _SWAPPED_LINE_END):
        if (at := content.find(damage)) >= 0:
            raise Unreadable(f"row {_row(content, at)}: it is not text, or is damaged from here on. {_SAVE}")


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

"""Text in any usual encoding, as UTF-8. chardet names the encoding. Text that would be read in part is refused."""

import codecs
import re

from nysettle.ingest.faults import Unreadable

SAVE = "Save it as CSV in UTF-8, or as .xlsx."
_ENCODINGS = ("utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
# chardet expects prose: digits make it swap UTF-16's bytes, and a title such as "BMW" makes it see a bitmap.
# So it is shown ASCII as letters. Bytes up to 0x10 stay, since they number UTF-32's planes.
_AS_LETTERS = bytes(ord("x") if 0x10 < byte < 0x80 else byte for byte in range(256))
_NARROW_LINE = re.compile(rb"[^\0\r\n]*+[\r\n][^\0]")
_SWAPPED_LINE_END = "\u0a00".encode()
_MIXED = "it is not UTF-8, as other rows are. Retype this row's accented letters."
_UNDECODED = f"it is not UTF-8, UTF-16 or Windows-1252, or is damaged or cut off. Copy it again. {SAVE}"


def as_utf8(content: bytes) -> bytes:
    if content.isascii() and b"\0" not in content:
        return content
    import chardet

    # With nothing after it, a last byte such as é would pass for the start of a UTF-8 letter.
    shown = (content + content[:4]).translate(_AS_LETTERS)
    found = chardet.detect(shown, include_encodings=_ENCODINGS, max_bytes=len(shown), compat_names=False)
    encoding = found["encoding"] or "cp1252"
    # A file that was joined from two encodings still gets one name.
    if encoding in ("utf-16-le", "utf-16-be") and _NARROW_LINE.match(content):
        _check_text(content)
    mixed = encoding == "cp1252" and b"\0" not in content and not content.decode(errors="ignore").isascii()
    try:
        text = content.decode("utf-8" if mixed else encoding).encode().replace(codecs.BOM_UTF8, b"")
    except UnicodeDecodeError as error:
        raise damaged(content, error.start, _MIXED if mixed else _UNDECODED) from None
    _check_text(text)
    return text


def _check_text(content: bytes) -> None:
    for damage in (b"\0", _SWAPPED_LINE_END):
        if (at := content.find(damage)) >= 0:
            raise damaged(content, at, f"it is not text, or is damaged from here on. {SAVE}")


def damaged(content: bytes, at: int, cause: str) -> Unreadable:
    row = content.count(b"\n", 0, at) + 1
    return Unreadable(f"row {row}: {cause}")

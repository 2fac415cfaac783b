"""Text in any usual encoding, as UTF-8. chardet names the encoding."""

import codecs

from nysettle.ingest.faults import Unreadable
from nysettle.ingest.load.damaged_text import check_text, check_unmixed, row_at

_ENCODINGS = ("utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
# chardet expects prose: digits make it swap UTF-16's bytes, and a title such as "BMW" makes it see a bitmap.
# So it is shown ASCII as letters. Bytes up to 0x10 stay, since they number UTF-32's planes.
_AS_LETTERS = bytes(ord("x") if 0x10 < byte < 0x80 else byte for byte in range(256))


def as_utf8(content: bytes) -> bytes:
    if content.isascii() and b"\0" not in content:
        return content
    import chardet

    # With nothing after it, a last byte such as é would pass for the start of a UTF-8 letter.
    shown = (content + content[:4]).translate(_AS_LETTERS)
    found = chardet.detect(shown, include_encodings=_ENCODINGS, max_bytes=len(shown), compat_names=False)
    encoding = found["encoding"] or "cp1252"
    check_unmixed(content, encoding)
    try:
        text = content.decode(encoding).encode().replace(codecs.BOM_UTF8, b"")
    except UnicodeDecodeError as error:
        raise Unreadable(
            f"row {row_at(content, error.start)}: it is not UTF-8, UTF-16 or Windows-1252, or is damaged or cut off. "
            "Copy it again, or save it as CSV in UTF-8."
        ) from None
    check_text(text)
    return text

"""Measures a workbook before it is read. It stores a repeated text once, so its unzipped size says little."""

import re
import zipfile
from collections import Counter
from string import ascii_uppercase

from nysettle.ingest import limits, memory
from nysettle.ingest.unpack import archives

_SHARED_START = re.compile(rb"<(?:\w+:)?si[ >/]")
_SHARED_CELL = re.compile(rb"""\bt\s*=\s*["']s["'][^>]*>\s*<(?:\w+:)?v>\s*(\d{1,10})""")
_PLACE = re.compile(rb'<(?:\w+:)?c [^>]*?\br="[A-Z]+(\d{1,7})"[^>/]*>')
_TAIL = 1 << 20
_SHORT = 100


class WorkbookSize:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._unzipped = sum(member.file_size for member in archive.infolist())
        self._text = self._tables = 0
        self._check()
        self._lengths = [
            len(text)
            for member in archive.infolist()
            if member.filename.lower().endswith("sharedstrings.xml")
            for text in _SHARED_START.split(archives.unzip(archive, member))[1:]
        ]

    def add(self, xml: bytes, far_columns: int) -> None:
        """A worksheet, which is held as one block from its first cell to its furthest."""
        if max(self._lengths, default=0) > _SHORT:
            uses = Counter(int(match[1]) for match in _SHARED_CELL.finditer(xml))
            self._text += sum(self._lengths[at] * count for at, count in uses.items() if at < len(self._lengths))
        near = (n for n, letter in reversed([*enumerate(ascii_uppercase, 1)]) if f' r="{letter}'.encode() in xml)
        columns, cells_end = far_columns or next(near, 1), xml.rfind(b"c>")
        rows = max(map(int, _PLACE.findall(xml, max(cells_end - _TAIL, 0))), default=xml.count(b"row>"))
        self._tables += memory.need(0, rows) + 3 * memory.need_of_cells(rows * columns)
        self._check()

    def claim(self) -> None:
        memory.claim(self._needed())

    def _needed(self) -> int:
        return self._unzipped + memory.need(self._text) + self._tables

    def _check(self) -> None:
        limits.check_size(self._unzipped + self._text, limits.MAX_WORKBOOK_BYTES, "unzipped, it")
        memory.check(self._needed())

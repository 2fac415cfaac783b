"""Text in any usual encoding gives the same UTF-8, and text in two is refused."""

import sys

import pytest

from nysettle.ingest.faults import Unreadable
from nysettle.ingest.load.encodings import as_utf8

HEADER = "position,hour_beginning,meter_mwh\n"
FIGURES = "61761,2024-07-15 14:00,456.7895\n"
ACCENTED = "Hôtel,2024-07-15 14:00,1\n"
UNMARKED = ["utf-8", "utf-16-le", "utf-16-be"]
UNICODE = [*UNMARKED, *(f"marked {name}" for name in (*UNMARKED, "utf-32-le", "utf-32-be"))]
ALL = [*UNICODE, "cp1252"]


def saved(text, encoding):
    mark, _, codec = encoding.rpartition(" ")
    return ("\ufeff" + text if mark else text).encode(codec)


@pytest.mark.parametrize("encoding", ALL)
@pytest.mark.parametrize("rows", [0, 60, 40_000])
def test_the_only_accented_name_is_in_the_last_row(encoding, rows):
    for name in ("Plain", "Café", "€ fund", "O\u2019Neil – Škoda"):
        text = f"{HEADER}{FIGURES * rows}1,2024-07-15 14:00,{name}"
        assert as_utf8(saved(text, encoding)) == text.encode()


@pytest.mark.parametrize("encoding", UNICODE)
def test_other_scripts(encoding):
    text = f"上海\n{HEADER}東京 😀,2024-07-15 14:00,1\n{FIGURES}"
    if encoding in ("utf-16-le", "utf-16-be"):
        text = "Report " + text
    assert as_utf8(saved(text, encoding)) == text.encode()


@pytest.mark.parametrize("encoding", ALL)
@pytest.mark.parametrize("title", ["BMW Manufacturing", "MZ Energy", "OTTO", "# coding: cp1252", "# coding: utf-8"])
def test_a_title_does_not_say_what_the_file_is(encoding, title):
    text = f"{title}\n{HEADER}{ACCENTED}"
    assert as_utf8(saved(text, encoding)) == text.encode()


@pytest.mark.parametrize("encoding", ALL)
def test_bare_returns_and_ctrl_z(read, encoding):
    text = (HEADER + ACCENTED).replace("\n", "\r") + "\x1a"
    assert read(saved(text, encoding)).rows("meter", "position", "meter_mw") == [("Hôtel", "1")]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_files_joined_with_their_marks(encoding):
    assert as_utf8(HEADER.encode(encoding) + ACCENTED.encode(encoding)) == (HEADER + ACCENTED).encode()


@pytest.mark.parametrize("rows", [0, 40_000])
@pytest.mark.parametrize("mark", ["", "marked "])
def test_windows_1252_after_utf_8(rows, mark):
    content = saved(HEADER + ACCENTED + FIGURES * rows, mark + "utf-8") + ACCENTED.encode("cp1252")
    with pytest.raises(Unreadable, match=f"row {rows + 3}: it is not UTF-8, as other rows are"):
        as_utf8(content)


@pytest.mark.parametrize("first", ["utf-8", "cp1252"])
@pytest.mark.parametrize("name", ["P", "PQ", "Pé"])
def test_utf_16_added_to_another_encoding(first, name):
    content = f"{HEADER}{name},2024-07-15 14:00,1\n".encode(first) + (HEADER + FIGURES).encode("utf-16")
    with pytest.raises(Unreadable, match="row 3: it is not text"):
        as_utf8(content)


@pytest.mark.parametrize("rows", [1, 60])
def test_both_byte_orders(rows):
    with pytest.raises(Unreadable, match=f"row {rows + 2}: it is not text"):
        as_utf8((HEADER + FIGURES * rows).encode("utf-16-be") + ACCENTED.encode("utf-16-le"))


@pytest.mark.parametrize("encoding", [name for name in UNICODE if "utf-8" not in name])
def test_wide_text_cut_within_a_letter(encoding):
    with pytest.raises(Unreadable, match="is damaged" if "32" in encoding else r"row 3: .* cut off\. Copy it again"):
        as_utf8(saved(HEADER + FIGURES + ACCENTED, encoding)[:-9])


@pytest.mark.parametrize("encoding", ALL)
def test_a_tail_of_zeros(encoding):
    with pytest.raises(Unreadable, match="row 63: it is not text"):
        as_utf8(saved(HEADER + ACCENTED + FIGURES * 60, encoding) + bytes(512))


def test_a_byte_that_windows_1252_lacks():
    with pytest.raises(Unreadable, match="row 2: it is not UTF-8, UTF-16 or Windows-1252"):
        as_utf8(HEADER.encode() + b"M\x81ller,2024-07-15 14:00,1\n")


def test_plain_ascii_needs_no_detector(monkeypatch):
    monkeypatch.setitem(sys.modules, "chardet", None)
    assert as_utf8(b"a,b") == b"a,b"

"""What is known of a file besides its rows: its doubts, whether it is input at all, and what a refused one is for."""

import gzip
import io
import zipfile
from datetime import date

import pytest

HEADER = "position,hour_beginning,meter_mwh"
AT = "2024-07-15 14:00"
TCC = "tcc,holder,poi,pow,mw,start_date,end_date"
WIDE = ["Position,Date,HE1,HE2", "P,7/15/2024,1,1"]


def quarters(kwh):
    return ["Position,Interval Start,kWh", *(f"S,2024-07-15 14:{minute:02},{kwh}" for minute in range(0, 60, 15))]


def dated(*dates):
    return ["Position,Date,HE,MWh", *(f"P,{each},1,1" for each in dates)]


@pytest.mark.parametrize(
    ("lines", "check", "setting"),
    [
        (dated("01/07/2024", "02/07/2024", "03/07/2024"), "date_order", 'date_order = "day-first"'),
        ([line.replace(",", ";") for line in dated("01/07/2024")], "date_order", 'date_order = "day-first"'),
        ([HEADER, "P,01/07/2024 23:00,1", "P,02/07/2024 00:00,1"], "date_order", 'date_order = "month-first"'),
        ([HEADER, f"P,{AT} EST,1"], "est_in_summer", 'time_zone = "EST"'),
        (WIDE, "unit_assumed", 'unit = "MWh"'),
        (["position;HB;MWh", f"P;{AT};1.250"], "decimal_mark", 'decimal_mark = "."'),
    ],
)
def test_a_setting_ends_the_doubt(read, lines, check, setting):
    assert read(*lines).checks() == [check]
    before = read.file.reading
    read.settings(f"[files]\n{setting}")
    assert read(*lines).checks() == []
    assert read.file.reading != before


@pytest.mark.parametrize(
    ("lines", "check", "subject", "days"),
    [
        # 48 W is stored as 0, and 440 W as 400 W.
        (quarters(0.012), "small_meter", "S", ()),
        (quarters(0.11), "small_meter", "S", ()),
        ([HEADER, f"1.23457E+11,{AT},1"], "rounded_id", "1.23457E+11", ()),
        ([TCC, "T,H,A,J,1,7/1/2025 0:00,8/1/2025 0:00"], "term_ends_at_midnight", "T", (date(2025, 8, 1),)),
        (["Multiplier,40", HEADER, f"P,{AT},1"], "title_not_applied", "", ()),
        (["Channel: kWh Received", "position,HB,kWh", f"P,{AT},1000"], "title_not_applied", "", ()),
        (["Rejected bids", "Position,Market,HB,MW", f"P,DA,{AT},1"], "title_not_applied", "", ()),
        (["Position,Market,Date,HE1,HE2", "P,DA,7/15/2024,1,N/A"], "missing_values", "P", ()),
    ],
)
def test_a_doubt_names_its_subject(read, lines, check, subject, days):
    assert [(doubt.check, doubt.subject, doubt.days) for doubt in read(*lines).doubts] == [(check, subject, days)]


@pytest.mark.parametrize(
    "lines",
    [
        # 10,040 W is stored as 10,000 W, which is within 1%.
        quarters(2.51),
        quarters(0),
        ["Multiplier,1", "Received: 7/16/2024", HEADER, f"P,{AT},1"],
        dated("07/01/2024", "07/02/2024"),
        dated("01/07/2024"),
        dated("01/07/2024", "02/07/2024", "02/13/2024"),
        [TCC, "T,H,A,J,1,2025-07-01 00:00:00,2025-07-31 00:00:00"],
        [HEADER, f"1E5,{AT},1"],
        ["Position,Market,Date,HE1,HE2", "P,DA,7/15/2024,1,"],
    ],
)
def test_a_sound_file_raises_no_doubt(read, lines):
    assert read(*lines).checks() == []


@pytest.mark.parametrize(
    ("lines", "guessed"),
    [
        (["Position,HB,MW", f"P,{AT},1"], True),
        (WIDE, True),
        ([HEADER, f"P,{AT},1"], False),
        (["Position,HB,Usage (kWh)", f"P,{AT},1"], False),
        (["Position,Market,HB,MW", f"P,DA,{AT},1"], False),
    ],
)
def test_only_loose_headings_make_a_guess(read, lines, guessed):
    assert read(*lines).file.guessed is guessed


def word():
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        for name in ("[Content_Types].xml", "word/document.xml"):
            archive.writestr(name, "")
    return out.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "outcome", "table"),
    [
        ("invoice", b"%PDF-1.7", "passed over", ""),
        ("scan.csv", b"\x89PNG\r\n", "passed over", ""),
        ("letter", word(), "passed over", ""),
        ("README", b"Read me", "passed over", ""),
        ("mail.eml", b"From: Ann", "passed over", ""),
        ("notes.txt", b"Ask Ann\nJuly, August, and so on\n", "passed over", ""),
        ("rtfuelmix.csv", b"Time Stamp,Time Zone,Fuel Category,Gen MWh\n", "passed over", ""),
        ("tccs.csv.gz", gzip.compress(TCC.encode(), mtime=0)[:-9], "refused", ""),
        ("empty.csv", b"", "refused", ""),
        ("other.csv", b"a,b\n1,2\n", "refused", ""),
        ("typo.csv", TCC.replace("holder", "holdr").encode(), "refused", "tccs"),
        ("typo.txt", TCC.replace("holder", "holdr").encode(), "refused", "tccs"),
        ("two.csv", f"{HEADER},Meter (MWh)".encode(), "refused", "meter"),
    ],
)
def test_what_is_plainly_no_input_is_passed_over(read, name, content, outcome, table):
    file = read(content, name=name).file
    assert (file.outcome, file.table, file.unread) == (outcome, table, None)


def test_a_report_that_is_not_used_says_so(read):
    assert "the fuel mix, which is not needed" in read("Time Stamp,Time Zone,Fuel Category,Gen MWh").warnings


@pytest.mark.parametrize(
    "lines",
    [
        [HEADER, f"P,{AT},1", "Q,2024-07-16 14:00,x"],
        [HEADER, f"P,{AT},1", "Q,2024-07-16 14:00,1,250.5"],
        [HEADER, f"P,{AT},1", 'Q,2024-07-16 14:00,"1'],
        [f"{HEADER},Multiplier", f"P,{AT},1,1", "Q,2024-07-16 14:00,1,40"],
        ["All in kWh", HEADER, f"P,{AT},1", "Q,2024-07-16 14:00,1"],
        ["position,HB,Usage", f"P,{AT},1", "Q,2024-07-16 14:00,1"],
        ["position,Time,MWh", f"P,{AT},1", "Q,2024-07-16 14:00,1"],
        ["position,To,MWh", f"P,{AT},1", "Q,2024-07-16 14:00,1"],
    ],
)
def test_a_refused_file_still_shows_its_subjects_and_days(read, lines):
    file = read(*lines).file
    assert (file.outcome, file.table) == ("refused", "meter")
    assert [(name, start.day) for name, start in file.unread["position", "interval_start"].rows()] == [
        ("P", 15),
        ("Q", 16),
    ]

"""Each refusal names its cause, and the file is read rightly once its advice is followed."""

import gzip
import io
import zipfile
from decimal import Decimal

import openpyxl
import polars as pl
import pytest

from nysettle.ingest import limits
from nysettle.ingest.reader import read_table
from nysettle.market.errors import NysettleError
from nysettle_schemas.rights import Tccs
from support import PRICE_HEADER

AT, TO = "2024-07-15 14:00", "2024-07-15 15:00"
HEADER = "position,hour_beginning,meter_mwh"
METER = f"{HEADER}\nP,{AT},1\n"
ONE = ("07-15 14:00 EDT", 1)
"""What nearly every meter here comes to: its first start, and its MWh."""
SCHEDULE = "Position,Market,Date,HE,MW"
TCC = "tcc,holder,poi,pow,mw,start_date,end_date"
TCCS = f"{TCC}\nT,H,A,J,1,2024-05-01,2024-10-31\n"
POSITIONS = "position,participant,kind,ptid,tolerance_mw\nP,X,generator,61761,1\n"
QUARTERS = "".join(f"P,2024-07-15 14:{minute:02},0.25\n" for minute in range(0, 60, 15))
GRIDSTATUS = f"Interval Start,Market,Location,LMP,Congestion,Loss\n{AT},DAY_AHEAD_HOURLY,J,1,0,0\n"
BUILT = f"Eastern Date Hour,Zone Name,Zone PTID,DAM Zonal LBMP,DAM Zonal Losses,DAM Zonal Congestion\n{AT},A,1,1,0,0\n"
IRREGULAR = f"{PRICE_HEADER}\n7/15/2024 23:57:10,WEST,61752,1,0,0\n7/16/2024 0:00:00,WEST,61752,2,0,0\n"
VENDOR = '[files.mappings.v]\ntable = "meter"\ncolumns = { meter_mwh = "Ch 1" }\n'
CHANNEL = f"position,HB,Ch 1\nP,{AT},1\n"


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(out := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


def workbook(*texts, merged=(), hidden=False, **cells):
    book = openpyxl.Workbook()
    for text in texts:
        sheet = book.create_sheet()
        sheet.sheet_state = "hidden" if hidden else "visible"
        for line in text.splitlines():
            sheet.append(line.split(","))
        for place, value in cells.items():
            sheet[place] = value
        for span in merged:
            sheet.merge_cells(span)
    book.move_sheet("Sheet", len(texts))
    book.save(out := io.BytesIO())
    return out.getvalue()


def parquet(text):
    pl.read_csv(text.encode()).write_parquet(out := io.BytesIO())
    return out.getvalue()


def edit(old, new):
    return lambda text, toml: (text.replace(old, new), toml.replace(old, new))


def setting(line):
    return lambda text, toml: (text, f"[files]\n{line}")


def instead(other=METER):
    return lambda text, toml: (other, toml)


def case(says, content, follow, right=ONE, toml=""):
    return pytest.param(says, content, toml, follow, right, id=says)


def hours(date, *numbers):
    return "Position,Date,HE,MWh\n" + "".join(f"P,{date},{number},1\n" for number in numbers)


def stamps(heading, *clocks):
    return f"position,{heading},MW\n" + "".join(f"P,2024-07-15 {clock},1\n" for clock in clocks)


def wide(count):
    return f"Position,Date,{','.join(f'MWH{n + 1}' for n in range(count))}\nP,7/15/2024{',1' * count}\n"


def spare(heading, *cells):
    rows = "".join(f"P,DA,7/15/2024,{he},1,{cell}\n" for he, cell in enumerate(cells, 15))
    return f"{SCHEDULE},{heading}\n{rows}"


MIDNIGHT, FALL, SPRING = "07-15 00:00 EDT", "11-03 00:00 EDT", "03-10 00:00 EST"
LONG = HEADER + "\n" + "".join(f"P,2024-07-15 {hour}:00,1.000\n" for hour in range(14, 24))
CASES = [
    # Unpacking and loading.
    case("zip is damaged or cut off. Download", zipped({"a": METER})[:-30], instead(zipped({"a": METER}))),
    case(
        "gzip is damaged or cut off. Download",
        gzip.compress(METER.encode())[:-9],
        instead(gzip.compress(METER.encode())),
    ),
    case("method that is not read", zipped({"a": METER}, zipfile.ZIP_BZIP2), instead()),
    case("damaged, or needs a password", zipped({"a": METER}, zipfile.ZIP_STORED).replace(b"P,", b"Q,"), instead()),
    case("the zip is empty", zipped({}), instead(zipped({"a": METER}))),
    case(
        "Unzip the outer ones",
        zipped({"a": zipped({"b": zipped({"c": zipped({"d": METER})})})}),
        instead(zipped({"d": METER})),
    ),
    case(
        "office document of a kind that is not read. Save it as .xlsx",
        zipped({"mimetype": ""}),
        instead(workbook(METER)),
    ),
    case("old .xls workbook", b"\xd0\xcf\x11\xe0", instead(workbook(METER))),
    case("the workbook is damaged", zipped({"xl/workbook.xml": "<"}), instead(workbook(METER))),
    case("Delete the cells far from its table", workbook(METER, XFD9=1), instead(workbook(METER))),
    case("unhide it", workbook(METER, hidden=True), instead(workbook(METER))),
    case("Parquet file is damaged", parquet(METER)[:-9], instead(parquet(METER))),
    case("it is XML", "<?xml version='1.0'?>", instead()),
    case("it is a web page", "<html>", instead()),
    case("it is empty. Export it again", "", instead()),
    case("it is not text", METER + "\0", edit("\0", "")),
    case("not UTF-8, UTF-16 or Windows-1252", METER.encode().replace(b"P", b"\x81"), instead()),
    case("Retype this row's accented", f"Café\n{METER}".encode().replace(b"P", b"\xe9"), instead(f"Café\n{METER}")),
    case("longer than the limit", METER + "x" * 100_001, instead()),
    case("Delete those that are not needed", METER.replace("\n", "," * 2000 + "\n"), edit("," * 2000, "")),
    case("more than 100 title rows, delete some", "Note\n" * 101 + METER, edit("Note\nNote\n", "")),
    case("write a quote within a cell as two", METER.replace("P", '"5" main"'), edit('5"', '5""')),
    case(
        "it has 4 cells, and the header has 3. Put quotes",
        METER.replace(",1", ",1,000.0"),
        edit("1,000.0", '"1,000.0"'),
        (ONE[0], 1000),
    ),
    case("if it is whole, add a line end", LONG[:-5], edit("23:00,1", "23:00,1\n"), (ONE[0], 10)),
    # Recognising.
    case(
        "or name its columns in a mapping",
        f"Who,When,Ch 1\nP,{AT},1\n",
        setting('[files.mappings.v]\ncolumns = { position = "Who", hb = "When", meter_mwh = "Ch 1" }'),
    ),
    case(
        "has no column position. Add the column, or name it in a mapping",
        f"HB,MWh\n{AT},1\n",
        setting('[files.mappings.v]\nmatch = "*"\nconstants = { position = "P" }'),
    ),
    case("If 'holdr' is holder, rename it", TCCS.replace("holder", "holdr"), edit("holdr", "holder"), 1),
    case(
        "If it is 'GWh', convert that", f"position,HB,GWh\nP,{AT},0.001\n", edit(f"GWh\nP,{AT},0.001", f"MWh\nP,{AT},1")
    ),
    case(
        "or give a mapping its table",
        f"{HEADER},base_point_mw\nP,{AT},1,2\n",
        setting('[files.mappings.v]\nmatch = "*"\ntable = "meter"'),
    ),
    case("two columns for meter_mw", f"position,HB,Usage kWh,Energy kWh\nP,{AT},1000,2\n", edit("Energy", "Last year")),
    case("give each a match", CHANNEL, edit(".w]", '.w]\nmatch = "w*"'), toml=VENDOR + VENDOR.replace(".v]", ".w]")),
    case(
        "names 'metre_mwh', which is no column",
        CHANNEL,
        edit("metre", "meter"),
        toml=VENDOR.replace("meter_", "metre_"),
    ),
    case(
        "needs one column 'Hb 2'",
        CHANNEL,
        edit("Hb 2", "HB"),
        toml=VENDOR.replace(" }", ', hb = "Hb 2" }\nmatch = "*"'),
    ),
    case(
        "is for 'meters', which is no table here",
        CHANNEL,
        edit("meters", "meter"),
        toml=VENDOR.replace('"meter"', '"meters"'),
    ),
    case(
        "Download it again, with all its columns",
        BUILT.replace("DAM Zonal Losses", ""),
        instead(BUILT),
        1,
    ),
    case(
        "put damlbmp or rtlbmp in its name",
        f"{PRICE_HEADER}\n{AT},WEST,61752,1,0,0\n",
        lambda text, toml: (zipped({"damlbmp.csv": text}), toml),
        1,
    ),
    case("Save only those", GRIDSTATUS + f"{AT},OTHER,J,2,0,0\n", instead(GRIDSTATUS), 1),
    case(
        "has no Market. Fill it in",
        GRIDSTATUS + f"{AT},REAL_TIME_HOURLY,J,1,0,0\n{TO},,J,2,0,0\n",
        edit(",,", ",DAY_AHEAD_HOURLY,"),
        3,
    ),
    case("Save all its columns", GRIDSTATUS.replace("Interval Start", "Start"), instead(GRIDSTATUS), 1),
    case("Give it all of a day's columns", wide(90), instead(wide(96)), (MIDNIGHT, 96)),
    case(
        "Convert the numbers, and the title",
        f"Prices in $/kWh\nmarket,start,end,reference_price\nDA,{AT},{TO},0.001\n",
        instead(f"Prices in $/MWh\nmarket,start,end,reference_price\nDA,{AT},{TO},1\n"),
        1,
    ),
    case("Add --time-zone", f"Times are UTC\n{HEADER}\nP,2024-07-15 18:00,1\n", setting('time_zone = "UTC"')),
    case(
        "Give a schedule a column named market",
        "Day-ahead awards\n" + hours("7/15/2024", 15),
        lambda text, toml: (text.replace("MWh", "MWh,Market").replace(",1\n", ",1,DA\n"), toml),
        1,
    ),
    case(
        "Otherwise name the quantity meter_mwh", "Against forecast\n" + hours("7/15/2024", 15), edit("MWh", "meter_mwh")
    ),
    case(
        "Give its two times a column each",
        "position,Date,Time,MWh\nP,7/15/2024,14:00-15:00,1\n",
        instead("position,Date,Start Time,End Time,MWh\nP,7/15/2024,14:00,15:00,1\n"),
    ),
    case("Move that up", f"P,{AT},1\n{HEADER}\n", instead()),
    case("Rename it tolerance_mw", POSITIONS.replace("tolerance", "tolerence"), edit("tolerence", "tolerance"), 1),
    case(
        "Rename the one that says where it is priced",
        "position,participant,kind,Zone,Bus PTID,tolerance_mw\nP,X,generator,J,23512,1\n",
        edit("Bus PTID", "ptid"),
        1,
    ),
    case(
        "Put quotes around a number that holds a comma",
        f"position,HB,kWh,Notes\nP,{AT},1,000\n",
        edit("1,000", '"1,000"'),
    ),
    case("Or give the column a heading", f"{HEADER},\nP,{AT},1,75\n", edit("mwh,", "mwh,Temperature")),
    case("Apply it to the numbers, and delete the column", f"{HEADER},Multiplier\nP,{AT},0.5,2\n", instead()),
    case(
        "Delete the rows that do not, and then the column",
        spare("Status", "A", "R"),
        instead(f"{SCHEDULE}\nP,DA,7/15/2024,15,1\n"),
        1,
    ),
    case("may not be energy", spare("Award", "Energy", "Regulation"), instead(spare("Award", "Energy")), 1),
    case("Write import or export", f"{HEADER},Direction\nP,{AT},1,Q1\n", edit("Q1", "import")),
    case(
        "Keep just two unmapped columns",
        f"position,HB,kWh,Solar Export kWh\nP,{AT},1400,400\n",
        edit("kWh,Solar Export kWh", "Import (kWh),Export (kWh)"),
    ),
    case("rename the column scheduled_mwh", spare("Cleared MW", "5"), edit("Cleared MW", "scheduled_mwh"), 5),
    case("runs over several hours", spare("Through HE", "16"), instead(spare("Through HE", "15", "16")), 2),
    # Reshaping.
    case("Unmerge the cells", workbook(f"{METER}P,{TO}", merged=["C2:C3"]), instead(workbook(f"{METER}P,{TO},0"))),
    case(
        "ingest the positions too",
        f"HB,P (MWh)\n{AT},1\n",
        lambda text, toml: (zipped({"a": text, "b": POSITIONS}), toml),
    ),
    case("Otherwise give it the columns position", f"HB,Ch 1 (MWh)\n{AT},1\n", instead()),
    # Parsing cells.
    case("Give its PTID", TCCS.replace(",A,", ",GT_1,"), edit("GT_1", "23512"), 1),
    case(
        "or ingest the report that names it",
        TCCS.replace(",A,", ",GT_1,"),
        lambda text, toml: (zipped({"a": text, "b": "ptid,name,zone\n23512,GT_1,J\n"}), toml),
        1,
    ),
    case("is not a whole number", BUILT.replace(",A,1", ",A,W"), edit(",W", ",61752"), 1),
    case("Write true or false", spare("reserves", "maybe"), edit("maybe", "true"), 1),
    case("is not one of DA, HA", spare("Note", "").replace("DA", "RT"), edit("RT", "HA"), 1),
    case("Correct the formula", METER.replace("P", "#REF!"), edit("#REF!", "P")),
    case(
        "with _extra after it",
        "adjustment,participant,charge,start_date,end_date,amount_usd\nA,X,lbmp,7/1/2024,7/1/2024,1\n",
        edit("lbmp", "lbmp_extra"),
        1,
    ),
    case("Write it like 1234.5", METER.replace(",1", ",one"), edit("one", "1.0")),
    case('Add --decimal-mark ","', f"position;HB;MWh\nP;{AT};1,000\n", setting('decimal_mark = ","')),
    case(
        "Give fractions, with no % above",
        workbook("owner,Rent share (%)\nO,0.25"),
        instead(workbook("owner,Rent share\nO,0.25")),
        Decimal("0.25"),
    ),
    case("Fill it in, or leave the row out: an empty", f"{METER}P,{TO},\n", instead()),
    case("Check its unit and sign", METER.replace(",1", ",20000000"), edit("mwh", "wh"), (ONE[0], 20)),
    # Parsing units.
    case("Put one in its heading", f"position,HB,Usage\nP,{AT},1000\n", edit("Usage", "Usage (kWh)")),
    case("or add --unit", f"position,HB,Usage\nP,{AT},1000000\n", setting('unit = "W"')),
    case("is not a unit. Correct it", f"position,HB,Usage,Unit\nP,{AT},1000,kwhs\n", edit("kwhs", "kWh")),
    case("is not the MWh of the heading", f"{HEADER},Unit\nP,{AT},1000,kWh\n", edit("mwh", "kwh")),
    case(
        "it speaks of kWh and MWh",
        f"In kWh\nTotals in MWh\nposition,HB,Usage\nP,{AT},1000\n",
        edit("Usage", "Usage (kWh)"),
    ),
    case(
        "a title or heading says kWh. Give both the true unit",
        f"All values in kWh\n{HEADER}\nP,{AT},1000\n",
        edit("mwh", "kwh"),
    ),
    case(
        "such as meter_w in a mapping",
        f"position,HB,Power (W)\nP,{AT},1000000\n",
        edit("meter_mw", "meter_w"),
        toml='[files.mappings.v]\ncolumns = { meter_mw = "Power (W)" }',
    ),
    # Parsing dates and times.
    case(
        "is not a date from 1900 on. Give the day alone",
        TCCS.replace("2024-10-31", "October"),
        edit("October", "2024-10-31"),
        1,
    ),
    case("has a time of day", TCCS.replace("10-31", "10-31 12:00"), edit(" 12:00", ""), 1),
    case("add --date-order day-first", hours("15/7/2024", 15), setting('date_order = "day-first"')),
    case(
        "Write it like 2024-07-15T14:00:00-04:00",
        METER.replace("14:00", "noonish"),
        edit(" noonish", "T14:00:00-04:00"),
    ),
    case(
        "is a whole day, with no time of day",
        "Position,Start Date,End Date,MWh\nP,7/15/2024,7/15/2024,24\n",
        instead(hours("7/15/2024", *range(1, 25))),
        (MIDNIGHT, 24),
    ),
    case(
        "or the day after it",
        "Position,Start Date,End Date,MWh\nP,7/15/2024 0:00,7/16/2024 0:00,24\n",
        edit("Start Date,End Date", "interval_start,interval_end"),
        (MIDNIGHT, 24),
    ),
    case(
        "head it Interval and add --interval-minutes",
        "Position,Date,Interval,MWh\nP,7/15/2024,57,1\n",
        setting("interval_minutes = 15"),
    ),
    case(
        "Number them from 1 to the day's own count",
        wide(96).replace("7/15", "11/3"),
        instead(wide(100).replace("7/15", "11/3")),
        (FALL, 100),
    ),
    case("has no date", "position,HE,MWh\nP,15,1\n", instead(hours("7/15/2024", 15))),
    case(
        "row 8, column To: '2024-07-15 06:14:10' does not fall in",
        stamps("To", *(f"{h}:00" for h in range(1, 7)), "06:14:10", *(f"{h}:00" for h in range(7, 25))),
        edit("P,2024-07-15 06:14:10,1\n", ""),
        (MIDNIGHT, 24),
    ),
    case(
        "Correct it, or give the times an offset",
        f"{HEADER}\nP,2024-03-10 02:00,1\n",
        edit(":00", ":00-05:00"),
        ("03-10 03:00 EDT", 1),
    ),
    case(
        "Leave that hour out, or if the hours are counted",
        hours("3/10/2024", *range(1, 24)),
        setting('hour_25 = "last"'),
        (SPRING, 23),
    ),
    case("Add its offset", f"{HEADER}\nP,2024-11-03 01:00,1\n", edit(":00", ":00-05:00"), ("11-03 01:00 EST", 1)),
    case("mark the second with *", hours("11/3/2024", 1, 2), instead(hours("11/3/2024", 1, 2, "2*")), (FALL, 3)),
    case("add --hour-25 repeated", hours("11/3/2024", *range(1, 26)), setting('hour_25 = "repeated"'), (FALL, 25)),
    case("Hours end at 1 to 24", hours("7/15/2024", 0), edit(",0,", ",1,"), (MIDNIGHT, 1)),
    case("Add --stamps start", "position,Time,MWh\n" + QUARTERS, setting('stamps = "start"')),
    case("Add --interval-minutes", stamps("From", "14:00", "14:30"), setting("interval_minutes = 30")),
    case(
        "as interval_minutes says. Give both ends",
        "position,From,MWh\n" + QUARTERS,
        instead(f"position,From,To,MWh\nP,{AT},{TO},1\n"),
        toml="[files]\ninterval_minutes = 5",
    ),
    case(
        "write it as 24:00",
        stamps("To", "21:00", "22:00", "23:00", "00:00"),
        edit(" 00:00", " 24:00"),
        ("07-15 20:00 EDT", 4),
    ),
    case("Give it in minutes", f"position,From,Duration,MWh\nP,{AT},60,1\nP,{TO},,0\n", edit(",,", ",60,")),
    case("Give one an hour", f"position,market,From,To,MW\nP,DA,{AT},2024-07-15 14:30,1\n", edit("14:30", "15:00"), 1),
    case("Give a row for each", spare("Duration (min)", "120"), instead(spare("Duration (min)", "60", "60")), 2),
    case(
        "Delete the unwanted times",
        f"{HEADER},Period Start,Period End\nP,{AT},1,7/1/2024 0:00,8/1/2024 0:00\n",
        instead(),
    ),
    case(
        "Ingest NYISO's own file",
        zipped({"realtime": IRREGULAR.replace(":10", "")}),
        instead(zipped({"realtime": IRREGULAR})),
        3,
    ),
    # Qualifying and merging.
    case("marks a missing value", f"{SCHEDULE}\nP,DA,7/15/2024,15,N/A\n", edit("N/A", "1"), 1),
    case(
        "Write 0 for the first",
        spare("Status", "Accepted", "Rejected").replace("DA", "HA"),
        edit("1,Rejected", "0,Rejected"),
        1,
    ),
    case(
        "'Sell' is no holding",
        f"{TCC},Buy/Sell\nT,H,A,J,10,5/1/2024,5/31/2024,Buy\nU,H,A,J,4,5/1/2024,5/31/2024,Sell\n",
        instead(f"{TCC},Buy/Sell\nT,H,A,J,6,5/1/2024,5/31/2024,Buy\n"),
        6,
    ),
    case(
        "Ingest a generator's or a load's position first",
        spare("Side", "Sell", "Buy", "Sell"),
        lambda text, toml: (zipped({"a": text, "b": POSITIONS}), toml),
        1,
    ),
    case(
        "give the rows that run backwards a minus sign",
        spare("Side", "Sell", "Buy", "Sell"),
        edit("1,Buy", "-1,Buy"),
        1,
    ),
    case("Delete the wrong row", f"{METER}P,{AT},2\n", instead()),
    case("add --sum-repeats", f"{METER}P,{AT},2\n", setting("sum_repeats = true"), (ONE[0], 3)),
    case("differ in Feeder", f"{HEADER},Feeder\nP,{AT},1,N\nP,{AT},1,S\n", setting('ignore_columns = ["Feeder"]')),
    case("with dates that do not overlap", f"{TCCS}T,K,A,J,1,2024-10-01,2024-11-30\n", edit("10-01", "11-01"), 2),
]


def tried(read, content, toml):
    read.settings(toml)
    return read(content if isinstance(content, bytes) else content.encode())


@pytest.mark.parametrize(("says", "content", "toml", "follow", "right"), CASES)
def test_following_the_advice_gives_the_right_value(read, says, content, toml, follow, right):
    assert says in tried(read, content, toml).refusal()
    total = tried(read, *follow(content, toml)).total(read.file.table)
    assert ((read.meter()[0][0], total) if read.file.table == "meter" else total) == right


@pytest.mark.parametrize(
    ("limit", "most", "pack"),
    [
        ("MAX_FILE_BYTES", 70, lambda parts: "".join(parts).encode()),
        ("MAX_UNZIPPED_BYTES", 70, lambda parts: zipped(dict(zip("ab", parts, strict=False)))),
        ("MAX_MEMBERS", 1, lambda parts: zipped(dict(zip("ab", parts, strict=False)))),
        ("MAX_SHEETS", 2, lambda parts: workbook(*parts)),
        ("MAX_SHEETS", 1, lambda parts: "".join(f"Site {each[-21]}\n{each}\n" for each in parts).encode()),
        ("MAX_PARQUET_CELLS", 3, lambda parts: parquet("".join(parts))),
    ],
)
def test_a_file_past_a_limit_is_read_in_parts(read, monkeypatch, limit, most, pack):
    monkeypatch.setattr(limits, limit, most)
    parts = [METER, METER.replace("P", "Q")]
    assert "limit of" in read(pack(parts)).refusal()
    assert [read(pack([part])).total() for part in parts] == [1, 1]


def test_a_file_that_is_not_there_is_read_once_it_is(read, tmp_path):
    (folder := tmp_path / "in").mkdir()
    (folder / "link.csv").symlink_to(target := tmp_path / "meter.csv")
    assert "Check that it is there" in read(folder).refusal()
    target.write_text(METER)
    assert read(folder).total() == 1


def test_the_kind_of_a_renamed_report(read):
    lines = PRICE_HEADER, f"{AT},WEST,61752,1,0,0"
    assert "--kind hourly-average" in read(*lines).refusal()
    assert read(*lines, kind="hourly-average").total("nyiso_hourly_prices") == 1


def test_a_command_that_wants_one_table_is_given_just_that(desk):
    with pytest.raises(NysettleError, match=r"it holds 2 tables\. Keep just the tccs table"):
        read_table(desk.write("both.csv", "Fund A", TCCS, "Fund B", TCCS), Tccs)
    assert read_table(desk.write("one.csv", TCCS), Tccs)["mw"].to_list() == [1]

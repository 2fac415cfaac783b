"""Books that cannot be right."""

import pytest

from in_memory import read_inputs
from nysettle.checks.contradictions import contradictions
from safety.books import D1, TCCS, prices
from support import hourly_meter, hours, schedule

BOOK = (
    "position,participant,kind,ptid,poi,pow,source,sink,follows_output",
    "G,A,generator,61752,,,,,",
    "L,B,load,61761,,,,,",
)
BOOKS = {
    "a path between its ends": ([[*BOOK, "B1,B,bilateral,,61752,61761,G,L,"]], None),
    "swapped ends": ([[*BOOK, "B1,B,bilateral,,61761,61752,G,L,"]], ("path_misses_its_ends", "B1")),
    "one wrong end": ([[*BOOK, "B1,B,bilateral,,61752,61757,G,L,"]], ("path_misses_its_ends", "B1")),
    "a negative virtual": ([[*BOOK, "V,B,virtual_supply,61761,,,,,"], schedule("V", -5)], ("virtual_is_negative", "V")),
    "a generator that charges": ([BOOK, schedule("G", -5)], None),
    "a TCC in kW": ([[TCCS, f"T,B,61752,61761,25000,{D1},{D1}"]], ("size_is_unusual", "T")),
}


@pytest.mark.parametrize(("files", "expected"), BOOKS.values(), ids=BOOKS)
def test_what_is_doubted(desk, files, expected):
    inputs = read_inputs([desk.write(f"{number}.csv", *lines) for number, lines in enumerate(files)])
    assert contradictions(inputs).select("check", "subject").rows() == ([expected] if expected else [])


@pytest.mark.slow
def test_two_bilaterals_cannot_follow_one_generator(desk):
    def book(second):
        return desk.write(
            "book.csv", *BOOK, "B1,B,bilateral,,61752,61761,G,L,true", f"B2,B,bilateral,,61752,61761,G,L,{second}"
        )

    desk.ingest(
        *prices(desk, D1), book("true"), desk.write("m.csv", *hourly_meter("G", 100), *hourly_meter("L", 100)[1:])
    )
    assert "'B1' and 'B2' follow 'G'. Leave follows_output on one of them." in desk.settle(status=1).err
    desk.ingest(book(""))
    desk.settle()
    assert desk.usd("position = 'G'") == "0.00"


@pytest.mark.slow
def test_more_cannot_be_supplied_than_was_scheduled(desk):
    def supplied(mwh):
        return desk.write(
            "i.csv", schedule("I", 0)[0] + ",supplied_mwh", *(f"I,HA,{hour},100,{mwh}" for hour in hours())
        )

    said = desk.ingest(
        *prices(desk, D1), desk.write("book.csv", BOOK[0], "I,A,import,61847,,,,,"), supplied(1000), status=1
    ).err
    assert "it is above scheduled_mwh" in said
    desk.settle(status=3)
    desk.ingest(supplied(""))
    desk.settle()
    assert desk.usd() == f"{-24 * 100 * 100}.00"

from collections import Counter
from decimal import Decimal
from itertools import permutations

import openpyxl
import pytest

from support import DAY, hourly_meter, read_csv

pytestmark = pytest.mark.slow

BOTH = "2025-07-14..2025-07-15"
POSITIONS = "position,participant,kind,ptid"


def amounts(desk, participant, *options, column="total_usd"):
    rows = desk.run("invoice", BOTH, participant, *options, "--format", "csv").rows()
    return Counter({(row["position"], row["market"], row["charge"]): Decimal(row[column]) for row in rows})


def test_an_invoice_sums_the_labelled_lines(small):
    assert amounts(small, "ACME", "--label", "initial") == {("L", "DA", "lbmp"): 48 * 300, ("L", "RT", "lbmp"): 48 * 80}
    assert small.run("invoice", BOTH, "BOLT", "--label", "initial").out.endswith("The ISO pays BOLT $30,720.00.\n")
    assert "draft" in small.run("invoice", BOTH, "BOLT").out


def test_for_any_two_labels_the_earlier_invoice_and_the_true_up_make_the_later(books):
    books.add("position,hour_beginning,meter_mwh", "L,2025-07-15 12:00,15.0333", "G,2025-07-14 01:00,19.777")
    books.settle(BOTH, "--scope", "market", "--label", "second")
    books.add(POSITIONS, "G,ACME,generator,61752")
    books.settle("--stale", "--label", "third")
    labels = ("initial", "second", "third")
    for participant in ("ACME", "BOLT"):
        invoices = {label: amounts(books, participant, "--label", label) for label in labels}
        for earlier, later in permutations(labels, 2):
            billed = invoices[earlier].copy()
            billed.update(amounts(books, participant, "--label", later, "--since", earlier, column="change_usd"))
            assert billed == invoices[later] != invoices[earlier]
    assert not invoices["third"]


def test_a_true_up_never_refunds_days_that_the_later_label_lacks(books):
    books.settle(DAY, "--label", "part")
    assert "would refund" in books.run("invoice", BOTH, "ACME", "--label", "part", "--since", "initial", status=2).err
    ran = books.run("invoice", BOTH, "ACME", "--label", "initial", "--since", "part")
    assert "ACME pays the ISO $9,120.00 more." in ran.out and "first time: 2025-07-14" in ran.err


def test_a_narrow_page_shows_what_is_payable(books, open_page):
    books.add("position,hour_beginning,meter_mwh", "L,2025-07-15 12:00,15")
    books.settle("--stale")
    # 3 MWh more at $40, on top of 48 hours of $380.
    for options, payable in (([], "18,360.00"), (["--since", "initial"], "120.00")):
        books.run("invoice", BOTH, "ACME", *options, "-o", books.folder / "bill.html")
        opened = open_page(books.folder / "bill.html", width=390)
        total = opened.page.locator(".totalled tr:last-child td.number").first
        box = total.bounding_box()
        assert total.inner_text() == payable and box["x"] + box["width"] < 390
        assert not opened.errors


def test_unknown_names_get_the_nearest(small):
    assert "Did you mean 'ACME'?" in small.run("invoice", BOTH, "acme", status=2).err
    assert "Did you mean 'initial'?" in small.run("invoice", BOTH, "ACME", "--since", "initail", status=2).err
    assert "no label '1'" in small.run("invoice", BOTH, "ACME", "--label", "1", status=2).err
    assert ".html or .xlsx" in small.run("invoice", BOTH, "ACME", "--out", "bill.pdf", status=2).err


def test_names_stay_text(desk):
    position, participant, label = "=1+1", "<b>O'Brien", "'; DROP VIEW charges; <i>"
    positions = desk.write("positions.csv", POSITIONS, f"{position},{participant},load,61761")
    desk.ingest(*desk.prices(), positions, desk.write("meter.csv", *hourly_meter(position, 1)))
    desk.settle(DAY, "--label", label)
    assert desk.one("SELECT label FROM labels") == label
    assert desk.run("explain", position, f"{DAY}T12:00", "--version", label).out.startswith(
        "=1+1, real-time lbmp: 40.00"
    )
    for name in ("bill.html", "bill.xlsx"):
        desk.run("invoice", DAY, participant, "--label", label, "--out", desk.folder / name)
    page = (desk.folder / "bill.html").read_text("utf-8")
    assert "&lt;b&gt;O&#39;Brien pays the ISO $960.00." in page and "<b>" not in page and "<i>" not in page
    assert "not NYISO&#39;s invoice" in page
    statement = desk.write("statement.csv", "position,charge,total_usd", f"{position},lbmp,961")
    desk.run("reconcile", DAY, statement, "--out", desk.folder / "dispute.xlsx", status=4)
    for name in ("bill.xlsx", "dispute.xlsx"):
        cells = [cell for sheet in openpyxl.load_workbook(desk.folder / name) for row in sheet for cell in row]
        assert {cell.data_type for cell in cells if cell.value == position} == {"s"}
        assert 960 in [cell.value for cell in cells]


def test_an_export_under_its_label_has_the_lines_behind_an_invoice(books):
    books.add("position,hour_beginning,meter_mwh", "L,2025-07-15 12:00,15")
    books.settle("--stale")
    books.run("export", BOTH, "--participant", "ACME", "--label", "initial", "--out", books.folder / "billed.csv")
    assert sum(Decimal(line["total_usd"]) for line in read_csv(books.folder / "billed.csv")) == 48 * 380

"""NYISO's real-time reports of the two days on which the clocks change, cut at each of their stamps."""

from datetime import timedelta
from decimal import Decimal
from itertools import groupby

import pytest

from desk.young_day import POSITIONS, VIRTUAL, add_real_time, flashed
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.reading import read
from support import schedule, spans


def by_stamp(shared, day):
    header, *rows = (shared / f"nyiso/clock-change/{day.replace('-', '')}realtime_zone.csv").read_text().splitlines()
    return header, [list(some) for _, some in groupby(rows, key=lambda row: row.split(",")[0])]


@pytest.mark.parametrize("day", ["2024-03-10", "2024-11-03"])
def test_every_cut_is_read_as_the_start_of_the_whole_file(desk, shared, day):
    header, stamps = by_stamp(shared, day)
    # Two zones stand for all. Through the night, the cuts also fall between the rows of one stamp.
    rows = [[next(row for row in some if name in row) for name in ("N.Y.C.", "WEST")] for some in stamps]
    rows = [row for pair in rows for row in pair]
    counts = [*range(1, 100), *range(100, len(rows) + 1, 2)]
    paths = [desk.write(f"{count:03}/realtime_zone.csv", header, *rows[:count]) for count in counts]
    with read(Warehouse(desk.warehouse, may_be_absent=True), paths, None) as intake:
        assert [file.detail for file in intake.files.values() if file.outcome == "refused"] == []
        ((table, days),) = intake.staging.sizes.items()
        found = intake.staging.rows(table, list(days)).sort("file", "row")
    cuts = [each["interval_end"] for each in found.partition_by("file", maintain_order=True)]
    whole = cuts[-1]
    assert whole.is_sorted()
    assert whole.gather([0, -1]).dt.epoch("s").to_list() == [
        (spans(day)[0][0] + timedelta(minutes=5)).timestamp(),
        spans(day)[-1][1].timestamp(),
    ]
    assert [count for count, cut in zip(counts, cuts, strict=True) if not cut.equals(whole.head(count))] == []


@pytest.mark.parametrize(("count", "stamp", "hours"), [(12, "01:00", 1), (16, "01:20", 1), (28, "01:20", 2)])
def test_a_cut_in_the_repeated_hour_is_set_aside(desk, shared, count, stamp, hours):
    day = "2024-11-03"
    header, stamps = by_stamp(shared, day)
    assert f" {stamp}:00" in stamps[count - 1][0]
    desk.ingest(desk.write("v.csv", POSITIONS, VIRTUAL), desk.write("s.csv", *schedule("V", 12, day)))
    ran = add_real_time(desk, [header, *(row for some in stamps[:count] for row in some)], day)
    assert ("set aside" in ran.out, f"{hours} finished hour" in ran.err) == (True, True)
    # 12 MW for five minutes is 1 MWh.
    prices = [row.split(",")[3] for some in stamps[: 12 * hours] for row in some if "N.Y.C." in row]
    assert flashed(desk, day)[0]["V", "RT", "lbmp"][:2] == (str(sum(map(Decimal, prices))), hours)

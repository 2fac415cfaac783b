"""The reference cases, whose expected values were computed apart from this program, in exact fractions."""

import io
import zipfile
from collections import defaultdict
from decimal import Decimal

import pytest

from in_memory import published
from nysettle_schemas.published import Prices
from support import ALL_RULES, by_key, read_csv

PARTS = ("lbmp", "energy", "loss", "congestion")


@pytest.fixture(scope="module")
def settled():
    return published(ALL_RULES / "inputs", scope="market")


def prices_by_key(rows):
    return by_key(rows, ("market", "interval_start", "interval_end", "ptid"), PARTS)


def test_all_rules_gives_every_line(settled):
    assert by_key(settled.rows()) == by_key(read_csv(ALL_RULES / "expected/charges.csv"))


def test_all_rules_gives_every_price(settled):
    assert prices_by_key(settled.rows(Prices)) == prices_by_key(read_csv(ALL_RULES / "expected/prices.csv"))


@pytest.mark.slow
def test_all_rules_gives_the_same_through_the_command_line(all_rules):
    assert all_rules.lines() == by_key(read_csv(ALL_RULES / "expected/charges.csv"))
    ours = all_rules.run("query", "FROM prices", "--format", "csv").rows()
    assert prices_by_key(ours) == prices_by_key(read_csv(ALL_RULES / "expected/prices.csv"))


@pytest.mark.slow
def test_summer_gives_every_daily_total(summer, shared):
    key = ("market_day", "participant", "position", "market", "charge")
    ours = summer.run("query", "FROM daily_charges", "--format", "csv").rows()
    assert by_key(ours, key) == by_key(read_csv(shared / "cases/summer-2024/expected/daily-totals.csv"), key)


@pytest.mark.slow
def test_summer_gives_every_line_of_the_day_with_a_missing_stamp(summer, shared):
    expected = read_csv(shared / "cases/summer-2024/expected/charges-2024-08-20.csv")
    assert summer.lines("market_day = '2024-08-20'") == by_key(expected)


def assert_within_half_a_cent(desk, reports):
    """NYISO's hourly files list each location's hours in order, the repeated one too."""
    theirs, ours = defaultdict(list), defaultdict(list)
    for report in reports:
        for line in report.splitlines()[1:]:
            _, _, ptid, lbmp, loss, congestion = line.split(",")
            theirs[ptid].append((Decimal(lbmp), Decimal(loss), -Decimal(congestion)))
    sql = "SELECT ptid, lbmp, loss, congestion FROM hourly_prices WHERE market = 'RT' ORDER BY hour_start"
    for ptid, *parts in desk.query(sql):
        ours[ptid].append(map(Decimal, parts))
    assert len(theirs) == 15
    for ptid, hours in theirs.items():
        gaps = [abs(a - b) for pair in zip(hours, ours[ptid], strict=True) for a, b in zip(*pair, strict=True)]
        assert max(gaps) <= Decimal("0.005")


@pytest.mark.slow
def test_summer_hourly_prices_agree_with_nyisos(summer, shared):
    archives = [zipfile.ZipFile(io.BytesIO(p.read_bytes())) for p in sorted(shared.glob("nyiso/hourly-check/*.zip"))]
    assert_within_half_a_cent(summer, [z.read(name).decode() for z in archives for name in sorted(z.namelist())])


@pytest.mark.parametrize(("day", "hours"), [("2024-03-10", 23), ("2024-11-03", 25)])
@pytest.mark.slow
def test_clock_change_days(desk, shared, day, hours):
    desk.ingest(shared / "nyiso/clock-change", shared / "cases/ordinary/inputs")
    desk.settle(day)
    expected = read_csv(shared / "cases/ordinary/expected/charges.csv")
    assert desk.lines() == by_key([line for line in expected if line["hour_start"].startswith(day)])
    assert desk.one("SELECT count(DISTINCT hour_start) FROM hourly_prices") == str(hours)
    assert_within_half_a_cent(
        desk, [(shared / f"nyiso/clock-change/{day.replace('-', '')}rtlbmp_zone.csv").read_text()]
    )

"""What must hold for any inputs, tried on seeded random ones."""

import csv
import random
from collections import defaultdict
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction

import pytest

from in_memory import published
from support import ALL_RULES, DAY, ZONES, by_key, hours, read_csv, spans

pytestmark = pytest.mark.slow

SEEDS = range(3)
EXPECTED = by_key(read_csv(ALL_RULES / "expected/charges.csv"))


def rewritten_case(desk, rewrite):
    """Settles `all-rules` with each file's rows rewritten as one or more files."""
    for path in sorted((ALL_RULES / "inputs").iterdir()):
        header, *rows = path.read_text().splitlines()
        for number, piece in enumerate(rewrite(path.name, rows)):
            desk.write(f"{number}/{path.name}", header, *piece)
    return by_key(published(desk.folder / "files", scope="market").rows())


@pytest.mark.parametrize("seed", SEEDS)
def test_row_order_changes_no_cent(desk, seed):
    draw = random.Random(seed)
    assert rewritten_case(desk, lambda name, rows: [draw.sample(rows, len(rows))]) == EXPECTED


@pytest.mark.parametrize("seed", SEEDS)
def test_splitting_files_changes_no_cent(desk, seed):
    draw = random.Random(seed)

    def split(name, rows):
        at = draw.randrange(1, len(rows))
        return [rows[:at], rows[at:]]

    assert rewritten_case(desk, split) == EXPECTED


@pytest.mark.parametrize("seed", SEEDS)
def test_cutting_a_flat_load_reading_changes_no_cent(desk, seed):
    draw = random.Random(seed)
    loads = {row["position"] for row in read_csv(ALL_RULES / "inputs/positions.csv") if row["kind"] == "load"}
    pieces = ["position,interval_start,interval_end,meter_mw"]

    def cut(name, rows):
        if not name.startswith("meter"):
            return [rows]
        for position, start, *end, mw in csv.reader(row for row in rows if row.split(",")[0] in loads):
            start = datetime.fromisoformat(start)
            seconds = int((datetime.fromisoformat(*end) - start).total_seconds()) if end else 3600
            marks = [start + timedelta(seconds=s) for s in (0, *sorted(draw.sample(range(1, seconds), 3)), seconds)]
            pieces.extend(f"{position},{marks[n].isoformat()},{marks[n + 1].isoformat()},{mw}" for n in range(4))
        desk.write("pieces.csv", *pieces)
        return [[row for row in rows if row.split(",")[0] not in loads]]

    assert rewritten_case(desk, cut) == EXPECTED
    assert len(pieces) > 100


def figure(draw, low, high, places):
    return Decimal(draw.randint(low * 10**places, high * 10**places)).scaleb(-places)


def random_prices(desk, draw, day):
    drawn = defaultdict(lambda: (figure(draw, -200, 900, 2), figure(draw, -9, 9, 2), figure(draw, -90, 90, 2)))
    files = desk.prices(day, *(lambda p, at, m=m: drawn[m, p, at.timestamp()] for m in ("DA", "RT")))
    return files, drawn


def random_market(desk, draw, day):
    kinds = ["generator", "load", "load", "load", "import", "export", "virtual_supply", "virtual_load"]
    positions = [f"P{n},MP{n % 3},{kind},{draw.choice(list(ZONES))},,," for n, kind in enumerate(kinds)]
    positions += ["B0,MP0,bilateral,,61752,61761,false", "B1,MP1,bilateral,,61847,61757,"]
    schedules = [f"{row[:2]},DA,{hour},{figure(draw, 0, 99, 4)}," for row in positions for hour in hours(day)]
    schedules += [
        f"{name},HA,{hour},{figure(draw, 50, 99, 4)},{figure(draw, 0, 50, 4) if name != 'P5' else ''}"
        for name in ("P4", "P5", "B0", "B1")
        for hour in draw.sample(hours(day), 9)
    ]
    meter = [
        f"P{n},{start.isoformat()},{end.isoformat()},{figure(draw, -20, 99, 4)}"
        for n in range(4)
        for start, end in spans(day, 900)
    ]
    return [
        *random_prices(desk, draw, day)[0],
        desk.write("p.csv", "position,participant,kind,ptid,poi,pow,services_customer", *positions),
        desk.write("s.csv", "position,market,hour_beginning,scheduled_mwh,supplied_mwh", *schedules),
        desk.write("m.csv", "position,interval_start,interval_end,meter_mw", *meter),
        desk.write("t.csv", "tcc,holder,poi,pow,mw,start_date,end_date", f"T,MP2,61752,61761,33.3,{day},{day}"),
        desk.write("r.csv", "owner,rent_share", "A,0.33333333", "B,0.33333333", "C,0.33333334"),
    ]


@pytest.mark.parametrize(("seed", "day"), list(enumerate([DAY, "2025-03-09", "2025-11-02"])))
def test_the_books_close_on_random_markets(desk, seed, day):
    settled = published(*random_market(desk, random.Random(seed), day), period=day, scope="market")
    sums, moved = defaultdict(Decimal), defaultdict(Decimal)
    for (hour, _, _, market, charge), (_, *amounts) in by_key(settled.rows()).items():
        for column, amount in enumerate(amounts):
            sums[hour, market, column] += amount
            moved[charge] += abs(amount)
    assert len(sums) == len(hours(day)) * 2 * 5
    assert set(sums.values()) == {0}
    assert all(moved[charge] for charge in ("lbmp", "tuc", "replacement", "tcc", "residual", "congestion_rent"))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_bilateral_costs_what_selling_at_its_poi_and_buying_at_its_pow_does(desk, seed):
    draw = random.Random(seed)
    # The tariff has one energy price everywhere, so each LBMP is built from it.
    energy = defaultdict(lambda: figure(draw, -50, 500, 2))

    def price(ptid, at):
        loss, posted = figure(draw, -9, 9, 2), figure(draw, -90, 90, 2)
        return energy[at] + loss - posted, loss, posted

    flows = [(market, hour, figure(draw, 0, 500, 4)) for market in ("DA", "HA") for hour in hours()]
    settled = published(
        *desk.prices(DAY, price, price),
        desk.write(
            "p.csv",
            "position,participant,kind,ptid,poi,pow",
            *("DEAL,A,bilateral,,61847,61761", "SELL,B,import,61847,,", "BUY,B,export,61761,,"),
        ),
        desk.write(
            "s.csv",
            "position,market,hour_beginning,scheduled_mwh",
            *(f"{name},{market},{hour},{mwh}" for name in ("DEAL", "SELL", "BUY") for market, hour, mwh in flows),
        ),
    )
    totals = defaultdict(lambda: defaultdict(Decimal))
    for hour, market, participant, usd in settled.lines("hour_start", "market", "participant", "total_usd"):
        totals[hour, market][participant] += Decimal(usd)
    assert [sorted(pair) for pair in totals.values()] == [["A", "B"]] * 48
    # Loss and congestion are each rounded three times, by up to half a cent. The energy parts cancel exactly.
    assert max(abs(pair["A"] - pair["B"]) for pair in totals.values()) <= Decimal("0.03")


@pytest.mark.parametrize("seed", SEEDS)
def test_a_load_at_the_limits_of_size_is_settled_exactly(desk, seed):
    """Products here pass 64 bits many times over."""
    draw = random.Random(seed)
    prices = {start: figure(draw, -999_999, 999_999, 2) for start, _ in spans(DAY, 300)}
    mw = {start: figure(draw, -9_999_999, 9_999_999, 4) for start, _ in spans(DAY, 300)}
    readings = (f"L,{start.isoformat()},{end.isoformat()},{mw[start]}" for start, end in spans(DAY, 300))
    settled = published(
        *desk.prices(real_time=lambda ptid, at: (prices[at], 0, 0)),
        desk.write("p.csv", "position,participant,kind,ptid", "L,A,load,61761"),
        desk.write("m.csv", "position,interval_start,interval_end,meter_mw", *readings),
    )
    exact = defaultdict(Fraction)
    for start in prices:
        exact[start.replace(minute=0).isoformat()] += Fraction(prices[start]) * Fraction(mw[start]) * 100 / 12
    cents = {hour: int(abs(amount) + Fraction(1, 2)) * (1 if amount > 0 else -1) for hour, amount in exact.items()}
    assert {hour: Decimal(usd) * 100 for hour, usd in settled.lines("hour_start", "total_usd")} == cents

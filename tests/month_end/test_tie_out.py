"""Random books against random statements, in memory."""

import random
from collections import Counter
from datetime import date, datetime
from decimal import Decimal
from itertools import product

import duckdb
import polars as pl
import pytest

from nysettle.market.exact import to_integers
from nysettle.market.resources import resource_folder
from nysettle.reports.reconcile.codes import billing_codes
from nysettle.reports.reconcile.matching import match
from nysettle.reports.reconcile.statement import in_our_terms
from nysettle.reports.reconcile.tie_out import OURS, tie_out
from nysettle_schemas.month_end import PARTS, BillingCodes, Statements
from nysettle_schemas.published import Charges
from support import hours

DAYS = [date(2024, 11, day) for day in range(1, 31)]
HOURS = [datetime.fromisoformat(hour) for hour in (*hours("2024-11-03")[:4], *hours("2024-11-04")[:2])]
BOOK = {"G": ("A", "generator"), "H": ("B", "generator"), "L": ("A", "load"), "M": ("A", "load")}
CHARGES = ["lbmp", "tuc"]


def frame(rows, model):
    return pl.DataFrame(rows, schema=model.dtypes()).with_row_index("row", 2).with_columns(file=pl.lit("s.csv"))


def random_lines(rng):
    return [
        {"market_day": hour.date(), "hour_start": hour, "position": position, "market": market, "charge": charge}
        | {"participant": BOOK[position][0], "position_kind": BOOK[position][1], "grain": "hour", "estimated": False}
        | (parts := {f"{part}_usd": Decimal(rng.choice([0, rng.randint(-9999, 9999)])) / 100 for part in PARTS})
        | {"total_usd": sum(parts.values()), "billed_mwh": Decimal(1)}
        for hour, position, market, charge in product(HOURS, BOOK, ("DA", "RT"), CHARGES)
        if rng.random() < 0.8
    ]


def placed(line, level, named, addressed):
    times = [{"hour_beginning": line["hour_start"]}, {"market_day": line["market_day"]}, {"month": "2024-11"}, {}]
    who = {"position": line["position"] if named else None, "participant": line["participant"] if addressed else None}
    return {"statement": "S", **times[level], **who}


def compare(lines, rows, codes):
    ours = to_integers(frame(lines, Charges).drop("row", "file"))
    meanings = billing_codes(frame(codes, BillingCodes), CHARGES, ())
    statement = in_our_terms(frame(rows, Statements).cast({"row": pl.Int32}), meanings, DAYS, CHARGES)
    found = match(statement, ours, 0, CHARGES).lines
    return found, tie_out(statement, found, ours["total_usd"], OURS)


@pytest.mark.parametrize("seed", range(25))
def test_any_statement_ties_out_however_its_codes_overlap(seed):
    rng = random.Random(seed)
    lines, signs = random_lines(rng), {str(code): rng.choice([1, -1]) for code in range(5)}
    codes = [{"code": "x", "charge": "not_settled"}] + [
        {"code": code, "charge": rng.choice(CHARGES), "sign": sign, "part": rng.choice([*PARTS, None, None])}
        | {"market": rng.choice(["DA", "RT", None]), "position_kind": rng.choice(["load", "generator", None])}
        for code, sign in signs.items()
        for _ in range(rng.randint(1, 3))
    ]
    rows = [
        placed(rng.choice(lines), rng.choice([0, 0, 0, 0, 1, 1, 2, 3]), rng.random() < 0.7, rng.random() < 0.7)
        | {"code": rng.choice([*signs, "x", "lbmp"]), "total_usd": Decimal(rng.randint(-9999, 9999)) / 100}
        for _ in range(rng.randint(1, 60))
    ]
    found, tied = compare(lines, rows, codes)
    total = 100 * sum(row["total_usd"] * signs.get(row["code"], 1) for row in rows)
    assert found["statement_usd"].sum() == tied.total == total == tied.ours + tied.differences + tied.uncomputed
    assert found["ours_usd"].sum() == tied.ours == 100 * sum(line["total_usd"] for line in lines)
    assert tied.uncomputed == 100 * sum(row["total_usd"] for row in rows if row["code"] == "x")
    assert not found["code"].has_nulls()


def sound_statement(rng, lines):
    """A plant's lines are billed whole, and a load's by part. Rows or kinds tell the two apart."""
    named, level = rng.random() < 0.5, rng.randrange(3)
    codes, cents = {}, Counter()
    for line, part in product(lines, PARTS):
        kind, billed = line["position_kind"], part if line["position_kind"] == "load" else "total"
        code = f"{line['market']}-{line['charge']}-{billed}"
        codes[code] = {"code": code, "market": line["market"], "charge": line["charge"], "part": billed}
        codes[code] |= {"position_kind": None if named else kind}
        cents[*placed(line, level, named, True).items(), ("code", code)] += line[f"{part}_usd"]
    return [dict(key) | {"total_usd": usd} for key, usd in cents.items()], list(codes.values())


def accuracy(lines, rows, codes):
    with duckdb.connect() as connection:
        charges = frame(lines, Charges)
        tables = {"charges": charges, "charge_types": charges, "settlement_runs": charges}
        tables |= {"billing_codes": frame(codes, BillingCodes)}
        tables |= {"statements": frame(rows, Statements).with_columns(ingest=1)}
        for name, table in tables.items():
            connection.register(name, table.to_arrow())
        for name in ("0_exact_division", "0_market_time", "charge_accuracy"):
            connection.execute((resource_folder("sql") / f"{name}.sql").read_text())
        totals = "SELECT sum(lines), sum(lines - matched_lines), sum(differences_usd) FROM charge_accuracy"
        return connection.execute(totals).fetchone()


@pytest.mark.parametrize("seed", range(8))
def test_every_planted_error_is_found_though_they_add_up_to_nothing(seed):
    rng = random.Random(seed)
    rows, codes = sound_statement(rng, lines := random_lines(rng))
    planted = dict(zip(rng.sample(range(len(rows)), 4), (700, -700, 1, -1), strict=True))
    for place, error in planted.items():
        rows[place]["total_usd"] += Decimal(error) / 100
    found, _ = compare(lines, rows, codes)
    wrong = found.filter(pl.col("status") != "match").select("statement_rows", "code", "change_usd")
    assert set(wrong.rows()) == {(str(at + 2), rows[at]["code"], error) for at, error in planted.items()}
    assert accuracy(lines, rows, codes) == (len(rows), 4, Decimal("14.02"))

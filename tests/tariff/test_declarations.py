"""One declaration is all that a charge needs, and a wrong one is refused."""

import re
from dataclasses import replace
from datetime import date
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import polars as pl
import pytest

from in_memory import Settled, read_inputs
from nysettle.documents.charge_table import with_charge_table
from nysettle.engine.settlement import settle_days
from nysettle.market.errors import NysettleError
from nysettle.market.findings import finding
from nysettle.market.options import Options
from nysettle.tariff.charges.residuals import residual
from nysettle.tariff.charges.tcc import tcc_hours
from nysettle.tariff.declarations import BOTH, DeclarationError, charge, hand_back
from nysettle.tariff.pools import RESIDUAL, Pool
from nysettle.tariff.quantities.book import SCHEDULED_KINDS
from nysettle.tariff.revisions import ALL
from nysettle.tariff.segments import Segments, accounts, at_rate, term
from nysettle_schemas.book import POSITION_KINDS
from nysettle_schemas.published import Residuals
from support import DAY, hourly_meter, hours, schedule
from tariff.made_up import USUAL, fee, loads

ROOT = Path(__file__).parents[2]
NOON = hours()[12]


@pytest.mark.parametrize(
    ("rate", "mwh"),
    [
        ("3", "1.0001"),
        ("0.123456", "100"),
        ("-0.0005", "10"),
        ("0.004999999999999999", "1"),
        ("999999.999999", "9999999"),
    ],
)
def test_a_rate_of_any_scale_is_exact(desk, declare, rate, mwh):
    declare(fee(rate))
    exact = Fraction(rate) * Fraction(mwh) * 100
    cents = int(abs(exact) + Fraction(1, 2)) * (1 if exact > 0 else -1)
    ((billed, energy, usd),) = Settled(*loads(desk, L=mwh)).lines(
        "billed_mwh", "energy_mwh", "other_usd", charge="fee", hour_start=NOON
    )
    assert (Decimal(billed), Decimal(energy), Decimal(usd) * 100) == (Decimal(mwh), 0, cents)


def test_a_daily_line_is_rounded_once_over_all_25_hours(desk, declare):
    declare(fee("0.004", "hourly"), fee("0.004", "daily", grain="day"))
    settled = Settled(*loads(desk, "2024-11-03", L=1), period="2024-11-03")
    assert set(settled.lines("total_usd", charge="hourly")) == {("0.00",)}
    assert settled.lines("hour_start", "grain", "billed_mwh", "total_usd", charge="daily") == [
        ("2024-11-03T00:00:00-04:00", "day", "25.0000", "0.10")
    ]


def test_a_fee_on_an_estimated_hour_takes_the_schedule_and_is_marked(desk, declare):
    declare(fee())
    files = [*loads(desk, L=8), desk.write("schedule.csv", *schedule("L", 6))]
    desk.write(f"L-{DAY}.csv", *hourly_meter("L", 8)[:-1])
    found = Settled(*files, estimate=True).lines("total_usd", "estimated", charge="fee")
    assert found == [("3.00", "true"), *[("4.00", "false")] * 23]


def test_money_goes_to_the_pool_that_its_charge_names(desk, declare):
    declare(fee("1", "kept"), fee("0.01", "shared", pool=RESIDUAL))
    settled = Settled(*loads(desk, A=1, B=3), scope="market")
    assert settled.lines("charge", "position", "other_usd", hour_start=NOON, market="RT") == [
        ("kept", "A", "1.00"),
        ("kept", "B", "3.00"),
        ("kept", "ISO", "-4.00"),
        ("lbmp", "A", "0.00"),
        ("lbmp", "B", "0.00"),
        ("residual", "A", "-0.01"),
        ("residual", "B", "-0.03"),
        ("shared", "A", "0.01"),
        ("shared", "B", "0.03"),
    ]
    assert {row["other_usd"] for row in settled.rows(Residuals) if row["market"] == "RT"} == {"0.04"}


def own_pool(grain):
    pool = Pool(name="own_pool", section="made up", sentence="Made up.", revision=1, grain=grain)
    about = {"title": "Refund", "section": "made up", "rulebooks": ALL, "revision": 1}
    return pool, hand_back("refund", pool=pool, weight="MWh", nobody="nobody drew", **about)(residual.takers)


def test_a_daily_pool_is_handed_back_by_the_days_weights(desk, declare):
    pool, refund = own_pool("day")
    declare(fee("0.0011", grain="day", pool=pool), refund)
    # 24 and 48 MWh pay 2.64 and 5.28 cents. Of the 8 cents, the shares are 2⅔ and 5⅓.
    assert Settled(*loads(desk, A=1, B=2), scope="market").lines("charge", "position", "total_usd", grain="day") == [
        ("fee", "A", "0.03"),
        ("fee", "B", "0.05"),
        ("refund", "A", "-0.03"),
        ("refund", "B", "-0.05"),
    ]


def test_a_pool_that_nothing_hands_back_is_refused(declare):
    with pytest.raises(DeclarationError, match="'fee' pays into own_pool, whose money is not all handed back"):
        declare(fee(pool=own_pool("hour")[0]))


def test_of_the_revisions_in_force_the_highest_settles_each_day(desk, declare):
    declare(fee("1", until=date(2025, 7, 16)), fee("2", revision=2, since=date(2025, 7, 16), until=date(2025, 7, 16)))
    days = [DAY, "2025-07-16", "2025-07-17"]
    settled = Settled(*(path for day in days for path in loads(desk, day, L=1)), period=f"{DAY}..{days[-1]}")
    assert set(settled.lines("market_day", "total_usd", charge="fee")) == {(DAY, "1.00"), (days[1], "2.00")}
    assert [used.revisions.get("fee") for used in settled.result.rules.values()] == [1, 2, None]


def test_a_charge_of_another_rulebook_makes_no_line(desk, declare):
    declare(fee(rulebooks=("current",)))
    assert {name for (name,) in Settled(*loads(desk, L=1)).lines("charge")} == {"lbmp"}


def test_a_day_waits_for_what_a_charge_says_that_it_needs(desk, declare):
    def locations_have_come(days, locations):
        lacking = days.join(locations, on="market_day", how="anti")
        return [finding("locations_have_come", "waiting", lacking, pl.lit("locations"), "Waiting for {}.")]

    declare(fee(checks=locations_have_come))
    settled = Settled(*loads(desk, L=1))
    assert (settled.rows(), settled.failed("waiting")) == ([], {"locations_have_come": "Waiting for locations."})


def test_a_day_waits_for_the_prices_that_a_charge_is_declared_at(desk, declare):
    @charge("fee", **{**USUAL, "priced_at": "path"})
    def on_real_time_congestion(tccs, days, prices):
        """Made up."""
        held = term(tcc_hours(tccs, days), "TCC", pl.col("mw"), "poi", "pow")
        whose = accounts(tccs, participant="holder", position="tcc", position_kind=pl.lit("tcc"))
        return Segments(whose, prices.along_path(held, "RT", ["congestion"]))

    declare(on_real_time_congestion)
    held = desk.write("tccs.csv", "tcc,holder,poi,pow,mw,start_date,end_date", f"T,H,WEST,N.Y.C.,1,{DAY},{DAY}")
    assert "real-time zone prices" in Settled(desk.prices()[0], held).failed("waiting")["prices_have_arrived"]


@pytest.mark.parametrize(
    ("spoil", "check", "words"),
    [
        (lambda rows: rows.with_columns(energy="other"), "charges_are_as_declared", "do not count as energy"),
        (lambda rows: rows.with_columns(priced=False), "quantities_are_priced", "RT fee of 'L'"),
    ],
)
def test_lines_that_break_their_declaration_publish_nothing(desk, declare, spoil, check, words):
    sound = fee()

    def spoilt(book):
        return replace(segments := sound.segments(book), rows=spoil(segments.rows))

    declare(replace(sound, segments=spoilt))
    settled = Settled(*loads(desk, L=1))
    assert settled.rows() == [] and words in settled.failed("refused")[check]


def test_a_line_outside_its_charges_kinds_publishes_nothing(desk, declare):
    declare(fee(on=("load", "generator"), kinds=("generator",)))
    files = loads(desk, L=1, G=1)
    desk.write("positions.csv", "position,participant,kind,ptid", "L,A,load,61761", "G,A,generator,61761")
    assert "'L' is not of its kinds" in Settled(*files).failed("refused")["charges_are_as_declared"]


@pytest.mark.parametrize("rate", [0.5, pl.lit(0.5)])
def test_a_float_is_no_rate(rate):
    with pytest.raises(TypeError, match="a rate is a Decimal"):
        at_rate(pl.DataFrame(), pl.DataFrame({"mw": [1]}), rate, 2)


def test_a_float_is_no_amount():
    with pytest.raises(TypeError, match="whole numbers"):
        Segments(pl.DataFrame(), pl.DataFrame({"mw": [1], "other": [0.5]}))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"pool": None}, "it names no pool"),
        ({"section": ""}, "it gives no section"),
        ({"markets": BOTH}, "it must take `market`"),
        ({"pool": RESIDUAL, "grain": "day"}, "that of its pool"),
        ({"priced_at": "location"}, "only if, it takes `prices`"),
        ({"rulebooks": ("2009",)}, "its rulebooks must be"),
        ({"name": "My Fee"}, "lower-case"),
    ],
)
def test_a_wrong_declaration_is_refused_by_its_cause(changes, words):
    with pytest.raises(DeclarationError, match=re.escape(words)):
        fee(**changes)


def test_a_charge_that_leaves_out_its_pool_is_an_error():
    with pytest.raises(DeclarationError, match="it names no pool"):
        charge("fee", **{key: value for key, value in USUAL.items() if key != "pool"})(fee().segments)


def test_one_revision_is_declared_once(declare):
    with pytest.raises(DeclarationError, match="Revision 1 of 'tuc' is declared twice"):
        declare(fee(name="tuc"))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"kinds": ("loads",)}, "Did you mean 'load'?"),
        ({"inputs": ("tcs",)}, "Did you mean 'tccs'?"),
        ({"inputs": ("tcc_trades",)}, "no input table that it can be settled from"),
    ],
)
def test_a_charge_that_could_never_bear_on_a_day_is_an_error(desk, declare, changes, words):
    declare(replace(fee(), **changes))
    with pytest.raises(DeclarationError, match=re.escape(words)):
        Settled(*desk.prices())


@pytest.mark.parametrize("on", [("loads",), ("virtual_load",), ()])
def test_asking_the_book_for_what_it_cannot_have_is_an_error(desk, declare, on):
    declare(replace(fee(on=on), kinds=()))
    with pytest.raises(NysettleError, match="It takes one or more of: load, generator"):
        Settled(*loads(desk, L=1))


def test_the_book_knows_every_kind_of_position():
    """A hub has no schedule of its own."""
    assert {*SCHEDULED_KINDS, "hub"} == set(POSITION_KINDS)


def test_an_adjustment_whose_name_is_taken_later_refuses_its_days(desk, declare):
    rows = "adjustment,participant,charge,start_date,end_date,amount_usd", f"A,ACME,fee,{DAY},{DAY},1"
    inputs = read_inputs([desk.write("adjustments.csv", *rows)])
    declare(fee())
    found = settle_days(inputs, Options(), {date.fromisoformat(DAY): 1}).findings
    assert [(each.check, each.effect) for each in found if each.failures] == [
        ("adjustments_have_their_own_names", "refused")
    ]


def test_the_table_of_charges_is_current_and_follows_the_declarations(declare):
    page = (ROOT / "docs/rules.md").read_text("utf-8")
    assert with_charge_table(page) == page, "run: make docs"
    declare(fee(name="made_up_fee"))
    assert (
        "| `made_up_fee` | RT | hour | `iso_pool` | A made-up fee. | made up | `2008`, `current` | 1 |"
        in with_charge_table(page)
    )


def test_few_files_outside_the_tariff_spell_out_a_charge():
    name = re.compile(r"""["'](tuc|replacement|curtailment_guarantee|congestion_rent)["']""")
    files = (path for top in ("pipelines", "schemas", "sql", "dags") for path in (ROOT / top).rglob("*.*"))
    sources = (path for path in files if path.suffix in (".py", ".sql") and path.parent.name != "__pycache__")
    spelling = (path.relative_to(ROOT) for path in sources if name.search(path.read_text("utf-8")))
    outside = [path for path in spelling if "tariff" not in path.parts]
    assert len(outside) <= 3, outside

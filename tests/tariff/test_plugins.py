"""Charges that other packages declare. Each package here is a module and a hand-made dist-info folder."""

import importlib
import json
import shutil
import sys
from datetime import date
from itertools import count

import pytest

from nysettle import api
from nysettle.overnight.backfill import plan_batches, settle_batch
from nysettle.overnight.run_summary import unpublished
from nysettle.warehouse.store import Warehouse
from support import DAY, Desk, hourly_meter
from tariff.made_up import loads

pytestmark = pytest.mark.slow

NEXT = "2025-07-16"
BOTH = f"{DAY}..{NEXT}"
HEAD = """import sys
from datetime import date
from decimal import Decimal
import polars as pl
from nysettle.plugin import *
"""
USUAL = {"title": "'Her fee'", "section": "'made up'", "markets": "RT", "grain": "'hour'", "pool": "ISO"}
USUAL |= {"rulebooks": "ALL", "revision": 1, "kinds": "('load',)", "quantity": "'billed'"}
LOADS = "book.actual('load')"
_modules = count()


def fee(name="fee", rate="0.5", terms=LOADS, body=None, takes="book", **changes):
    """A charge's source."""
    arguments = ", ".join(f"{key}={value}" for key, value in {**USUAL, **changes}.items())
    body = body or f"return at_rate(book.accounts, {terms}, Decimal('{rate}'))"
    return f'@charge("{name}", {arguments})\ndef f{next(_modules)}({takes}):\n    "A made-up fee."\n    {body}\n'


class Site:
    """A folder of installed packages. Each release has its own module, so that no import is remembered."""

    def __init__(self, folder):
        self.folder = folder

    def install(self, *sources, name="mine", package=None):
        module, info = f"made_up_plugin_{next(_modules)}", self.folder / f"{package or name}-1.dist-info"
        info.mkdir(parents=True, exist_ok=True)
        (info / "METADATA").write_text(f"Name: {package or name}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[nysettle.charges]\n{name} = {module}\n")
        (self.folder / f"{module}.py").write_text(HEAD + "\n".join(sources))
        importlib.invalidate_caches()
        return module

    def uninstall(self, name="mine"):
        shutil.rmtree(self.folder / f"{name}-1.dist-info")


@pytest.fixture
def site(tmp_path, monkeypatch):
    (folder := tmp_path / "site").mkdir()
    monkeypatch.syspath_prepend(folder)
    return Site(folder)


def turn_on(desk, *names):
    (desk.warehouse / "nysettle.toml").write_text(f"plugins = {json.dumps(names)}\n")


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("plain"))
    desk.ingest(*loads(desk, L=5), *loads(desk, NEXT, L=5))
    desk.settle(BOTH, "--scope", "market")
    return desk


@pytest.fixture
def settled(plain, desk):
    """A load of 5 MWh an hour at $40, on two days, in market scope and with no plugin."""
    shutil.copytree(plain.warehouse, desk.warehouse, symlinks=True)
    return desk


@pytest.fixture
def with_fee(settled, site):
    """The second day has a fee of 120 MWh × $0.50, as version 2."""
    site.install(fee(since="date(2025, 7, 16)"))
    turn_on(settled, "mine")
    settled.settle("--stale")
    return settled


def statuses(desk):
    return [tuple(row) for row in api.status(warehouse=desk.warehouse).select("status", "version").rows()]


def reason(desk):
    return desk.one(f"SELECT reason FROM day_status WHERE market_day = '{NEXT}'")


def billed(desk):
    return desk.usd("charge = 'fee' AND position = 'L'")


def test_a_plugin_counts_only_where_it_is_named_and_on_the_days_that_it_bears_on(plain, settled, site):
    module = site.install(fee(since="date(2025, 7, 16)"), fee("on_exports", kinds="('export',)"))
    assert "2 days unchanged" in settled.settle(BOTH).err
    assert module not in sys.modules

    turn_on(settled, "mine")
    assert statuses(settled) == [("published", 1), ("stale", 1)]
    assert reason(settled).endswith("fee is new (plugin mine), iso_pool is new.")
    assert statuses(plain) == [("published", 1)] * 2
    assert plain.query("FROM charge_types WHERE plugin IS NOT NULL") == []

    settled.settle("--stale")
    assert (billed(settled), settled.usd("charge = 'fee' AND position = 'ISO'")) == ("60.00", "-60.00")
    assert settled.query("SELECT version, plugins FROM settlement_runs WHERE plugins != ''") == [("2", "mine (fee 1)")]
    assert json.loads((settled.warehouse / "format.json").read_text()) == {"format": 2}

    site.install(fee(since="date(2025, 7, 16)"), fee(rate="0.75", revision=2, since="date(2025, 7, 16)"))
    assert reason(settled).endswith("fee revision 1 to 2 (plugin mine).")
    settled.run("verify", "--recompute")
    settled.settle("--stale")
    assert statuses(settled) == [("published", 1), ("published", 3)]
    rows = settled.run("diff", NEXT, "--format", "csv").rows()
    # 5 MWh at $0.25 more.
    assert {(row["price_effect_usd"], row["cause"]) for row in rows if row["position"] == "L"} == {
        ("1.25", "rules (fee revision 1 to 2)")
    }


def test_its_lines_work_as_any_others(with_fee):
    explained = with_fee.run("explain", "L", f"{NEXT}T12:00", "--charge", "fee").out
    assert "L, real-time fee: 2.50" in explained and "arrives at the published line" in explained
    assert {row["cause"] for row in with_fee.run("diff", NEXT, "--format", "csv").rows()} == {"rules (fee is new)"}
    more = with_fee.write("more.csv", *hourly_meter("L", 7, NEXT))
    tried = with_fee.run("what-if", NEXT, more, "--format", "csv").rows()
    assert {(r["change_usd"], r["cause"]) for r in tried if (r["charge"], r["position"]) == ("fee", "L")} == {
        ("1.00", f"meter ({more})")  # 2 MWh × $0.50
    }
    statement = with_fee.write(
        "statement.csv", "market_day,position,charge,amount_usd", f"{NEXT},L,fee,70", f"{NEXT},L,lbmp,4800"
    )
    found = with_fee.run("reconcile", NEXT, statement, "--participant", "L", "--format", "csv", status=4).rows()
    assert [row for row in found if row["charge"] == "fee" and "60.00" in row.values()]

    with_fee.add("adjustment,participant,charge,start_date,end_date,amount_usd", f"A,L,Fee,{NEXT},{NEXT},1")
    assert "'Fee' (ingest 2, row 2), as in the plugin 'mine'" in with_fee.settle("--stale", status=1).err


LOSSES = {
    "it is not installed": lambda desk, site: site.uninstall(),
    "nysettle.toml does not name it": lambda desk, site: turn_on(desk),
    "it no longer declares 'fee'": lambda desk, site: site.install(fee("on_exports", kinds="('export',)")),
}


@pytest.mark.parametrize("why", LOSSES)
def test_a_day_is_refused_where_its_plugin_is_missing(with_fee, site, why):
    def says_so(ran):
        return "The plugin 'mine' is missing" in ran.err + ran.out and why in ran.err + ran.out

    LOSSES[why](with_fee, site)
    assert statuses(with_fee) == [("published", 1), ("published", 2)]
    assert says_so(with_fee.run("status"))
    assert says_so(with_fee.settle("--stale", status=1))
    assert says_so(with_fee.settle(NEXT, status=1))
    assert says_so(with_fee.run("what-if", NEXT, with_fee.write("m.csv", *hourly_meter("L", 7, NEXT)), status=1))
    assert (statuses(with_fee), billed(with_fee)) == ([("published", 1), ("refused", 2)], "60.00")

    site.install(fee(since="date(2025, 7, 16)"))
    turn_on(with_fee, "mine")
    with_fee.settle("--stale")
    assert statuses(with_fee) == [("published", 1), ("published", 2)]


def test_what_is_published_can_be_read_without_the_plugin(with_fee, site, tmp_path):
    site.uninstall()
    assert with_fee.query("SELECT title, pool, plugin FROM charge_types WHERE charge = 'fee'") == [
        ("Her fee", "iso_pool", "mine")
    ]
    assert "60.00" in with_fee.run("invoice", NEXT, "L").out
    with_fee.run("export", NEXT, "-o", tmp_path / "out.xlsx")
    with_fee.run("report", NEXT, "-o", tmp_path / "out.html")
    assert "Her fee" in (tmp_path / "out.html").read_text("utf-8")

    missing = "The plugin 'mine' is missing: it is not installed."
    explained = with_fee.run("explain", "L", f"{NEXT}T12:00", status=1)
    assert "real-time lbmp: 200.00" in explained.out and "DIFFERS" not in explained.out + explained.err
    assert missing in explained.err and "The RT fee line cannot be explained" in explained.err
    assert missing in with_fee.run("diff", NEXT).err
    with_fee.run("verify", DAY)
    assert all(missing in row["detail"] for row in with_fee.run("verify", NEXT, "--format", "csv", status=1).rows())


def test_a_dag_does_not_publish_over_a_missing_plugin(with_fee):
    class Run:
        days, scope, tariff = (date.fromisoformat(NEXT),), None, None

    turn_on(with_fee)
    with_fee.add(*hourly_meter("L", 7, NEXT))
    store = Warehouse(with_fee.warehouse)
    (batch,) = plan_batches(store, Run)
    settle_batch(store, Run, batch)
    assert "refused. The plugin 'mine' is missing" in unpublished(store, Run.days)[0].text
    assert billed(with_fee) == "60.00"


def test_an_older_release_does_not_undo_a_newer_one(with_fee, site):
    site.install(fee(rate="0.75", revision=2))
    with_fee.settle(NEXT)
    site.install(fee(since="date(2025, 7, 16)"))
    assert statuses(with_fee)[1] == ("published", 3)
    assert "it has only revision 1 of 'fee'" in with_fee.settle(NEXT, status=1).err


def test_a_plugin_is_dropped_only_on_purpose(with_fee, site):
    assert "is still on" in with_fee.settle(NEXT, "--drop-plugin", "mine", status=2).err
    assert "Did you mean 'mine'?" in with_fee.settle(NEXT, "--drop-plugin", "mien", status=2).err
    # The same charge under another plugin's name is another version.
    site.install(fee(since="date(2025, 7, 16)"), name="renamed")
    turn_on(with_fee, "renamed")
    with_fee.settle(NEXT, status=1)
    with_fee.settle(NEXT, "--drop-plugin", "mine")
    assert with_fee.one("SELECT count(DISTINCT fingerprint) FROM settlement_runs WHERE version > 1") == "2"
    turn_on(with_fee)
    api.settle(stale=True, drop_plugins="renamed", warehouse=with_fee.warehouse)
    assert (statuses(with_fee), billed(with_fee)) == ([("published", 1), ("published", 4)], "0.00")
    assert "No day is stale" in with_fee.settle("--stale").err


UNUSABLE = {
    "cannot be imported: ModuleNotFoundError: No module named 'nowhere'": "import nowhere",
    "cannot be imported: SystemExit": "sys.exit(0)",
    "cannot be imported: SyntaxError": "def",
    "declares no charge": "",
    "is declared wrongly: it names no pool": fee(pool=None),
    "'t_c_c' is taken by nysettle": fee("t_c_c"),
    "'metering' is taken by nysettle": fee("metering"),
    "'theirs' is taken by the plugin 'earlier'": fee("theirs"),
    "Revision 1 of 'fee' is declared twice": fee() + fee(),
    "Did you mean 'load'?": fee(kinds="('laod',)"),
    "names 'metre', which is no input table": fee(takes="book, metre"),
    "must each be a datetime.date": fee(since="'2025-07-01'"),
    "whole number from 1": fee(revision="'2'"),
    "are tuples": fee(kinds="'load'"),
    "no pool, hand-back or own_names": fee(own_names=True),
    "reads zonal_load, which a plugin may not": fee(takes="book, zonal_load"),
    "pays into reserve_pool": fee(pool="RESERVES"),
}


@pytest.mark.parametrize("why", UNUSABLE)
def test_a_plugin_that_cannot_be_used_says_why(site, why):
    from nysettle.tariff.plugins.turned_on import Plugins

    site.install(fee("theirs"), name="earlier")
    site.install(UNUSABLE[why])
    (plugins := Plugins()).turn_on(["mine", "earlier", "mine"])
    assert [charge.name for charge in plugins.charges] == ["theirs"]
    assert plugins.refusal({}).startswith("The plugin 'mine' cannot be") and why in plugins.refusal({})


def test_no_day_is_settled_while_a_named_plugin_is_at_fault(settled, site):
    site.install(fee())
    turn_on(settled, "mien")
    said = "The plugin 'mien' is not installed. Did you mean 'mine'?"
    assert said in settled.run("status").err
    assert said in settled.settle("--stale", status=1).err
    assert said in settled.settle(DAY, status=1).err
    site.install(fee(), package="twin")
    turn_on(settled, "mine")
    assert "is in several packages: mine and twin" in settled.settle(DAY, status=1).err
    assert statuses(settled) == [("refused", 1), ("published", 1)]


def test_a_plugin_that_raises_stops_only_the_days_on_which_it_does(settled, site):
    only_first = "assert book.accounts['market_day'].max().day == 15, 'too late'"
    module = site.install(fee(body=f"{only_first}; return at_rate(book.accounts, {LOADS}, Decimal(1))"))
    turn_on(settled, "mine")
    said = settled.settle("--stale", status=1).err
    assert "The plugin 'mine' failed in 'fee': AssertionError: too late (" in said and f"{module}.py, line 9)" in said
    assert statuses(settled) == [("published", 2), ("refused", 1)]


WRONG = {
    "it returned NoneType, and not Segments": fee(body="pass"),
    "a rate is a Decimal": fee(body=f"return at_rate(book.accounts, {LOADS}, 0.5)"),
    "its column 'mw' is not of whole numbers": fee(terms=f"{LOADS}.with_columns(pl.col('mw') * 1.1)"),
    "its column 'mw' has nulls": fee(terms=f"{LOADS}.with_columns(mw=pl.lit(None, pl.Int64))"),
    "not an hour of its entry's day": fee(terms=f"{LOADS}.with_columns(pl.col('hour_start') + 3600)"),
    "(plugin 'mine') of 'L' is not of its kinds. Correct the plugin": fee(
        body=f"return at_rate(book.accounts.with_columns(position_kind=pl.lit('export')), {LOADS}, Decimal(1))"
    ),
    "KeyError: 'metre'": fee(checks="lambda metre: []"),
}


def test_what_a_plugin_gives_wrongly_is_never_published(settled, site):
    turn_on(settled, "mine")
    for why, source in WRONG.items():
        site.install(source)
        said = settled.settle(DAY, status=1).err
        assert why in said and "plugin 'mine'" in said
    assert statuses(settled)[0] == ("refused", 1)


def test_the_rest_of_the_api_under_the_current_rulebook(settled, site):
    evening = f"{LOADS}.filter(in_new_york('hour_start').dt.hour().is_between(17, 20))"
    rows = "book.accounts.with_row_index('entry').with_columns(term=pl.lit('a day'), amount=1234)"
    waits = "finding('small', 'waiting', meter.filter(pl.col('meter_mw') > 6 * 10**4), pl.col('position'), 'Big: {}.')"
    daily = {"grain": "'day'", "quantity": "'none'", "takes": "book, days", "checks": f"lambda meter: [{waits}]"}
    site.install(
        fee(terms=evening, pool="RESIDUAL", rulebooks="CURRENT"),
        fee("standing", body=f"return amounts(book.accounts, {rows}, days)", **daily),
    )
    turn_on(settled, "mine")
    settled.settle(DAY, "--tariff", "current")
    assert billed(settled) == "10.00"  # 4 hours × 5 MWh × $0.50
    assert (settled.usd("charge = 'standing' AND position = 'L'"), settled.usd()) == ("12.34", "0.00")
    assert "unverified" not in settled.run("explain", "L", DAY, "--charge", "standing").out
    settled.add(*hourly_meter("L", 7))
    assert "Big: L." in settled.settle(DAY, status=3).err

"""A dispatch's outputs, priced and settled by the engine."""

from datetime import date
from decimal import Decimal

import numpy as np
import pytest

from nysettle.market.calendar import HOUR, day_start
from nysettle.network import Dispatcher, DispatchInterval, dispatch_tables, overloads, read_case, write_tables
from support import DAY, hours

pytestmark = pytest.mark.slow

MIDNIGHT = day_start(date.fromisoformat(DAY))


def ingest_dispatch(desk, dispatch, *more):
    day = [DispatchInterval(market, MIDNIGHT, MIDNIGHT + 24 * HOUR, dispatch) for market in ("DA", "RT")]
    desk.ingest(*write_tables(desk.folder / "dispatch", dispatch_tables(day)), *more)


def test_the_five_bus_case_is_priced_at_its_known_lbmps(desk, shared):
    case = read_case(shared / "grid/pglib/pglib_opf_case5_pjm.m")
    ingest_dispatch(desk, Dispatcher(case.network, losses=False).dispatch(case.offers, case.load_mw))
    desk.settle()
    found = desk.query("SELECT lbmp FROM prices WHERE market = 'DA' ORDER BY ptid")
    for (lbmp,), known in zip(found, ["16.98", "26.38", "30.00", "39.94", "10.00"], strict=True):
        assert abs(Decimal(lbmp) - Decimal(known)) <= Decimal("0.01")


@pytest.mark.parametrize("seed", range(4))
def test_the_settled_rent_funds_a_feasible_set_of_tccs(desk, random_case, seed):
    case = random_case(seed)
    network = case.network
    dispatch = Dispatcher(network, losses=False).dispatch(case.offers, case.load_mw)
    buses = list(network.bus_index)
    held = 3 * dispatch.injections_mw + np.random.default_rng(seed).uniform(-10, 10, len(buses))
    while overloads(network, held):
        held *= 0.97
    hub = network.reference_bus
    tccs = [
        f"T{bus},H,{bus if mw > 0 else hub},{hub if mw > 0 else bus},{abs(mw):.4f},{DAY},{DAY}"
        for bus, mw in zip(buses, held, strict=True)
    ]
    schedules = [f"P{bus},DA,{hours()[0]},{mw:.4f}" for bus, mw in zip(buses, dispatch.injections_mw, strict=True)]
    ingest_dispatch(
        desk,
        dispatch,
        desk.write("p.csv", "position,participant,kind,ptid", *(f"P{bus},A,import,{bus}" for bus in buses)),
        desk.write("s.csv", "position,market,hour_beginning,scheduled_mwh", *schedules),
        desk.write("t.csv", "tcc,holder,poi,pow,mw,start_date,end_date", *tccs),
    )
    desk.settle()
    by_charge = f"SELECT sum(congestion_usd) FROM charges WHERE market = 'DA' AND hour_start = '{hours()[0]}'"
    rent, paid = (Decimal(desk.one(f"{by_charge} AND charge = '{charge}'")) for charge in ("lbmp", "tcc"))
    assert 0 < -paid <= rent

"""A day of the sample market as a dispatch's folder. Its gas plants are split into units that must be committed."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np

from nysettle.dispatch.folder.settings import SETTINGS_FILE
from nysettle.market.calendar import HOUR
from nysettle.network import Table, write_network, write_tables
from nysettle.network.tables import Cells, decimals, stamp
from nysettle.sample import DEFAULT_SEED
from nysettle.sample.clock import INTERVAL, Clock
from nysettle.sample.conditions import Conditions, day_conditions
from nysettle.sample.data import read_rows
from nysettle.sample.grid import Grid, sample_grid
from nysettle.sample.participants import Bidder, Participants, sample_participants

DAY = date(2025, 7, 21)
STEPS, BLOCKS_A_PLANT, BLOCK_MW = 4, 2, 90
BATTERY_MW, PART_LOAD_COST = 500, 1.15
BID_SHARE, TRIP_HOUR, TRIPPED = 0.99, 14, "POUGHKEEPSIE-GAS-1"
_UNITS = (
    "position,participant,bus,min_mw,max_mw,fixed_block,ramp_mw_per_minute,min_up_hours,min_down_hours,start_minutes,"
    "resource,capacity_mwh,efficiency"
)


def write_sample_day(folder: Path, *, battery: bool = False) -> None:
    """With `battery`, New York City also has four hours of storage."""
    grid, participants, clock = sample_grid(), sample_participants(), Clock(DAY)
    conditions = day_conditions(grid, participants, clock, np.random.default_rng([DEFAULT_SEED, DAY.toordinal()]))
    tables = _grid_tables(grid) | _unit_tables(grid, participants, clock, conditions, battery)
    tables |= _load_tables(participants, clock, conditions) | {"transactions": _transactions(participants, clock)}
    tripped = clock.hour_starts[TRIP_HOUR] + 7 * 60
    tables["cam-events"] = Table("activated_at,mode", [(stamp(tripped), "reserve_pickup")])
    for name in ("requirements", "demand_curves", "local_rules", "reference_levels"):
        rows = read_rows(f"sample/dispatch/{name}")
        tables[name.replace("_", "-")] = Table(",".join(rows[0]), [list(row.values()) for row in rows])
    write_tables(folder, tables)
    write_network(grid.network, folder / "case.m")
    (folder / SETTINGS_FILE).write_text(
        f'day = {DAY}\nnetwork = "case.m"\ncontingencies = "all"\ngap = 0.0001\n\n'
        f'[[outages]]\nunit = "{TRIPPED}"\nstart = {stamp(tripped)}\nend = {stamp(tripped + 2 * HOUR)}\n'
        'forced = true\n\n[curtail]\nconstraint = "CENTRAL EAST"\n'
        f"hour = {stamp(clock.hour_starts[16])}\nlimit_mw = 1500\n",
        encoding="utf-8",
    )


def _grid_tables(grid: Grid) -> dict[str, Table]:
    branches = {each.name: each for each in grid.network.branches}
    circuits: dict[frozenset[int], list[str]] = {}
    for each in grid.network.branches:
        circuits.setdefault(frozenset((each.from_bus, each.to_bus)), []).append(each.name)
    crossings = [
        (each.name, *ends, circuits[frozenset(ends)].index(name) + 1, decimals(each.limit_mw, 0))
        for each in grid.network.interfaces
        for name in each.branches
        for ends in [(branches[name].from_bus, branches[name].to_bus)]
    ]
    return {
        "points": Table(
            "ptid,bus,weight", [(ptid, *share) for ptid, own in grid.weights.items() for share in own.items()]
        ),
        "rent-shares": Table("owner,rent_share", list(grid.rent_shares.items())),
        "interfaces": Table("interface,from_bus,to_bus,circuit,limit_mw", crossings),
    }


def _unit_tables(
    grid: Grid, participants: Participants, clock: Clock, conditions: Conditions, battery: bool
) -> dict[str, Table]:
    units, energy, commitment, reserves, limits = (list[Cells]() for _ in range(5))
    hours, kinds = [*map(stamp, clock.hour_starts)], {row["kind"]: row for row in read_rows("sample/dispatch/kinds")}
    for number, plant in enumerate(participants.bidders):
        for name, mw, low, high, kind in _split(plant) if plant.kind == "generator" else ():
            usual = kinds[kind]
            least = round(float(usual["min_share"]) * mw, 1)
            ramp = usual["minutes_to_max"] and decimals(mw / float(usual["minutes_to_max"]), 1)
            terms = (usual[column] for column in ("min_up_hours", "min_down_hours", "start_minutes", "resource"))
            units.append((name, plant.participant, plant.ptid, least, mw, kind == "block", ramp, *terms, "", ""))
            prices = np.linspace(low, high, STEPS if high > low else 1) * conditions.price_factors[number]
            tops = np.minimum(conditions.forecast_available_mw[:, number], mw)
            for start, ends in zip(hours, np.linspace(least, tops, len(prices) + 1)[1:].T, strict=True):
                steps = zip(ends, prices, strict=True)
                energy += [(name, start, decimals(end, 1), decimals(price, 2)) for end, price in steps]
            min_usd = (PART_LOAD_COST if least < mw else 1) * prices[0] * least
            bid = least, decimals(min_usd, 2), decimals(float(usual["start_up_usd_per_mw"]) * mw, 2), kind == "nuclear"
            commitment += [(name, start, *bid) for start in hours if least]
            if usual["resource"] != "thermal":
                spans = zip(clock.interval_starts, conditions.available_mw[:, number].tolist(), strict=True)
                limits += [(name, stamp(start), stamp(start + INTERVAL), most) for start, most in spans]
            for offer in (row for row in read_rows("sample/dispatch/reserve_offers") if row["kind"] == kind):
                price = decimals(float(offer["bid_price"]) + number / 20, 2)
                reserves.append((name, offer["product"], round(float(offer["share"]) * mw), price))
    if battery:
        name, rates = "QUEENS-BATTERY", (-BATTERY_MW, BATTERY_MW)
        units.append(
            (name, "ALEWIFE-STORAGE", grid.ptids["QUEENS"], *rates, *[""] * 5, "storage", 4 * BATTERY_MW, 0.85)
        )
        energy += [(name, start, *step) for start in hours for step in ((0, 0), (BATTERY_MW, 2))]
    return {
        "units": Table(_UNITS, units),
        "energy-bids": Table("position,hour_beginning,up_to_mw,bid_price", energy),
        "commitment-bids": Table(
            "position,hour_beginning,min_gen_mw,min_gen_usd,start_up_usd,self_committed", commitment
        ),
        "reserve-bids": Table("position,product,bid_mw,bid_price", reserves),
        "real-time-limits": Table("position,interval_start,interval_end,max_mw", limits),
    }


def _split(plant: Bidder) -> Iterator[tuple[str, float, float, float, str]]:
    """Each unit's name, MW, lowest and highest price, and kind. A peaking plant's cheapest units are fixed blocks."""
    name, mw, low, high = plant.position, plant.mw, plant.low_price, plant.high_price
    if plant.fuel != "gas":
        yield name, mw, low, high, plant.fuel
    elif name.endswith("PEAKER"):
        for number in range(BLOCKS_A_PLANT):
            yield f"{name}-GT{number + 1}", BLOCK_MW, low + 2 * number, low + 2 * number, "block"
        yield name, mw - BLOCKS_A_PLANT * BLOCK_MW, low + 2 * BLOCKS_A_PLANT, high, "peaker"
    else:
        yield f"{name}-1", mw / 2, low, (low + high) / 2, "steam"
        yield f"{name}-2", mw / 2, (low + high) / 2, high, "steam"


def _load_tables(participants: Participants, clock: Clock, conditions: Conditions) -> dict[str, Table]:
    demand = [
        (load.position, load.participant, load.ptid, stamp(start), decimals(BID_SHARE * mw, 1), mw)
        for load, hourly in zip(participants.loads, conditions.forecast_load_mw.T.tolist(), strict=True)
        for start, mw in zip(clock.hour_starts, hourly, strict=True)
    ]
    real = [
        (load.position, stamp(start), stamp(start + INTERVAL), mw)
        for load, own in zip(participants.loads, conditions.load_mw.T.tolist(), strict=True)
        for start, mw in zip(clock.interval_starts, own, strict=True)
    ]
    return {
        "demand": Table("position,participant,bus,hour_beginning,bid_mw,forecast_mw", demand),
        "real-time-load": Table("position,interval_start,interval_end,load_mw", real),
    }


def _transactions(participants: Participants, clock: Clock) -> Table:
    rows: list[Cells] = []
    for start in map(stamp, clock.hour_starts):
        for each in participants.bidders:
            prices = np.linspace(each.low_price, each.high_price, STEPS) if each.kind != "generator" else ()
            terms = each.position, each.participant, each.kind, each.ptid, "", "", "", "", start, each.mw / STEPS
            rows += [(*terms, decimals(price, 2)) for price in prices]
        for deal in (deal for deal in participants.bilaterals if deal.mw):
            ends = deal.poi, deal.pow, deal.source, deal.sink
            rows.append((deal.position, deal.participant, "bilateral", "", *ends, start, deal.mw, deal.curtailed_bid))
    return Table("position,participant,kind,bus,poi,pow,source,sink,hour_beginning,bid_mw,bid_price", rows)

"""The positions and rates that hold for every day."""

from dataclasses import replace

from nysettle.network import Table
from nysettle.network.tables import decimals
from nysettle.sample.current.fleet import battery, plants
from nysettle.sample.data import read_rows
from nysettle.sample.grid import Grid
from nysettle.sample.participants import Participants, read_bilaterals, sample_participants
from nysettle.sample.standing_tables import named_rows, position_rows, standing_tables

_POSITIONS = (
    "position,participant,kind,ptid,poi,pow,source,sink,services_customer,follows_output,"
    "resource,upper_limit_mw,lower_limit_mw,meter_shape,exempt"
)


def current_participants() -> Participants:
    usual = sample_participants()
    return replace(usual, bilaterals=usual.bilaterals + read_bilaterals("sample/current/bilaterals"))


def current_standing_tables(grid: Grid, participants: Participants) -> dict[str, Table]:
    rates = named_rows("charge,basis,rate_usd_per_mwh,zone", read_rows("sample/current/rates"))
    return {"rates": rates} | standing_tables(grid, participants) | {"positions": _positions(grid, participants)}


def _positions(grid: Grid, participants: Participants) -> Table:
    rows = {row["position"]: row for row in position_rows(participants)}
    storage = battery()
    rows[storage.position] = vars(storage) | {"kind": "generator", "lower_limit_mw": decimals(storage.capacity_mw, 0)}
    for hub in read_rows("sample/current/hubs"):
        rows[hub["position"]] = {**hub, "kind": "hub", "ptid": grid.ptids[hub["zone"]]}
    for unit in (*plants(), storage):
        rows[unit.position] |= {"resource": unit.resource, "upper_limit_mw": decimals(unit.upper_limit_mw, 0)}
    for load in participants.loads:
        rows[load.position]["meter_shape"] = "" if load.interval_meter else "zone"
    for exemption in read_rows("sample/current/exemptions"):
        rows[exemption["position"]] |= exemption
    return named_rows(_POSITIONS, rows.values())

"""The tables that hold for every day: locations, weights, positions and rent shares."""

from collections.abc import Iterable, Mapping

from nysettle.network import Table, location_tables
from nysettle.network.tables import Cells, decimals, exact_weights
from nysettle.sample.grid import Grid
from nysettle.sample.operation import LIMITED_NEIGHBOUR
from nysettle.sample.participants import Participants
from nysettle.sample.tcc_book import partial_outage_table

# Of a generator's capacity. Narrower than a plant strays, so that some output goes unpaid.
TOLERANCE = 0.003
EASTERN_NEIGHBOUR = "NPX"


def standing_tables(grid: Grid, participants: Participants) -> dict[str, Table]:
    tables = location_tables(grid.network, grid.load_weights, grid.tie_weights)
    locations: list[Cells] = [(*row, "", "") for row in tables["locations"].rows]
    locations += [
        (ptid, name, name, _flag(name == EASTERN_NEIGHBOUR), _flag(name == LIMITED_NEIGHBOUR))
        for name, ptid in grid.ptids.items()
        if ptid in grid.tie_weights
    ]
    shares = list(zip(grid.rent_shares, exact_weights(grid.rent_shares.values()), strict=True))
    return tables | {
        "locations": Table("ptid,name,zone,east,non_competitive", locations),
        "positions": _positions(participants),
        "rent-shares": Table("owner,rent_share", shares),
        "partial-outage-tccs": partial_outage_table(grid),
    }


def _positions(participants: Participants) -> Table:
    columns = "position,participant,kind,ptid,poi,pow,source,sink,tolerance_mw,services_customer,follows_output"
    return named_rows(columns, position_rows(participants))


def position_rows(participants: Participants) -> list[dict[str, object]]:
    rows: list[dict[str, object]] = [
        vars(bidder) | {"tolerance_mw": decimals(TOLERANCE * bidder.mw, 1) if bidder.follows_base_points else ""}
        for bidder in participants.bidders
    ]
    rows += [vars(load) | {"kind": "load"} for load in participants.loads]
    rows += [
        vars(b)
        | {
            "kind": "bilateral",
            "services_customer": _flag(b.services_customer),
            "follows_output": _flag(b.follows_output),
        }
        for b in participants.bilaterals
    ]
    return rows


def named_rows(columns: str, rows: Iterable[Mapping[str, object]]) -> Table:
    return Table(columns, [[row.get(column, "") for column in columns.split(",")] for row in rows])


def _flag(value: bool) -> str:
    return "true" if value else "false"

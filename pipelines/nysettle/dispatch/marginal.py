"""Which offers set a pricing pass's prices."""

import numpy as np
import polars as pl

from nysettle.dispatch.folder.reading import MarketDay
from nysettle.dispatch.model.pricing import Priced

_NOISE_MW, _CENT = 1e-7, 0.005
_COLUMNS = {
    "period": pl.Int64,
    "position": pl.String,
    "poi": pl.Int32,
    "pow": pl.Int32,
    "bid_price": pl.Float64,
    "opportunity_cost": pl.Float64,
}


def marginal_rows(day: MarketDay, priced: Priced, count: int) -> pl.DataFrame:
    """An offer is marginal if it is within a step, and either its price is its LBMP or it moves with the load."""
    problem, solution, nudged = priced
    fleet, blocks, units = problem.fleet, problem.blocks, len(day.units.names)
    value = problem.at_buses.T @ solution.prices.lbmp
    edges, mw = fleet.step_edges_mw[:, :count], nudged.unit_mw[:, :count, None]
    inside = (edges[..., :-1] + _NOISE_MW < mw) & (mw < edges[..., 1:] - _NOISE_MW) & nudged.on[:, :count, None]
    unit, period, _ = cells = np.nonzero(inside)
    moved = np.abs(nudged.unit_mw - solution.unit_mw[:, :count])[unit, period] > _NOISE_MW
    price = fleet.step_price[cells]
    kept = moved | (np.abs(value[unit, period] - price) < _CENT)
    found: list[tuple[object, ...]] = [
        (hour, day.units.names[n], day.units.rows["bus"][n], None, bid, value[n, hour] - bid)
        for n, hour, bid in zip(unit[kept].tolist(), period[kept].tolist(), price[kept].tolist(), strict=True)
    ]
    for block in np.flatnonzero((nudged.block_mw > _NOISE_MW) & (nudged.block_mw < blocks.mw - _NOISE_MW)).tolist():
        row = day.trades.blocks.row(block, named=True)
        bid = blocks.cost[block] * (-1 if row["injects"] is None else 1)
        found.append((row["hour"], row["position"], row["injects"], row["withdraws"], bid, 0.0))
    shed = (nudged.shed_mw > _NOISE_MW) & (nudged.shed_mw < problem.load_mw[:, :count] - _NOISE_MW)
    for n, hour in np.argwhere(shed[:, :count]).tolist():
        bid = value[units + len(day.trades.rows) + n, hour]
        found.append((hour, f"{day.loads.names[n]}, shed", day.loads.rows["bus"][n], None, bid, 0.0))
    reference = day.grid.network.reference_bus
    for name, slack, ends in (
        ("shortage", nudged.deficit_mw, (reference, None)),
        ("surplus", nudged.surplus_mw, (None, reference)),
    ):
        found += [
            (hour, name, *ends, solution.prices.reference[hour], 0.0)
            for hour in np.flatnonzero(slack[:count] > _NOISE_MW).tolist()
        ]
    return pl.DataFrame(found, schema=_COLUMNS, orient="row").sort("period", "position", maintain_order=True)

"""A pass's programme, before the network's limits: supply meets load, and each shortage has its price."""

from dataclasses import dataclass

import numpy as np

from nysettle.dispatch.model.commitment import Switches, known_switches, write_switches
from nysettle.dispatch.model.output import Output, write_output
from nysettle.dispatch.model.problem import COUNTS_TOWARD, Curve, Problem
from nysettle.dispatch.model.programme import Flags, Places, Programme, Writer, only
from nysettle.dispatch.model.storage import Stored, write_storage
from nysettle.network.model import Floats


@dataclass(frozen=True, eq=False)
class Market:
    """The programme, and where each thing is in it."""

    programme: Programme
    standing_usd: float
    """The cost that no column carries."""
    switches: Switches
    output: Output
    stored: Stored
    blocks: Places
    shortages: Places
    """The rows that share out each period's unserved load over the steps of its demand curve."""
    deficit: Places
    """Energy that is short where there is no load to shed. It enters at the reference bus, as a surplus leaves."""
    surplus: Places
    losses: Places
    controls: list[Places]
    balances: Places
    requirements: Places
    shortfalls: Places
    """The columns that price a shortage, by kind and period."""
    injector: Places
    """With `period` and `column`, all that injects: its column of `at_buses`, and its own."""
    period: Places
    column: Places


def write_market(problem: Problem, on: Flags | None) -> Market:
    """With `on` unknown, the commitment is to be chosen."""
    writer, fleet, hours, penalties = Writer(), problem.fleet, problem.hours, problem.penalties
    if on is None:
        switches, standing_usd = write_switches(writer, fleet, hours, np.asarray(problem.changing)), 0.0
        for rule in problem.rules:
            writer.add(writer.rows(rule.need, np.inf, rule.need > 0), rule.weights, switches.on)
    else:
        switches = known_switches(fleet, on)
        standing_usd = float((fleet.min_usd * on * hours + fleet.start_costs(on)).sum())
    output = write_output(writer, fleet, hours, switches)
    stored = write_storage(writer, fleet, hours, output, penalties.energy.price[0])
    bids = problem.blocks
    blocks = writer.columns(bids.cost * hours[bids.period], 0, bids.mw)

    deficit = writer.columns(penalties.overload_price * hours, 0, np.inf)
    surplus = writer.columns(penalties.surplus_price * hours, 0, np.inf)
    short = _shortage(writer, penalties.energy, hours)
    shortages = writer.rows(0, np.zeros(len(hours)))
    writer.add(shortages, 1, deficit)
    writer.add(shortages, -1, short)

    units, periods = np.indices(output.mw.shape)
    injector, period = np.append(units, len(output.mw) + bids.trade), np.append(periods, bids.period)
    column = np.append(output.mw, blocks)
    need = -problem.fixed_mw().sum(axis=0)
    balances = writer.rows(need, need)
    losses = writer.columns(0, -np.inf, np.full(len(hours), np.inf), problem.loss_tolerance_mw is not None)
    # Rounded, so that a transfer between two zones adds exactly nothing.
    writer.add(balances[period], problem.at_buses.sum(axis=0).round(9)[injector], column)
    for factor, columns in ((1, deficit), (-1, surplus), (-1, losses)):
        writer.add(balances, factor, columns)
    flows = (screen.security.power_flow for screen in problem.screens)
    controls = [writer.columns(0, flow.least_mw, flow.most_mw) for flow in flows]

    shortfalls, requirements = (
        [short, deficit, surplus, stored.lacking],
        np.zeros((len(problem.requirements), len(hours)), np.intp),
    )
    for number, each in enumerate(problem.requirements):
        requirements[number] = rows = writer.rows(each.mw, np.inf)
        for awards in (output.running, output.standing):
            writer.add(rows[:, None], 1, only(awards[each.units], COUNTS_TOWARD[each.product]))
        writer.add(rows, 1, short := _shortage(writer, each.curve, hours))
        shortfalls.append(short)
    return Market(
        writer.programme(),
        standing_usd + problem.standing_usd,
        switches,
        output,
        stored,
        blocks,
        shortages,
        deficit,
        surplus,
        losses,
        controls,
        balances,
        requirements,
        np.vstack(shortfalls),
        injector,
        period,
        column,
    )


def _shortage(writer: Writer, curve: Curve, hours: Floats) -> Places:
    return writer.columns(np.outer(curve.price, hours), 0, curve.width_mw[:, None])

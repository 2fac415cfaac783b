"""Solves a pass: adds the network's limits and losses until the solution meets them all, and reads off the prices."""

import math
from collections.abc import Callable

import numpy as np

from nysettle.dispatch.model.cuts import Cut, Cuts, limit_cuts
from nysettle.dispatch.model.losses import Losses
from nysettle.dispatch.model.market import Market, write_market
from nysettle.dispatch.model.problem import Problem
from nysettle.dispatch.model.programme import Flags, values_of
from nysettle.dispatch.model.solution import Binding, Prices, Solution
from nysettle.network import Constraint, SolverError
from nysettle.network.model import Floats
from nysettle.network.screening import Screen
from nysettle.network.solver import LinearProgramme, OutOfTime

FLOW_TOLERANCE_MW = 1e-4
_TRACE_MW = 1e-5
_MOST_ROUNDS, _TANGENT_ROUNDS, _LIMITS_A_ROUND, _LOADS_A_ROUND = 400, 150, 10, 8
_NO_PRICE = 1e-7
_CHOOSE, _DEVEX = -1, 1


class Clearing:
    """Each pass starts from the last one's limits and, if its programme has the same shape, from its basis."""

    market: Market
    cuts: Cuts

    def __init__(self, after: "Clearing | None" = None) -> None:
        self.solver = LinearProgramme("The dispatch", "Please report this: no input should do it.", presolve=True)
        self.values: Floats = np.zeros(0)
        self._duals: Floats = np.zeros(0)
        self._loaded = False
        self._inherited: list[Cut] = []
        self._shed: Flags | None = None
        """By load and period, what the last solution shed, or another's that it inherits."""
        if after:
            self.inherit(after)

    def useful(self) -> list[Cut]:
        return [*(self.cuts.useful() if self._loaded else ()), *self._inherited]

    def clear(
        self, problem: Problem, on: Flags | None, seconds_left: Callable[[], float] = lambda: math.inf
    ) -> Solution:
        """The least-cost dispatch of the units that are `on`. With None, the relaxation of the commitment."""
        self._problem, self._on = problem, on
        self._held: Floats | None = None
        # A dispatch takes few steps from its last basis, so exact weights for them would cost more than they save.
        self.solver.highs.setOptionValue("simplex_dual_edge_weight_strategy", _CHOOSE if on is None else _DEVEX)
        self._load()
        self._converge(seconds_left)
        self.cuts.count_idle()
        return self._solution()

    def nudged(self, period: int, mw: float) -> Solution:
        """The last solution with that much more load in one period, over all buses, and a trace less reserve."""
        programme, fixed_mw = self.market.programme, self._fixed_mw.copy()
        lower, upper = programme.row_lower.copy(), programme.row_upper.copy()
        lower[self.market.balances[period]] += mw
        upper[self.market.balances[period]] += mw
        lower[self.market.requirements[:, period]] -= _TRACE_MW
        self.solver.set_row_limits(0, upper, lower)
        fixed_mw[:, period] -= mw / len(fixed_mw)
        while True:
            self.cuts.set_bounds(fixed_mw)
            self._solve()
            flows, dear = self._flows(fixed_mw), self._shed_more()
            if not (self.cuts.add(self._overloaded(flows, FLOW_TOLERANCE_MW / 100)) or dear):
                return self._solution()

    def shares_on(self) -> Floats:
        """In a relaxation, how much of each unit is on."""
        return self.values[self.market.switches.on]

    def hold(self, on: Floats, seconds_left: Callable[[], float]) -> float:
        """The cost of the last relaxation, with the commitment held where `on` is not NaN."""
        self._held = on
        self.cuts.drop_idle()
        self._set_columns()
        self._converge(seconds_left)
        self.cuts.count_idle()
        return self._solution().usd

    def inherit(self, other: "Clearing") -> None:
        """Starts the next pass with the limits and shedding that another needed."""
        self._inherited, self._shed = other.useful(), other._shed

    def learn(self, other: "Clearing") -> None:
        """Takes the limits, losses and shedding that another solution needed."""
        if other._shed is not None:
            self.cuts.let_shed(other._shed)
        self.cuts.add([*other.useful(), *(cut for cut, _ in other.cuts.pinned.values())])
        self.cuts.pinned = dict(other.cuts.pinned)
        self.cuts.set_bounds()

    def _load(self) -> None:
        problem = self._problem
        market = write_market(problem, self._on)
        programme, solver = market.programme, self.solver
        if self._loaded and programme.has_rows_of(self.market.programme):
            solver.set_columns(programme.cost, programme.lower, programme.upper)
            solver.set_row_limits(0, programme.row_upper, programme.row_lower)
            self.cuts.carry_over(market, problem)
            self.cuts.set_bounds()
            self.cuts.add(self._inherited)
        else:
            kept = self.useful()
            solver.start(programme.cost, programme.lower, programme.upper)
            solver.add_rows(programme.rows, programme.row_lower, programme.row_upper)
            self.cuts = Cuts(solver, market, problem)
            self.cuts.add(kept)
        self.market, self._loaded, self._upper, self._fixed_mw = market, True, programme.upper, problem.fixed_mw()
        if self._shed is not None:
            self.cuts.let_shed(self._shed)
        self._inherited = []
        self._losses = Losses(problem, self.cuts, relaxed=self._on is None)

    def _set_columns(self) -> None:
        cost, lower, upper = self.market.programme.cost, self.market.programme.lower.copy(), self._upper.copy()
        if self._held is not None:
            held = ~np.isnan(self._held)
            lower[self.market.switches.on[held]] = upper[self.market.switches.on[held]] = self._held[held]
        self.solver.set_columns(cost, lower, upper)

    def _solve(self, seconds: float = math.inf) -> None:
        try:
            self.values, self._duals = self.solver.solve(seconds)
        except OutOfTime:
            raise
        except SolverError:
            # A basis that has been carried through many changes can lose its accuracy.
            self.solver.highs.clearSolver()
            self.values, self._duals = self.solver.solve(seconds)

    def _converge(self, seconds_left: Callable[[], float]) -> None:
        for number in range(_MOST_ROUNDS):
            if seconds_left() <= 0:
                raise OutOfTime("The dispatch ran out of time.")
            self._solve(seconds_left())
            flows = self._flows(self._fixed_mw)
            dear = self._shed_more()
            limits = self.cuts.add(self._overloaded(flows, FLOW_TOLERANCE_MW))
            found = flows, values_of(self.market.losses, self.values), self._duals[self.market.balances]
            unbalanced = self._losses.follow(*found, settled=not (limits or dear), hurry=number > _TANGENT_ROUNDS)
            if not (limits or dear or unbalanced or self._one_way()):
                self._shed = self.cuts.shed_mw(self.values) > 0
                return
        raise SolverError(
            f"The dispatch did not settle in {_MOST_ROUNDS} rounds. "
            "Look for a very large resistance, or set losses = false."
        )

    def _flows(self, fixed_mw: Floats) -> list[Floats]:
        market, problem = self.market, self._problem
        mw = np.zeros((problem.at_buses.shape[1], len(problem.hours)))
        injector, period, column = self.cuts.injectors()
        np.add.at(mw, (injector, period), self.values[column])
        injections = fixed_mw + problem.at_buses @ mw
        return [
            screen.security.power_flow.operated(injections[:, period], self.values[market.controls[period]])
            for period, screen in enumerate(problem.screens)
        ]

    def _overloaded(self, flows: list[Floats], tolerance_mw: float) -> list[Cut]:
        """Each period's worst new limits, since relieving those relieves many others."""
        periods: dict[Screen, list[int]] = {}
        for period, screen in enumerate(self._problem.screens):
            periods.setdefault(screen, []).append(period)
        cuts = []
        for screen, own in periods.items():
            found: list[tuple[int, Constraint]] = []
            broken = screen.broken(np.column_stack([flows[period] for period in own]), tolerance_mw)
            for period, excess in zip(own, broken, strict=True):
                new = [each for each in excess if (period, each) not in self.cuts.limits]
                found += [(period, each) for each in sorted(new, key=excess.__getitem__)[-_LIMITS_A_ROUND:]]
            cuts += limit_cuts(screen.security, found) if found else []
        return cuts

    def _one_way(self) -> bool:
        """Storage that charges and discharges at once would waste energy on purpose. It keeps the larger of the two."""
        stored = self.market.stored
        charge, discharge = self.values[stored.charge], self.values[stored.discharge]
        both = (np.minimum(charge, discharge) > 1e-6) & (self._problem.fleet.storage.efficiency < 1)[:, None]
        if self._on is None or not both.any():
            return False
        self._upper = self._upper.copy()
        self._upper[np.where(charge >= discharge, stored.discharge, stored.charge)[both]] = 0
        self._set_columns()
        return True

    def _shed_more(self) -> bool:
        """Lets each period's dearest loads be shed, if their price is above that of a shortage. Each time, more."""
        problem, cuts = self._problem, self.cuts
        # The deficit's column is dearer than any shedding, so a shortage always shows in the price.
        lbmp = self._duals[self.market.balances] + cuts.price_terms(self._duals)
        above = (problem.at_buses.T @ lbmp)[problem.first_load :] / problem.hours - problem.penalties.energy.price[0]
        above[*cuts.shed[:2]] = 0
        if not (dear := (above > 1e-4) & (problem.load_mw > 0)).any():
            return False
        rank = np.argsort(np.argsort(-above * dear, axis=0, kind="stable"), axis=0)
        cuts.let_shed(dear & (rank < _LOADS_A_ROUND + np.bincount(cuts.shed[1], minlength=len(problem.hours))))
        return True

    def _prices(self) -> Prices:
        problem, market, cuts = self._problem, self.market, self.cuts
        reference = self._duals[market.balances] / problem.hours
        factors = np.ones((problem.at_buses.shape[0], len(problem.hours)))
        weights, binding = np.zeros(len(problem.hours)), []
        duals = self._duals[len(market.programme.row_lower) :]
        for number in np.flatnonzero(np.abs(duals) > _NO_PRICE):
            cut = cuts.rows[number]
            price = -duals[number] / problem.hours[cut.period]
            if cut.constraint:
                title = cut.security.title(cut.constraint)
                over = self.values[cuts.slacks[number]]
                binding.append(Binding(cut.period, title, cut.limit_mw, over, price, cut.by_bus))
            elif abs(reference[cut.period]) > _NO_PRICE:
                # Weighted by their duals, the tangents' factors support the dispatch exactly.
                factors[:, cut.period] -= cut.by_bus * price / reference[cut.period]
                weights[cut.period] = 1
        if problem.loss_tolerance_mw is not None and not weights.all():
            flows = self._flows(self._fixed_mw)
            for period in np.flatnonzero(weights == 0).tolist():
                factors[:, period] = problem.screens[period].security.power_flow.delivery_factors(flows[period])
        binding.sort(key=lambda each: each[:2])
        return Prices(reference, factors, binding, self._duals[market.requirements] / problem.hours)

    def _solution(self) -> Solution:
        problem, market, values = self._problem, self.market, self.values
        output, cost = market.output, market.programme.cost
        overload_mwh = self.cuts.overloads_mw(values) * problem.hours
        shortage_usd = (cost[market.shortfalls] * values[market.shortfalls]).sum(axis=0)
        return Solution(
            on=values[market.switches.on] > 1e-6 if self._on is None else self._on,
            unit_mw=values[output.mw],
            block_mw=values[market.blocks],
            awards_mw=values_of(output.running, values) + values_of(output.standing, values),
            stored_mwh=values[market.stored.level],
            shed_mw=self.cuts.shed_mw(values),
            deficit_mw=values[market.deficit],
            surplus_mw=values[market.surplus],
            losses_mw=values_of(market.losses, values),
            bid_usd=float(cost @ values[: len(cost)]) - float(shortage_usd.sum()) + market.standing_usd,
            shortage_by_period=shortage_usd + problem.penalties.overload_price * overload_mwh,
            prices=self._prices(),
        )

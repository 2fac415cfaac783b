"""The six passes of the day-ahead market (OATT Attachment J I.B)."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
import polars as pl

from nysettle.dispatch import mitigation
from nysettle.dispatch.folder.locations import EVERYWHERE
from nysettle.dispatch.folder.reading import MarketDay
from nysettle.dispatch.folder.trades import BILATERAL, VIRTUAL
from nysettle.dispatch.folder.units import Bids
from nysettle.dispatch.model.clearing import Clearing
from nysettle.dispatch.model.commitment import choices, lengthened
from nysettle.dispatch.model.fleet import Fleet
from nysettle.dispatch.model.pricing import Priced, priced
from nysettle.dispatch.model.problem import LocalRule, Problem
from nysettle.dispatch.model.programme import Flags, earlier
from nysettle.dispatch.model.search import Committed, Effort, commit
from nysettle.dispatch.model.solution import Solution
from nysettle.dispatch.offers import decremental_usd, hourly_fleet, trade_blocks
from nysettle.dispatch.schedule import Schedule, Step, by_trade, schedule_of, shortage_rows
from nysettle.market.calendar import HOUR
from nysettle.network.model import Floats

LOSS_TOLERANCE = 1e-7
"""As a share of the peak load."""
_TIE_BREAK = 1e-5
Cleared = TypeVar("Cleared")


def run_day_ahead(day: MarketDay, effort: Effort) -> Schedule:
    return _Passes(day, effort).run()


def loss_tolerance_mw(day: MarketDay, share: float) -> float | None:
    return max(share * float(np.abs(day.loads.bid_mw).sum(axis=0).max()), 1e-4) if day.settings.losses else None


class _Passes:
    def __init__(self, day: MarketDay, effort: Effort) -> None:
        self.day, self.effort, self.clearing = day, effort, Clearing()
        self.block = day.units.fixed_block[:, None]
        self.steps: list[Step] = []
        self.refused: Flags = np.zeros(len(day.trades.blocks), bool)
        """The non-firm bilaterals that would pay congestion."""

    def run(self) -> Schedule:
        day = self.day
        self.effort.progress.start("Day-ahead market", 6, "passes")
        mitigated, bids, first = self._bid_load()
        capped = by_trade(day, first.block_mw * self._is(pl.col("kind") == "load"), "load")
        forecast_mw = np.where(np.isnan(day.loads.forecast_mw), day.loads.bid_mw + capped, day.loads.forecast_mw)
        forecast = self._forecast(self._problem(bids), forecast_mw)
        reliability = self._incremental(forecast, first)
        second = commit(reliability, self.clearing, self.effort.part(0.5 if day.rules else 1), first.on)
        self._added("2", "Adds units for the forecast load", second, first, forecast.fleet)
        third, unmet = self._local_rules(reliability, second, forecast_mw)
        self._added("3", "Adds units for local rules", third, second.solution, forecast.fleet)
        on = np.where(self.block, choices(forecast.fleet)[1], third.solution.on)
        fourth = self.clearing.clear(self._without_block_starts(forecast), on)
        self._done(_step("4", "Dispatches the forecast load", fourth))

        def fifth() -> Priced:
            problem = self._offline_blocks(self._problem(bids), first.running)
            return priced(problem, self.clearing.clear(problem, on), self.clearing)

        pricing = self._without_congested(fifth, lambda each: each.solution)
        self._done(_step("5", "Sets the prices", pricing.solution))
        problem, dispatched = self._problem(bids), first.running | pricing.solution.running
        on = np.where(self.block, lengthened(problem.fleet, dispatched), third.solution.on)
        problem = replace(problem, fleet=problem.fleet.blocked(on))
        sixth = self.clearing.clear(problem, on)
        self._done(_step("6", "Sets the schedules", sixth))

        reasons = {
            "itself": bids.self_committed,
            "pass 1": np.where(self.block, first.running, first.on),
            "pass 5": self.block & dispatched,
            "minimum run": self.block & on,
            "pass 2": second.solution.on,
            "pass 3": on,
        }
        passes = [first, second.solution, third.solution, fourth, pricing.solution, sixth]
        starts, short_mw = day.hours.starts, fourth.unserved_mw - sixth.unserved_mw
        schedule = schedule_of(day, "DA", starts, starts + HOUR, problem, sixth, passes, pricing)
        return replace(
            schedule,
            committed_by=np.select([*reasons.values()], [*reasons], ""),
            forecast_mw=forecast_mw,
            mitigated=mitigated,
            shortages=pl.concat([schedule.shortages, unmet, shortage_rows("forecast", [EVERYWHERE], short_mw[None])]),
            steps=self.steps,
        )

    def _bid_load(self) -> tuple[Flags, Bids, Solution]:
        """Pass 1. Step 1B mitigates every bid that fails the conduct test, and 1C only those with an impact."""
        day, does = self.day, "Commits for the bid load"
        where, share = np.zeros(day.bids.min_gen_mw.shape, bool), 0.4 if len(day.reference_levels) else 0.7
        run, gap = self._without_congested(lambda: self._commit(day.bids, share), lambda each: each[0])
        self.steps.append(_step("1A", does, run, gap))
        if mitigation.is_activated(day, run.prices.lbmp):
            tested, gap = self._commit(mitigation.mitigated(day, ~where), share)
            self.steps.append(_step("1B", "Tests the impact of mitigation", tested, gap))
            where = mitigation.impact(day, run.prices.lbmp, tested.prices.lbmp)
        bids = mitigation.mitigated(day, where)
        if not mitigation.changes(day, bids).is_empty():
            run, gap = self._commit(bids, 0.7)
            self.steps.append(_step("1C", f"{does}, with mitigated bids", run, gap))
        self.effort.progress.advance()
        return where, bids, run

    def _commit(self, bids: Bids, time_share: float) -> tuple[Solution, float]:
        problem = self._problem(bids)
        found = commit(problem, self.clearing, self.effort.part(time_share))
        solution = self.clearing.clear(problem, found.solution.on)
        return priced(problem, solution, self.clearing).solution, found.gap

    def _problem(self, bids: Bids) -> Problem:
        day, blocks = self.day, trade_blocks(self.day)
        starts, blocks = day.hours.starts, blocks._replace(mw=blocks.mw * ~self.refused)
        return Problem(
            hours=np.ones(len(starts)),
            fleet=hourly_fleet(day, bids).within(day.outages.available(starts, starts + HOUR)),
            load_mw=day.loads.bid_mw,
            at_buses=day.at_buses,
            penalties=day.penalties,
            other_mw=day.parallel_mw,
            screens=day.outages.screens(starts, starts + HOUR),
            loss_tolerance_mw=loss_tolerance_mw(day, LOSS_TOLERANCE),
            blocks=blocks,
            requirements=day.requirements,
            standing_usd=float(decremental_usd(day).sum() - np.minimum(blocks.cost, 0) @ blocks.mw),
        )

    def _without_congested(self, clear: Callable[[], Cleared], solution_of: Callable[[Cleared], Solution]) -> Cleared:
        """Non-firm service is not scheduled where it would pay congestion (B III.2.4)."""
        day, non_firm = self.day, self._is(BILATERAL & ~pl.col("firm") & ~pl.col("unscheduled"))
        while True:
            cleared, rows = clear(), day.trades.blocks.filter(non_firm)
            prices, cells = solution_of(cleared).prices, (np.arange(len(rows)), rows["hour"].to_numpy())
            congestion = prices.lbmp - prices.reference * prices.delivery_factors
            poi, pow = (day.locations.at(congestion, rows[end].to_list())[cells] for end in ("poi", "pow"))
            congested = np.flatnonzero(non_firm)[pow - poi > 0.005]
            if self.refused[congested].all():
                return cleared
            self.refused[congested] = True

    def _forecast(self, problem: Problem, forecast_mw: Floats) -> Problem:
        """The forecast takes the place of every load's bids, and virtuals take no part."""
        blocks, financial = problem.blocks, self._is(VIRTUAL | (pl.col("kind") == "load"))
        left_out = float(np.minimum(blocks.cost, 0) @ (blocks.mw * financial))
        blocks = blocks._replace(mw=blocks.mw * ~financial)
        return replace(problem, load_mw=forecast_mw, blocks=blocks, standing_usd=problem.standing_usd + left_out)

    def _incremental(self, problem: Problem, first: Solution) -> Problem:
        """Passes 2 and 3 keep pass 1's units, and count only the costs that its LBMPs would not pay for."""
        fleet, blocks, count = problem.fleet, problem.blocks, len(self.block)
        value = problem.at_buses.T @ first.prices.lbmp
        lbmp, kept = value[:count], np.where(self.block, lengthened(fleet, first.running), first.on)
        # A dollar an hour keeps off a unit that would cost nothing, and is not needed.
        min_usd = np.where(kept | self.block, 0, np.maximum(fleet.min_usd - lbmp * fleet.min_mw, 0) + 1)
        unpaid = (self.block & ~kept)[..., None] * np.maximum(fleet.step_price - lbmp[..., None], 0)
        prices = _TIE_BREAK * fleet.step_price + unpaid
        net = blocks.cost - value[count + blocks.trade, blocks.period]
        cost = np.where(self._is(pl.col("withdraws").is_null()), np.maximum(net, 0), net) + _TIE_BREAK * blocks.cost
        cost = np.where(self._is(pl.col("injects").is_null() & pl.col("withdraws").is_null()), blocks.cost, cost)
        fleet = replace(
            fleet,
            min_usd=min_usd,
            step_price=prices,
            offer_price=_TIE_BREAK * fleet.offer_price,
            must_run=fleet.must_run | kept,
        )
        # On top of pass 1's cost, so that the gap means as much as it did there.
        standing = first.bid_usd - fleet.start_costs(kept).sum()
        standing -= np.minimum(cost, 0) @ blocks.mw
        return replace(problem, fleet=fleet, blocks=blocks._replace(cost=cost), standing_usd=float(standing))

    def _local_rules(self, problem: Problem, second: Committed, forecast_mw: Floats) -> tuple[Committed, pl.DataFrame]:
        """Pass 3, and what its rules ask for that all their units together cannot give."""
        rules, may, unmet = [], choices(problem.fleet)[1], np.zeros((len(self.day.rules), len(problem.hours)))
        for number, rule in enumerate(self.day.rules):
            weights = np.where(rule.counts_units, 1.0, problem.fleet.max_mw) * rule.members[:, None]
            need = rule.need * (forecast_mw.sum(axis=0) >= rule.from_load_mw)
            rules.append(LocalRule(weights, np.minimum(need, (weights * may).sum(axis=0))))
            unmet[number] = need - rules[-1].need
        short = shortage_rows("local_rule", [rule.name for rule in self.day.rules], unmet)
        if all(((rule.weights * second.solution.on).sum(axis=0) >= rule.need - 1e-6).all() for rule in rules):
            return second, short
        return commit(replace(problem, rules=rules), self.clearing, self.effort), short

    def _without_block_starts(self, problem: Problem) -> Problem:
        return replace(
            problem, fleet=replace(problem.fleet, start_usd=problem.fleet.start_usd * ~self.block[..., None])
        )

    def _offline_blocks(self, problem: Problem, running: Flags) -> Problem:
        """Every block is flexible in pass 5. Away from pass 1's runs it adds a start, spread over its minimum run."""
        fleet = problem.fleet
        runs = lengthened(fleet, running)
        beside = np.column_stack([fleet.was_on, runs[:, :-1]]) | earlier(runs, -1)
        idle = self.block & ~runs & ~beside & (fleet.max_mw > 0)
        start_usd = fleet.cost_after(np.where(fleet.was_on, 0, fleet.was_for)[:, None] + np.arange(len(problem.hours)))
        run_mwh = np.maximum(fleet.min_up, 1)[:, None] * np.where(idle, fleet.max_mw, np.inf)
        fleet = replace(fleet, step_price=fleet.step_price + (start_usd / run_mwh)[..., None])
        return self._without_block_starts(replace(problem, fleet=fleet))

    def _is(self, condition: pl.Expr) -> Flags:
        return self.day.trades.blocks.select(condition).to_series().to_numpy()

    def _added(self, name: str, does: str, found: Committed, before: Solution, fleet: Fleet) -> None:
        """Its cost is that of the starts and minimum generation that it adds."""
        after_usd, before_usd = (
            ((fleet.min_usd * on + fleet.start_costs(on)) * ~self.block).sum() for on in (found.solution.on, before.on)
        )
        self._done(Step(name, does, after_usd - before_usd, found.solution.shortage_usd, found.gap))

    def _done(self, step: Step) -> None:
        self.steps.append(step)
        self.effort.progress.advance()


def _step(name: str, does: str, solution: Solution, gap: float = 0.0) -> Step:
    return Step(name, does, solution.bid_usd, solution.shortage_usd, gap)

"""Relieves a security violation, by the steps of OATT Attachment J III.4 in their order."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

import numpy as np
import polars as pl

from nysettle.auction.grid_files import oriented
from nysettle.dispatch import mitigation
from nysettle.dispatch.folder.hours import seconds_of
from nysettle.dispatch.folder.reading import MarketDay
from nysettle.dispatch.folder.settings import SETTINGS_FILE
from nysettle.dispatch.folder.trades import VIRTUAL
from nysettle.dispatch.model.programme import Flags, Places
from nysettle.dispatch.offers import hourly_fleet, trade_blocks
from nysettle.dispatch.relief import RELIEVED_MW, Lever, Relief, Violation
from nysettle.dispatch.schedule import Schedule
from nysettle.market.calendar import HOUR
from nysettle.market.errors import UsageError, nearest
from nysettle.network import Branch, Constraint, NetworkError
from nysettle.network.model import Floats
from nysettle.network.tables import stamp

_COLUMNS = {"step": pl.String, "action": pl.String, "position": pl.String}
_FIGURES = dict.fromkeys(("before_mw", "after_mw", "flow_mw", "limit_mw"), pl.Float64)


class Curtailed(NamedTuple):
    actions: pl.DataFrame
    before_mw: float
    after_mw: float
    relieved: bool


def violation_of(day: MarketDay, constraint: str | None, hour: str | None, limit_mw: float | None) -> Violation:
    """The options outrank `[curtail]`. A constraint is named as in constraints.csv."""
    settings, starts = day.settings.curtail, day.hours.starts
    name = constraint or settings.constraint
    try:
        time = (
            datetime.fromisoformat(hour if len(hour) > 8 else f"{day.hours.day}T{hour:0>5}") if hour else settings.hour
        )
    except ValueError:
        raise UsageError(f"{hour!r} is no time. Write it as 14:00, or as {day.hours.day}T14:00-04:00.") from None
    if name is None or time is None:
        raise UsageError(
            f"Name the constraint and the hour, with --constraint and --hour or under [curtail] in {SETTINGS_FILE}."
        )
    if not starts[0] <= (now := seconds_of(time)) < day.hours.end:
        raise UsageError(f"{stamp(now)} is not in {day.hours.day}. Give a time in that day.")
    (screen,) = day.outages.screens(span := np.array([now - now % HOUR]), span + HOUR, now)
    security, (element, _, contingency) = screen.security, name.partition(" after ")
    network, element = security.network, element.removesuffix(f" ({security.network.state})")
    direction, element = -1 if element.endswith(" reverse") else 1, element.removesuffix(" reverse")
    if element not in network.rated:
        try:
            element, turned = oriented(network, element)
        except NetworkError:
            raise UsageError(
                f"The network has no branch or interface {element!r}.{nearest(element, network.rated)}"
            ) from None
        direction *= int(turned)
    rated, weights = network.rated[element], np.zeros(len(security.power_flow.standing_mw))
    if contingency:
        known = [each.name for each in security.contingencies]
        if contingency not in known or not isinstance(rated, Branch):
            raise UsageError(
                f"{element} is not secured against a contingency {contingency!r}.{nearest(contingency, known)}"
            )
        weights = security.weights(
            [Constraint(known.index(contingency), network.branch_index[element], direction)]
        ).toarray()[0]
        usual = rated.emergency_rating_mw
    elif isinstance(rated, Branch):
        weights[network.branch_index[element]], usual = direction, rated.rating_mw
    else:
        weights[[network.branch_index[each] for each in rated.branches]] = direction * np.array(
            [*rated.branches.values()]
        )
        usual = rated.limit_mw if direction > 0 else rated.reverse_limit_mw
    limit_mw = next(each for each in (limit_mw, settings.limit_mw, usual) if each is not None)
    if not 0 <= limit_mw < 1e8:
        raise UsageError(f"{name} needs a limit, from 0 MW up. Give it with --limit-mw.")
    return Violation(name, now, screen, weights, limit_mw)


def curtail(day: MarketDay, day_ahead: Schedule, violation: Violation) -> Curtailed:
    return _Steps(day, day_ahead, violation).run()


class _Steps:
    """Arrays are by unit, then by block of a transaction, and then by load."""

    def __init__(self, day: MarketDay, day_ahead: Schedule, violation: Violation) -> None:
        self.day, self.limit_mw, self.rows = day, violation.limit_mw, list[tuple[object, ...]]()
        starts, units, minutes = day.hours.starts, day.units, day.settings.curtail.minutes
        hour = int(day.hours.of(np.array([violation.time]))[0])
        fleet = hourly_fleet(day, mitigation.mitigated(day, day_ahead.mitigated))
        fleet = fleet.within(day.outages.available(starts, starts + HOUR, violation.time))
        self.fleet = fleet = fleet.blocked(fleet.available).at(np.array([hour]))
        self.blocks = blocks = _flowing_blocks(day, day_ahead, hour)
        self.names = [*units.names, *blocks["position"], *day.loads.names]
        self.trades = len(units.names) + np.arange(len(blocks))
        self.loads = np.arange(len(units.names) + len(blocks), len(self.names))
        self.on = day_ahead.on[:, hour] & fleet.available[:, 0]
        reach = np.where(units.is_storage, 0, fleet.ten_minute_mw * minutes / 10)
        self.started_mw = np.clip(reach, fleet.min_mw[:, 0], fleet.max_mw[:, 0])
        rested = ~(day_ahead.on & (np.abs(np.arange(len(starts)) - hour) <= fleet.min_down[:, None])).any(axis=1)
        self.may_start = units.starts_within(minutes) & fleet.available[:, 0] & rested

        count, unit_mw = len(units.names), day_ahead.unit_mw[:, hour] * self.on
        loads = count + len(day.trades.rows) + np.arange(len(self.loads))
        at_buses = day.at_buses[:, np.concatenate([np.arange(count), count + blocks["place"].to_numpy(), loads])]
        at_buses = at_buses * np.where(np.arange(len(self.names)) < self.loads[0], 1.0, -1.0)
        mw = np.concatenate([unit_mw, blocks["mw"].to_numpy(), day_ahead.load_mw[:, hour]])
        # Without losses, which no move here changes.
        lbmp = np.full(at_buses.shape[0], day_ahead.reference_prices[hour])
        for name, price in day_ahead.limits.filter(period=hour).select("constraint", "shadow_price").rows():
            lbmp = lbmp - price * day_ahead.shift_factors[name]
        self.relief = relief = Relief(violation, at_buses, mw, day.parallel_mw[:, hour], fleet, lbmp, self.loads)
        relief.low, relief.high = (
            np.where(reach > 0, each[:, 0] * self.on, unit_mw) for each in (fleet.min_mw, fleet.max_mw)
        )
        relief.balance(day_ahead.losses_mw[hour])
        unit_mw = relief.mw[:count]
        relief.low, relief.high = np.maximum(relief.low, unit_mw - reach), np.minimum(relief.high, unit_mw + reach)

    def run(self) -> Curtailed:
        relief = self.relief
        start_mw, before = relief.flow_mw(), relief.mw
        steps = self._steps()
        while relief.overload_mw() > RELIEVED_MW and (done := next(steps, None)):
            changes = pl.DataFrame({"position": self.names, "before": before, "after": relief.mw})
            changes = changes.group_by("position", maintain_order=True).sum()
            moved = changes.filter((pl.col("after") - pl.col("before")).abs() > RELIEVED_MW).rows()
            self.rows += [(*done, *each, relief.flow_mw(), self.limit_mw) for each in moved]
            before = relief.mw
        actions = pl.DataFrame(self.rows, schema=_COLUMNS | _FIGURES, orient="row")
        return Curtailed(actions, start_mw, relief.flow_mw(), relief.overload_mw() <= RELIEVED_MW)

    def _steps(self) -> Iterator[tuple[str, str]]:
        """Each does its work, and then yields. It is not resumed once the constraint is relieved."""
        relief, fleet, units = self.relief, self.fleet, self.day.units
        for members in self._groups(~pl.col("firm") & ~pl.col("unscheduled"), "priority", "worth"):
            relief.cut_alone(relief.contributing(members))
            yield "i", "Reduce non-firm service"
        for members in self._groups(pl.col("unscheduled"), "priority"):
            relief.cut_alone(relief.contributing(members))
            yield "ii", "Curtail unscheduled non-firm flows"
        relief.pull()
        yield "iii", "Dispatch internal generators"
        usd = fleet.hourly_usd(fleet.max_mw)[:, 0] + fleet.start_usd[:, 0, -1]
        for unit in _in_order(self.may_start, usd / np.maximum(fleet.max_mw[:, 0], 1e-9)):
            if relief.switch(unit, fleet.min_mw[unit, 0], self.started_mw[unit]):
                self.on[unit] = True
                yield "iii", "Commit another generator"
        for members in self._groups(pl.col("firm"), "worth", "whole", "alone"):
            whole = bool(self.blocks["min_run"][int(members[0] - self.trades[0])])
            relief.pull(Lever(relief.contributing(members), whole=whole))
            yield "iv", "Curtail firm external transactions"
        manual = [units.figure(name, np.nan) for name in ("manual_min_mw", "manual_max_mw")]
        relief.pull(*(Lever(unit, mw[unit]) for mw in manual for unit in np.argwhere(self.on & ~np.isnan(mw))))
        yield "v", "Ask generators for manual mode"
        yield from self._decommit("vi", "Decommit a generator")
        relief.pull(*(Lever(load, sheds=True) for load in self.loads[relief.mw[self.loads] > 0, None]))
        yield "vii", "Curtail load"
        yield from self._decommit("vii", "Decommit a generator, and curtail the load that it served")

    def _decommit(self, step: str, action: str) -> Iterator[tuple[str, str]]:
        """A unit with no minimum, which only its ramp holds up, goes last."""
        min_mw, held_up = self.fleet.min_mw[:, 0], self.on & (self.relief.low > 0) & ~self.day.units.is_storage
        rate = np.divide(self.fleet.min_usd[:, 0], min_mw, out=np.full(len(min_mw), -np.inf), where=min_mw > 0)
        for unit in _in_order(held_up, -rate):
            if self.relief.switch(unit, 0, 0):
                self.on[unit] = False
                yield step, action

    def _groups(self, chosen: pl.Expr, *order: str) -> Iterator[Places]:
        """Blocks that cost the same are prorated, but one with a minimum run goes after them, by itself."""
        rows = (
            self.blocks.with_row_index()
            .filter(chosen)
            .with_columns(whole="min_run", alone=pl.when("min_run").then("place"))
        )
        for _, group in rows.sort(*order).group_by(*order, maintain_order=True):
            yield self.trades[group["index"].to_numpy()]


def _in_order(units: Flags, cost: Floats) -> list[int]:
    return [int(unit) for unit in np.argsort(cost, kind="stable") if units[unit]]


def _flowing_blocks(day: MarketDay, day_ahead: Schedule, hour: int) -> pl.DataFrame:
    """The blocks of external transactions that flow in the hour. The one that is `worth` least is curtailed first."""
    offered = trade_blocks(day)
    rows = day.trades.blocks.with_columns(cost=pl.Series(offered.cost)).filter(hour=hour).sort("place", "cost")
    rows = rows.filter(
        ~VIRTUAL, pl.col("kind") != "load", pl.any_horizontal(pl.col("injects", "withdraws").is_not_null())
    )
    left = pl.Series(day_ahead.trade_mw[rows["place"].to_numpy(), hour]) - (
        pl.col("bid_mw").cum_sum() - pl.col("bid_mw")
    ).over("place")
    # A non-firm bilateral's bid counts here, though it did not day-ahead.
    bid = pl.when(pl.col("injects").is_not_null()).then(pl.coalesce("bid_price", "cost")).otherwise("cost")
    rows = rows.with_columns(
        mw=pl.when("unscheduled").then("bid_mw").otherwise(left.clip(0, pl.col("bid_mw"))), bid=bid
    )
    # At the reference price, so that imports and exports are on one scale, and equal bids stay equal.
    net = pl.col("injects").is_not_null().cast(pl.Int8) - pl.col("withdraws").is_not_null().cast(pl.Int8)
    return rows.with_columns(worth=(net * float(day_ahead.reference_prices[hour]) - pl.col("bid")).round(4)).filter(
        pl.col("mw") > 0
    )

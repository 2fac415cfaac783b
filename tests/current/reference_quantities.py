"""The reference's MW in one hour: actual, output, flow and supply. Each comes with whether it is estimated."""

from fractions import Fraction
from functools import cache

from current.reference_inputs import Row
from current.steps import HOUR, combined, flat, integral, rounded, total


class HeldError(Exception):
    """The day waits, or is refused."""


def band(position, base_point):
    limit = position.lower_limit_mw if base_point < 0 else position.upper_limit_mw
    if limit is None:
        raise HeldError(f"{position.position} has no limit")
    return rounded(limit * Fraction(3, 100), 4)


def capped(position, actual, base, price):
    if not base or base.uncapped or position.resource == "run_of_river" or price.lbmp < 0:
        return actual
    if base.agc_mw is not None:
        return min(actual, base.agc_mw)
    if base.base_point_mw == 0:
        return min(actual, 0)
    return min(actual, base.base_point_mw + band(position, base.base_point_mw))


def deviation(position, actual, base):
    """MW, and whether they rest on our own floor."""
    if not base or base.uncapped or base.agc_mw is not None or position.resource == "run_of_river":
        return 0, False
    point = base.base_point_mw
    if position.resource in ("wind", "solar"):
        return max(0, actual - point - (band(position, point) if point else 0)), False
    if point == 0:
        return 0, False
    if base.penalty_limit_mw is not None:
        return max(0, base.penalty_limit_mw - actual), False
    short = max(0, point - band(position, point) - actual)
    return short, short > 0


class Quantities:
    def __init__(self, inputs, positions, hour, estimate):
        self.inputs, self.hour, self.estimate = inputs, hour, estimate
        self.positions = {position.position: position for position in positions}
        self._measured, self._transaction = cache(self._measure), cache(self._transact)

    def da(self, position):
        return self.inputs.schedule(position, "DA", self.hour)

    def bilaterals(self, end, position):
        """Those whose `source`, or `sink`, is this position."""
        return [deal for deal in self.positions.values() if getattr(deal, end) == position.position]

    def measured(self, position):
        """`unshaped` and `actual`, or None in an hour that `--estimate` fills."""
        return self._measured(position.position)

    def _measure(self, name):
        position, hour = self.positions[name], self.hour
        meter, telemetry = self.inputs.steps("meter", name), self.inputs.steps("telemetry", name)
        readings = meter.touching(hour, hour + HOUR)
        if meter.covers(hour):
            hourly = readings[0][:2] == (hour, hour + HOUR)
            return Row(unshaped=meter, actual=self._shaped(position, readings[0][2]) if hourly else meter)
        if not readings and telemetry.covers(hour):
            return Row(unshaped=telemetry, actual=telemetry, estimated=True)
        if not readings and position.zone_load_share is not None:
            share = combined(hour, lambda mw: rounded(mw * position.zone_load_share, 4), self._zone_load(position))
            return Row(unshaped=share, actual=share, estimated=position.zone_load_share != 1)
        if not self.estimate:
            raise HeldError(f"{name} has no reading")
        return None

    def _zone_load(self, position):
        load = self.inputs.steps("pal", self.inputs.zone(position))
        if not load.covers(self.hour):
            raise HeldError(f"{position.position} has no zonal load")
        return load

    def _shape(self, position):
        if position.kind == "load":
            return self._zone_load(position) if position.meter_shape == "zone" else None
        telemetry, bases = (self.inputs.steps(table, position.position) for table in ("telemetry", "base_points"))
        if telemetry.covers(self.hour):
            return telemetry
        if telemetry.touching(self.hour, self.hour + HOUR):
            raise HeldError(f"{position.position} has telemetry for part of an hour")
        if position.resource in (None, "thermal", "storage") and bases.covers(self.hour):
            return combined(self.hour, lambda base: base.base_point_mw if base.agc_mw is None else base.agc_mw, bases)
        return None

    def _shaped(self, position, mwh):
        shape = self._shape(position)
        size = integral(self.hour, abs, shape) if shape else 0
        if not size:
            return flat(self.hour, mwh)
        missing = mwh - total(self.hour, shape)
        return combined(self.hour, lambda mw: rounded(mw + missing * abs(mw) / size, 4), shape)

    def metered(self, position):
        """As `measured`, but a gap is filled with the DA schedule and the bilaterals."""
        if found := self.measured(position):
            return found
        end, part = ("sink", "flow") if position.kind == "load" else ("source", "supply")
        deals = [getattr(self.transaction(deal), part) for deal in self.bilaterals(end, position)]
        mw = combined(self.hour, lambda *each: self.da(position).scheduled + sum(each), *deals)
        return Row(unshaped=mw, actual=mw, estimated=True, filled=True)

    def output(self, position):
        metered = self.metered(position)
        if metered.filled:
            return metered.actual
        bases, prices = self.inputs.steps("base_points", position.position), self.inputs.prices("RT", position.ptid)
        return combined(self.hour, lambda *now: capped(position, *now), metered.actual, bases, prices)

    def transaction(self, position):
        """The real-time `flow` and `supply` of a bilateral, an import or an export."""
        return self._transaction(position.position)

    def _transact(self, name):
        position, hour = self.positions[name], self.hour
        ahead, spans = self.inputs.schedule(position, "HA", hour), self.inputs.steps("interval_schedules", name)
        flow, supply, estimated = flat(hour, ahead.scheduled), flat(hour, ahead.supplied), False
        if position.follows_output and not ahead.reserves:
            source = self.positions[position.source]
            if self.measured(source):
                flow = supply = self.output(source)
            estimated = (not self.measured(source) or self.measured(source).estimated) and not spans.covers(hour)

        def outranked(steps):
            return combined(hour, lambda mw, span: span.real_time_mw if span else mw, steps, spans)

        leaves = position.kind == "export" or self.inputs.external(position.pow)
        return Row(flow=outranked(flow) if leaves else flow, supply=outranked(supply), estimated=estimated)

    def withdrawal(self, position):
        """Its weight in the pools."""
        if position.kind == "load":
            mw = self.metered(position).unshaped
        elif position.kind == "export" or (position.kind == "bilateral" and not position.sink):
            mw = self.transaction(position).flow
        else:
            return 0
        return max(0, rounded(total(self.hour, mw), 4))

    def bases(self, position):
        """The MWh of each basis of rates that it pays on, and whether they are estimated."""
        hour, kind = self.hour, position.kind
        if kind == "load":
            return {"load": total(hour, self.metered(position).unshaped)}, self.metered(position).estimated
        if kind == "generator":
            counted = abs if position.resource == "storage" else lambda mw: max(mw, 0)
            metered = self.metered(position)
            return {"injection": integral(hour, counted, metered.actual)}, metered.estimated
        if kind.startswith("virtual"):
            return {"virtual": self.da(position).scheduled}, False
        mwh, deal = {}, self.transaction(position)
        if kind == "export" or self.inputs.external(position.pow):
            mwh["export"] = total(hour, deal.flow)
        if kind == "import" or self.inputs.external(position.poi):
            mwh["injection"] = total(hour, deal.supply)
        return mwh, deal.estimated

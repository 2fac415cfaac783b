"""A second settlement under the `current` rules, written from their description and sharing no code with the engine.

It is slow and plain: one position and one hour at a time, in exact fractions. It knows posted prices only, and tidy
files whose times have offsets. Where a day would wait or be refused for a rule of its own, it raises `HeldError`.
"""

import calendar
from collections import Counter, defaultdict
from decimal import Decimal

from current.reference_hours import CHARGES, exemptions, shortfall, tcc_lines
from current.reference_inputs import Inputs, Row
from current.reference_quantities import Quantities
from current.steps import hours_of, local, rounded, split, spread

MONEY = ("energy", "loss", "congestion", "other")
HANDED_BACK_AS = {
    **dict.fromkeys(("spin_10", "nonsync_10", "reserve_30"), "reserve_cost"),
    **dict.fromkeys(("regulation", "regulation_movement", "regulation_performance", "deviation"), "regulation_cost"),
    "da_guarantee": "uplift",
    **dict.fromkeys(("lbmp", "tuc", "replacement", "curtailment_guarantee", "financial_impact", "tcc"), "residual"),
}
"""The ISO takes the other side of any other charge."""


class Day:
    def __init__(self, inputs, day, estimate):
        self.inputs, self.day, self.positions = inputs, day, inputs.in_force("positions", day)
        self.hours = {hour: Quantities(inputs, self.positions, hour, estimate) for hour in hours_of(day)}
        self.first = min(self.hours)
        self.lines, self.estimated = defaultdict(Counter), set()

    def add(self, hour, participant, position, line):
        """Rounds a line, and adds it to what stands there."""
        key = (hour, participant, position, line.market, line.charge)
        self.lines[key].update(mwh=rounded(line.mwh or 0, 4), **{p: rounded(getattr(line, p) or 0, 2) for p in MONEY})
        if line.estimated:
            self.estimated.add(key)

    def settle(self):
        for hour, now in self.hours.items():
            for position in self.positions:
                for line in (line for charge in CHARGES for line in charge(now, position)):
                    self.add(hour, position.participant, position.position, line)
            for tcc in self.inputs.in_force("tccs", self.day):
                for line in tcc_lines(now, tcc):
                    self.add(hour, tcc.holder, tcc.tcc, line)
        for position in self.positions:
            for charge, usd in (("da_guarantee", self.guarantee(position)), ("capacity", self.capacity(position))):
                self.add(
                    self.first, position.participant, position.position, Row(charge=charge, market="DA", other=usd)
                )
        for row in self.inputs.in_force("adjustments", self.day):
            usd = spread(row.amount_usd, (self.day - row.start_date).days + 1, (row.end_date - row.start_date).days + 1)
            line = Row(charge=row.charge, market="RT", other=usd)
            self.add(self.first, row.participant, row.position or row.participant, line)

    def own(self, table, position):
        return [row for row in self.inputs.tables[table] if row.position == position.position]

    def guarantee(self, position):
        today = {
            row.hour_beginning: row for row in self.own("commitment_bids", position) if row.hour_beginning in self.hours
        }
        if position.resource not in (None, "thermal") or not today or any(row.self_committed for row in today.values()):
            return 0
        bids = self.own("energy_bids", position)
        hourly = (
            shortfall(now, position, today.get(hour), [bid for bid in bids if bid.hour_beginning == hour])
            for hour, now in self.hours.items()
        )
        return -max(0, sum(hourly))

    def capacity(self, position):
        month = f"{self.day:%Y-%m}"
        prices = {(r.month, r.locality, r.auction): r.price_per_kw_month for r in self.inputs.tables["capacity_prices"]}
        amounts = [
            row.ucap_mw * 1000 * prices[month, row.locality, row.auction] * (-1 if row.side == "sell" else 1)
            for row in self.own("capacity", position)
            if row.month == month
        ]
        return spread(sum(amounts), self.day.day, calendar.monthrange(self.day.year, self.day.month)[1])

    def weights(self, charge, hour):
        if charge == "congestion_rent":
            return {(row.owner, row.owner): row.rent_share for row in self.inputs.in_force("rent_shares", self.day)}
        hours = self.hours.values() if charge == "uplift" else [self.hours[hour]]
        return {
            (position.position, position.participant): sum(now.withdrawal(position) for now in hours)
            for position in self.positions
            if charge not in exemptions(position) and (charge != "regulation_cost" or position.kind == "load")
        }

    def close(self):
        pools = Counter()
        for (hour, _, _, market, charge), line in self.lines.items():
            for part in MONEY:
                back = HANDED_BACK_AS.get(charge, charge)
                rent = (back, market, part) == ("residual", "DA", "congestion")
                pools[hour, market, "congestion_rent" if rent else back, part] += line[part]
        for (hour, market, charge, part), usd in pools.items():
            if not usd:
                continue
            if charge in (*HANDED_BACK_AS.values(), "congestion_rent"):
                weights = {key: weight for key, weight in self.weights(charge, hour).items() if weight}
                shares = split(-usd, weights) if weights else {("UNALLOCATED", "UNALLOCATED"): -usd}
            else:
                shares = {("ISO", "ISO"): -usd}
            for (position, participant), share in shares.items():
                self.add(hour, participant, position, Row(charge=charge, market=market, **{part: share}))


def settle(folders, days, scope="portfolio", estimate=False):
    """The lines that are not all zero, as `support.by_key` gives them; and the keys of all estimated lines."""
    inputs, lines, estimated = Inputs(*folders), {}, set()
    for day in (Day(inputs, day, estimate) for day in days):
        day.settle()
        if scope == "market":
            day.close()
        for key, line in day.lines.items():
            named = (local(key[0]).isoformat(), *key[1:])
            figures = (line["mwh"], *(line[part] for part in MONEY), sum(line[part] for part in MONEY))
            if any(figures):
                lines[named] = tuple(Decimal(figure.numerator) / figure.denominator for figure in figures)
            if key in day.estimated:
                estimated.add(named)
    return lines, estimated

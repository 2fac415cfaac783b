"""The reference's hourly charges. Each function yields the exact, unrounded lines of one position in one hour."""

from datetime import date
from fractions import Fraction

from current.reference_inputs import PRODUCTS, Row
from current.reference_quantities import HeldError, deviation
from current.steps import HOUR, combined, cut, flat, hours_of, integral, local, rounded, total

PARTS = ("energy", "loss", "congestion")


def priced(hour, charge, market, mw, prices, estimated=False):
    spans = [(Fraction(end - start, HOUR) * q, price) for start, end, (q, price) in cut(hour, mw, prices) if q]
    parts = {part: sum(mwh * getattr(price, part) for mwh, price in spans) for part in PARTS}
    return Row(charge=charge, market=market, mwh=sum(mwh for mwh, _ in spans), estimated=estimated, **parts)


def energy(now, position):
    hour, kind, ahead = now.hour, position.kind, now.da(position).scheduled
    if kind == "bilateral":
        return
    sold, bought = now.bilaterals("source", position), now.bilaterals("sink", position)
    estimated = any(now.transaction(deal).estimated for deal in sold + bought)
    if kind == "hub":
        ahead = sum(now.da(deal).scheduled for deal in sold) - sum(now.da(deal).scheduled for deal in bought)
        terms = [(sign, now.transaction(deal).flow) for sign, deals in ((1, sold), (-1, bought)) for deal in deals]
    elif kind == "load":
        terms = [(1, now.metered(position).actual), *((-1, now.transaction(deal).flow) for deal in bought)]
    elif kind == "generator":
        terms = [(-1, now.output(position)), *((1, now.transaction(deal).supply) for deal in sold)]
    else:
        deal = now.transaction(position)
        terms = {"import": [(-1, deal.supply)], "export": [(1, deal.flow)]}.get(kind, [])
    if kind in ("load", "generator"):
        estimated = estimated or now.metered(position).estimated
    if kind in ("generator", "import", "virtual_supply"):
        ahead = -ahead

    def net(*values):
        return sum(sign * mw for (sign, _), mw in zip(terms, values, strict=True)) - ahead

    yield priced(hour, "lbmp", "DA", flat(hour, ahead), now.inputs.prices("DA", position.ptid))
    real = combined(hour, net, *(steps for _, steps in terms))
    yield priced(hour, "lbmp", "RT", real, now.inputs.prices("RT", position.ptid), estimated)


def usage_price(at_poi, at_pow):
    return Row(energy=0, loss=at_pow.loss - at_poi.loss, congestion=at_pow.congestion - at_poi.congestion)


def penalty(mw, price):
    return max(mw, 0) * (max(price.lbmp * Fraction(3, 2), 100) - price.lbmp)


def bilateral(now, position):
    if position.kind != "bilateral":
        return
    hour, ahead, deal = now.hour, now.da(position), now.transaction(position)
    short = ahead.scheduled - ahead.supplied
    moved = combined(hour, lambda flow: flow - ahead.scheduled, deal.flow)
    shorter = combined(hour, lambda flow, supply: flow - supply - short, deal.flow, deal.supply)
    for market, used, replaced, estimated in (
        ("DA", flat(hour, ahead.scheduled), flat(hour, short), False),
        ("RT", moved, shorter, deal.estimated),
    ):
        at_poi, at_pow = (now.inputs.prices(market, ptid) for ptid in (position.poi, position.pow))
        yield priced(hour, "tuc", market, used, combined(hour, usage_price, at_poi, at_pow), estimated)
        line = priced(hour, "replacement", market, replaced, at_poi, estimated)
        if position.services_customer is False:
            line.other = integral(hour, penalty, replaced, at_poi)
        yield line


def border(now, position):
    hour, inputs = now.hour, now.inputs
    ends = {"import": {1: position.ptid}, "export": {-1: position.ptid}}.get(position.kind) or {
        sign: ptid for sign, ptid in ((1, position.poi), (-1, position.pow)) if inputs.external(ptid)
    }
    spans = inputs.steps("interval_schedules", position.position)
    failed = combined(hour, lambda span: (span and span.failed_mw) or 0, spans)
    owed = sum(
        integral(hour, lambda mw, price, s=sign: mw * max(s * price.congestion, 0), failed, inputs.prices("RT", ptid))
        for sign, ptid in ends.items()
    )
    yield Row(charge="financial_impact", market="RT", mwh=total(hour, failed), other=owed)

    def guaranteed(span, failed_mw, price):
        ahead = inputs.schedule(position, "HA", hour)
        flowed, bid = (span.real_time_mw, span.curtailed_bid) if span else (ahead.supplied, ahead.bid)
        return (
            0 if bid is None else max(0, now.da(position).scheduled - flowed - failed_mw) * (price.lbmp - max(bid, 0))
        )

    if 1 in ends:
        due = integral(hour, guaranteed, spans, failed, inputs.prices("RT", ends[1]))
        yield Row(charge="curtailment_guarantee", market="RT", other=-max(due, 0))


def ancillary_price(now, position, market, product):
    return combined(now.hour, lambda row: row and row[product], now.inputs.ancillary_prices(market, position))


def at_price(mw, *prices):
    """MW at the greatest of the prices, which only MW other than 0 need."""
    if mw and None in prices:
        raise HeldError("an ancillary price is missing")
    return mw and mw * max(prices)


def deviations(now, position):
    if position.kind != "generator" or now.metered(position).filled:
        return
    hour, metered, bases = now.hour, now.metered(position), now.inputs.steps("base_points", position.position)
    found = combined(hour, lambda *values: deviation(position, *values), metered.actual, bases)
    mw = combined(hour, lambda pair: pair[0], found)
    usd = integral(hour, at_price, mw, *(ancillary_price(now, position, each, "regulation") for each in ("DA", "RT")))
    estimated = metered.estimated or any(guessed for _, _, (_, guessed) in found.rows)
    yield Row(charge="deviation", market="RT", mwh=total(hour, mw), other=usd, estimated=estimated)


def awards_are_missing(now, position):
    hours = hours_of(local(now.hour).date())

    def rows(market):
        each = (now.inputs.steps("awards", position.position, market, product) for product in PRODUCTS)
        spans = (span for steps in each for span in steps.touching(hours.start, hours.stop))
        return [row for start, end, row in spans if market == "DA" or start >= hours.start or end >= hours.stop]

    return not rows("RT") and any(row.award_mw > 0 for row in rows("DA"))


def ancillary(now, position):
    if position.kind != "generator":
        return
    hour, missing = now.hour, awards_are_missing(now, position)
    if missing and not now.estimate:
        raise HeldError(f"{position.position} has no RT awards")

    def award(market, product):
        rows = now.inputs.steps("awards", position.position, "DA" if missing else market, product)
        return combined(hour, lambda row: row.award_mw if row else 0, rows)

    for product in PRODUCTS:
        ahead = award("DA", product)
        change = combined(hour, lambda da, rt: rt - da, ahead, award("RT", product))
        for market, mw, estimated in (("DA", ahead, False), ("RT", change, missing and total(hour, ahead) > 0)):
            usd = integral(hour, at_price, mw, ancillary_price(now, position, market, product))
            yield Row(charge=product, market=market, mwh=-total(hour, mw), other=-usd, estimated=estimated)
    yield from regulating(now, position, award("DA", "regulation"), award("RT", "regulation"), missing)


def performance(da, rt, row, da_price, rt_price):
    failing, extra = Fraction(11, 10) * (1 - row.performance_index) if row else 0, max(0, rt - da)
    return at_price(failing * extra, rt_price) + at_price(failing * (rt - extra), da_price, rt_price)


def regulating(now, position, ahead, real, awards_estimated):
    hour, rows = now.hour, now.inputs.steps("movement", position.position)
    unmeasured = any(mw > 0 and not row for _, _, (mw, row) in cut(hour, real, rows))
    if unmeasured and not now.estimate:
        raise HeldError(f"{position.position} has no movement row")
    price = ancillary_price(now, position, "RT", "movement")
    ending = (row for _, end, row in rows.touching(hour, hour + HOUR) if end <= hour + HOUR)
    paid = sum(at_price(row.movement_mw * row.performance_index, price.at(row.interval_end - 1)) for row in ending)
    yield Row(charge="regulation_movement", market="RT", other=-paid, estimated=unmeasured)
    prices = (ancillary_price(now, position, market, "regulation") for market in ("DA", "RT"))
    owed = integral(hour, performance, ahead, real, rows, *prices)
    estimated = unmeasured or (awards_estimated and total(hour, real) > 0)
    yield Row(charge="regulation_performance", market="RT", other=owed, estimated=estimated)


def rate_in(rows, hour):
    """A zone's before the state's, then the hour's before a dated one, then the latest start."""
    day = local(hour).date()
    fitting = [
        row
        for row in rows
        if (
            row.hour_beginning == hour
            if row.hour_beginning
            else (row.start_date or day) <= day <= (row.end_date or day)
        )
    ]
    return max(
        fitting, key=lambda row: (bool(row.zone), bool(row.hour_beginning), row.start_date or date.min), default=None
    )


def lapsed_rate(rows, hour):
    """The rate of the latest earlier hour that had one."""
    last_hours = [
        row.hour_beginning or hours_of(row.end_date)[-1] for row in rows if row.hour_beginning or row.end_date
    ]
    earlier = [last for last in last_hours if last < hour]
    return rate_in(rows, max(earlier)) if earlier else None


def rate_lines(now, bases, market, zone=None, exempt=(), estimated=False):
    counted = {basis: rounded(mwh, 4) for basis, mwh in bases.items() if rounded(mwh, 4) > 0}
    rates = [row for row in now.inputs.tables["rates"] if row.basis in counted and row.zone in (None, zone)]
    for charge in {row.charge for row in rates} - set(exempt):
        line = Row(charge=charge, market=market, mwh=0, other=0, estimated=estimated)
        for basis, mwh in counted.items():
            rows = [row for row in rates if (row.charge, row.basis) == (charge, basis)]
            rate = rate_in(rows, now.hour)
            if not rate and (rate := lapsed_rate(rows, now.hour)):
                if not now.estimate:
                    raise HeldError(f"{charge} has lapsed")
                line.estimated = True
            if rate:
                line.mwh += mwh
                line.other += mwh * rate.rate_usd_per_mwh
        if line.mwh:
            yield line


def exemptions(position):
    return set((position.exempt or "").split("+")) - {"residual"}


def rates(now, position):
    bases, estimated = now.bases(position)
    market = "DA" if "virtual" in bases else "RT"
    yield from rate_lines(now, bases, market, now.inputs.zone(position), exemptions(position), estimated)


def tcc_lines(now, tcc):
    clock = local(now.hour)
    if tcc.hours in (None, "all", "on_peak" if clock.weekday() < 5 and 7 <= clock.hour <= 22 else "off_peak"):
        at_poi, at_pow = (now.inputs.prices("DA", ptid).at(now.hour) for ptid in (tcc.poi, tcc.pow))
        yield Row(charge="tcc", market="DA", mwh=-tcc.mw, congestion=-tcc.mw * usage_price(at_poi, at_pow).congestion)
        yield from rate_lines(now, {"tcc": tcc.mw}, "DA")


def shortfall(now, position, commitment, bids):
    """The hour's part of the day-ahead guarantee: what the unit bid, less what it earned."""
    hour = now.hour
    mw = now.da(position).scheduled + sum(now.da(deal).supplied for deal in now.bilaterals("source", position))
    if mw <= 0:
        return 0
    if not commitment or mw > max([commitment.min_gen_mw, *(bid.up_to_mw for bid in bids)]):
        raise HeldError(f"{position.position} has no bid for its schedule")
    cost, reached = (
        commitment.min_gen_usd + (commitment.start_up_usd or 0) * (commitment.starts or 0),
        commitment.min_gen_mw,
    )
    for bid in sorted(bids, key=lambda bid: bid.up_to_mw):
        cost += max(0, min(mw, bid.up_to_mw) - reached) * bid.bid_price
        reached = max(reached, bid.up_to_mw)

    def margin(award, price):
        return at_price(award.award_mw, price) - award.award_mw * (award.bid_price or 0) if award else 0

    for product in ("regulation", "spin_10", "reserve_30"):
        awards = now.inputs.steps("awards", position.position, "DA", product)
        cost -= integral(hour, margin, awards, ancillary_price(now, position, "DA", product))
    return cost - mw * now.inputs.prices("DA", position.ptid).at(hour).lbmp


CHARGES = (energy, bilateral, border, deviations, ancillary, rates)

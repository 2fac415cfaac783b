"""The Interface MW-Mile method (Attachment B, V 3.3-3.6)."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import polars as pl

from nysettle.auction.apportion import apportion
from nysettle.auction.grid import Grid
from nysettle.auction.terms import terms_of
from nysettle.auction.trading import Traded
from nysettle.auction.zones import Pair, Shares, Zones
from nysettle.market.exact import FACTOR
from nysettle.network import Security

ALL_ZONES = "all zones"


class Part(NamedTuple):
    """An owner's part of an interface. Money is in cents."""

    interface: str
    congestion: int
    owner: str
    share: Fraction
    amount: int = 0


def congestion(grid: Grid, zones: Zones, traded: Traded, tccs: pl.DataFrame) -> Counter[Pair]:
    """The cents that these TCCs are worth across each interface: their flow over it × the zones' price difference."""
    cents: Counter[Pair] = Counter()
    for term in terms_of(tccs):
        own, spans = tccs.filter(**term._asdict()), grid.spans([term])
        prices = dict(traded.prices.filter(**term._asdict()).select("ptid", "clearing").rows())
        zonal = {zone: sum(prices[ptid] for ptid in ptids) / len(ptids) for zone, ptids in zones.ptids.items()}
        days: dict[Security, int] = defaultdict(int)
        for span in spans:
            days[grid.security(span)] += span.days
        flows: dict[Pair, float] = defaultdict(float)
        for security, count in days.items():
            injections = grid.transfers(security, own) @ own["mw"].to_numpy()
            for pair, mw in zones.across(security.power_flow.flows(injections)).items():
                flows[pair] += mw * (count / sum(days.values()))
        cents.update({(a, b): round(mw * (zonal[b] - zonal[a])) for (a, b), mw in flows.items()})
    return cents


def congestion_sold(grid: Grid, zones: Zones, traded: Traded, outstanding: pl.Series) -> Counter[Pair]:
    """The congestion of the capacity that a round passes to new hands, for the shares of rent (V 3.4).

    The auction's own awards were counted when first sold, and what a seller buys back has changed no hands.
    """
    older = pl.col("tcc").is_in(outstanding.implode())
    cents = congestion(grid, zones, traded, traded.awards)
    cents.subtract(congestion(grid, zones, traded, traded.sales.filter(~older)))
    for (seller,), sales in traded.sales.filter(older).group_by("participant"):
        bought = congestion(grid, zones, traded, traded.awards.filter(participant=pl.lit(seller)))
        sold = congestion(grid, zones, traded, sales) if bought else {}
        cents.subtract(
            {pair: min(mine, bought[pair], key=abs) for pair, mine in sold.items() if mine * bought[pair] > 0}
        )
    return cents


def share_out(amount: int, cents: Mapping[Pair, int], zones: Zones) -> list[Part]:
    """Splits residual revenue among the owners exactly, and then each owner's among its interfaces."""
    parts = _parts(cents, zones, {})
    by_owner = apportion(amount, _coefficients(parts))
    amounts: dict[int, int] = {}
    for owner, own in by_owner.items():
        amounts |= apportion(own, {n: _weight(part) for n, part in enumerate(parts) if part.owner == owner})
    return [part._replace(amount=amounts[n]) for n, part in enumerate(parts)]


def rent_shares(cents: Mapping[Pair, int], zones: Zones) -> dict[str, int]:
    """Each owner's IMWM coefficient for congestion rent, in units of 0.00000001. They sum to exactly 1."""
    return apportion(FACTOR, _coefficients(_parts(cents, zones, zones.contracts)))


def _parts(cents: Mapping[Pair, int], zones: Zones, contracts: Mapping[Pair, Shares]) -> list[Part]:
    parts = [
        Part(" / ".join(pair), cents[pair], owner, share)
        for pair in sorted(cents)
        if cents[pair]
        for owner, share in sorted((contracts.get(pair) or zones.shares(pair)).items())
    ]
    if not any(map(_weight, parts)):
        # The tariff's formula would divide by zero, so the MW-miles of all zones decide.
        parts += [Part(ALL_ZONES, 0, owner, share) for owner, share in zones.shares(tuple(zones.mw_miles)).items()]
    return parts


def _weight(part: Part) -> Fraction:
    """An interface whose congestion is negative counts as zero."""
    return part.share * (1 if part.interface == ALL_ZONES else max(part.congestion, 0))


def _coefficients(parts: list[Part]) -> Shares:
    coefficients: Shares = defaultdict(Fraction)
    for part in parts:
        coefficients[part.owner] += _weight(part)
    return dict(sorted(coefficients.items()))

"""Pays out a round's revenue (Attachment B, V 2.0 and 3.5). Money is in cents; positive is paid to the ISO."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

import polars as pl

from nysettle.auction.apportion import apportion
from nysettle.auction.clearing import with_prices
from nysettle.auction.folder import Auction
from nysettle.auction.mw_mile import Part, congestion, share_out
from nysettle.auction.trading import Traded
from nysettle.market.exact import MW, wide
from nysettle.tariff.closing import UNALLOCATED

_VALUE = wide("mw") * pl.col("clearing")


@dataclass(frozen=True, eq=False)
class Paid:
    """`awards` and `sales` have their `total_usd`. With `to_owners`, they sum to zero."""

    traded: Traded
    awards: pl.DataFrame
    sales: pl.DataFrame
    to_owners: dict[str, int] = field(default_factory=dict)
    parts: list[Part] = field(default_factory=list)
    unfunded: int = 0
    """What the revenue lacks because owners do not pay for their ETCNL and residual TCCs."""

    @property
    def net(self) -> int:
        """What the buyers pay, less what the sellers get."""
        return int(self.awards["total_usd"].sum()) + int(self.sales["total_usd"].sum())


def at_their_prices(traded: Traded) -> Paid:
    # An owner never pays for having released ETCNL or a residual TCC.
    owed = pl.when("residual").then(_VALUE.clip(0)).otherwise(_VALUE)
    sales = traded.sales.with_columns(total_usd=0 - owed, adjustment_usd=_VALUE - owed).with_row_index("lot")
    return Paid(traded, traded.awards.with_columns(total_usd=_VALUE), sales)


def pay(auction: Auction, traded: Traded) -> Paid:
    """Sellers get the clearing price. ETCNL and residual TCCs come next, and the rest goes by MW-miles."""
    paid = at_their_prices(traded)
    left, waived = paid.net, paid.sales["adjustment_usd"]
    cuts = _cuts(paid.sales.filter("residual"), _direct_sales(auction, traded), -left) if left < 0 else {}
    cut = pl.col("lot").replace_strict(cuts, default=0, return_dtype=pl.Int128)
    sales = paid.sales.with_columns(pl.col("total_usd", "adjustment_usd") + cut)
    left += sum(cuts.values())
    # By MW-miles, that owner would pay after all. The tariff names nobody else.
    unfunded = min(max(-left, 0), -int(waived.sum()))
    to_owners, parts, left = Counter({UNALLOCATED: unfunded}), [], left + unfunded
    if auction.zones and auction.zones.mw_miles:
        cents = congestion(auction.grid, auction.zones, traded, traded.awards)
        cents.subtract(congestion(auction.grid, auction.zones, traded, traded.sales))
        for part in (parts := share_out(-left, cents, auction.zones)):
            to_owners[part.owner] += part.amount
    else:
        to_owners[UNALLOCATED] -= left
    return Paid(traded, paid.awards, sales, {name: usd for name, usd in to_owners.items() if usd}, parts, unfunded)


def _direct_sales(auction: Auction, traded: Traded) -> dict[str, Fraction]:
    """What the residual TCCs that each owner sold directly would have fetched in this round."""
    rows = with_prices(auction.direct_sales.with_columns(traded.round.term.columns()), traded.prices)
    values = rows.group_by("owner").agg(_VALUE.clip(0).sum())
    return {owner: value * traded.round.portion / MW for owner, value in values.iter_rows()}


def _cuts(lots: pl.DataFrame, direct: Mapping[str, Fraction], short: int) -> dict[int, int]:
    """What comes off each lot when revenue is short: in proportion to value, but never more than an owner is owed."""
    owed: dict[str, dict[int, int]] = {}
    for lot, owner, total in lots.filter(pl.col("total_usd") < 0).select("lot", "participant", "total_usd").rows():
        owed.setdefault(owner, {})[lot] = -total
    bearing = {owner: sum(own.values()) for owner, own in owed.items()}
    short, by_owner = min(short, sum(bearing.values())), dict[str, int]()
    while short:
        shares = apportion(short, {owner: value + direct.get(owner, 0) for owner, value in bearing.items()})
        emptied = {owner: value for owner, value in bearing.items() if shares[owner] > value}
        by_owner |= emptied or shares
        short -= sum((emptied or shares).values())
        bearing = {owner: value for owner, value in bearing.items() if owner not in emptied}
    return {lot: cut for owner, total in by_owner.items() for lot, cut in apportion(total, owed[owner]).items()}

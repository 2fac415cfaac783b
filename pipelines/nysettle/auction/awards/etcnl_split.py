"""The split of ETCNL over the buses of the zone in which it withdraws, for the second reduction (OATT 19.8.2)."""

from fractions import Fraction

import polars as pl

from nysettle.auction.apportion import apportion
from nysettle.auction.files import Read
from nysettle.auction.folder import Auction
from nysettle.auction.register import NO_RIGHTS, less, plus
from nysettle.auction.schedule import sums_to_one
from nysettle.auction.terms import within
from nysettle.market.exact import MW
from nysettle.tariff.rights import type_of_right


def split_etcnl(auction: Auction, rights: pl.DataFrame, splits: Read) -> pl.DataFrame:
    """The register with each elected set replaced, on the days on sale, by the same MW to single buses.

    The parts are whole MW, since a fraction is never released. A set's own fraction goes with its largest part.
    """
    sets = within(rights.filter(type_of_right() == "etcnl"), auction.days)
    tcc, bus = pl.col("tcc"), pl.col("bus")
    splits.refuse(
        ~tcc.is_in(sets["tcc"].implode()), "{} is not a set of ETCNL on these days. Check its id and type.", "tcc"
    )
    splits.refuse(~pl.struct(tcc, bus).is_first_distinct(), "{} has this row above. Keep one.", "tcc")
    splits.refuse(
        (bus.is_null() != pl.col("share").is_null()) | (bus.is_null() & (pl.len().over(tcc) > 1)),
        "give {} one row with no bus, or a row with a bus and a share for each of its buses.",
        "tcc",
    )
    sets, parts = sets.join(splits.rows, on="tcc", how="semi"), []
    for each in sets.iter_rows(named=True):
        shares = _shares(auction, each["pow"], Read(splits.path, splits.rows.filter(tcc=each["tcc"])))
        whole, largest = apportion(each["mw"] // MW, shares), max(shares, key=lambda n: (shares[n], -n))
        parts += [
            each
            | {
                "tcc": f"{each['tcc']}-{auction.settings.name}-bus-{n}",
                "pow": n,
                "mw": mw * MW + each["mw"] % MW * (n == largest),
            }
            for n, mw in whole.items()
        ]
    return plus(less(rights, sets), pl.DataFrame(parts, NO_RIGHTS.schema))


def _shares(auction: Auction, pow_: int, own: Read) -> dict[int, Fraction]:
    weights, (tcc, first_bus, _, row) = auction.grid.weights, own.rows.row(0)
    if pow_ not in weights:
        raise own.error(row, f"{tcc} withdraws at bus {pow_}, which is no zone. Remove this row.")
    if first_bus is None:
        shares = {bus: Fraction(weight).limit_denominator(10**8) for bus, weight in weights[pow_].items() if weight}
    else:
        zones = auction.points.filter(ptid=pow_)["zone"].drop_nulls().implode()
        inside = [*weights[pow_], *auction.points.filter(pl.col("zone").is_in(zones))["bus"]]
        own.refuse(
            ~pl.col("bus").is_in(inside), f"bus {{}} is not in the zone of point {pow_}. Name one that is.", "bus"
        )
        shares = {bus: Fraction(share) for bus, share in own.rows.select("bus", "share").rows()}
        if not sums_to_one(shares.values()):
            raise own.error(row, f"the shares of {tcc} sum to {float(sum(shares.values())):g}. Make them sum to 1.")
    for bus in (bus for bus in shares if weights.get(bus, {bus: 1}) != {bus: 1}):
        raise own.error(row, f"points.csv uses {bus} for other buses, so bus {bus} has no point. Renumber that point.")
    return shares

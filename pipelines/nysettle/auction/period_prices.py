"""End-State prices: a term's is the sum of its capability periods', to the cent (Attachment M 8.4)."""

from collections.abc import Iterable

import numpy as np
import polars as pl
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array, eye_array, hstack

from nysettle.auction.periods import periods_in
from nysettle.auction.terms import TERM, TERM_SCHEMA, Term, terms_of
from nysettle.network import SolverError

_OF_PERIOD = [f"period_{name}" for name in TERM]
_OVERPRICED = 1000
"""How many moved cents it is worth to keep one winner's price within its bid."""


def with_periods(terms: Iterable[Term], sold: Term) -> list[Term]:
    """The terms, and every capability period on sale in the hours of each."""
    terms = set(terms)
    return sorted(terms | {period._replace(hours=term.hours) for term in terms for period in periods_in(sold)})


def summed(prices: pl.DataFrame, winners: pl.DataFrame) -> pl.DataFrame:
    """`prices` has each term's `clearing` price, and `winners` the bids that win, with their `price`."""
    parts = [(*term, *period) for term in terms_of(prices) for period in periods_in(term)]
    schema = {**TERM_SCHEMA, **dict(zip(_OF_PERIOD, TERM_SCHEMA.dtypes(), strict=True))}
    cut = pl.DataFrame(parts, schema, orient="row")
    by_period = prices.rename(dict(zip(TERM, _OF_PERIOD, strict=True))).join(cut, on=_OF_PERIOD, how="semi")
    by_period = by_period.sort(*_OF_PERIOD, "ptid").with_row_index("cell")
    bids = winners.with_row_index("bid").join(cut, on=TERM)
    ends = pl.concat(bids.with_columns(ptid=end, sign=sign) for end, sign in (("poi", -1), ("pow", 1)))
    cells = ends.join(by_period, on=["ptid", *_OF_PERIOD])
    places = cells["bid"].to_numpy(), cells["cell"].to_numpy()
    paths = csr_array((cells["sign"].to_numpy(), places), shape=(len(winners), len(by_period)))
    cents = _within_bids(paths, by_period["clearing"], winners["price"])
    sums = cut.join(by_period.with_columns(clearing=cents), on=_OF_PERIOD).group_by("ptid", *TERM)
    return sums.agg(pl.sum("clearing")).select(prices.columns).sort(*TERM, "ptid")


def _within_bids(paths: csr_array, cents: pl.Series, bids: pl.Series) -> pl.Series:
    """Rounding each period can lift a sum past the bid that set it. The fewest prices move a cent to prevent that."""
    spare = bids.to_numpy() - paths @ cents.to_numpy()
    if (spare >= 0).all():
        return cents
    close = np.flatnonzero(spare < abs(paths).sum(axis=1))
    # A price of 0 stays: it is the reference bus's, or nothing binds.
    movable = np.flatnonzero((abs(paths[close]).sum(axis=0) > 0) & (cents.to_numpy() != 0))
    effect, count = paths[close][:, movable], len(movable)
    found = milp(
        np.repeat([1, _OVERPRICED], [2 * count, len(close)]),
        constraints=LinearConstraint(hstack([effect, -effect, -eye_array(len(close))]), ub=spare[close]),
        integrality=np.ones(2 * count + len(close), int),
        bounds=Bounds(0, np.repeat([1, np.inf], [2 * count, len(close)])),
    )
    if not found.success:
        raise SolverError("The prices of the capability periods could not be rounded. Look for a very large bid.")
    moved = cents.to_numpy().copy()
    moved[movable] += (found.x[:count] - found.x[count : 2 * count]).round().astype(np.int64)
    return pl.Series(moved)

"""A day's offers and bids, as blocks for the dispatch."""

from collections.abc import Sequence

import numpy as np

from nysettle.network import Dispatch, Offers
from nysettle.network.model import Floats
from nysettle.sample.participants import Bidder

BLOCKS = 6


class OfferBook:
    """Every array here is by bidder, and a buyer's MW are negative."""

    def __init__(self, bidders: Sequence[Bidder], price_factors: Floats) -> None:
        self._ptids = [bidder.ptid for bidder in bidders for _ in range(BLOCKS)]
        self._signs = np.array([-1.0 if bidder.buys else 1.0 for bidder in bidders])
        usual = np.array([np.linspace(bidder.low_price, bidder.high_price, BLOCKS) for bidder in bidders])
        self._prices = (usual * price_factors[:, None]).round(2)

    def offers(self, available_mw: Floats, fixed_mw: Floats) -> Offers:
        """Each bidder offers what it has available, unless `fixed_mw` holds it; NaN there leaves it free."""
        free, signed = np.isnan(fixed_mw), self._signs * available_mw
        low, high = np.where(free, np.minimum(signed, 0), fixed_mw), np.where(free, np.maximum(signed, 0), fixed_mw)
        return Offers(self._ptids, self._prices.ravel(), (low / BLOCKS).repeat(BLOCKS), (high / BLOCKS).repeat(BLOCKS))

    def cleared_mw(self, dispatch: Dispatch) -> Floats:
        return np.asarray(dispatch.cleared_mw.reshape(-1, BLOCKS).sum(axis=1), dtype=np.float64)

    def block_prices(self, bidder: int) -> list[float]:
        return list(self._prices[bidder].tolist())

    def marginal_price(self, bidder: int, share: float) -> float:
        """The price of the block that a seller's last MW is in, when it sells that share of what it offers."""
        return float(self._prices[bidder, int(np.ceil(share * BLOCKS)) - 1])

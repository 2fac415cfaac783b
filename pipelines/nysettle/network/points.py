"""Points of injection and withdrawal: a PTID is one bus, or a zone or external bus spread over several."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array

from nysettle.network.model import Floats, Network, NetworkError

Weights = Mapping[int, Mapping[int, float]]
"""The weight of each bus, by PTID and then by bus number."""

WEIGHT_TOLERANCE = 1e-6


class Points:
    """Every bus under its own number, and the PTIDs of `weights`, which take precedence."""

    def __init__(self, network: Network, weights: Weights | None = None) -> None:
        spread = {bus.number: {bus.number: 1.0} for bus in network.buses} | dict(weights or {})
        rows, columns, values = [], [], []
        for row, (ptid, shares) in enumerate(spread.items()):
            total = sum(shares.values())
            # Rounded, or the float's noise would refuse three weights of 0.333333.
            if not round(abs(total - 1), 12) <= WEIGHT_TOLERANCE:
                raise NetworkError(f"The weights of point {ptid} sum to {total:.8f}. Make them sum to 1.")
            for bus, weight in shares.items():
                if bus not in network.bus_index:
                    raise NetworkError(
                        f"Point {ptid} has a weight on the unknown bus {bus}. Name a bus of the network."
                    )
                rows.append(row)
                columns.append(network.bus_index[bus])
                values.append(weight)
        self.ptids = list(spread)
        self._row = {ptid: row for row, ptid in enumerate(spread)}
        self.weights = csr_array((np.array(values), (rows, columns)), shape=(len(spread), len(network.buses)))
        self._to_buses = self.weights.T.tocsr()

    def rows(self, ptids: Iterable[int]) -> NDArray[np.intp]:
        """Each PTID's row of `weights`."""
        try:
            return np.array([self._row[ptid] for ptid in ptids], dtype=np.intp)
        except KeyError as error:
            raise NetworkError(f"Point {error} is not on the network. Use a bus number, or give it weights.") from None

    def injections(self, ptids: Iterable[int], mw: Iterable[float]) -> Floats:
        """MW by bus, from MW at points. A PTID may repeat."""
        return self.spread(self.rows(ptids), np.fromiter(mw, np.float64))

    def transfers(self, pois: Iterable[int], pows: Iterable[int]) -> csc_array:
        """A column for each path: the MW by bus when 1 MW is injected at its POI and withdrawn at its POW."""
        return csc_array((self.weights[self.rows(pois)] - self.weights[self.rows(pows)]).T)

    def spread(self, rows: NDArray[np.intp], mw: Floats) -> Floats:
        """As `injections`, for points already looked up with `rows`."""
        return np.asarray(self._to_buses @ np.bincount(rows, mw, len(self._row)), dtype=np.float64)

    def average(self, by_bus: Floats, ptids: Iterable[int]) -> Floats:
        """A price, shift factor or delivery factor at each point, from its value at each bus."""
        return np.asarray(self.weights @ by_bus, dtype=np.float64)[self.rows(ptids)]

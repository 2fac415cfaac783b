"""DC flows, shift factors and losses, from one sparse factorisation.

The reference bus takes up whatever the injections leave over, losses included. So its shift factors are 0 and its
delivery factor is 1, as the tariff's price formula assumes.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from nysettle.network.model import Floats, Network, NetworkError

# More than this and the BLAS starts threads, which cost up to ten times what they save on matrices so sparse.
COLUMNS_AT_ONCE = 16


class PowerFlow:
    """Angles are those of `free_buses`: all but the reference. `admittance` turns them into injections."""

    def __init__(self, network: Network) -> None:
        self.network = network
        branches, buses = network.branches, len(network.buses)
        ends = [network.bus_index[end] for branch in branches for end in (branch.from_bus, branch.to_bus)]
        self.incidence = csr_array(
            (np.tile([1.0, -1.0], len(branches)), (np.repeat(np.arange(len(branches)), 2), np.array(ends, np.intp))),
            shape=(len(branches), buses),
        )
        susceptance = np.array([1 / (b.reactance * b.tap) if b.in_service else 0.0 for b in branches])
        self.free_buses = np.delete(np.arange(buses), network.bus_index[network.reference_bus])
        incidence = self.incidence[:, self.free_buses]
        self.flow_per_angle = csr_array(diags_array(susceptance) @ incidence)
        self._transposed = self.flow_per_angle.T.tocsr()
        self._loss_per_mw_squared = (
            np.array([b.resistance if b.in_service else 0.0 for b in branches]) / network.base_mva
        )
        self.admittance = csr_array(incidence.T @ self.flow_per_angle)
        try:
            self._factors = splu(self.admittance.tocsc())
        except RuntimeError:
            raise NetworkError(
                "The network's reactances cancel, so its flows are undefined. Check those that are negative."
            ) from None

    def flows(self, injections_mw: Floats) -> Floats:
        """MW on each branch, from net injections by bus. A column of injections gives a column of flows."""
        if injections_mw.ndim > 1 and injections_mw.shape[1] > COLUMNS_AT_ONCE:
            cuts = range(COLUMNS_AT_ONCE, injections_mw.shape[1], COLUMNS_AT_ONCE)
            return np.hstack([self.flows(part) for part in np.hsplit(injections_mw, cuts)])
        return np.asarray(self.flow_per_angle @ self._factors.solve(injections_mw[self.free_buses]), dtype=np.float64)

    def shift_factors(self, branch_weights: Floats) -> Floats:
        """MW more on a weighted sum of branch flows, for 1 MW injected at each bus and withdrawn at the reference.

        Each row of weights gives a row of factors, for one solve: ask only for the constraints that matter.
        """
        factors = np.zeros((*branch_weights.shape[:-1], len(self.network.buses)))
        factors[..., self.free_buses] = self._factors.solve(self._transposed @ branch_weights.T).T
        return factors

    def losses(self, flows_mw: Floats) -> float:
        """Σ resistance × flow², in MW."""
        return float(self._loss_per_mw_squared @ flows_mw**2)

    def delivery_factors(self, flows_mw: Floats) -> Floats:
        """The part of one more MW injected at each bus that reaches the reference bus: 1 − ∂losses/∂injection."""
        return 1 - self.shift_factors(2 * self._loss_per_mw_squared * flows_mw)

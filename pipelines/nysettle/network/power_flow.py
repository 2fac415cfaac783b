"""DC flows, shift factors and losses, from one sparse factorisation.

The reference bus takes up whatever the injections leave over, losses included. So its shift factors are 0 and its
delivery factor is 1, as the tariff's price formula assumes.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack
from scipy.sparse.linalg import splu

from nysettle.network.model import Floats, Network, NetworkError
from nysettle.network.wiring import Wiring

# More than this and the BLAS starts threads, which cost up to ten times what they save on matrices so sparse.
COLUMNS_AT_ONCE = 16


class PowerFlow:
    """Angles are those of `free_buses`: all but the reference. `admittance` turns them into injections.

    Flows are by branch, with the regulators' angles after them, as `Wiring` describes. Controls add `standing_mw`, and
    a column of `effects` for each MW of a setting that may be chosen, from `least_mw` to `most_mw`. Those are the flows
    of what it has `injected` at its ends, plus its `own_effects` on its own branch.
    """

    def __init__(self, network: Network) -> None:
        self.network, self.wiring = network, (wiring := Wiring(network))
        branches, buses = network.branches, len(network.buses)
        self.incidence = csr_array(
            (np.tile([1.0, -1.0], len(branches)), (np.repeat(np.arange(len(branches)), 2), network.ends.ravel())),
            shape=(len(branches), buses),
        )
        self.free_buses = np.delete(np.arange(buses), network.bus_index[network.reference_bus])
        incidence = self.incidence[:, self.free_buses]
        by_branch = diags_array(wiring.susceptance) @ incidence
        by_regulator = csr_array(diags_array(wiring.own_susceptance - wiring.susceptance) @ incidence)[wiring.regulated]
        self.flow_per_angle = csr_array(vstack([by_branch, by_regulator]))
        self._transposed = self.flow_per_angle.T.tocsr()
        resistance = [b.resistance if b.in_service else 0.0 for b in branches]
        self.loss_per_mw_squared = np.pad(resistance, (0, len(wiring.regulated))) / network.base_mva
        self.admittance = csr_array(incidence.T @ by_branch)
        try:
            self._factors = splu(self.admittance.tocsc())
        except RuntimeError:
            raise NetworkError(
                "The network's reactances cancel, so its flows are undefined. Check those that are negative."
            ) from None
        pushed = np.array(list(wiring.pushes), np.intp)
        least, most = np.array(list(wiring.pushes.values())).reshape(-1, 2).T
        injected, free = -self.incidence[pushed].T, least < most
        own = np.vstack([np.arange(len(branches))[:, None] == pushed, -1.0 * (np.c_[wiring.regulated] == pushed)])
        effects = self.flows(injected.toarray()) + own
        self.injected, self.own_effects = csr_array(injected)[:, free], csr_array(own[:, free])
        self.standing_mw: Floats = effects[:, ~free] @ least[~free]
        self.effects: Floats = effects[:, free]
        self.least_mw, self.most_mw = least[free], most[free]

    def flows(self, injections_mw: Floats) -> Floats:
        """What net injections by bus add to the flows. A column of injections gives a column of flows."""
        if injections_mw.ndim > 1 and injections_mw.shape[1] > COLUMNS_AT_ONCE:
            cuts = range(COLUMNS_AT_ONCE, injections_mw.shape[1], COLUMNS_AT_ONCE)
            return np.hstack([self.flows(part) for part in np.hsplit(injections_mw, cuts)])
        return np.asarray(self.flow_per_angle @ self._factors.solve(injections_mw[self.free_buses]), dtype=np.float64)

    def operated(self, injections_mw: Floats, settings_mw: Floats) -> Floats:
        """The whole flows, with those of the controls."""
        return self.flows(injections_mw) + self.standing_mw + self.effects @ settings_mw

    def degrees(self, flows_mw: Floats) -> dict[str, float]:
        """The angle of each regulator that is not held to one."""
        network, places = self.network, self.wiring.regulated
        radians = flows_mw[len(network.branches) :] / (self.wiring.own_susceptance[places] * network.base_mva)
        return dict(zip((network.branches[n].name for n in places), np.degrees(radians).tolist(), strict=True))

    def shift_factors(self, branch_weights: Floats) -> Floats:
        """MW more on a weighted sum of branch flows, for 1 MW injected at each bus and withdrawn at the reference.

        Each row of weights gives a row of factors, for one solve: ask only for the constraints that matter.
        """
        factors = np.zeros((*branch_weights.shape[:-1], len(self.network.buses)))
        factors[..., self.free_buses] = self._factors.solve(self._transposed @ branch_weights.T).T
        return factors

    def losses(self, flows_mw: Floats) -> float:
        """Σ resistance × flow², in MW."""
        return float(self.loss_per_mw_squared @ flows_mw**2)

    def delivery_factors(self, flows_mw: Floats) -> Floats:
        """The part of one more MW injected at each bus that reaches the reference bus: 1 − ∂losses/∂injection."""
        return 1 - self.shift_factors(2 * self.loss_per_mw_squared * flows_mw)

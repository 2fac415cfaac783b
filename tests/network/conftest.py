import numpy as np
import pytest

from nysettle.network import Branch, Bus, Case, Network, Offers


@pytest.fixture
def triangle():
    """Three equal lines, so two thirds of a transfer take the direct line and one third goes round."""
    branches = (
        Branch("A", 1, 2, reactance=0.1),
        Branch("B", 2, 3, reactance=0.1),
        Branch("C", 1, 3, reactance=0.1, rating_mw=80),
    )
    return Network((Bus(1), Bus(2), Bus(3)), branches, reference_bus=3)


@pytest.fixture
def random_case():
    """Makes a congested ring with chords. A dear generator at every bus keeps it feasible."""

    def make(seed):
        rng = np.random.default_rng(seed)
        numbers = list(range(1, int(rng.integers(5, 10))))
        ends = [*zip(numbers, numbers[1:] + numbers[:1], strict=True)]
        ends += [tuple(rng.choice(numbers, 2, replace=False).tolist()) for _ in range(3)]
        branches = tuple(
            Branch(f"L{n}", *pair, rng.uniform(0.02, 0.2), rng.uniform(0.002, 0.02), rng.uniform(0.95, 1.05), rating)
            for n, (pair, rating) in enumerate(zip(ends, rng.uniform(20, 60, len(ends)).tolist(), strict=True))
        )
        network = Network(tuple(map(Bus, numbers)), branches, int(rng.choice(numbers)))
        prices = np.concatenate([rng.uniform(5, 30, 2), rng.uniform(50, 120, len(numbers))])
        offers = Offers([1, 3, *numbers], prices, np.zeros(len(prices)), np.full(len(prices), 500.0))
        return Case(network, offers, {bus: rng.uniform(60, 150) for bus in numbers})

    return make

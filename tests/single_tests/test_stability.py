"""The growth rate on one network, against the eigenvalues of a sweep."""

import networkx
import numpy as np
import pytest

import single_instance as one
from cavity.stability import FASTEST_DECAY
from single_instance.bp.inference import Iteration, prepare_from

STEP = 1e-6


def rate_by_eigenvalues(network, seen, fields):
    """From the whole Jacobian of a parallel sweep, by central differences."""
    _, bp, _ = prepare_from(network, seen, one.Model(**fields), 1)
    bp.start()
    assert Iteration(tolerance=1e-12, max_sweeps=2000).run(bp).converged
    fixed = bp.messages.copy()
    entries = np.nonzero(fixed["lanes"] > 1e-9)

    def image(entry, factor):
        moved = fixed.copy()
        moved["lanes"][entry] *= factor
        return np.log(bp.parallel_sweep(moved)["lanes"][entries])

    columns = [image(x, 1 + STEP) - image(x, 1 - STEP) for x in zip(*entries, strict=True)]
    return 2 * np.log(np.abs(np.linalg.eigvals(np.array(columns) / (2 * STEP))).max())


@pytest.mark.parametrize(
    ("gamma", "lam", "horizon", "stable"),
    [(0.3, 0.3, 2, True), (0.1, 0.5, 3, True), (0.01, 0.8, 4, False)],
)
def test_the_rate_is_that_of_the_largest_eigenvalue(gamma, lam, horizon, stable):
    network, fields = networkx.petersen_graph(), {"horizon": horizon, "gamma": gamma, "lam": lam}
    seen = [(node, horizon, "I") for node in range(0, 10, 2)]
    found, exact = (
        one.stability(network, seen, **fields),
        rate_by_eigenvalues(network, seen, fields),
    )
    assert (found.status, found.stable, exact < 0) == ("converged", stable, stable)
    assert found.growth_rate.value == pytest.approx(exact, abs=0.03)
    assert abs(found.growth_rate.value - exact) < 3 * found.growth_rate.error < 0.1


def test_on_a_tree_a_perturbation_vanishes():
    found = one.stability([(0, 1), (1, 2)], [(0, 2, "I")], horizon=2, gamma=0.1, lam=0.5)
    assert found.stable is True
    assert found.growth_rate.value < FASTEST_DECAY / 4  # it is gone within four sweeps, each time

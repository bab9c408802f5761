import numpy as np
import pytest

import single_instance as one
from cavity import Experiment
from single_instance.bp.likelihood import sensor_rows
from single_instance.ensembles.diagnostics import source_clusters
from tests.oracles.agreement import assert_close
from tests.oracles.enumeration import I, R, S
from tests.oracles.trees import enumerate_case

LOOPS = one.Network(range(4), [0, 0, 0, 1, 2], [1, 2, 3, 2, 3])


@pytest.mark.parametrize(
    "changes", [{}, {"delta": 2}, {"mu": 0.4}, {"mu": 0.4, "false_rate": 0.2}], ids=str
)
def test_the_sampler_equals_enumeration_where_bp_does_not(changes):
    fields = {"horizon": 3, "gamma": 0.15, "lam": 0.5, **changes}
    seen = one.Observations([0, 1, 3], [3, 2, 1], [6, 2, 1])
    exact, found = (
        enumerate_case(LOOPS, seen, fields),
        one.sample_posterior(LOOPS, seen, sweeps=5000, seed=1, **fields),
    )
    assert found.success_rate == 1
    for estimate, state in ((found.susceptible, S), (found.infectious, I), (found.recovered, R)):
        assert_close(
            estimate, [exact.state_law(node, state) for node in range(4)], precision=0.004, scale=1
        )
    with pytest.raises(AssertionError):
        assert_close(found.susceptible, one.infer(LOOPS, seen, **fields).susceptible)


def test_a_susceptible_node_splits_a_chain_of_possible_sources():
    chain = one.Network(range(9), range(8), range(1, 9))
    rows = sensor_rows(np.array([4]), np.array([3]), horizon=2)
    assert source_clusters(chain, rows, sure=True) == (2, 4)
    assert source_clusters(chain, rows, sure=False) == (2, 8)


def test_annealing_succeeds_when_slow_and_fails_when_rushed():
    def success(gamma, sweeps):
        solver = one.Diagnostics(200, graphs=6, annealing_sweeps=sweeps, max_sweeps=5)
        return solver(Experiment(graph="rr:3", horizon=2, gamma=gamma, lam=1), 1, None)[
            "monte_carlo_success"
        ].value

    assert (success(0.15, 1000), success(0.15, 1)) == (1, 0)

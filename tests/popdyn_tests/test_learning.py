import numpy as np
import pytest

import popdyn
from cavity import Estimate, Experiment, prior_curve
from cavity.kernels import sums as slot
from cavity.model.coins import coins_of, with_coins
from cavity.statistics.learning import expected_counts, gradient, is_level, shift_to_bounds
from cavity.statistics.uncertainty import standard_error
from tests.oracles.agreement import assert_close

FROM_HALF = {"gamma": 0.1, "lam": 0.2, "assume": {"gamma": 0.5, "lam": 0.5}, "learn": "gamma,lam"}


@pytest.mark.parametrize(
    ("changes", "sweeps", "method"),
    [
        ({"test_time": "0..8"}, 50, "em"),
        ({"dilution": 0.5}, 150, "em"),
        ({"test_time": "0..8"}, 100, "gradient"),
    ],
)
def test_gamma_and_lam_from_one_half(changes, sweeps, method):
    solver = popdyn.Solver(population=2000, learn_method=method)
    run = popdyn.Run(Experiment(**FROM_HALF, **changes), solver, seed=1)
    run.advance(sweeps)
    result = run.result()
    assert result.learned["gamma"].value == pytest.approx(0.1, abs=0.005)
    assert result.learned["lam"].value == pytest.approx(0.2, abs=0.01)
    assert result.path["gamma"][0] == 0.5
    assert len(result.path["lam"]) == sweeps
    settled = run.solve()
    assert settled.converged
    assert_close(settled["infected_inferred"], prior_curve(result.experiment))


@pytest.mark.parametrize(
    "recovery", [{}, {"mu": 0.3}, {"delta": 2}, {"infectivity": [0.5, 1, 0.3]}], ids=str
)
def test_gradients_equal_finite_differences_of_the_free_energy(recovery):
    names = ("gamma", "lam", *({"mu"} & set(recovery)), "false_rate", "symptomatic")
    experiment = Experiment(
        horizon=4, gamma=0.2, lam=0.3, dilution=0.5, false_rate=0.1, symptomatic=0.4, test="state",
        test_time="1..4", learn=names, **recovery,
    )  # fmt: skip

    def series_at(values):
        population = popdyn.Population(experiment, 1500, seed=1, threads=1)
        population.assume(with_coins(experiment.assumed, names, values))
        return np.array([population.measure(then_sweep=True) for _ in range(75)])[15:]

    for index, direction in enumerate(np.eye(len(names))):
        values, shift = coins_of(experiment.planted, names) + 0.3 * direction, 1e-5 * direction
        analytic = gradient(values, expected_counts(series_at(values), names))
        rise = series_at(values + shift) - series_at(values - shift)
        gap = analytic[:, index] + rise[:, slot.FREE_ENERGY, 0] / 2e-5
        assert_close(
            Estimate(gap.mean(), standard_error(gap)),
            0,
            precision=0.2,
            scale=abs(analytic[:, index].mean()),
        )


def test_recovery_and_false_rate_are_learned():
    experiment = Experiment(
        horizon=4, gamma=0.2, lam=0.4, mu=0.3, false_rate=0.1, test="state", test_time="0..4",
        assume={"mu": 0.6, "false_rate": 0}, learn=["mu", "false-rate"],
    )  # fmt: skip
    result = popdyn.solve(experiment, population=1500, precision=0.005, seed=1)
    assert result.converged
    assert_close(result.learned["mu"], 0.3)
    assert_close(result.learned["false_rate"], 0.1)


@pytest.mark.parametrize(
    ("planted", "start", "method"),
    [
        ({"gamma": 0.001}, {"gamma": 0.0001}, "gradient"),
        ({"gamma": 1e-7, "lam": 0.4}, {"gamma": 1e-5, "lam": 0.2}, "em"),
        ({"gamma": 0.1, "false_rate": 0.1}, {"gamma": 0.01, "false_rate": 0.3}, "em"),
    ],
    ids=["rare sources by gradient", "very rare sources", "beside the mirror solution"],
)
def test_learning_ends_at_the_planted_values(planted, start, method):
    fields = {"graph": "rr:3", "lam": 0.2, "dilution": 0.5, **planted}
    experiment = Experiment(**fields, assume=start, learn=list(start))
    result = popdyn.solve(experiment, population=1000, precision=0.005, learn_method=method, seed=1)
    assert result.converged
    for name, learned in result.learned.items():
        assert_close(learned, planted[name], slack=0, precision=0.03)
        assert learned.error < 0.05 * planted[name]


@pytest.mark.parametrize(
    ("changes", "unknown"),
    [
        ({"dilution": 1}, ["gamma", "lam"]),
        ({"test_time": 0}, ["lam"]),
        ({"test_time": 0, "false_rate": 0.1, "learn": "gamma,false_rate"}, ["gamma", "false_rate"]),
    ],
    ids=str,
)
def test_what_cannot_be_identified_is_not_reported_as_learned(changes, unknown):
    experiment = Experiment(**{**FROM_HALF, "horizon": 3, **changes})
    result = popdyn.solve(experiment, population=1000, seed=1)
    assert result.status == "unidentifiable"
    assert [name for name, each in result.learned.items() if each.value is None] == unknown


def test_a_small_slope_along_a_ridge_is_not_taken_for_noise():
    across, along = np.random.default_rng(1).normal(size=(2, 200))
    noise = np.outer(across - across.mean(), [1, 1]) + np.outer(along - along.mean(), [0.01, -0.01])
    assert is_level(noise)
    assert not is_level(noise + np.array([0.01, -0.01]))


def test_a_newton_step_from_the_edge_ends_at_the_best_point_on_it():
    curvature, target = np.array([[3.0, 1.0], [1.0, 2.0]]), np.array([-0.2, 0.5])
    covariance = np.linalg.inv(curvature)
    on_the_edge = np.column_stack([np.zeros(1001), np.linspace(0, 1, 1001)])
    loss = np.einsum("np,pq,nq->n", on_the_edge - target, curvature, on_the_edge - target)
    shift = shift_to_bounds(target, np.array([True, False]), covariance)
    np.testing.assert_allclose(target + shift, on_the_edge[loss.argmin()], atol=1e-12)
    assert not shift_to_bounds(target, np.array([False, True]), covariance).any()


def test_a_small_step_is_not_trusted_where_the_likelihood_is_exponential():
    """Two in a million escape. One Newton step from this start ends near 0.438."""
    start = {"assume": {"lam": 0.431}, "learn": "lam"}
    saturated = Experiment(graph="rr:4", gamma=0.226, lam=0.44, dilution=0.09, **start)
    result = popdyn.solve(saturated, seed=1, threads=1)
    assert result.converged
    assert abs(result.learned["lam"].value - 0.44) < 3 * result.learned["lam"].error < 0.003

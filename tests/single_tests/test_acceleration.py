"""Anderson mixing, and belief propagation where plain sweeps fail."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import single_instance as one
from cavity import Experiment
from cavity.resources import Team
from single_instance.bp import anderson, propagation
from single_instance.bp.anderson import Anderson
from single_instance.bp.inference import prepare_from

WINDOW = {"horizon": 8, "gamma": 0.008, "lam": 1}


def planted(graph, nodes, seed, dilution=0.0, **fields):
    network = one.random_graph(graph, nodes, seed=seed)
    return network, one.simulate(network, seed=seed, **fields).observe(seed, dilution=dilution)


@pytest.fixture(scope="module")
def hard():
    return planted("rr:3", 4000, 1, **WINDOW)


def slow_mix(inputs, outputs):
    """The next input, from the remembered inputs and outputs, oldest first."""
    x, g = np.array(inputs), np.array(outputs)

    def step(a, b):
        return 2 * (b - a) / (b + a + 1e-300)

    residuals = (g - x) / np.sqrt(g + x + 1e-300)
    steps = step(g[:-1], x[1:]) + step(x[1:], g[1:])
    ridge = np.diag(np.sqrt(anderson.RIDGE) * np.linalg.norm(residuals[:-1], axis=1))
    shares = np.linalg.lstsq(
        np.vstack([np.diff(residuals, axis=0).T, ridge]), np.r_[residuals[-1], np.zeros(len(ridge))]
    )[0]
    move = np.clip(-shares @ steps, -1, 1)
    return g[-1] * (2 + move) / (2 - move)


@given(st.integers(0, 10**6), st.integers(30, 3000), st.integers(2, 8))
def test_compiled_mixing_equals_the_obvious_one(seed, size, depth):
    rng = np.random.default_rng(seed)
    scale = 10.0 ** rng.choice([0, 0, 0, -3, -55], size) * (rng.random(size) > 0.1)
    state = scale * rng.random(size)
    mixer, inputs, outputs = Anderson(state, depth, Team(1)), [], []
    for _ in range(2 * depth + 1):
        inputs.append(state.copy())
        state[:] = scale * rng.random(size)
        outputs.append(state.copy())
        mixer.mix()
        np.testing.assert_allclose(state, slow_mix(inputs[-depth:], outputs[-depth:]), rtol=1e-4)


def test_mixing_finds_a_fixed_point_that_repels_whatever_the_threads():
    target = np.random.default_rng(1).uniform(0.5, 2, 200_002)
    found = []
    for threads in (1, 3):
        state = target * np.tile([1.1, 0.95], len(target) // 2)
        mixer = Anderson(state, 8, Team(threads))
        for _ in range(20):
            offsets = np.log(state / target).reshape(-1, 2) @ [[1.1, 0.6], [-0.6, 1.1]]
            state[:] = target * np.exp(offsets.ravel())
            mixer.mix()
        found.append(state)
    np.testing.assert_array_equal(*found)
    np.testing.assert_allclose(found[0], target, rtol=1e-9)


def test_the_window_converges_to_a_fixed_point_of_plain_sweeps(hard):
    bp = prepare_from(*hard, one.Model(**WINDOW), 1)[1]
    bp.start()
    assert bp.converge(1e-6, 250).converged
    assert bp.sweep() < 1e-5


def test_threads_change_nothing(hard):
    first, second = (one.infer(*hard, threads=n, tolerance=1e-4, **WINDOW) for n in (1, 3))
    assert first.sweeps == second.sweeps > 20
    np.testing.assert_array_equal(first.beliefs, second.beliefs)


@pytest.mark.parametrize("recovery", [{}, {"mu": 0.1}, {"delta": 4}], ids=str)
def test_acceleration_reaches_the_fixed_point_of_damped_sweeps_sooner(recovery):
    fields = {"horizon": 8, "gamma": 0.02, "lam": 0.12, **recovery}
    case = planted("er:8", 200, 1, 0.3, **fields)
    fast, damped = (one.infer(*case, damping=damping, **fields) for damping in (None, 0.6))
    assert fast.status == damped.status == "converged"
    assert fast.sweeps < damped.sweeps / 2
    np.testing.assert_allclose(fast.beliefs, damped.beliefs, atol=1e-7)
    assert fast.log_evidence == pytest.approx(damped.log_evidence, abs=1e-5)


def test_an_easy_instance_takes_plain_sweeps_and_no_history(monkeypatch):
    monkeypatch.delattr(propagation, "Anderson")
    fields = {"horizon": 8, "gamma": 0.1, "lam": 0.2}
    case = planted("er:3", 2000, 1, 0.5, **fields)
    default, plain = (one.infer(*case, damping=damping, **fields) for damping in (None, 0))
    np.testing.assert_array_equal(default.beliefs, plain.beliefs)


def test_the_history_shrinks_to_fit_the_memory(hard, monkeypatch):
    depths = []
    monkeypatch.setattr(
        propagation, "Anderson", lambda *given: depths.append(given[1]) or Anderson(*given)
    )
    monkeypatch.setattr(anderson, "memory_limit", lambda: 24e6)
    assert one.infer(*hard, tolerance=1e-6, **WINDOW).status == "converged"
    assert anderson.SHALLOWEST <= depths[0] < anderson.DEEPEST
    monkeypatch.setattr(anderson, "memory_limit", lambda: 10e6)
    starved = one.infer(*hard, max_sweeps=100, **WINDOW)
    assert (starved.status, len(depths)) == ("out_of_sweeps", 1)
    assert "not enough memory to accelerate" in starved.notes[-1]


def test_the_advice_to_drop_the_damping_or_to_sweep_more_works(hard):
    fields = {**WINDOW, "tolerance": 1e-6}
    damped = one.infer(*hard, damping=0.5, max_sweeps=200, **fields)
    assert (damped.status, damped.log_evidence) == ("out_of_sweeps", None)
    assert damped.notes[-1].endswith("`damping` turns acceleration off, so try without it")
    found = one.infer(*hard, max_sweeps=200, **fields)
    assert found.status == "converged"
    cut_short = one.infer(*hard, max_sweeps=found.sweeps - 5, **fields)
    assert cut_short.notes[-1].endswith("raise `max_sweeps`")


def test_the_source_is_found_on_a_dense_graph():
    network, fields = one.random_graph("er:12", 100, seed=1), {"horizon": 6, "lam": 0.08}
    seen = one.simulate(network, sources=[0], seed=1, **fields).observe(1)
    plain, fast = (one.find_source(network, seen, damping=each, **fields) for each in (0, None))
    assert (plain.status, fast.status) == ("out_of_sweeps", "converged")
    assert ["triangles" in note for note in fast.notes] == [True]
    hurried = one.find_source(network, seen, max_sweeps=3, **fields)
    assert any("leading candidates as the only source" in note for note in hurried.notes)


def test_diagnostics_report_both_iterations_and_earn_their_status():
    experiment = Experiment(graph="rr:3", **WINDOW)
    short, enough = (
        one.Diagnostics(2000, graphs=2, annealing_sweeps=1, max_sweeps=n)(experiment, 1, 1)
        for n in (10, 200)
    )
    assert (short.status, short["accelerated_convergence"].value) == ("out_of_sweeps", 0)
    assert "did not converge on 2 of 2 graphs" in short.notes[0]
    assert (enough.status, enough.notes) == ("converged", ())
    assert (enough["bp_convergence"].value, enough["accelerated_convergence"].value) == (0, 1)


def test_stability_is_undecided_without_a_fixed_point(hard):
    experiment = Experiment(graph="rr:3", **WINDOW)
    lost = one.FiniteStability(1000, graphs=2, max_sweeps=10)(experiment, 1, 1)
    assert (lost.status, lost.details["stable"]) == ("out_of_sweeps", None)
    lost, found = (one.stability(*hard, max_sweeps=n, **WINDOW) for n in (10, 500))
    assert (lost["status"], lost["stable"]) == ("out_of_sweeps", None)
    assert (found["status"], found["stable"]) == ("converged", False)

"""Forecasts by simulation, and the note on loops that comes from a few of them."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import single_instance as one
from cavity import Estimate, Experiment, InputError
from single_instance.keywords import TESTING
from tests.oracles.agreement import assert_close
from tests.oracles.loopy import HOMES, households, loopy_case
from tests.oracles.trees import TABLES, enumerate_case

NOTHING = one.Observations([], [], [])


def gaps(found):
    """From each note on loops: the percentages infected by the messages and in the simulations."""
    pattern = r"passing has ([\d.]+)%.* simulations have ([\d.]+) ± "
    return [
        tuple(map(float, x.groups())) for note in found.notes if (x := re.search(pattern, note))
    ]


@settings(max_examples=20)
@given(seed=st.integers(0, 10**6), dynamics=st.sampled_from(["SI", "SIR", "dSIR", "any"]))
def test_simulated_forecasts_equal_enumeration(seed, dynamics):
    network, _, fields = loopy_case(seed, dynamics)
    fields = {x: fields[x] for x in fields if x not in TESTING}
    exact = enumerate_case(network, NOTHING, fields)
    found = one.forecast(network, method="mc", runs=20_000, seed=seed, **fields)
    for name, state in TABLES.items():
        law = np.array([exact.state_law(node, state) for node in range(exact.nodes)])
        estimate = Estimate(getattr(found, name), found.sampled.errors[name])
        assert_close(estimate, law, slack=0, precision=0.004, scale=1)  # ½/√runs is 0.0035
    size = np.cumsum(sum(map(exact.infection_times, range(exact.nodes))))[:-1]
    assert_close(found.sampled.size, size, slack=2e-4, precision=0.004, scale=exact.nodes)


def test_two_error_bars_of_a_simulated_forecast_cover_95_percent():
    pairs = one.Network(range(4000), range(0, 4000, 2), range(1, 4000, 2))
    fields = {"sources": range(0, 4000, 2), "horizon": 1, "lam": 0.3}
    found, again = (
        one.forecast(pairs, method="mc", runs=600, seed=1, threads=n, **fields) for n in (1, 2)
    )
    assert found.to_dict() == again.to_dict()
    covered = (
        np.abs(found.infectious[1::2, 1] - 0.3) < 2 * found.sampled.errors["infectious"][1::2, 1]
    )
    assert covered.mean() == pytest.approx(0.954, abs=4 * np.sqrt(0.05 * 0.95 / 2000))
    spread = 1.96 * np.sqrt(2000 * 0.3 * 0.7)  # a quantile of 600 draws has an error of 2.3 here
    assert found.sampled.size_interval()[:, 1] == pytest.approx(
        [2600 - spread, 2600 + spread], abs=9
    )
    assert np.array_equal(
        (found.sampled.trajectories.infected_at <= 1).sum(axis=1), found.sampled.sizes[:, 1]
    )


def test_households_get_a_note_with_the_size_of_the_gap():
    network = households(1200)
    simulated = one.forecast(network, method="mc", runs=500, seed=1, **HOMES)
    assert simulated.notes == ()
    for found in (one.forecast(network, **HOMES), one.infer(network, NOTHING, **HOMES)):
        [(by_messages, by_simulations)] = gaps(found)
        assert by_messages == pytest.approx(100 * (1 - found.susceptible[:, -1].mean()), abs=0.5)
        assert by_simulations == pytest.approx(simulated.sampled.size.value[-1] / 12, abs=2)
        assert by_messages > 1.5 * by_simulations
    assert not gaps(one.infer(network, NOTHING, loop_check=False, **HOMES))
    single = {**HOMES, "gamma": None}
    for method in ("bp", "dmp"):
        assert gaps(one.find_source(households(200), [(0, 0, "I")], method=method, **single))


@pytest.mark.parametrize("graph", ["er:3", "rr:4", "ba:1"])
@pytest.mark.parametrize("nodes", [60, 1000])
def test_sparse_random_graphs_get_none(graph, nodes):
    network, fields = one.random_graph(graph, nodes, 1), {"horizon": 10, "lam": 0.3, "mu": 0.4}
    for gamma in (0.001, 0.1):
        assert not gaps(one.infer(network, NOTHING, gamma=gamma, **fields))
    if nodes > 100:  # the forecast of a small graph does feel its loops
        assert not gaps(one.forecast(network, gamma=0.1, **fields))


def test_what_a_method_would_ignore_is_refused():
    with pytest.raises(InputError, match="`runs` has no effect"):
        one.forecast([(0, 1)], gamma=0.1, lam=0.5, horizon=2, runs=10)


def test_an_evidence_that_rests_on_the_floor_of_the_messages_is_not_used(monkeypatch):
    """It would be −138 for −193 here. On loops, it has made a hopeless candidate the source."""
    fields = {"horizon": 6, "gamma": [1, 0]}
    fair, floored = (one.infer([(0, 1)], [(1, 6, "S")], lam=1 - q, **fields) for q in (1e-8, 1e-14))
    assert (fair.log_evidence, fair.notes) == (pytest.approx(6 * np.log(1e-8)), ())
    assert floored.log_evidence is None
    assert "log-evidence is undefined" in floored.notes[0]
    triangle, seen = [(0, 1), (1, 2), (0, 2)], [(node, 2, "I") for node in range(3)]
    monkeypatch.setattr("single_instance.kernels.survey.COLLAPSED", np.inf)
    notes = one.find_source(triangle, seen, horizon=2, lam=0.5).notes
    assert any("3 of the 3 leading candidates" in note for note in notes)


def test_nor_is_it_used_in_a_surface_or_a_free_energy():
    chain, seen = [(0, 1), (0, 2)], [(0, 0, "I"), (1, 6, "S")]
    surface = one.likelihood_surface(chain, seen, horizon=6, lam=[0.5, 1 - 1e-14], mu=[0, 0.5])
    assert surface.unconverged.tolist() == [[False, False], [True, False]]
    assert surface.log_likelihood.mask.tolist() == surface.unconverged.tolist()
    slow = Experiment(graph="rr:1", horizon=6, gamma=0.3, lam=0.05)
    fair, floored = (
        one.average(slow.replace(assume={"lam": 1 - q}), 100, graphs=2, seed=1)
        for q in (1e-8, 1e-14)
    )
    assert fair["free_energy"].value > 0 and not fair.notes
    assert floored["free_energy"].value is floored["entropy"].value is None
    assert "free energy and the entropy are undefined" in floored.notes[-1]

"""The method "mcmc" of `infer` and `find_source`, on graphs with loops."""

import functools

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import single_instance as one
from cavity import Estimate, InputError
from single_instance.sampling import mixing, posterior
from single_instance.sources.problem import Problem
from tests.oracles.agreement import assert_close
from tests.oracles.loopy import HOMES, households, loopy_case
from tests.oracles.trees import TABLES, enumerate_case

DYNAMICS, ORIGINS = ["SI", "SIR", "dSIR", "any"], ["one", "late", "outside", "many"]
SEEDS = st.integers(0, 10**6)
RING = [(k, (k + 1) % 6) for k in range(6)]


def assert_draws_equal_enumeration(seed, dynamics):
    network, seen, fields = loopy_case(seed, dynamics)
    exact, nodes = enumerate_case(network, seen, fields), range(network.nodes)
    found = one.infer(network, seen, method="mcmc", sweeps=4000, seed=seed, threads=1, **fields)
    assert found.converged
    for name, state in TABLES.items():
        estimate = Estimate(getattr(found, name), found.sampled.errors[name])
        assert_close(
            estimate, [exact.state_law(node, state) for node in nodes], precision=0.015, scale=1
        )
    noise = 4.5 * 0.5 / np.sqrt(found.sampled.effective_size)
    for sender, receiver, chance in zip(*found.transmissions, strict=True):
        assert chance == pytest.approx(exact.transmissions(sender, receiver)[0], abs=noise)
    # The law of the size is a joint one, which only whole trajectories can give.
    size = sum(exact.along(node, exact.t <= exact.horizon) for node in nodes)
    drawn = (found.sampled.trajectories.infected_at <= exact.horizon).sum(axis=1)
    for count in range(network.nodes + 1):
        assert np.mean(drawn == count) == pytest.approx(exact.expect(size == count), abs=2 * noise)


def assert_sources_equal_enumeration(seed, dynamics, origin):
    network, seen, fields = loopy_case(seed, dynamics)
    # A single source is the limit in which each further one is vanishingly unlikely.
    rare = {"gamma": 0.25 if origin == "many" else 1e-10}
    fields["outside"] = 0.1 * (origin == "outside")
    rare |= {"outside": 1e-10} if origin == "late" else {}
    exact = enumerate_case(network, seen, fields | rare)
    times = [exact.along(node, exact.t) for node in range(network.nodes)]
    first = functools.reduce(np.minimum, times) if origin == "late" else 0
    assume(exact.evidence > 1e-16)
    law = np.array([exact.expect((t == first) & (t <= exact.horizon)) for t in times])
    assume(law.sum() * exact.evidence > 1e-16)
    fields |= {"gamma": 0.25 if origin == "many" else None, "unknown_age": origin == "late"}
    try:
        found = one.find_source(network, seen, method="mcmc", sweeps=2000, seed=seed, **fields)
    except InputError as error:
        assume("nobody is observed infected" not in str(error))
        raise
    assert found.converged
    law /= 1 if origin == "many" else law.sum()
    assert law[found.ranking].sum() == pytest.approx(law.sum())
    assert_close(Estimate(found.scores, found.errors), law[found.ranking], precision=0.08)


@pytest.mark.parametrize("examples", [2, pytest.param(40, marks=pytest.mark.slow)])
@pytest.mark.parametrize("dynamics", DYNAMICS)
def test_the_draws_equal_enumeration(dynamics, examples):
    @settings(max_examples=examples)
    @given(SEEDS)
    def run(seed):
        assert_draws_equal_enumeration(seed, dynamics)

    run()


@pytest.mark.parametrize("examples", [2, pytest.param(30, marks=pytest.mark.slow)])
@pytest.mark.parametrize("origin", ORIGINS)
def test_the_sources_equal_enumeration(origin, examples):
    @settings(max_examples=examples)
    @given(SEEDS, st.sampled_from(DYNAMICS))
    def run(seed, dynamics):
        assert_sources_equal_enumeration(seed, dynamics, origin)

    run()


def test_several_sources_of_unknown_age_equal_belief_propagation_on_a_tree():
    path, seen = RING[:-1], [(1, 3, "I"), (4, 2, "I"), (3, 3, "S")]
    fields = {"horizon": 3, "gamma": 0.3, "lam": 0.4, "unknown_age": True}
    exact = one.find_source(path, seen, **fields)
    found = one.find_source(path, seen, method="mcmc", sweeps=3000, seed=1, **fields)
    order = [exact.ranking.index(label) for label in found.ranking]
    assert_close(Estimate(found.scores, found.errors), exact.scores[order])
    assert found.infection_time == pytest.approx(exact.infection_time[order], abs=0.05)


def test_households_without_tests_have_the_size_of_their_simulations():
    network = households(80)
    truth = one.forecast(network, method="mc", runs=4000, seed=1, **HOMES).sampled
    found = one.infer(network, [], method="mcmc", seed=1, threads=1, **HOMES)
    assert (found.status, found.notes) == ("converged", ())
    assert_close(found.sampled.size, truth.size, precision=0.08)
    low, high = found.sampled.size_interval(0.5)[:, -1]
    inside = np.mean((truth.sizes[:, -1] >= low) & (truth.sizes[:, -1] <= high))
    assert inside == pytest.approx(0.5, abs=4.5 * 0.5 / np.sqrt(found.sampled.effective_size))


def test_one_seed_gives_one_result_on_any_number_of_threads():
    fields = {"horizon": 4, "gamma": 0.1, "lam": 0.4, "mu": 0.3, "method": "mcmc", "chains": 3}
    first, same, other = (
        one.infer(RING, [(0, 4, "I")], seed=seed, threads=threads, **fields).to_dict()
        for seed, threads in ((1, 1), (1, 2), (2, 1))
    )
    assert first == same
    assert first["infectious"] != other["infectious"]


def test_chains_that_cannot_reach_each_other_have_not_converged(monkeypatch):
    """The source of the ring is any node. These chains are made to keep the one they start from."""
    monkeypatch.setattr("single_instance.sampling.chain.SINGLE_JUMPS", 0)
    seen = [(node, 3, "I") for node in range(6)]
    fields = {"horizon": 3, "lam": 0.6, "method": "mcmc", "seed": 1}
    stuck = one.find_source(RING, seen, max_sweeps=700, **fields)
    assert (stuck.status, stuck.sweeps) == ("out_of_sweeps", 700)
    assert stuck.sampled.r_hat > 2
    assert stuck.notes[0].endswith("raise `max_sweeps`")
    monkeypatch.undo()
    free = one.find_source(RING, seen, **fields)
    assert free.converged
    assert free.sampled.r_hat <= mixing.LARGEST_R_HAT
    assert_close(Estimate(free.scores, free.errors), 1 / 6, precision=0.2)


def test_a_contradiction_that_messages_miss_is_an_error(monkeypatch):
    """One source cannot infect all three sides of this triangle, each of which has two corners."""
    monkeypatch.setattr(posterior, "SEARCH", 50)
    sides = [(node, 1, "onset") for node in (1, 3, 5)]
    fields = {"horizon": 1, "lam": 0.5, "method": "mcmc", "seed": 1}
    monkeypatch.setattr(Problem, "possible_sources", lambda *_: np.array([0, 2, 4]))
    with pytest.raises(InputError, match="found no epidemic that fits"):
        one.find_source(RING, sides, **fields)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"method": "mcmc", "learn": "lam"}, "`learn` has no effect"),
        ({"method": "mcmc", "sweeps": 100, "max_sweeps": 200}, "`max_sweeps` has no effect"),
        ({"method": "mcmc", "chains": 1}, "chains must be"),
        ({"chains": 4}, "`chains` has no effect"),
        ({"method": "gibbs"}, "must be one of bp, mcmc"),
    ],
)
def test_bad_arguments_are_named(given, cause):
    with pytest.raises(InputError, match=cause):
        one.infer(RING, [], horizon=2, gamma=0.1, lam=0.5, **given)

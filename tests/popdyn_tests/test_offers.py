"""The compiled bookkeeping between pooled sweeps, against what it stands for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cavity import Experiment
from cavity.kernels import sums as slot
from cavity.model.prior import longer_than
from popdyn.kernels.alias import alias_table
from popdyn.kernels.balance import LONGEST_STEP, RIDGE, newton_step
from popdyn.kernels.offers import shuffle
from popdyn.kernels.pools import AFTER, AT
from popdyn.pooled import PooledPopulation
from popdyn.pools import Room, grouped, top_up
from tests.oracles.tracing import measure_the_energy

SIR = Experiment(horizon=4, gamma=1e-3, lam=0.5, mu=0.3, dilution=0.4)


def law_of(table):
    """The chance with which an alias table gives each index."""
    kept = (table & 0xFFFFFFFF) / 2**32
    return (kept + np.bincount(table >> 32, 1 - kept, len(table))) / len(table)


def warmed(experiment, size=300):
    population = PooledPopulation(experiment, size, seed=1, threads=1)
    for _ in range(3):
        population.sweep()
    return population


@given(st.lists(st.sampled_from([0.0, 1e-30, 0.1, 1.0, 7.0]), min_size=1, max_size=40).filter(any))
def test_an_alias_table_has_the_law_of_its_weights(weights):
    weights = np.array(weights)
    np.testing.assert_allclose(law_of(alias_table(weights)), weights / weights.sum(), atol=1e-9)


def test_a_neighbour_is_offered_by_its_weight_and_its_chance_to_arrive():
    population = warmed(SIR)
    elements, importance = population.generation.elements, population.importance
    groups = grouped(elements, population.weights, population._shape, Room())
    (choices, masses), mean = population._neighbours[0].offer(groups, importance, Room())
    assert mean == pytest.approx(population.weights @ importance)

    courses = SIR.planted.disease.courses(SIR.horizon)
    delays = courses.delay_laws(SIR.lam)[elements["course"] - courses.period[0]]
    each = np.arange(len(elements))
    for theta in range(SIR.horizon + 1):
        lag = theta - elements["theta"].astype(int)
        chances = {
            AT: np.where(lag >= 0, delays[each, lag], 0),
            AFTER: np.where(lag >= 0, longer_than(delays)[each, lag], 1),
        }
        for kind, favoured in np.ndindex(2, 2):
            wanted = population.weights * chances[kind] * importance**favoured
            drawn = np.zeros(len(elements))
            of_groups = law_of(choices.groups[theta, kind, favoured])
            for chance, (first, last, _) in zip(of_groups, choices.spans, strict=True):
                within = law_of(choices.members[favoured, first:last])
                drawn[choices.order[first:last]] = chance * within
            assert masses[theta, kind, favoured] == pytest.approx(wanted.sum())
            if wanted.any():
                np.testing.assert_allclose(drawn, wanted / wanted.sum(), atol=1e-8)


def test_pools_weigh_their_probability_and_importance_favours_rare_beliefs():
    population = warmed(SIR)
    theta, weights = population.generation.elements["theta"], population.weights
    np.testing.assert_allclose(np.bincount(theta, weights), population._element_strata[0].law)
    beliefs = population._dispatch.beliefs["lanes"][:, : SIR.horizon + 2]
    believed = weights @ beliefs
    np.testing.assert_allclose(population.importance, beliefs @ (top_up(believed) / believed))


def test_a_shuffle_gives_every_order_equally_often():
    orders = np.zeros((3000, 3), int)
    for key, order in enumerate(orders):
        shuffle(key, order)
    found, counts = np.unique(orders, axis=0, return_counts=True)
    assert np.all(np.sort(found) == [0, 1, 2])
    assert np.all(np.abs(counts - 500) < 4 * np.sqrt(500 * 5 / 6))


@given(st.integers(0, 1000), st.sampled_from([0.01, 100.0]))
def test_a_newton_step_solves_the_live_equations(seed, scale):
    rng = np.random.default_rng(seed)
    root, gap, fields = rng.normal(size=(8, 8)), scale * rng.normal(size=8), np.zeros(8)
    curvature, live = root @ root.T, np.sort(rng.permutation(8)[:5])
    step = np.linalg.solve(curvature[np.ix_(live, live)] + RIDGE * np.eye(5), gap[live])
    assert newton_step(live, gap, curvature, fields) == pytest.approx(np.ptp(step) / 2)
    np.testing.assert_allclose(fields[live], step / max(1, np.ptp(step) / 2 / LONGEST_STEP))
    assert not np.delete(fields, live).any()


def test_the_lattice_shares_out_tests_more_evenly_than_chance():
    """Between isolated nodes only the number of tests varies, and it would be binomial."""
    experiment = Experiment(graph="degrees:0=1", horizon=1, gamma=0.5, lam=0.5, dilution=0.3)
    population, nodes, sweeps = warmed(experiment), 1000, 200
    untested = [
        4 * population.measure(then_sweep=True, nodes=nodes)[slot.SQUARED_ERROR, 0]
        for _ in range(sweeps)
    ]
    assert np.std(untested) < 0.3 * np.sqrt(0.3 * 0.7 / nodes)
    assert abs(np.mean(untested) - 0.3) < 4 * np.std(untested) / np.sqrt(sweeps)


def test_counting_transmissions_changes_no_other_measurement():
    population = warmed(SIR)
    twin = population.copy()
    measure_the_energy(twin)
    quick, whole = population.measure(), twin.measure()
    differing = set(np.flatnonzero(np.any(quick != whole, axis=1)))
    assert slot.SUCCESSES in differing
    counts = {slot.SUCCESSES, slot.SHARED_SUCCESSES, slot.FAILURES, slot.LAST_STEP_ENERGY}
    assert differing <= counts | {slot.ENERGY, slot.TALLIES}

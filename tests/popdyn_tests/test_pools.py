"""Pools and balancing, against slow and obvious counterparts."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import popdyn
from cavity import Experiment
from cavity.kernels import vectors
from cavity.model.prior import prior_times
from popdyn.balance import hypothesis_masses
from popdyn.pooled import PooledPopulation
from tests.oracles.agreement import assert_close


@given(
    st.sampled_from(["rr:1", "rr:30", "degrees:0=0.2,1=0.3,7=0.5"]), st.sampled_from([1, 5, 40]),
    st.sampled_from([1e-15, 1e-7, 0.3]), st.sampled_from([1e-6, 0.02, 0.4, 1.0]),
    st.sampled_from([0.0, 0.3, 1.0]),
)  # fmt: skip
def test_the_law_of_times_is_precise_in_both_tails(graph, horizon, gamma, lam, mu):
    experiment = Experiment(graph=graph, horizon=horizon, gamma=gamma, lam=lam, mu=mu)

    def spared(law, edge):
        chances = [Decimal(each) for each in law]
        return (1 - g) * sum(p * edge**d for d, p in enumerate(chances)) / sum(chances)

    with localcontext(prec=120):
        g, waits, edges = Decimal(gamma), (1 - Decimal(lam)) * (1 - Decimal(mu)), []
        for t in range(horizon + 1):
            h = [Decimal(lam) * (waits ** (s - 1) if s > 1 else 1) for s in range(t, 0, -1)]
            sent = (
                x * (1 - spared(experiment.graph.excess, e)) for x, e in zip(h, edges, strict=True)
            )
            edges.append(max(1 - sum(sent), Decimal("1e-115")))
        left = [1, *(spared(experiment.graph.probabilities, edge) for edge in edges), 0]
        exact = (-np.diff(left)).astype(float)
    np.testing.assert_allclose(prior_times(experiment), exact, rtol=1e-7, atol=1e-100)


@pytest.mark.parametrize(
    "changes",
    [
        {"graph": "fat:3,1,30", "sensors": 0.1, "symptomatic": 0.3},
        {"graph": "rr:4", "delta": 2, "test": "active", "false_rate": 0.05, "test_time": "2..6"},
        {"mu": 0.5, "infectivity": [0.0, 1.0, 0.5], "test": "state", "lam": 0.8},
        {"assume": {"gamma": 0.03, "lam": 0.2}},
    ],
    ids=str,
)
def test_pools_and_balance_change_no_answer(changes):
    fields = {"horizon": 6, "gamma": 0.01, "lam": 0.3, "dilution": 0.6, **changes}
    pooled = popdyn.solve(Experiment(**fields), population=3000, seed=1)
    plain = popdyn.solve(Experiment(**fields), population=6000, sweeps=140, plain=True, seed=2)
    assert pooled.converged
    for key in (
        "infected_inferred",
        "mmse",
        "overlap",
        "auc",
        "mean_auc_unobserved",
        "free_energy",
    ):
        assert_close(pooled[key], plain[key], precision=0.04)


def warmed(size, **fields):
    experiment = Experiment(horizon=4, gamma=1e-4, lam=0.5, dilution=0.4, **fields)
    population = PooledPopulation(experiment, size, seed=1, threads=2)
    for _ in range(3):
        population.sweep()
    return population


@pytest.mark.parametrize("fields", [{}, {"delta": 2}, {"mu": 0.3}], ids=str)
def test_held_rows_are_sent_as_if_their_fields_had_been_known(fields):
    population = warmed(600, **fields)
    shadow = population.shadow(own_balance=False)
    for each in (population, shadow):
        each.sweep()
    assert np.abs(population.fields).max() > 0.01
    np.testing.assert_allclose(population.packed()[1], shadow.packed()[1], rtol=1e-11)


def test_the_fields_balance_the_hypotheses():
    population, times, held = warmed(120, sensors=0.2), 6, []
    release = population._release

    def keep_the_rows():
        elements, rows, _ = population._spare
        held.extend([elements.copy(), vectors.unpack(rows, 4).copy()])
        odds = np.divide(1, masses, out=np.zeros_like(masses), where=masses > 0).ravel()
        held.extend([odds, population._weigh(0, population._prior(0), odds)])
        release()

    masses = hypothesis_masses(population._element_strata[0].law)
    population._release = keep_the_rows
    population.sweep()
    elements, rows, odds, (posterior, curvature) = held

    samples, weights = [], []
    for element, weight in zip(elements, population.weights, strict=True):
        theta = int(element["theta"])
        for tau in range(min(1, theta), theta + 1):
            at = (
                element["start"]
                + 1
                + 2 * sum(element["breaks"] >> b & 1 for b in range(2, tau + 1))
            )
            samples.append(rows[at : at + 2].ravel())
            weights.append(weight / masses[int(tau < theta), tau])

    def softmax(fields):
        scores = np.array(samples) * odds * np.exp(fields)
        return scores / scores.sum(axis=1, keepdims=True)

    s = softmax(np.zeros(2 * times))
    np.testing.assert_allclose(posterior, weights @ s, rtol=1e-10)
    np.testing.assert_allclose(curvature, np.diag(weights @ s) - s.T * weights @ s, atol=1e-10)
    before, after = (
        np.abs(weights @ softmax(f) - 1)[odds > 0].max() for f in (0, population.fields.ravel())
    )
    assert after < 0.2 * before


def test_the_balance_fades_as_the_population_grows():
    experiment = Experiment(gamma=0.001, lam=0.6, dilution=0.5)
    small, large = (
        popdyn.solve(experiment, population=size, sweeps=60, seed=1).details["balance_field"]
        for size in (500, 8000)
    )
    assert 0.15 < large / small < 0.4  # ¼, for noise


@pytest.mark.parametrize(("assumed", "mmse"), [(0.45, 0.1421), (0.7, None)])
def test_a_mismatched_fixed_point_is_held_where_plain_sweeps_swing(assumed, mmse):
    experiment = Experiment(gamma=0.03, lam=0.3, dilution=0.5, assume={"lam": assumed})
    held, plain = (
        popdyn.solve(experiment, population=3000, plain=p, seed=1) for p in (False, True)
    )
    assert (held.status, plain.status) == ("converged", "oscillating")
    if mmse:  # from an independent solver (tests/reference/README.md)
        assert_close(held["mmse"][4], mmse)


@pytest.mark.parametrize("plain", [False, True])
def test_what_was_not_sampled_is_not_reported_as_exactly_zero(plain):
    experiment = Experiment(gamma=1e-7, lam=0.8, dilution=1e-9)
    result = popdyn.solve(experiment, population=500, sweeps=60, plain=plain, seed=1)
    assert (result.status == "undersampled") is plain
    assert result["mmse"].value[-1] < 1e-20  # nobody untested was drawn
    for key in ("infected", "mmse", "overlap"):
        assert np.all(result[key].error > 0)
    assert result["mmse"].error[-1] > 1e-9 * result["infected_prior"].value[-1]

"""The sampler of line lists, against a sum over every history of a few people."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats

from cavity.statistics.chains import effective_size, r_hat
from cavity.statistics.uncertainty import standard_error
from single_instance import outbreak
from single_instance.investigation import inference, meetings
from single_instance.investigation.chain import Chain
from single_instance.investigation.kernels.sweep import sweep
from single_instance.investigation.kernels.tables import INFECTED, START, STOP
from tests.oracles.line_lists import enumerate_infectors

HORIZON, PROFILE, OUTSIDE = 5, [0.4, 1.0, 0.7], 0.02
LAM = {"mixing": 0.1, "ward": 0.45, "contacts": 0.3}
WARD = ["x", "x", "x", None]
DATED = [(0, 3, 1, 1.0), (2, 3, 2, 2.0), (2, 3, 3, 0.5), (1, 2, 2, 1.0)]  # i, j, step, exposure
LAWS = {
    "incubation": {"incubation": {0: 0.2, 1: 0.5, 2: 0.3}},
    "courses": {"latency": {0: 0.6, 1: 0.4}, "period": {1: 0.3, 3: 0.7}},
}
ONSETS = [1, None, 4, None]  # the last stayed well
NEGATIVE_AT, SENSITIVITY = 2, 0.7  # a test of the third person


def investigate(laws, dated, **more):
    contacts = [(i, j, step, weight) if dated else (i, j, weight) for i, j, step, weight in DATED]
    columns = "i,j,t,exposure" if dated else "i,j,exposure"
    cases = {"id": range(4), "onset": ONSETS, "ward": WARD, "ill": ["yes", "yes", "yes", "no"]}
    cases |= {"test_day": [None, None, NEGATIVE_AT, None], "result": [None, None, "neg", None]}
    return outbreak(
        cases, contacts[: 4 if dated else 2], columns=columns, infectivity=PROFILE, start=0,
        end=HORIZON, lam={x: LAM[x] for x in ("ward", "contacts")}, mixing=LAM["mixing"],
        outside=OUTSIDE, sensitivity=SENSITIVITY, seed=1, **LAWS[laws], **more,
    )  # fmt: skip


def hazard_of(dated):
    def hazard(source, target, step, age):
        met = [(x, 1.0) for x in ["mixing"] + ["ward"] * (WARD[source] == WARD[target] == "x")]
        for i, j, when, weight in DATED[: 4 if dated else 2]:
            if {i, j} == {source, target} and (when == step or not dated):
                met.append(("contacts", weight))
        factor = PROFILE[age] if age < len(PROFILE) else 0
        return -sum(weight * math.log1p(-LAM[layer] * factor) for layer, weight in met)

    return hazard


def options_of(laws):
    incubation, latency, period = (
        LAWS[laws].get(name, {default: 1})
        for name, default in (("incubation", 0), ("latency", 0), ("period", 99))
    )
    options = [[], [], [], [(1.0, HORIZON + 1, 99, 99)]]
    for person, t, wait, length in itertools.product(range(4), range(HORIZON + 1), latency, period):
        seen = [ONSETS[person]] if ONSETS[person] else range(HORIZON + 1)
        weight = sum(p for d, p in incubation.items() if (t + d in seen) != (person == 3))
        if person == 2 and t + wait <= NEGATIVE_AT < t + wait + length:
            weight *= 1 - SENSITIVITY
        if weight:
            course = t, t + wait, t + wait + length
            options[person].append((weight * latency[wait] * period[length], *course))
    return options


def at_first(count, hazard):
    return (-math.expm1(-hazard)) ** count * math.exp(-hazard * (4 - count))


@pytest.fixture
def chain_of(monkeypatch):
    """The chain that `outbreak` would run, without running it."""

    def make(laws, dated, largest_as_pairs):
        def stop(links, evidence, parameters, *_):
            raise StopIteration(Chain(links, evidence, parameters, seed=1))

        monkeypatch.setattr(meetings, "LARGEST_AS_PAIRS", largest_as_pairs)
        monkeypatch.setattr(inference, "Sampler", stop)
        with pytest.raises(StopIteration) as stopped:
            investigate(laws, dated)
        return stopped.value.value

    return make


SETTINGS = [("incubation", True, 6), ("incubation", False, 2), ("courses", False, 6)]
SETTINGS += [("courses", True, 2)]


@pytest.mark.parametrize(("laws", "dated", "largest_as_pairs"), SETTINGS)
def test_the_dates_follow_the_exact_posterior(chain_of, laws, dated, largest_as_pairs):
    chain = chain_of(laws, dated, largest_as_pairs)
    rates, drawn = chain.parameters.rates(np.array([1.0])), np.zeros((30_000, 4))
    for key, row in enumerate(drawn):
        sweep(chain._links, chain._evidence, rates, chain.history, chain._routes, key)
        row[:] = chain.history[:, INFECTED] - 1
    sources = [at_first(k, rates.external[0]) for k in range(5)]
    _, times = enumerate_infectors(options_of(laws), hazard_of(dated), OUTSIDE, HORIZON, sources)
    exact = np.array([[own.get(t, 0) for t in range(HORIZON + 2)] for own in times])
    seen = 1.0 * (drawn[..., None] == np.arange(HORIZON + 2))
    assert np.all(np.abs(seen.mean(axis=0) - exact) <= 4 * standard_error(seen) + 1e-4)
    assert np.sum((exact > 0.02) & (exact < 0.98)) >= 4


@pytest.mark.parametrize(("laws", "dated", "largest_as_pairs"), SETTINGS)
def test_the_likelihood_of_a_history_is_the_plain_product(chain_of, laws, dated, largest_as_pairs):
    chain, hazard, point = chain_of(laws, dated, largest_as_pairs), hazard_of(dated), np.ones(1)
    for _ in range(30):
        chain.move_dates()
        history = chain.history[:, [INFECTED, START, STOP]].astype(int) - 1
        expected = math.log(at_first(np.sum(history[:, 0] == 0), 1 / 4))
        for target, (infected, _, _) in enumerate(history):
            for step in range(min(infected, HORIZON)):
                total = -math.log1p(-OUTSIDE) + sum(
                    hazard(source, target, step, step - start)
                    for source, (_, start, stop) in enumerate(history)
                    if start <= step < stop
                )
                expected += math.log(-math.expm1(-total)) if step + 1 == infected else -total
        found = chain.log_posterior(point) - chain.parameters.log_prior(point)
        assert found == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(("laws", "dated"), [("incubation", False), ("courses", True)])
def test_the_infectors_are_those_of_the_exact_posterior(laws, dated, monkeypatch):
    kept, trace_cases = [], inference.summary.trace_cases
    monkeypatch.setattr(
        inference.summary, "trace_cases", lambda *x: kept.append(trace_cases(*x)) or kept[0]
    )
    found, prior = investigate(laws, dated), stats.norm(0, 2 * math.sqrt(3))
    sources = [
        integrate.quad(lambda x, k=k: at_first(k, x * x / 4) * prior.pdf(x), 0, 30)[0]
        for k in range(5)
    ]
    exact, _ = enumerate_infectors(options_of(laws), hazard_of(dated), OUTSIDE, HORIZON, sources)
    assert found.converged
    for case, suspects in found.infectors.items():
        assert sum(p for _, p in suspects) == pytest.approx(1, abs=1e-5)
        for source, p in exact[case].items():
            # The drawn infectors are noisier than their mean shares, so their error is a bound.
            drawn = 1.0 * (kept[0].infector[case] == (4 if source is None else source))
            error = standard_error(drawn) + 1 / len(drawn)
            assert dict(suspects).get(source, 0) == pytest.approx(p, abs=4 * error)
            assert drawn.mean() == pytest.approx(p, abs=4 * error)


def test_the_diagnostics_know_an_autoregression_and_a_stray_chain():
    rng, memory = np.random.default_rng(1), 0.8
    draws = rng.standard_normal((4, 4000, 20))
    for k in range(1, draws.shape[1]):
        draws[:, k] += memory * draws[:, k - 1]
    sizes, expected = effective_size(draws), 16_000 * (1 - memory) / (1 + memory)
    assert sizes.mean() == pytest.approx(expected, abs=4 * sizes.std() / math.sqrt(20))
    assert r_hat(draws).max() < 1.01
    draws[0] += 3
    assert r_hat(draws).min() > 1.2 and effective_size(draws).max() < 30

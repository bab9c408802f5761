"""Laws, tables of courses and tests, apart from any solver."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from cavity import Experiment, InputError
from cavity.model.disease import Disease
from cavity.model.durations import Duration
from tests.oracles.trees import random_disease

PROBABILITIES = st.floats(0, 1)


def experiment(**changes):
    return Experiment(**{"gamma": 0.1, "lam": 0.2, **changes})


@pytest.mark.parametrize("spec", ["gamma:17.5,5.5", "lognormal:6,2.5", "gamma:4,2"])
def test_a_continuous_law_keeps_its_mean_and_spread(spec):
    law, steps = Duration.parse("period", spec), np.arange(402)
    table = law.table(400)
    assert (law.spec, table.sum()) == (spec, pytest.approx(1))
    assert table @ steps == pytest.approx(law.mean, rel=1e-3)
    assert table @ (steps - law.mean) ** 2 == pytest.approx(law.sd**2 + 1 / 12, rel=1e-2)


def test_far_tails_keep_their_digits():
    table, law = Duration.parse("period", "gamma:4,2").table(400), stats.gamma(4)
    assert table[45] == pytest.approx(law.sf(44.5) - law.sf(45.5), rel=1e-9, abs=0)
    assert 0 < table[45] < 1e-14


@pytest.mark.parametrize("spec", ["gamma:6,2.5", "gamma:1,3", "lognormal:30,4", "lognormal:2,5"])
def test_a_shape_peaks_at_one_whatever_the_horizon(spec):
    law = Duration.parse("infectivity", spec)
    assert law.profile(100).max() == pytest.approx(1)
    np.testing.assert_array_equal(law.profile(3), law.profile(100)[:3])


@pytest.mark.parametrize(
    ("short", "long"), [({"mu": 0.25}, {"period": "geometric:4"}), ({"delta": 3}, {"period": 3})]
)
def test_mu_and_delta_are_shorthands(short, long):
    first, second = Disease.of(**short), Disease.of(**long)
    np.testing.assert_array_equal(first.courses(6).period, second.courses(6).period)
    np.testing.assert_allclose(first.chances(6), second.chances(6))


@given(st.integers(0, 10**6), st.integers(1, 8))
def test_courses_are_distinct_and_their_chances_sum_to_one(seed, horizon):
    fields = random_disease(np.random.default_rng(seed))
    built = experiment(horizon=horizon, **fields)
    courses = built.planted.disease.courses(horizon)
    assert len(set(zip(courses.group, courses.latency, courses.period, strict=True))) == len(
        courses
    )
    assert np.all(courses.latency + courses.period <= horizon + 1)
    assert built.planted.disease.chances(horizon).sum() == pytest.approx(1)
    np.testing.assert_allclose(courses.delay_laws(0.3).sum(axis=1), 1)
    assert Experiment(**json.loads(json.dumps(built.to_dict()))) == built


@given(
    st.integers(0, 10**6),
    PROBABILITIES,
    PROBABILITIES,
    st.sampled_from(["ever", "active", "state"]),
)
def test_drawn_outcomes_follow_the_likelihood(seed, first, second, test):
    errors = (
        {"false_rate": first} if test == "state" else {"sensitivity": first, "specificity": second}
    )
    built = experiment(
        horizon=3, dilution=0.4, symptomatic=0.3, rounds=(1, 3), test=test, **errors,
        **random_disease(np.random.default_rng(seed)),
    )  # fmt: skip
    chances, outcomes = built.testing.patterns(built.planted)
    likelihood = built.testing.likelihood(built.planted)
    drawn = [np.tensordot(chances, outcomes == o, 1) for o in range(len(likelihood))]
    np.testing.assert_allclose(2 * np.array(drawn), likelihood, atol=1e-12)


def test_new_options_stay_out_of_an_old_experiments_record():
    assert list(experiment(mu=0.2).to_dict()) == [
        "graph", "horizon", "gamma", "lam", "mu", "delta", "infectivity", "dilution", "test_time",
        "test", "false_rate", "symptomatic", "sensors", "assume", "learn",
    ]  # fmt: skip
    assert experiment(sensitivity=0).to_dict()["sensitivity"] == 0


def test_assumed_values_take_the_place_of_their_rivals():
    planted = experiment(mu=0.2, latency="gamma:3,1", false_rate=0.1)
    assumed = planted.replace(
        {"assume.period": 4, "assume.latency_mean": 2, "assume.sensitivity": 0.5}
    ).assumed
    assert (assumed.mu, assumed.period, assumed.latency) == (None, "4", "gamma:2,1")
    assert (assumed.false_rate, assumed.sensitivity) == (0.1, 0.5)
    assert planted.replace(latency_mean=5).latency == "gamma:5,1"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        *(({"period": spec}, "malformed") for spec in (
            "", "long", "table:", "table:2", "table:2=x", "gamma:3", "gamma:3,1,1", "weibull:3,1",
            "geometric:2,1", "geometric:",
        )),
        ({"period": "table:2=0.3,4=0.6"}, "sum to 0.9, not 1"),
        ({"period": "table:2=0.5,2=0.5"}, "listed twice"),
        ({"period": "table:2=1.5,3=-0.5"}, "probability"),
        ({"latency": -1}, "latency -1: a duration must be a whole number"),
        ({"latency": "2.5"}, "whole number"),
        ({"latency": "nan"}, "whole number"),
        ({"latency": [1, 2]}, "whole number"),
        ({"latency": "gamma:3,0"}, "SD must be a positive"),
        ({"latency": "gamma:inf,1"}, "mean must be a positive"),
        ({"latency": "gamma:3,1e-300"}, "within a factor"),
        ({"period": "geometric:0.5"}, "at least 1"),
        ({"period": 3, "mu": 0.1}, "`mu` and `period` exclude each other"),
        ({"infectivity": "geometric:3"}, "malformed"),
        ({"mixture": "0.3"}, "malformed"),
        ({"mixture": "strength=0.3"}, "needs a share"),
        ({"mixture": "share=0.3 colour=red"}, "key must be one of"),
        ({"mixture": "share=0.3 strength=5"}, "at most 1"),
        ({"mixture": "share=0.6; share=0.6"}, "more than 1"),
        ({"mixture": "share=1 period=2", "mu": 0.3}, "`mu` has no effect"),
        ({"horizon": 126, "latency": "geometric:5", "mu": 0.1, "mixture": "share=0.1; share=0.2"},
         "more than 20,000 courses"),
        ({"immune": 2}, "immune must be a probability"),
        ({"sensitivity": 1.2}, "sensitivity must be a probability"),
        ({"sensitivity": 0.8, "specificity": 0.9, "false_rate": 0.1}, "no effect"),
        ({"sensitivity": 0.8, "test": "state", "mu": 0.2}, "two results"),
        ({"rounds": "3;5"}, "malformed"),
        ({"rounds": "3,3"}, "twice"),
        ({"rounds": "3,9"}, "past the horizon"),
        ({"rounds": "3", "test_time": 4}, "exclude each other"),
    ],
    ids=str,
)  # fmt: skip
def test_bad_models_name_their_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        experiment(**changes)

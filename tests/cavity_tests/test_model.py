import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cavity import DegreeLaw, Experiment, InputError, prior_curve


@pytest.mark.parametrize(
    ("spec", "mean"),
    [
        ("rr:3", 3),
        ("er:2.5", 2.5),
        ("er:400", 400),
        ("fat:3,1,1000", 3),
        ("fat:2,0,9", 2),
        ("degrees:0=0.5,4=0.5", 2),
    ],
)
def test_degree_laws_have_their_mean_and_name(spec, mean):
    law = DegreeLaw.parse(spec)
    assert (law.spec, law.mean) == (spec, pytest.approx(mean))
    assert law.excess.sum() == pytest.approx(1)


def test_excess_degrees_are_size_biased():
    np.testing.assert_allclose(DegreeLaw.parse("degrees:1=0.5,4=0.5").excess, [0.2, 0, 0, 0.8])
    poisson = DegreeLaw.poisson(3)
    np.testing.assert_allclose(poisson.excess, poisson.probabilities[:-1], atol=1e-15)


def test_the_fat_tail_is_one_over_d_squared_plus_a_constant():
    inverse = 1 / DegreeLaw.parse("fat:4,2,50").probabilities[2:]
    slopes = np.diff(inverse) / np.diff(np.arange(2, 51) ** 2)
    np.testing.assert_allclose(slopes, slopes[0])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        *(({"graph": spec}, "graph") for spec in (
            "", "rr", "rr:2.5", "rr:-1", "er:nan", "er:inf", "er:1e9", "ws:3", "fat:3", "fat:9,1,5",
            "degrees:1=0.5", "degrees:1=0.5,1=0.5", "degrees:1", "degrees:1=2,2=-1",
        )),
        ({"gamma": float("nan")}, "gamma must be a probability"),
        ({"lam": 1.1}, "lam must be a probability"),
        ({"sensors": "x"}, "sensors"),
        ({"horizon": 0}, "horizon"),
        ({"horizon": 10**9}, "limited to"),
        ({"test_time": 9}, "past the horizon"),
        ({"test_time": "6..2"}, "empty"),
        ({"test_time": "2-6"}, "malformed"),
        ({"test": "pcr"}, "ever, active, state"),
        ({"mu": 0.1, "delta": 2}, "exclude each other"),
        ({"learn": "mu"}, "cannot learn mu"),
        ({"learn": "delta"}, "learned parameter"),
        ({"assume": {"lam": 2}}, "assumed lam"),
        ({"assume": {"horizon": 2}}, "assumed parameter"),
        ({"assume": {"dilution": 0.2}}, "no effect"),
        ({"infectivity": [2]}, "infectivity"),
    ],
    ids=str,
)  # fmt: skip
def test_bad_experiments_name_their_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        Experiment(**{"gamma": 0.1, "lam": 0.2, **changes})


def test_the_prior_curve_of_a_chain_with_sure_transmission():
    curve = prior_curve(Experiment(graph="rr:2", gamma=0.1, lam=1))
    np.testing.assert_allclose(curve, 1 - 0.9 ** (1 + 2 * np.arange(9)))


@given(
    st.floats(0, 1), st.floats(0, 1), st.floats(0, 1), st.sampled_from(["ever", "active", "state"])
)
def test_drawn_outcomes_follow_the_likelihood(dilution, false_rate, symptomatic, test):
    experiment = Experiment(
        horizon=3, gamma=0.1, lam=0.2, mu=0.3, dilution=dilution, false_rate=false_rate,
        symptomatic=symptomatic, test=test, test_time="1..3", learn="symptomatic",
    )  # fmt: skip
    chances, outcomes = experiment.testing.patterns(experiment.planted)
    likelihood = experiment.testing.likelihood(experiment.planted)
    drawn = [np.tensordot(chances, outcomes == o, 1) for o in range(len(likelihood))]
    np.testing.assert_allclose(3 * np.array(drawn), likelihood, atol=1e-12)
    assert Experiment(**json.loads(json.dumps(experiment.to_dict()))) == experiment

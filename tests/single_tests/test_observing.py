"""What is simulated is inferred back, and every form of observation means what it says."""

import inspect

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import single_instance as one
from cavity import ImpossibleError, InputError
from single_instance.export import observation_table

PAIR = [("a", "b")]
PLAIN = {"horizon": 3, "gamma": 0.2, "lam": 0.5}
DISEASES = [
    {},
    {"mu": 0.3},
    {"latency": 1, "delta": 2},
    {"latency": "table:0=0.5,2=0.5", "immune": 0.2},
]


def forest(trees):
    """Paths of three nodes, on which belief propagation is exact."""
    first = 3 * np.arange(trees)
    return one.Network(
        [f"n{k}" for k in range(3 * trees)], np.r_[first, first + 1], np.r_[first + 1, first + 2]
    )


def written(seen, folder):
    path = folder / "observations.csv"
    path.write_text(observation_table(seen).to_csv(), encoding="utf-8")
    return path


def assert_learned(found, planted):
    assert found.status == "converged"
    for name, value in planted.items():
        assert abs(found.learned[name].value - value) < 4 * found.learned[name].error < value, name


@pytest.mark.parametrize("test", ["ever", "active", "state"])
@pytest.mark.parametrize("disease", DISEASES, ids=str)
@settings(max_examples=2)
@given(seed=st.integers(0, 10**6), false_rate=st.floats(0.1, 0.25), biased=st.booleans())
def test_what_is_written_is_learned_back(tmp_path_factory, test, disease, seed, false_rate, biased):
    network, bias = forest(1200), {"symptomatic": 0.5, "dilution": 0.4, "rounds": (0, 2, 4)}
    fields = {"horizon": 4, "lam": 0.5, **disease, **(bias if biased else {})}
    outbreak = one.simulate(network, gamma=0.25, false_rate=false_rate, seed=seed, **fields)
    path = written(
        outbreak.observe(seed + 1, test=test, rounds=(0, 2, 4)), tmp_path_factory.mktemp("run")
    )
    found = one.infer(network, path, gamma=0.4, false_rate=0.05, learn="gamma,false_rate", **fields)
    assert_learned(found, {"gamma": 0.25, "false_rate": false_rate})


@pytest.mark.slow
def test_the_laws_and_the_tests_are_learned_together():
    network, fields = forest(2000), {"horizon": 8, "gamma": 0.3, "lam": 0.5}
    planted = {
        "latency": "gamma:2,1",
        "period": "lognormal:3,1",
        "sensitivity": 0.8,
        "specificity": 0.95,
    }
    seen = one.simulate(network, seed=1, **fields, **planted).observe(
        2, test="active", rounds=range(9)
    )
    start = {
        "latency": "gamma:1,1",
        "period": "lognormal:5,1",
        "sensitivity": 0.9,
        "specificity": 0.8,
    }
    found = one.infer(network, seen, learn=list(start), **fields, **start)
    assert_learned(found, {**planted, "latency": 2, "period": 3})
    assert (found.path["period"][0], found.path["period"][-1]) == pytest.approx(
        (5, found.learned["period"].value)
    )


def test_a_wrong_state_is_one_of_the_others_only_if_the_kind_of_test_is_known():
    fields, row = {**PLAIN, "mu": 0.3, "false_rate": 0.2}, [("a", 0, "I")]
    named = one.Observations(["a"], [0], ["I"], test=["state"])
    evidences = [
        one.infer(PAIR, seen, **fields, **more).log_evidence
        for seen, more in ((row, {}), (row, {"test": "state"}), (named, {}))
    ]
    assert np.exp(evidences) == pytest.approx(
        [0.16 + 0.8 * 0.2, 0.16 + 0.8 * 0.1, 0.16 + 0.8 * 0.1]
    )


@pytest.mark.parametrize(
    ("state", "test", "chance"),
    [
        ("positive", None, 0.1), ("positive", "ever", 0.2), ("IR", None, 0.2), ("EIR", None, 0.2),
        ("negative", None, 0.9), ("negative", "ever", 0.8), ("exposed", None, 0.1),
        ("SE", None, 0.9),
    ],
)  # fmt: skip
def test_how_results_count_the_exposed(state, test, chance):
    found = one.infer(PAIR, [("a", 0, state)], latency={0: 0.5, 1: 0.5}, test=test, **PLAIN)
    assert np.exp(found.log_evidence) == pytest.approx(chance)


def test_a_row_can_have_its_own_accuracy_or_likelihood(tmp_path):
    path = tmp_path / "tests.csv"
    path.write_text(
        "Node;Time;State;Sensitivity;Specificity;Likelihood S;likelihood_i\n"
        "a;0;positive;70%;0,9;;\nb;0;positive\nc;0;;NA;;2,5;0,5\n"
    )
    chances = [0.2 * 0.7 + 0.8 * 0.1, 0.2 * 0.6, 0.2 * 0.5 + 0.8 * 2.5]
    seen = one.read_observations(path)
    frame = pd.read_csv(written(seen, tmp_path))
    for form in (seen, written(seen, tmp_path), frame):
        found = one.infer([*PAIR, ("b", "c")], form, sensitivity=0.6, **PLAIN)
        assert np.exp(found.log_evidence) == pytest.approx(np.prod(chances))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("state,sensitivity\na,1,I,1.5", "line 2: sensitivity '1.5' is not a probability"),
        ("state,specificity\na,1,I,high", "line 2: specificity 'high' is not a number"),
        ("state,test_kind\na,1,I,pcr", "line 2: the test_kind 'pcr'"),
        ("state,test_kind\na,1,R,ever", "no result of the test 'ever'"),
        ("likelihood_s,likelihood_i\na,1,0,0", "line 2: the likelihood is 0"),
        ("likelihood_s,likelihood_i\na,1,1,-1", "line 2: a likelihood cannot be negative"),
        ("likelihood_s,likelihood_i\na,1,1,0.5", "lacks likelihood_r"),
        ("likelihood_s,likelihood_i\na,1,,", "line 2: .* neither"),
        ("state,likelihood_s,likelihood_i\na,1,I,1,1", "line 2: .* both"),
    ],
)
def test_bad_rows_are_named(tmp_path, text, cause):
    (tmp_path / "bad.csv").write_text(f"node,time,{text}\n")
    with pytest.raises(InputError, match=cause):
        one.infer(PAIR, tmp_path / "bad.csv", mu=0.2, **PLAIN)


def test_observations_take_words_and_refuse_nonsense():
    assert one.Observations(["a", "b"], [1, 2], ["I", "negative"]).state.tolist() == [2, 5]
    for columns, cause in (
        ((["a"], [1], ["ill"]), "the state 'ill' is not known"),
        ((["a"], [1], "I"), "one value for each row"),
        ((["a"], ["noon"], ["I"]), "the time of observations"),
        ((["a"], [1], [1.5]), "unknown state code"),
    ):
        with pytest.raises(InputError, match=cause):
            one.Observations(*columns)
    with pytest.raises(InputError, match="use as_network"):
        one.Network(["a", "b"], ["a"], ["b"])


def test_the_advice_on_someone_recovered_at_the_start_works():
    seen, fields = [("a", 2, "I"), ("b", 0, "R")], {**PLAIN, "mu": 0.2}
    with pytest.raises(ImpossibleError, match=r"node 'b' .* `immune`"):
        one.infer(PAIR, seen, **fields)
    for immune in (0.1, {"b": 1}):
        found = one.infer(PAIR, seen, immune=immune, **fields)
        assert found.immune.tolist() == pytest.approx([0, 1])
        assert found.infection_time[:, 0].tolist() == pytest.approx([1, 0])


def test_results_with_latency_and_immunity_round_trip(tmp_path):
    found = one.infer(PAIR, [("a", 2, "IR")], latency=1, delta=1, immune=0.2, **PLAIN)
    found.save(tmp_path / "found.h5")
    assert one.Marginals.load(tmp_path / "found.h5").to_dict() == found.to_dict()
    assert found.flat_table().header[2:6] == ["susceptible", "exposed", "infectious", "recovered"]


def test_simulate_keeps_the_tests_that_it_is_given():
    fields = {"horizon": 2, "lam": 0, "sources": ["n0"], "seed": 1}
    outbreak = one.simulate(forest(1000), false_rate=0.2, dilution=0.5, **fields)
    seen = outbreak.observe(2)
    assert len(seen) == pytest.approx(1500, abs=4 * 750**0.5)
    assert np.mean(seen.state != 1) == pytest.approx(0.2, abs=4 * (0.16 / 1500) ** 0.5)
    assert np.sum(outbreak.observe(2, false_rate=0, dilution=0).state != 1) == 1
    assert len(one.simulate_cascades(PAIR, 5, horizon=2, lam=0.5, dilution=1)[1]) == 0


def test_what_a_method_cannot_use_is_said():
    seen, fields = [("a", 1, "I")], {"horizon": 2, "lam": 0.5}
    assert "ignore `lam`" in one.find_source(PAIR, seen, method="jordan", **fields).notes[0]
    assert one.find_source(PAIR, seen, method="jordan", horizon=2).notes == ()
    assert "damping" in one.find_source(PAIR, seen, method="dmp", damping=0.5, **fields).notes[0]
    assert "false_rate" in one.forecast(PAIR, gamma=0.1, false_rate=0.1, **fields).notes[0]


@pytest.mark.parametrize(
    "name",
    ["infer", "find_source", "forecast", "simulate", "simulate_cascades", "sample_posterior",
     "likelihood_surface", "reconstruct", "stability"],
)  # fmt: skip
def test_help_shows_every_keyword(name):
    function = getattr(one, name)
    parameters = inspect.signature(function).parameters
    assert {"model", "horizon", "latency", "immune"} <= set(parameters)
    for each in parameters.values():
        assert each.kind != each.VAR_KEYWORD
        assert each.name in function.__doc__


def test_a_model_stands_for_its_keywords():
    model, seen = one.Model(latency=1, **PLAIN), [("a", 2, "I")]
    by_model = one.infer(PAIR, seen, model=model, lam=0.7)
    assert by_model.to_dict() == one.infer(PAIR, seen, **{**PLAIN, "lam": 0.7}, latency=1).to_dict()
    with pytest.raises(TypeError, match="lambda_"):
        one.infer(PAIR, seen, model=model, lambda_=0.7)
    shared = one.Model(horizon=2, gamma=0.1, mu=[0.1, 0.2]).parameters()
    assert (shared.gamma, shared.lam, shared.mu) == (0.1, 0.5, 0.5)

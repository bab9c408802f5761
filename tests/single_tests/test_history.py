"""The most likely history."""

import h5py
import numpy as np
import pytest

import cavity
import single_instance as one
from tests.oracles import trees


@pytest.mark.parametrize("seed", range(8))
def test_no_other_times_miss_the_truth_by_less(seed):
    case = trees.random_case(seed, ("SIR", "any")[seed % 2], nodes=4)
    case.fields.pop("immune", None)
    history = one.infer(case.network, case.seen, tolerance=1e-13, **case.fields).history
    exact, times = trees.enumerate_case(*case), np.arange(case.fields["horizon"] + 2)
    for node in range(4):
        S, E, R = (exact.state_law(node, state) for state in (trees.S, trees.E, trees.R))
        for found, passed in zip(history[:3], (1 - S, 1 - S - E, R), strict=True):
            misses = np.abs(times[:, None] - times) @ np.diff(passed, prepend=0, append=1)
            assert misses[found[node]] == pytest.approx(misses.min(), abs=1e-8)


def test_someone_seen_recovered_is_immune_or_was_infected():
    seen, model = [("a", 1, "R")], {"horizon": 1, "gamma": 0.5, "lam": 0, "delta": 1}
    for immune, expected in (0.3, [0, 0, 1, 0]), (1 / 3, [0, 0, 1, 0]), (0.4, [2, 2, 2, 1]):
        history = one.infer([("a", "b")], seen, immune=immune, **model).history
        assert [column[0] for column in history] == expected


def test_the_history_is_in_every_output(tmp_path):
    found = one.forecast([("a", "b")], sources=["a"], horizon=2, lam=1, latency=1, delta=1)
    columns = {"infection_time": [0, 2], "infectious_time": [1, None], "recovery_time": [2, None]}
    assert found.to_dict()["history"] == columns
    assert found.history_table().to_csv().splitlines()[1:] == ["a,0,1,2", "b,2,,"]
    found.save(tmp_path / "found.h5")
    assert cavity.load(tmp_path / "found.h5").to_dict()["history"] == columns
    with h5py.File(tmp_path / "found.h5") as stored:
        assert stored["history/infectious_at"][:].tolist() == [1, 3]

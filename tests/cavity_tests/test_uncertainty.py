import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import mannwhitneyu

from cavity.kernels import sums as slot
from cavity.kernels import vectors
from cavity.kernels.jit import kernel
from cavity.kernels.lanes import load
from cavity.kernels.scores import score_node
from cavity.statistics.estimators import Ratio, estimate_ratio
from cavity.statistics.uncertainty import standard_error, transient_length


@pytest.mark.parametrize(
    ("feedback", "length"), [([1], 72), ([1, -0.7], 72), ([1, -0.95], 1000), ([1, -1.3, 0.7], 200)]
)
def test_two_error_bars_cover_the_mean_of_correlated_series(feedback, length):
    noise = np.random.default_rng(1).standard_normal((length + 200, 2000))
    series = lfilter([1], feedback, noise, axis=0)[200:]
    assert 0.9 < np.mean(np.abs(series.mean(axis=0)) < 2 * standard_error(series)) < 0.99


def test_treating_correlated_series_as_independent_would_fail():
    series = lfilter([1], [1, -0.7], np.random.default_rng(1).standard_normal((72, 2000)), axis=0)
    assert np.mean(np.abs(series.mean(axis=0)) < 2 * standard_error(series, independent=True)) < 0.7


def test_a_transient_is_cut():
    series = np.random.default_rng(1).standard_normal((300, 3))
    series[:60] += 10
    assert 60 <= transient_length(series, 1e-3) < 75


@kernel
def score_all(sums, times, beliefs, truths):
    for node in range(len(truths)):
        belief, truth = load(beliefs, node), truths[node]
        laws = belief, belief, belief
        score_node(sums, 0, load(times, 0), laws, belief, (truth, truth, truth), True, 1)


def test_the_paired_auc_equals_the_rank_statistic():
    rng, nodes = np.random.default_rng(1), 200_000
    p = rng.choice([0.0, 0.02, 0.3, 0.3 + 1e-6, 0.9], nodes)
    sick = rng.random(nodes) < 0.1 + 0.3 * p
    sums, beliefs = vectors.zeros(slot.count(1), 1), vectors.pack(np.c_[p, 0 * p, 1 - p], 1)
    score_all(sums, vectors.pack(np.arange(10.0), 1), beliefs, np.where(sick, 0, 2))
    wins, pairs = sums["lanes"][slot.RANKING :][:2, 0]
    exact = mannwhitneyu(p[sick], p[~sick]).statistic / (sick.sum() * (~sick).sum())
    assert wins / pairs == pytest.approx(exact, abs=4 * 0.5 / np.sqrt(sick.sum()))


def test_no_error_bar_is_finer_than_rounding():
    """Once everyone is infected, the measurements differ only in their last digit."""
    series = 1 + 2.0**-52 * np.random.default_rng(1).integers(0, 3, 200)
    found = estimate_ratio(Ratio("infected", series))
    assert 2.0**-52 < found.error < 1e-14
    assert estimate_ratio(Ratio("infected", np.ones(200))).error == 0

"""The rules that every figure keeps, on results that are made up to strain them."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cavity
from cavity import Estimate, Experiment, Result
from cavity.plots.marks import curve
from cavity.plots.names import caption, label, limits
from cavity.plots.style import panels
from tests.oracles.figures import assert_fit_to_print, crossed, curves, legend_texts

EXPERIMENT = Experiment(gamma=0.1, lam=0.2, horizon=2)
LAMS = [0.0, 0.25, 0.5, 0.75, 1.0]


@dataclass(frozen=True)
class MadeUp:
    """Every estimate is λ ± error, and the point at one λ ends badly."""

    bad: float = 0.5
    status: str = "oscillating"
    nodes: int = 10
    error: float = 0.2

    def describe(self):
        return {"name": "made up", "nodes": self.nodes}

    def memory(self, experiment):
        return 1.0

    def __call__(self, experiment, seed, threads):
        status = self.status if experiment.lam == self.bad else "converged"
        over_time = Estimate.of(np.full(3, experiment.lam), np.full(3, self.error), ("time",))
        estimates = dict.fromkeys(("auc", "mmse", "posterior_variance"), over_time)
        estimates["growth_rate"] = Estimate(experiment.lam, self.error)
        estimates = {} if status == "impossible" else estimates
        return Result(experiment, self.describe(), seed, status, 0, estimates)


def scanned(solver, **vary):
    return cavity.scan(EXPERIMENT, vary, solver, seed=1, threads=1)


def shaded(axes):
    """The corners [corner, (x, y)] of a panel's bands and error bars."""
    paths = [path.vertices for each in axes.collections for path in each.get_paths()]
    corners = np.concatenate([np.zeros((0, 2)), *paths])
    return corners[np.isfinite(corners).all(axis=1)]


def test_only_a_probability_is_held_between_0_and_1():
    figure = cavity.plot(scanned(MadeUp(bad=-1), lam=LAMS), ["auc", "growth_rate"], [1])
    assert_fit_to_print(figure)
    chance, rate = figure.axes
    assert (shaded(chance)[:, 1].min(), shaded(chance)[:, 1].max()) == (0, 1)
    assert (shaded(rate)[:, 1].min(), shaded(rate)[:, 1].max()) == (-0.4, 1.4)


@pytest.mark.parametrize("lam", [0.0, 1.0])
def test_the_axis_of_a_constant_probability_ends_at_its_limit(lam):
    result = MadeUp(bad=lam)(EXPERIMENT.replace({"lam": lam}), 1, 1)
    (axes,) = cavity.plot(result, ["auc"]).axes
    low, high = axes.get_ylim()
    assert low < lam < high
    assert all(0 <= round(tick, 9) <= 1 for tick in axes.get_yticks() if low <= tick <= high)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(-0.1, 1.1), st.floats(0.01, 1), st.booleans()), min_size=1))
def test_each_point_is_either_on_the_curve_with_its_band_or_crossed(rows):
    value, error, doubtful = map(np.array, zip(*rows, strict=True))
    x, ((axes,),) = np.arange(len(rows)), panels(1, 1)[1]
    curve(axes, x, Estimate(value, error), "auc", doubtful, "black")
    (line,) = curves(axes)
    np.testing.assert_array_equal(line.get_ydata(), np.where(doubtful, np.nan, value.clip(0, 1)))
    np.testing.assert_array_equal(crossed(axes), np.c_[x, value.clip(0, 1)][doubtful])
    band = shaded(axes)
    assert np.all((band[:, 1] >= 0) & (band[:, 1] <= 1))
    assert set(band[:, 0]) <= set(x[~doubtful])


@pytest.mark.parametrize(("status", "height"), [("oscillating", 0.5), ("impossible", 0)])
def test_a_scan_breaks_its_curve_at_a_bad_point_even_if_that_has_no_value(status, height):
    figure = cavity.plot(scanned(MadeUp(status=status), lam=LAMS), ["auc"], [1])
    assert_fit_to_print(figure)
    (axes,) = figure.axes
    np.testing.assert_array_equal(curves(axes)[0].get_ydata(), [0, 0.25, np.nan, 0.75, 1])
    assert crossed(axes).tolist() == [[0.5, height]]


def test_a_heat_map_crosses_its_bad_cells_and_ends_where_its_parameters_do():
    figure = cavity.plot(scanned(MadeUp(), dilution="0:1:4", lam=LAMS), ["auc"], [0, 2])
    assert_fit_to_print(figure)
    axes = figure.axes[0]
    np.testing.assert_allclose(crossed(axes), np.c_[np.linspace(0, 1, 4), [0.5] * 4])
    assert axes.get_xlim() == axes.get_ylim() == (0, 1)


@pytest.mark.parametrize(
    ("lams", "scale"), [([1e-5, 2e-5, 0.3, 0.6, 0.9], "linear"), ("1e-8:1:5:log", "log")]
)
def test_colours_are_logarithmic_only_where_a_parameter_spans_decades(lams, scale):
    scan = scanned(MadeUp(bad=-1, error=0.0), dilution="0:1:4", lam=lams)
    assert cavity.plot(scan, ["auc"], [0]).axes[1].get_yscale() == scale


def test_a_few_points_over_time_cross_the_whole_of_a_bad_one():
    figure = cavity.plot(scanned(MadeUp(), lam=[0.25, 0.5]), ["auc", "mmse"])
    assert_fit_to_print(figure)
    good, bad = (line.get_ydata() for line in curves(figure.axes[0]))
    assert (good.tolist(), np.isnan(bad).all()) == ([0.25] * 3, True)
    assert crossed(figure.axes[0]).tolist() == [[t, 0.5] for t in range(3)]
    assert legend_texts(figure).count("transmission probability λ = 0.5") == 1


def test_a_comparison_crosses_the_member_that_did_not_converge():
    finite = [MadeUp(bad=-1), MadeUp(bad=0.75, nodes=20)]
    found = cavity.compare(EXPERIMENT, MadeUp(), finite, {"lam": LAMS[::-1]}, seed=1, threads=1)
    figure = cavity.plot(found, ["auc"])
    assert_fit_to_print(figure)
    values, differences = figure.axes
    np.testing.assert_array_equal(curves(values)[0].get_ydata(), [0, 0.25, np.nan, 0.75, 1])
    assert crossed(values).tolist() == [[0.5, 0.5], [0.75, 0.75]]
    assert crossed(differences)[:, 0].tolist() == [0.5, 0.5, 0.75]
    assert (shaded(values)[:, 1].min(), shaded(values)[:, 1].max()) == (0, 1)


@pytest.mark.parametrize("lam", [0.25, 0.5])
def test_a_result_is_crossed_and_says_why_only_if_it_did_not_converge(lam):
    result = MadeUp()(EXPERIMENT.replace({"lam": lam}), 1, 1)
    figure = cavity.plot(result, ["mmse", "growth_rate"])
    assert_fit_to_print(figure)
    assert [len(crossed(axes)) for axes in figure.axes] == ([0, 0] if result.converged else [3, 1])
    assert ("swing up and down" in figure.get_suptitle()) != result.converged


@pytest.mark.parametrize(
    ("name", "words", "bounds"),
    [
        ("learned.lam.a_b", "learned transmission probability λ (a_b)", (0, 1)),
        ("learned.period", "learned infectious period", (0, math.inf)),
        ("mmse_exposed.$x$", r"mean squared error of being exposed (\$x\$)", (0, 1)),
        ("recovered_inferred", "inferred share recovered", (0, 1)),
        ("overlap_rescaled", "rescaled overlap", (-math.inf, 1)),
        ("free_energy", "free energy", (-math.inf, math.inf)),
        ("mmse_planted_start", "mean squared error from the true epidemic", (0, 1)),
    ],
)
def test_names_have_words_and_limits(name, words, bounds):
    assert (label(name), limits(name)) == (words, bounds)


def test_a_caption_names_an_assumed_zero_and_leaves_out_what_varies():
    experiment = Experiment(graph="rr:4", gamma=0, lam=0.2, symptomatic=0.5)
    assert caption(experiment.replace({"assume.symptomatic": 0}), ["lam", "horizon"]) == (
        "regular random graph of degree 4, source probability γ = 0, "
        "share tested for symptoms p₊ = 0.5, assumed share tested for symptoms p₊ = 0"
    )

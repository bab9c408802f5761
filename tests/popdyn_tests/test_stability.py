"""Growth rates, thresholds and the anchor."""

import dataclasses

import numpy as np
import pytest

import cavity
import popdyn
import single_instance as one
from cavity import Estimate, Experiment, InputError, Result
from tests.oracles.agreement import assert_close


def sure(gamma):
    return Experiment(graph="rr:3", gamma=gamma, lam=1)


@pytest.mark.parametrize(("gamma", "stable"), [(0.003, True), (0.008, False), (0.025, True)])
def test_the_verdict_across_the_window(gamma, stable):
    result = popdyn.stability(sure(gamma), population=4000, sweeps=180, seed=1)
    assert result.details["stable"] is stable
    assert (result["growth_rate"].value < 0) == stable
    assert result["incoherent_growth_rate"].value < 0


def test_without_observations_nothing_is_unstable():
    experiment = Experiment(gamma=0.002, lam=0.5, horizon=14, dilution=1)
    result = popdyn.stability(experiment, population=1000, seed=1)
    assert (result.status, result.details["stable"]) == ("converged", True)


def test_a_fixed_point_that_is_not_held_is_undecided(monkeypatch):
    monkeypatch.setattr(popdyn.balance, "HOLDS", ((0.001, 1.5),))
    experiment = Experiment(gamma=0.03, lam=0.3, dilution=0.5, assume={"lam": 0.7})
    solver = popdyn.StabilitySolver(population=1000, sweeps=120)
    result = solver(experiment, 1, 1)
    assert (result.status, result.details["stable"]) == ("oscillating", None)
    found = cavity.stability.Threshold("gamma", Estimate(0.03, 0.01), {0.03: result}, 1)
    assert found.status == "oscillating"
    assert "could not be held" in found.notes[0]


@pytest.mark.slow
def test_the_collective_period_is_that_of_plain_sweeps():
    experiment = Experiment(gamma=0.03, lam=0.3, dilution=0.3, assume={"lam": 0.45})
    period = popdyn.stability(experiment, population=5000, sweeps=180, seed=1)["collective_period"]
    run = popdyn.Run(experiment, popdyn.Solver(plain=True), seed=1)
    run.advance(340)
    beliefs = np.array(run.series)[40:, cavity.kernels.sums.BELIEF, 4]
    cycles = np.argmax(np.abs(np.fft.rfft(beliefs - beliefs.mean())))
    assert period.value == pytest.approx(300 / cycles, rel=0.1)  # a finite swing slows it a little


@pytest.mark.slow
def test_large_graphs_converge_at_the_rate_of_the_limit():
    experiment = Experiment(gamma=0.05, lam=0.25, dilution=0.3)
    limit = popdyn.stability(experiment, population=5000, sweeps=180, seed=1)
    finite = one.FiniteStability(5000, graphs=6)(experiment, 1, None)
    assert finite.details["stable"] is limit.details["stable"] is True
    assert_close(finite["growth_rate"], limit["growth_rate"], precision=0.06)


@pytest.mark.parametrize("plain", [True, False])
def test_the_anchor_converges_inside_the_window_and_fades_with_the_population(plain):
    small, large = (
        popdyn.solve(sure(0.008), anchor=True, plain=plain, population=n, precision=0.005, seed=1)
        for n in ((5000, 20_000) if plain else (1000, 4000))
    )
    assert large.converged
    assert_close(large["mmse"], large["posterior_variance"], precision=0.04)
    assert_close(large["energy"], -0.008 * np.log(0.008) - 0.992 * np.log(0.992), precision=0.02)
    assert large.details["anchor_field"] < 0.6 * small.details["anchor_field"]


def test_the_anchor_changes_nothing_outside_the_window():
    experiment = Experiment(gamma=0.1, lam=0.2, dilution=0.5)
    plain, held = (
        popdyn.solve(experiment, plain=True, anchor=anchor, seed=seed)
        for anchor, seed in ((False, 1), (True, 2))
    )
    for key in ("mmse", "auc", "free_energy", "entropy"):
        assert_close(held[key], plain[key])
    with pytest.raises(InputError, match="Bayes-optimal"):
        popdyn.solve(experiment.replace(assume={"lam": 0.3}), anchor=True)


@dataclasses.dataclass(frozen=True)
class Line:
    """A growth rate that crosses zero at γ = 0.3."""

    error: float

    def __call__(self, experiment, seed, threads):
        rate = Estimate(
            experiment.gamma - 0.3 + np.random.default_rng(seed).normal(0, self.error), self.error
        )
        details = {"stable": cavity.stability.is_stable(rate)}
        return Result(experiment, {}, seed, "converged", 1, {"growth_rate": rate}, details=details)


@pytest.mark.parametrize("error", [1e-6, 0.01])
def test_thresholds_come_with_honest_errors(error):
    found = [
        cavity.find_threshold(sure(0.1), "gamma", (0.1, 0.93), Line(error), seed=s).estimate
        for s in range(100)
    ]
    assert np.mean([abs(each.value - 0.3) <= 2 * each.error for each in found]) > 0.85
    assert max(each.error for each in found) < 0.002 + 4 * error
    with pytest.raises(InputError, match="no threshold is bracketed"):
        cavity.find_threshold(sure(0.1), "gamma", (0.5, 0.9), Line(error))


def test_the_window_closes_where_published_single_graphs_become_stable():
    """Braunstein, Budzynski, Mariani and Ricci-Tersenghi: between γ = 0.01 and 0.01025."""
    solver = popdyn.StabilitySolver(population=3000, sweeps=120)
    found = cavity.find_threshold(sure(0.1), "gamma", (0.008, 0.02), solver, seed=1, threads=1)
    assert found.converged
    assert_close(found.estimate, 0.010125, slack=0.000125, precision=0.03)


def test_scans_store_and_hatch_the_unstable_points(tmp_path):
    scan = popdyn.scan(
        sure(0.1),
        {"gamma": [0.008, 0.2]},
        stability=True,
        population=2000,
        sweeps=10,
        seed=1,
        out=tmp_path / "s.h5",
    )
    assert cavity.load(tmp_path / "s.h5").detail("stable").tolist() == [False, True]
    assert [patch.get_hatch() for patch in cavity.plot(scan, ["growth_rate"]).axes[0].patches] == [
        "///"
    ]

"""From a series of measurements (cavity/kernels/sums.py) to estimates with error bars.

With p the posterior probability of a state and x the truth, each estimate is a ratio of node
averages; docs/estimates.md defines them. Its error is that of the linearised ratio.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from cavity.kernels import sums as slot
from cavity.model.experiment import Experiment
from cavity.model.parameters import Parameters
from cavity.model.prior import prior_curve
from cavity.results import UNDEFINED, Estimate
from cavity.statistics.uncertainty import TWO_SIGMA, standard_error

FEWEST_FOR_AUC = 20  # nodes of the rarer class, over the whole run
TIME = ("time",)


class Ratio(NamedTuple):
    name: str
    numerator: np.ndarray  # [measurement, …]
    denominator: Any = 1.0
    axes: tuple[str, ...] = ()
    defined: Any = True


def estimate_ratio(ratio: Ratio, independent: bool = False) -> Estimate:
    numerator, denominator = np.broadcast_arrays(ratio.numerator, ratio.denominator)
    scale = denominator.mean(axis=0)
    defined = ratio.defined & (scale > 1e-11)
    scale = np.where(defined, scale, 1.0)
    value = numerator.mean(axis=0) / scale
    residuals = (numerator - value * denominator) / scale
    error = standard_error(residuals, independent) if len(numerator) > 1 else value * 0 + UNDEFINED
    return Estimate.of(value, error, ratio.axes, defined)


def total_energy(sums: np.ndarray, assumed: Parameters) -> float:
    """−E ln P(times, observations) per node, from one measurement."""
    totals, lam = sums.sum(axis=-1), assumed.lam
    energy = totals[slot.TALLIES] + totals[slot.LAST_STEP_ENERGY]
    if 0 < lam < 1:
        # Failures at the step of infection belong to the last-step term.
        at_infection = totals[slot.SHARED_SUCCESSES] * (1 - lam) / lam
        energy -= math.log1p(-lam) * (totals[slot.FAILURES] - at_infection)
    return float(energy)


def _state_ratios(sums: np.ndarray, state: str, nodes: int) -> Iterator[Ratio]:
    suffix = "" if state == "infected" else f"_{state}"
    truth = sums[:, slot.TRUTH]
    yield Ratio(state, truth, axes=TIME)
    for name, index in (
        (f"{state}_inferred", slot.BELIEF),
        (f"mmse{suffix}", slot.SQUARED_ERROR),
        (f"posterior_variance{suffix}", slot.VARIANCE),
        (f"overlap{suffix}", slot.OVERLAP),
        (f"mean_overlap{suffix}", slot.MEAN_OVERLAP),
    ):
        yield Ratio(name, sums[:, index], axes=TIME)
    unobserved = sums[:, slot.UNOBSERVED_TRUTH], sums[:, slot.UNOBSERVED_FALSEHOOD]
    for name, at, classes in (
        (f"auc{suffix}", slot.RANKING, (truth, 1 - truth)),
        (f"auc_unobserved{suffix}", slot.UNOBSERVED_RANKING, unobserved),
    ):
        enough = np.sum(classes, axis=1).min(axis=0) * nodes >= FEWEST_FOR_AUC - 0.5
        yield Ratio(name, sums[:, at + slot.WINS], sums[:, at + slot.PAIRS], TIME, enough)
        pairs = sums[:, at + slot.PAIR_WEIGHT]
        yield Ratio(f"mean_{name}", sums[:, at + slot.MEAN_WINS], pairs, TIME, enough)


def _ratios(series: np.ndarray, experiment: Experiment, nodes: int) -> Iterator[Ratio]:
    by_time, totals = series[..., :-1], series.sum(axis=-1)
    yield from _state_ratios(by_time[:, slot.INFECTED :], "infected", nodes)
    if experiment.recovers:
        yield from _state_ratios(by_time[:, slot.INFECTIOUS :], "infectious", nodes)
        yield from _state_ratios(by_time[:, slot.RECOVERED :], "recovered", nodes)
    for name, found, blind in (
        ("overlap_rescaled", slot.OVERLAP, slot.PRIOR_OVERLAP),
        ("mean_overlap_rescaled", slot.MEAN_OVERLAP, slot.PRIOR_MEAN_OVERLAP),
    ):
        gain, room = by_time[:, slot.INFECTED + found] - by_time[:, blind], 1 - by_time[:, blind]
        yield Ratio(name, gain, room, TIME, room.sum(axis=0) * nodes >= 0.5)
    for name, found, blind in (
        ("time_mse", slot.TIME_ERROR, slot.PRIOR_TIME_ERROR),
        ("time_variance", slot.TIME_VARIANCE, slot.PRIOR_TIME_VARIANCE),
    ):
        yield Ratio(name, totals[:, found])
        yield Ratio(f"{name}_rescaled", totals[:, blind] - totals[:, found], totals[:, blind])
    free_energy, energy = totals[:, slot.FREE_ENERGY], totals[:, slot.ENERGY]
    constant_rate = experiment.assumed.infectivity is None
    yield Ratio("free_energy", free_energy)
    yield Ratio("energy", energy, defined=constant_rate)
    yield Ratio("entropy", energy - free_energy, defined=constant_rate)
    yield Ratio("joint_times", series[:, slot.JOINT :], axes=("planted_time", "inferred_time"))


def estimate_all(
    series: np.ndarray, experiment: Experiment, nodes: int, independent: bool = False
) -> dict[str, Estimate]:
    """Estimates from [measurement, slot, t], each measurement an average over `nodes` nodes."""
    found = {r.name: estimate_ratio(r, independent) for r in _ratios(series, experiment, nodes)}
    exact = prior_curve(experiment)
    return {**found, "infected_prior": Estimate.of(exact, np.zeros_like(exact), TIME)}


def nishimori_violation(series: np.ndarray, tolerance: float, independent: bool = False) -> str:
    """A sentence on the identity that fails worst, by five error bars and `tolerance`; or ""."""
    error_bars = 5.0
    if independent:  # a few graphs give errors with heavy tails, and many identities are tried
        rare, usual = stdtrit(len(series) - 1, [1 - 1e-5, TWO_SIGMA])
        error_bars = max(error_bars, 2 * rare / usual)
    for first, second, names in (
        (slot.SQUARED_ERROR, slot.VARIANCE, "mmse and posterior_variance"),
        (slot.TRUTH, slot.BELIEF, "infected and infected_inferred"),
        (slot.OVERLAP, slot.MEAN_OVERLAP, "overlap and mean_overlap"),
    ):
        gaps = series[:, first, :-1] - series[:, second, :-1]
        gap, error = np.abs(gaps.mean(axis=0)), standard_error(gaps, independent)
        excess = gap - np.maximum(error_bars * error, tolerance)
        if excess[t := int(np.argmax(excess))] > 0:
            return f"{names} should be equal, but differ by {Estimate(gap[t], error[t])} at t={t}"
    return ""

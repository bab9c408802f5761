"""From a series of measurements (cavity/kernels/sums.py) to estimates with error bars.

With p the posterior probability of a state and x the truth, each estimate is a ratio of node
averages; docs/estimates.md defines them. Its error is that of the linearised ratio.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from cavity.estimates import UNDEFINED, Estimate
from cavity.kernels import sums as slot
from cavity.model.energy import has_energy
from cavity.model.experiment import Experiment
from cavity.model.parameters import Parameters
from cavity.model.prior import prior_curve, prior_times, prior_variance
from cavity.statistics.by_type import OF_THE_WHOLE, of_all, of_type
from cavity.statistics.uncertainty import TWO_SIGMA, standard_error

FEWEST_FOR_AUC = 20  # nodes of the rarer class, over the whole run
TIME = ("time",)
UNSEEN = 1.5  # what no sample shows may still happen in 3 of them, which is two error bars
ROUNDING = 2e-15  # the least relative error of a sum over many nodes


class Ratio(NamedTuple):
    name: str
    numerator: np.ndarray  # [measurement, …]
    denominator: Any = 1.0
    axes: tuple[str, ...] = ()
    defined: Any = True
    resolution: Any = 0.0  # the error when no measurement differs from another


class Sampling(NamedTuple):
    """How a series was sampled, which decides how rare a thing it can miss."""

    nodes: int  # in each measurement
    pooled: bool = False

    def one_node(self, series: np.ndarray, rarity: np.ndarray) -> np.ndarray:
        """The weight in the whole series of a node that is among a share `rarity` of all."""
        oversampled = np.minimum(4 * series.shape[-1] * rarity, 1) if self.pooled else rarity > 0
        return oversampled / (self.nodes * len(series))

    def enough(self, mass: np.ndarray) -> np.ndarray:
        """Whether a class with this mass [measurement, t] had members enough for an AUC."""
        if self.pooled:
            return np.sum(mass > 0, axis=0) >= min(FEWEST_FOR_AUC, len(mass))
        return mass.sum(axis=0) * self.nodes >= FEWEST_FOR_AUC - 0.5


def estimate_ratio(ratio: Ratio, independent: bool = False) -> Estimate:
    numerator, denominator = np.broadcast_arrays(ratio.numerator, ratio.denominator)
    scale = denominator.mean(axis=0)
    defined = ratio.defined & (scale > 1e-100)
    scale = np.where(defined, scale, 1.0)
    value = numerator.mean(axis=0) / scale
    if len(numerator) == 1:
        return Estimate.of(value, value * 0 + UNDEFINED, ratio.axes, defined)
    error = standard_error((numerator - value * denominator) / scale, independent)
    error = np.where(error < 1e-3 * ratio.resolution, UNSEEN * ratio.resolution, error)
    error = np.where(error > 0, np.maximum(error, ROUNDING * np.abs(value)), 0.0)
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


def scored_states(experiment: Experiment) -> int:
    """How many of infected, infectious, recovered and exposed a measurement must cover."""
    return 4 if experiment.has_latency else 3 if experiment.recovers else 1


def _state_ratios(
    sums: np.ndarray, state: str, sampling: Sampling, node: np.ndarray
) -> Iterator[Ratio]:
    suffix = "" if state == "infected" else f"_{state}"
    for name, index in (
        (state, slot.TRUTH),
        (f"{state}_inferred", slot.BELIEF),
        (f"mmse{suffix}", slot.SQUARED_ERROR),
        (f"posterior_variance{suffix}", slot.VARIANCE),
        (f"overlap{suffix}", slot.OVERLAP),
        (f"mean_overlap{suffix}", slot.MEAN_OVERLAP),
    ):
        yield Ratio(name, sums[:, index], axes=TIME, resolution=node)
    truth = sums[:, slot.TRUTH]
    unobserved = sums[:, slot.UNOBSERVED_TRUTH], sums[:, slot.UNOBSERVED_FALSEHOOD]
    for name, at, classes in (
        (f"auc{suffix}", slot.RANKING, (truth, np.where(truth < 1 - 1e-13, 1 - truth, 0.0))),
        (f"auc_unobserved{suffix}", slot.UNOBSERVED_RANKING, unobserved),
    ):
        enough = sampling.enough(classes[0]) & sampling.enough(classes[1])
        pair = _share(node, np.mean(classes, axis=1).min(axis=0))
        yield Ratio(name, sums[:, at + slot.WINS], sums[:, at + slot.PAIRS], TIME, enough, pair)
        pairs = sums[:, at + slot.PAIR_WEIGHT]
        yield Ratio(f"mean_{name}", sums[:, at + slot.MEAN_WINS], pairs, TIME, enough, pair)


def _share(part: Any, whole: Any) -> Any:
    return part / np.maximum(whole, part + 1e-300)


def _ratios(series: np.ndarray, experiment: Experiment, sampling: Sampling) -> Iterator[Ratio]:
    by_time, totals = series[..., :-1], series.sum(axis=-1)
    node = sampling.one_node(series, prior_variance(experiment))
    yield from _state_ratios(by_time[:, slot.INFECTED :], "infected", sampling, node)
    ill = sampling.one_node(series, prior_curve(experiment))
    for state, first, possible in (
        ("infectious", slot.INFECTIOUS, scored_states(experiment) > 1),
        ("recovered", slot.RECOVERED, experiment.recovers),
        ("exposed", slot.EXPOSED, experiment.has_latency),
    ):
        if possible:
            yield from _state_ratios(by_time[:, first:], state, sampling, ill)
    for name, found, blind in (
        ("overlap_rescaled", slot.OVERLAP, slot.PRIOR_OVERLAP),
        ("mean_overlap_rescaled", slot.MEAN_OVERLAP, slot.PRIOR_MEAN_OVERLAP),
    ):
        gain, room = by_time[:, slot.INFECTED + found] - by_time[:, blind], 1 - by_time[:, blind]
        seen = room.mean(axis=0) >= np.maximum(node / 2, 1e-13)
        yield Ratio(name, gain, room, TIME, seen, _share(node, room.mean(axis=0)))
    for name, found, blind in (
        ("time_mse", slot.TIME_ERROR, slot.PRIOR_TIME_ERROR),
        ("time_variance", slot.TIME_VARIANCE, slot.PRIOR_TIME_VARIANCE),
    ):
        gain, room = totals[:, blind] - totals[:, found], totals[:, blind]
        yield Ratio(name, totals[:, found], resolution=node.max())
        seen = room.mean() > 1e-11 * min(1.0, node.max() * 1e4) + 1e-25
        yield Ratio(f"{name}_rescaled", gain, room, (), seen, _share(node.max(), room.mean()))
    free_energy, energy = totals[:, slot.FREE_ENERGY], totals[:, slot.ENERGY]
    known = has_energy(experiment)
    yield Ratio("free_energy", free_energy, resolution=node.max())
    yield Ratio("energy", energy, defined=known, resolution=node.max())
    yield Ratio("entropy", energy - free_energy, defined=known, resolution=node.max())
    axes, row = (
        ("planted_time", "inferred_time"),
        sampling.one_node(series, prior_times(experiment)),
    )
    yield Ratio("joint_times", series[:, slot.JOINT :], axes=axes, resolution=row[:, None])


def estimate_all(
    series: np.ndarray,
    experiment: Experiment,
    nodes: int,
    independent: bool = False,
    pooled: bool = False,
) -> dict[str, Estimate]:
    """Estimates from [measurement, slot, t], each measurement an average over `nodes` nodes."""
    ratios = _ratios(of_all(series), experiment, Sampling(nodes, pooled))
    found = {ratio.name: estimate_ratio(ratio, independent) for ratio in ratios}
    exact = prior_curve(experiment)
    return {**found, "infected_prior": Estimate.of(exact, np.zeros_like(exact), TIME)}


def estimate_by_type(
    series: np.ndarray,
    experiment: Experiment,
    nodes: Sequence[int],
    independent: bool = False,
    pooled: bool = False,
) -> dict[str, dict[str, Estimate]]:
    """Those of each type of a structure, of which each measurement has so many `nodes`."""
    found = {}
    for index, name in enumerate(experiment.structure.names if experiment.structure else ()):
        own = of_type(series, index), experiment.types[index], nodes[index]
        estimates = estimate_all(*own, independent, pooled)
        found[name] = {key: each for key, each in estimates.items() if key not in OF_THE_WHOLE}
    return found


def nishimori_violation(
    series: np.ndarray, tolerance: float | np.ndarray, independent: bool = False
) -> str:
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
        excess = gap / np.maximum(error_bars * error, tolerance)
        if excess[t := int(np.argmax(excess))] > 1:
            return f"{names} should be equal, but differ by {Estimate(gap[t], error[t])} at t={t}"
    return ""

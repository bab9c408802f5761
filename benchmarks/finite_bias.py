"""The bias of a finite population, against the allowance for it in popdyn/bias.py.

python benchmarks/finite_bias.py

Each experiment runs for long on half its default population, and again on eight times as many. The
bias falls as 1/N, so 8/7 of their difference is the bias of the smaller one.
"""

import numpy as np
from validation import random_experiment

from cavity import Experiment
from cavity.kernels import sums as slot
from cavity.statistics.uncertainty import standard_error
from popdyn import Run, Solver
from popdyn.bias import Bias

RATIO = 8
TESTED = [(0.01, 0.99, 0.5), (0.01, 0.4, 0.5), (0.1, 0.2, 0.5), (0.003, 0.7, 0), (0.05, 0.9, 0.9)]
SENSED = [(0.0025, 0.8, 0.98), (0.0025, 0.8, 0.7), (0.01, 0.4, 0.3), (0.005, 0.8, 0.05)]


def experiments():
    """Some corners, and the cheaper of the validation's kind. Their numbers are beyond its own."""
    for gamma, lam, dilution in TESTED:
        yield Experiment(gamma=gamma, lam=lam, dilution=dilution)
    for gamma, lam, sensors in SENSED:
        yield Experiment(
            graph="rr:3", horizon=12, gamma=gamma, lam=lam, dilution=1, sensors=sensors
        )
    for kind, count in (("optimal", 60), ("mismatched", 20)):
        for each in (random_experiment(kind, index) for index in range(2000, 2000 + count)):
            if each.horizon <= 12 and each.mu is None and each.gamma > 1e-5:
                yield each


def window(experiment, size, sweeps):
    """The measurements after the burn-in; None if the run reports a fault of its own."""
    run = Run(experiment, Solver(population=size, sweeps=sweeps), seed=size, threads=1)
    result = run.solve()
    sound = result.status in ("converged", "out_of_sweeps")
    return np.array(run.series[result.details["burn_in"] :]) if sound else None


def biases(experiment):
    """Of the free energy and the largest MMSE: the relative bias, its error, and the allowance."""
    size = Solver().first_population(experiment) // 2
    small = window(experiment, size, 500)
    large = window(experiment, RATIO * size, 140 if experiment.bayes_optimal else 220)
    if small is None or large is None:
        return
    mmse, allowed = large[:, slot.SQUARED_ERROR, :-1].mean(axis=0), Bias.of(small, experiment, size)
    peak = int(np.argmax(mmse))
    for index, t, allowance in (
        (slot.FREE_ENERGY, 0, allowed.free_energy),
        (slot.SQUARED_ERROR, peak, allowed.relative[peak] * mmse[peak]),
    ):
        few, many, scale = small[:, index, t], large[:, index, t], RATIO / (RATIO - 1)
        gap, error = few.mean() - many.mean(), np.hypot(standard_error(few), standard_error(many))
        yield np.array([scale * gap, scale * error, allowance]) / abs(many.mean())


if __name__ == "__main__":
    by_experiment = {each: list(biases(each)) for each in experiments()}
    tried = [each for each, found in by_experiment.items() if found]
    print(f"{len(by_experiment) - len(tried)} experiments report a fault, and are left out.")
    found = np.array([by_experiment[each] for each in tried]).transpose(1, 2, 0)
    for name, (bias, error, allowance) in zip(("free energy", "MMSE"), found, strict=True):
        sharp = np.abs(bias / allowance)[error < allowance / 2]
        print(
            f"{name}: of {len(bias)} biases, {len(sharp)} are known within half an allowance. In "
            f"allowances, their median is {np.median(sharp):.2f}, and the most {sharp.max():.2f}."
        )
        for k in np.flatnonzero(np.abs(bias) > 2 * (allowance + error)):
            print(
                f"  {bias[k]:.1%} ± {error[k]:.1%}, and {allowance[k]:.1%} is allowed: {tried[k]}"
            )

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
    run = Run(experiment, Solver(population=size, sweeps=sweeps), seed=size, threads=1)
    burn_in = run.solve().details["burn_in"]
    return np.array(run.series[burn_in:])


def in_allowances(experiment):
    """The bias and its error, for the free energy and for the largest MMSE."""
    size = Solver().first_population(experiment) // 2
    small = window(experiment, size, 500)
    large = window(experiment, RATIO * size, 140 if experiment.bayes_optimal else 220)
    mmse, allowed = large[:, slot.SQUARED_ERROR, :-1].mean(axis=0), Bias.of(small, experiment, size)
    peak = int(np.argmax(mmse))
    for index, t, allowance in (
        (slot.FREE_ENERGY, 0, allowed.free_energy),
        (slot.SQUARED_ERROR, peak, allowed.relative[peak] * mmse[peak]),
    ):
        few, many, scale = small[:, index, t], large[:, index, t], RATIO / (RATIO - 1) / allowance
        error = np.hypot(standard_error(few), standard_error(many))
        yield scale * (few.mean() - many.mean()), scale * error


if __name__ == "__main__":
    found = np.array([list(in_allowances(each)) for each in experiments()])
    for name, (bias, error) in zip(("free energy", "MMSE"), found.transpose(1, 2, 0), strict=True):
        sharp = np.abs(bias[error < 0.5])
        print(
            f"{name}: of {len(bias)} biases, {np.sum(np.abs(bias) > 2 + 2 * error)} clearly exceed "
            f"two allowances. The {len(sharp)} that are known within half an allowance have the "
            f"median {np.median(sharp):.2f}, and the largest is {sharp.max():.2f}."
        )

"""How often two error bars of a default run cover the value of a long run."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

import popdyn
from cavity import Experiment

POINTS = [
    Experiment(graph="er:3", gamma=0.1, lam=0.2, dilution=0.5),
    Experiment(graph="er:3", gamma=0.02, lam=0.3, dilution=0.5),
    Experiment(
        graph="rr:4",
        horizon=6,
        gamma=0.08,
        lam=0.25,
        dilution=0.2,
        false_rate=0.1,
        test_time="2..6",
    ),
]
KEYS = ("mmse", "free_energy", "overlap", "auc", "infected", "infected_inferred", "entropy")


def report(experiment, seeds=100):
    # Five times the population, so that a bias of the default one would show.
    long = popdyn.solve(experiment, population=50_000, sweeps=1500, seed=seeds)
    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(lambda s: popdyn.solve(experiment, seed=s, threads=1), range(seeds)))
    print(f"{experiment.graph}, γ={experiment.gamma}: {sum(r.converged for r in runs)} converged")
    for key in KEYS:
        hits = [np.abs(r[key].value - long[key].value) <= 2 * r[key].error for r in runs]
        by_time = np.mean(hits, axis=0)
        print(f"  {key}: {np.mean(hits):.0%} (by time: {by_time.min():.0%} to {by_time.max():.0%})")


if __name__ == "__main__":
    for point in POINTS:
        report(point)

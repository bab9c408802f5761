"""Network reconstruction, beside the plain correlation of the snapshots.

python benchmarks/reconstruction.py random [INSTANCES]
python benchmarks/reconstruction.py real [PATH_OF_THE_RETWEET_NETWORK]
python benchmarks/reconstruction.py strengths [INSTANCES]
"""

import sys
import time

import networkx
import numpy as np

import single_instance as one
from single_instance.reconstruction.result import roc_area


def correlations(outbreaks):
    """Between nodes, of having been infected by the horizon."""
    infected = np.array([each.infected_at <= each.horizon for each in outbreaks], float)
    centred = infected - infected.mean(axis=0)
    scale = np.maximum(np.linalg.norm(centred, axis=0), 1e-12)
    return centred.T @ centred / np.outer(scale, scale)


def trial(network, cascades, seed, lam):
    outbreaks, seen = one.simulate_cascades(
        network, cascades, horizon=5, lam=lam, mu=0.4, seed=seed
    )
    start = time.perf_counter()
    found = one.reconstruct(seen, horizon=5, truth=network)
    seconds = time.perf_counter() - start
    baseline = roc_area(correlations(outbreaks)[found.candidates.edges[:2]], found.is_true)
    first = np.mean([found.sources[c][0] == each.sources[0] for c, each in enumerate(outbreaks)])
    return found.roc_area, baseline, first, seconds, found.status == "converged"


def report(title, trials):
    mean, error = np.mean(trials, axis=0), np.std(trials, axis=0, ddof=1) / np.sqrt(len(trials))
    print(
        f"{title}: ROC area {mean[0]:.4f} ± {error[0]:.4f}, correlation {mean[1]:.4f} ± "
        f"{error[1]:.4f}, source first {mean[2]:.0%}, {mean[3]:.1f} s, {mean[4]:.0%} converged"
    )


def random(instances=2):
    for graph in ("rr:4", "er:4", "ba:2"):
        for cascades in (25, 50, 100, 150, 200):
            seeds = range(int(instances))
            report(
                f"{graph}, M={cascades}",
                [trial(one.random_graph(graph, 50, s), cascades, s, 0.6) for s in seeds],
            )


def real(retweets=None):
    cases = [("karate club", one.as_network(networkx.karate_club_graph()), 0.3)]
    cases += [("retweets", one.read_network(retweets), 0.5)] if retweets else []
    for name, network, lam in cases:
        for cascades in (50, 150):
            report(
                f"{name}, M={cascades}", [trial(network, cascades, seed, lam) for seed in range(3)]
            )


def strengths(instances=3):
    def errors(cascades, seed):
        pairs = one.random_graph("rr:4", 20, seed).aggregated()
        lam = np.random.default_rng(seed).random(pairs.pairs)
        network = one.Network(pairs.labels, pairs.i, pairs.j, lam=lam)
        outbreaks, seen = one.simulate_cascades(network, cascades, horizon=5, mu=0.4, seed=seed)
        found = one.reconstruct(seen, horizon=5, network=pairs, seed=seed + 100)
        # The baseline is given the straight line that best maps correlations to the true values.
        x = correlations(outbreaks)[pairs.i, pairs.j]
        return np.mean((found.lam - lam) ** 2), np.mean(
            (np.polyval(np.polyfit(x, lam, 1), x) - lam) ** 2
        )

    for cascades in (30, 100, 300, 1000, 3000):
        found = [errors(cascades, seed) for seed in range(int(instances))]
        mean, error = np.mean(found, axis=0), np.std(found, axis=0, ddof=1) / np.sqrt(len(found))
        print(
            f"M={cascades}: squared error {mean[0]:.4f} ± {error[0]:.4f}, "
            f"correlation {mean[1]:.4f} ± {error[1]:.4f}"
        )


if __name__ == "__main__":
    cases = {each.__name__: each for each in (random, real, strengths)}
    if len(sys.argv) < 2 or sys.argv[1] not in cases:
        sys.exit(__doc__)
    cases[sys.argv[1]](*sys.argv[2:])

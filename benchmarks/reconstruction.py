"""Network reconstruction, beside the plain correlation of the snapshots.

python benchmarks/reconstruction.py random [INSTANCES]
python benchmarks/reconstruction.py real [PATH_OF_THE_RETWEET_NETWORK]
python benchmarks/reconstruction.py uneven [INSTANCES]
python benchmarks/reconstruction.py strengths [INSTANCES]
"""

import sys
import time

import networkx
import numpy as np

import single_instance as one
from single_instance.reconstruction.result import roc_area

MU, HORIZON = 0.4, 5
BINS = np.array([0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 1])


def correlations(outbreaks):
    """Between nodes, of having been infected by the horizon."""
    infected = np.array([each.infected_at <= each.horizon for each in outbreaks], float)
    centred = infected - infected.mean(axis=0)
    scale = np.maximum(np.linalg.norm(centred, axis=0), 1e-12)
    return centred.T @ centred / np.outer(scale, scale)


def with_strengths(network, lam, seed):
    """A λ of None is uniform on [0, 1]."""
    pairs = network.aggregated()
    lam = np.random.default_rng(seed).random(pairs.pairs) if lam is None else [lam] * pairs.pairs
    return one.Network(pairs.labels, pairs.i, pairs.j, lam=lam)


def covered(value, error, true):
    return np.ma.compressed(np.abs(value - true) <= 2 * error)


def trial(network, cascades, seed, known=False):
    """Scores by name. Those of single pairs and nodes are arrays."""
    outbreaks, seen = one.simulate_cascades(network, cascades, horizon=HORIZON, mu=MU, seed=seed)
    given = {"network": network} if known else {}
    start = time.process_time()
    found = one.reconstruct(seen, horizon=HORIZON, truth=network, seed=seed + 100, **given)
    seconds = time.process_time() - start
    order = network.find(found.candidates.labels)
    ends, matrix = (
        tuple(order[end] for end in found.candidates.edges[:2]),
        np.zeros((len(order),) * 2),
    )
    matrix[network.i, network.j] = matrix[network.j, network.i] = network.lam
    lam, similar, true = matrix[ends], correlations(outbreaks)[ends], found.is_true
    strength = found.strength[true]
    # The baseline is given the straight line that best maps correlations to the true values.
    line = np.polyval(np.polyfit(similar[true], lam[true], 1), similar[true])
    scores = {
        "squared error": np.mean((strength.value - lam[true]) ** 2),
        "of correlation": np.mean((line - lam[true]) ** 2),
        "squared error bar": np.mean(strength.error**2),
        "source first": np.mean(
            [found.sources[c][0] == o.sources[0] for c, o in enumerate(outbreaks)]
        ),
        "seconds": seconds,
        "converged": found.converged,
        "λ covered": covered(strength.value, strength.error, lam[true]),
        "μ covered": covered(found.mu, found.mu_error, MU),
    }
    if known:
        return scores
    baseline = roc_area(similar, true)
    areas = {"ROC area": found.roc_area, "correlation": baseline, "lead": found.roc_area - baseline}
    return areas | scores | {"pairs": np.c_[found.probability.filled(0), true]}


def report(title, trials):
    parts = []
    for name in trials[0]:
        values = [np.mean(each[name]) for each in trials]
        if name != "pairs":
            error = np.std(values, ddof=1) / np.sqrt(len(values))
            parts.append(f"{name} {np.mean(values):.4f} ± {error:.4f}")
    print(f"{title}: {', '.join(parts)}", flush=True)
    return trials


def calibration(title, trials):
    probability, true = np.concatenate([each["pairs"] for each in trials]).T
    band = np.digitize(probability, BINS[1:-1])
    print(f"{title}: probability, pairs, their mean probability, the share that are edges")
    for k in np.unique(band):
        these = band == k
        shares = f"{probability[these].mean():.3f} {true[these].mean():.3f}"
        print(f"  {BINS[k]:g} to {BINS[k + 1]:g}: {these.sum()} {shares}")
    for name in ("λ covered", "μ covered"):
        print(f"  {name}: {np.concatenate([each[name] for each in trials]).mean():.3f}", flush=True)


def on_random_graphs(graph, nodes, lam, cascades, instances, known=False):
    graphs = [one.random_graph(graph, nodes, seed) for seed in range(instances)]
    trials = [trial(with_strengths(g, lam, s), cascades, s, known) for s, g in enumerate(graphs)]
    return report(f"{graph}, {nodes} nodes, M={cascades}", trials)


def random(instances=2):
    """Twice the instances where they are cheap and scatter most."""
    for counts, repeats in (((25, 50), 2 * int(instances)), ((100, 150, 200), int(instances))):
        trials = []
        for graph in ("rr:4", "er:4", "ba:2"):
            for cascades in counts:
                trials += on_random_graphs(graph, 50, 0.6, cascades, repeats)
        calibration(f"M in {counts}", trials)


def real(retweets=None):
    cases = [("karate club", one.as_network(networkx.karate_club_graph()), 0.3)]
    cases += [("retweets", one.read_network(retweets), 0.5)] if retweets else []
    trials = []
    for name, network, lam in cases:
        for cascades, count in ((50, 3), (150, 2)):
            each = [
                trial(with_strengths(network, lam, seed), cascades, seed) for seed in range(count)
            ]
            trials += report(f"{name}, M={cascades}", each)
    calibration("real networks", trials)


def uneven(instances=3):
    """Hidden networks with λ uniform on [0, 1], so that some edges are too weak to be seen."""
    trials = [on_random_graphs("er:4", 30, None, count, int(instances)) for count in (50, 150)]
    calibration("uneven strengths", [each for group in trials for each in group])


def strengths(instances=3):
    for cascades in (30, 100, 300, 1000, 3000):
        count = int(instances) if cascades < 3000 else max(2, int(instances) // 2)
        on_random_graphs("rr:4", 20, None, cascades, count, known=True)


if __name__ == "__main__":
    cases = {each.__name__: each for each in (random, real, uneven, strengths)}
    if len(sys.argv) < 2 or sys.argv[1] not in cases:
        sys.exit(__doc__)
    cases[sys.argv[1]](*sys.argv[2:])

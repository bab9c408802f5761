"""Learning back the λ of two layers: random contacts, and households that meet as pairs."""

import numpy as np

import single_instance as one

NODES = 3000
TRUTH = {"contacts": 0.08, "groups": 0.25}
MODEL = {"horizon": 10, "gamma": 0.02, "mu": 0.2}
OBSERVED = {
    "every infection time": {"dilution": 1.0, "sensors": 1.0},
    "everyone's state at T": {"test": "state"},
    "the state of 30% at T": {"test": "state", "dilution": 0.7},
}


def learned(size, protocol, seed):
    """[layer, (value, error)], or None if the fit gives none."""
    rng = np.random.default_rng(seed)
    contacts, groups = one.random_graph("er:2", NODES, rng), {n: n // size for n in range(NODES)}
    outbreak = one.simulate(contacts, groups=groups, lam=TRUTH, seed=rng, **MODEL)
    seen, start = outbreak.observe(rng, **protocol), dict.fromkeys(TRUTH, 0.15)
    settings = {"learn": "lam", "largest_group": 2, "threads": 1}
    found = one.infer(outbreak.network, seen, lam=start, **settings, **MODEL)
    if found.status != "converged":
        return None
    return [(each.value, each.error) for each in found.learned.values()]


def report(size, observed):
    runs = 30 if size == 2 or "sensors" in OBSERVED[observed] else 5  # loops make BP slow
    fits = [fit for seed in range(runs) if (fit := learned(size, OBSERVED[observed], seed))]
    print(f"households of {size}, {observed}: {len(fits)} of {runs} converge", flush=True)
    for k, (layer, truth) in enumerate(TRUTH.items() if len(fits) > 1 else ()):
        values, errors = np.array(fits)[:, k].T
        mean = f"{values.mean():.4f} ± {values.std(ddof=1) / np.sqrt(len(fits)):.4f}"
        covered = np.sum(np.abs(values - truth) < 2 * errors)
        print(f"  lam.{layer}: {mean} for {truth}; two errors cover it in {covered}", flush=True)


if __name__ == "__main__":
    for size in 2, 4:
        for observed in OBSERVED:
            report(size, observed)

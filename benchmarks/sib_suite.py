"""sib's own regression suite: the beliefs that it stores for 50 outbreaks on a tree.

Give the folder test/data/tree_check of sibyl-team/sib. sib itself is not needed.
"""

import bz2
import json
import sys
from pathlib import Path

import numpy as np

import single_instance as one

REQUIRED = 1e-9


def model_of(settings):
    """sib's default priors, in our terms. Its period can be 0."""
    horizon = settings["t_limit"]
    lasting = np.exp(-settings["mu"] * np.arange(horizon + 2))
    period = dict(enumerate(-np.diff(lasting, append=0)))
    return one.Model(horizon=horizon, gamma=0.02, period=period)


def observations_of(by_state, nodes, horizon):
    """sib weighs those who are never infected 50/49 as much, which is one more observation."""
    rows = [
        (node, int(time), state, [np.nan] * 3)
        for state, by_time in by_state.items()
        for time, listed in by_time.items()
        for node in listed
    ]
    rows += [(node, horizon, None, [50 / 49, 1, 1]) for node in range(nodes)]
    node, time, state, likelihood = zip(*rows, strict=True)
    return one.Observations(node, time, state, likelihood=likelihood)


def gaps(folder):
    """For each outbreak, the largest difference in the law of an infection time."""
    settings = json.loads((folder / "parameters.json").read_text())
    model, nodes = model_of(settings), settings["n"]
    step, i, j, lam = np.loadtxt(folder / "contacts.csv.bz2", delimiter=",").T
    network = one.Network(range(nodes), i, j, step, lam, directed=True)
    stored = np.load(folder / "beliefs_tree.npz")
    for index, seen in enumerate(
        json.loads(bz2.decompress((folder / "all_obs.json.bz2").read_bytes()))
    ):
        seen = observations_of(seen, nodes, model.horizon)
        ours = one.infer(network, seen, model=model, tolerance=1e-13).infection_time[:, :-1]
        theirs = [stored[f"{index}_{node}"][0, : model.horizon + 1] for node in range(nodes)]
        yield np.abs(ours - theirs).max()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    found = list(gaps(Path(sys.argv[1])))
    print(f"{len(found)} outbreaks; the largest difference is {max(found):.1e}")
    sys.exit(int(not max(found) < REQUIRED))

"""Rebuilding a history from its last snapshot, on the twelve data sets of DITTO.

Qiu, Wang, Ying, Poor, Zhang and Tong, "Reconstructing graph diffusion history from a single
snapshot", KDD 2023. Give the folder of q-rz/KDD23-DITTO, and perhaps the names of some data sets.
PyTorch is not needed.
"""

import pickletools
import sys
import time
import zipfile
from pathlib import Path

import numpy as np

import single_instance as one
from cavity.tables import Table

# DITTO's F1 and NRMSE, from the paper's tables 4 and 5; and nodes and edges, from its table 2.
PUBLISHED = {
    "ba-si": (0.8384, 0.2139, 1000, 3984),
    "er-si": (0.8269, 0.2225, 1000, 3987),
    "oregon2-si": (0.8280, 0.2289, 11461, 32730),
    "prost-si": (0.8327, 0.2317, 15810, 38540),
    "ba-sir": (0.7783, 0.1633, 1000, 3984),
    "er-sir": (0.7734, 0.1679, 1000, 3987),
    "oregon2-sir": (0.7928, 0.1707, 11461, 32730),
    "prost-sir": (0.7929, 0.1690, 15810, 38540),
    "farmers-si": (0.8206, 0.2142, 82, 230),
    "pol-si": (0.7471, 0.2903, 18470, 48053),
    "covid-sir": (0.6240, 0.2637, 344, 2044),
    "heb-sir": (0.6411, 0.2983, 3521, 18064),
}
START = 0.3  # of every learned parameter; it is the true value of none
ITERATION = {"tolerance": 1e-6, "max_sweeps": 200, "threads": 1}
POL_HORIZON, DAY = 40, 86400


def tensors(path):
    """The integer tensors of a PyTorch file, by name. Its pickle is only scanned, never run."""
    with zipfile.ZipFile(path) as archive:
        stored = {Path(name).name: archive.read(name) for name in archive.namelist()}
    found, name, key, numbers = {}, None, None, []
    for op, value, _ in pickletools.genops(stored["data.pkl"]):
        if op.name == "BINUNICODE" and value in ("edge_index", "y", "tI", "tR"):
            name = value
        elif op.name == "BINUNICODE" and value in stored:
            key, numbers = value, []
        elif op.name.startswith("BININT"):
            numbers.append(value)
        elif op.name == "NEWFALSE" and name:
            _, offset, *layout = numbers  # after the storage's size: the shape, then the strides
            shape, strides = np.reshape(layout, (2, -1))
            found[name] = np.ndarray(shape, "<i8", stored[key], 8 * offset, 8 * strides)
            name = None
    return found


def retweets(path):
    """Pol, from its raw file. A user is infected on the first day of any retweet, or at time 0
    if never on the receiving end."""
    sender, receiver, seconds = np.loadtxt(path, np.int64, delimiter=",").T
    day, nodes = (seconds - seconds.min()) // DAY + 1, 1 + max(sender.max(), receiver.max())
    infected = np.where(np.isin(np.arange(nodes), receiver), POL_HORIZON + 1, 0)
    np.minimum.at(infected, np.r_[sender, receiver], np.r_[day, day])
    component = one.Network(range(nodes), sender, receiver).component
    kept = component == np.bincount(component).argmax()
    ends = (np.cumsum(kept) - 1)[np.array([sender, receiver])[:, kept[sender]]]
    return {"edge_index": ends, "tI": infected[kept], "y": states(POL_HORIZON, infected[kept])}


def load(folder, name):
    for path in folder.glob(f"input/*/{name}.pt"):
        return tensors(path)
    raw = folder / "input/pol/rt-pol.txt"
    if name == "pol-si" and raw.exists():
        print("pol-si.pt is missing, so it is rebuilt from rt-pol.txt", file=sys.stderr)
        return retweets(raw)
    return None


def states(horizon, infected, recovered=None):
    """[node, time]: 0, 1 or 2 for S, I or R."""
    times = np.arange(horizon + 1)
    ill = (infected[:, None] <= times) * 1
    return ill if recovered is None else np.where(recovered[:, None] <= times, 2, ill)


def scores(data, guess):
    """DITTO's measures: macro F1 over all nodes and times, and the RMS error of the first times
    in I and R, divided by T+1. The last snapshot is put in as it was seen."""
    truth = data["y"]
    guess, times = np.c_[guess[:, :-1], truth[:, -1]], truth.shape[1]
    f1 = [
        2 * np.sum((guess == x) & (truth == x)) / (np.sum(guess == x) + np.sum(truth == x))
        for x in np.union1d(truth, guess)
    ]
    misses = [
        np.where((guess == x).any(axis=1), (guess == x).argmax(axis=1), times) - data[name]
        for x, name in ((1, "tI"), (2, "tR"))
        if name in data
    ]
    return float(np.mean(f1)), float(np.sqrt(np.mean(np.square(misses))) / times)


def rebuild(network, data, sources_given):
    """From the network and the last snapshot; and from the number of sources, if it is given."""
    last, horizon = data["y"][:, -1], data["y"].shape[1] - 1
    fields = dict.fromkeys(["gamma", "lam", *["mu"] * ("tR" in data)], START)
    learn = [name for name in fields if name != "gamma" or not sources_given]
    if sources_given:
        fields["gamma"] = float(np.mean(data["y"][:, 0] == 1))
    seen = [(node, horizon, "SIR"[state]) for node, state in enumerate(last)]
    return one.infer(network, seen, horizon=horizon, learn=learn, **ITERATION, **fields)


def row(name, data, sources_given):
    network, horizon = one.Network(range(len(data["y"])), *data["edge_index"]), len(data["y"].T) - 1
    f1, nrmse, *size = PUBLISHED[name]
    edges = network.pairs + np.sum(np.equal(*data["edge_index"])) // 2  # a self-loop counts half
    if [network.nodes, edges] != size:
        sys.exit(f"{name} has {network.nodes} nodes and {edges} edges, not {size}")
    began = time.process_time()
    found = rebuild(network, data, sources_given)
    history = found.history
    ours = scores(data, states(horizon, history.infected_at, history.recovered_at))
    means = (np.rint(x.sum(axis=1)) for x in (found.susceptible, 1 - found.recovered))
    by_mean = scores(data, states(horizon, *means))
    values = " ".join(f"{each}={path[-1]:.3g}" for each, path in found.path.items())
    seconds = round(time.process_time() - began)
    numbers = (f1, ours[0], by_mean[0], nrmse, ours[1], by_mean[1])
    return [name, *(f"{x:.4f}" for x in numbers), found.status, seconds, values]


if __name__ == "__main__":
    if len(sys.argv) < 2 or set(sys.argv[2:]) - set(PUBLISHED):
        sys.exit(f"{__doc__}\nThe data sets are {', '.join(PUBLISHED)}.")
    sets = {name: load(Path(sys.argv[1]), name) for name in sys.argv[2:] or PUBLISHED}
    if missing := [name for name, data in sets.items() if data is None]:
        print(f"not in that folder, and left out: {', '.join(missing)}\n")
    header = ["data", "F1: DITTO", "history", "means", "NRMSE: DITTO", "history", "means"]
    for given, title in enumerate(("every parameter learned", "the number of sources given")):
        rows = [row(name, data, given) for name, data in sets.items() if data is not None]
        print(Table([*header, "status", "seconds", "ended at"], rows, title), "\n", flush=True)

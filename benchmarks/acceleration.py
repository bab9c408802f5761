"""Accelerated against damped belief propagation, and the cost of learning, on one core.

Name the parts to run: hard, easy, learning, errors. A path adds outbreaks on that network.
"""

import sys
import time

import numpy as np
from timing import race

import single_instance as one
from single_instance.bp.inference import prepare_from
from single_instance.bp.steering import RisingDamping

LEARNED = {"gamma": 0.02, "lam": 0.15, "mu": 0.2}
WRONG = {"gamma": 0.1, "lam": 0.3, "mu": 0.5}


def planted(graph, nodes, seed, protocol, **fields):
    network = one.random_graph(graph, nodes, seed=seed)
    return network, one.simulate(network, seed=seed, **fields).observe(seed, **protocol)


def converge(case, fields, steering, max_sweeps=400):
    bp = prepare_from(*case, one.Model(**fields), 1)[1]
    bp.start()
    return bp.converge(1e-6, max_sweeps, steering)


def contest(name, cases, fields):
    ends = [[converge(case, fields, each) for each in (RisingDamping(), None)] for case in cases]
    for label, runs in zip(("damped", "accelerated"), zip(*ends, strict=True), strict=True):
        print(f"{name}, {label}:", *(end.sweeps if end.converged else "-" for end in runs))
    if gaps := [
        np.abs(a.beliefs - b.beliefs).max() for a, b in ends if a.converged and b.converged
    ]:
        print(f"  where both converge, beliefs differ by {max(gaps):.0e}")


def hard():
    for graph, dilution, fields in (
        ("rr:3", 0, {"horizon": 8, "gamma": 0.008, "lam": 1}),
        ("er:3", 0.5, {"horizon": 14, "gamma": 0.001, "lam": 0.4}),
    ):
        cases = (planted(graph, 20_000, s, {"dilution": dilution}, **fields) for s in range(1, 5))
        contest(graph, cases, fields)


def real(path):
    network = one.read_network(path).aggregated()
    fields = {"horizon": 8, "lam": 0.6 / network.degrees.mean()}
    sources = np.random.default_rng(1).choice(network.nodes, 12, replace=False)
    outbreaks = (
        one.simulate(network, sources=[network.labels[k]], seed=1, **fields) for k in sources
    )
    contest(
        path,
        [(network, each.observe(1)) for each in outbreaks],
        fields | {"gamma": 1 / network.nodes},
    )


def easy():
    fields = {"horizon": 8, "gamma": 0.1, "lam": 0.2}
    case = planted("er:3", 20_000, 1, {"dilution": 0.5}, **fields)
    runs = {d: (lambda d=d: one.infer(*case, damping=d, threads=1, **fields), 1) for d in (None, 0)}
    seconds = race(runs, rounds=7)
    print(f"easy: {seconds[None] / seconds[0]:.2f} times as long as plain sweeps")


def timed_inference(case, **fields):
    start = time.process_time()
    return one.infer(*case, horizon=10, threads=1, **fields), time.process_time() - start


def learning():
    for test in ("state", "ever"):
        case = planted("er:5", 20_000, 1, {"dilution": 0.7, "test": test}, horizon=10, **LEARNED)
        timed_inference(case, max_sweeps=1, **LEARNED)  # compiles
        known, unit = timed_inference(case, **LEARNED)
        for start in (LEARNED, WRONG):
            found, seconds = timed_inference(case, learn=list(LEARNED), **start)
            print(
                f"{test} from {start}: {found.status} in {found.sweeps} sweeps, or "
                f"{seconds / unit:.1f} inferences of {known.sweeps};",
                *found.learned.values(),
            )


def errors(graphs=60):
    truth, gaps = {"gamma": 0.05, "lam": 0.3}, []
    for seed in range(graphs):
        case = planted("er:3", 2000, seed, {"test_time": "0..6"}, horizon=6, **truth)
        learned = one.infer(
            *case, horizon=6, gamma=0.3, lam=0.1, learn=list(truth), threads=1
        ).learned
        gaps.append([(learned[name].value - truth[name]) / learned[name].error for name in truth])
    print("two errors cover γ and λ in", np.mean(np.abs(gaps) < 2, axis=0), "of", graphs, "graphs")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (hard, easy, learning, errors)}
    for name in sys.argv[1:] or parts:
        parts[name]() if name in parts else real(name)

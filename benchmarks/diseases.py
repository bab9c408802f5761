"""What a richer disease costs on one graph: beside sib if it is importable, then by its courses.

With --long, also the longest horizon, whose kernels take a minute or two to compile.
"""

import sys

import numpy as np
import peer
from graph_speed import propagation
from timing import race

import single_instance as one

COVID = {
    "horizon": 21,
    "gamma": 0.02,
    "lam": 0.1,
    "infectivity": "gamma:6,2.5",
    "period": "gamma:17.5,5.5",
}


def beside_sib(network):
    seen = one.simulate(network, seed=1, **COVID).observe(2, dilution=0.5, test="state")
    bp, graph = propagation(network, seen, COVID, 1), peer.factor_graph(network, seen, **COVID)
    peer.sib.set_num_threads(1)
    t = race({"sib": (graph.update, 1), "ours": (bp.sweep, 5)}, rounds=5)
    assert peer.converge(graph, 1e-8, 300, damping=0.3)
    ours = one.infer(network, seen, **COVID).infection_time
    print(
        f"COVID-like, T=21: {t['ours'] / network.pairs / 2 * 1e9:.0f} ns a message, "
        f"{t['sib'] / t['ours']:.0f}× sib; beliefs differ by "
        f"{np.abs(peer.infection_times(graph) - ours).max():.1e}"
    )


def by_courses(network):
    sweeps = {}
    for latencies in (1, 2, 4, 8, 16):
        fields = {**COVID, "latency": dict.fromkeys(range(1, latencies + 1), 1 / latencies)}
        bp = propagation(network, None, fields, 1)
        sweeps[bp.law.periods()] = bp.sweep, 1
    for courses, seconds in race(sweeps, rounds=5).items():
        each = seconds / network.pairs / 2 / courses * 1e9
        print(f"{courses} courses: {each:.0f} ns for each in a message")


def longest_horizon():
    """On a tree and without observations, BP and DMP are both exact."""
    tree = one.Network(range(30), np.arange(1, 30), np.arange(29) // 2)
    model = one.Model(horizon=400, gamma=0.05, lam=0.02, latency=20, period="gamma:60,15")
    by_bp, by_dmp = (
        one.infer(tree, None, model=model, tolerance=1e-13),
        one.forecast(tree, model=model),
    )
    gap = np.abs(by_bp.infectious - by_dmp.infectious).max()
    print(f"SEIR at T=400: BP and DMP differ by {gap:.1e}")


if __name__ == "__main__":
    graph = one.random_graph("er:3", 1000, seed=1)
    if peer.sib:
        beside_sib(graph)
    by_courses(graph)
    if "--long" in sys.argv:
        longest_horizon()

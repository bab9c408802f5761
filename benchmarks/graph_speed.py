"""Belief propagation on one graph: beside sib if it is importable, then scaling and memory.

Give the path of a network with hubs as an argument to time it too.
"""

import resource
import sys
import time

import numpy as np
import peer
from timing import race

import single_instance as one
from single_instance.bp.inference import prepare
from single_instance.bp.matching import match_outbreak

TOLERANCE = 1e-6


def planted(network, horizon=8, **changes):
    fields = {"horizon": horizon, "gamma": 0.1, "lam": 1.6 / horizon, **changes}
    return fields, one.simulate(network, seed=1, **fields).observe(2, dilution=0.5)


def propagation(network, seen, fields, threads):
    model = one.Model(**fields)
    rows = match_outbreak(network, seen, model).readings.rows(model)
    bp = prepare(network, model, rows, threads)
    bp.start()
    return bp


def timed(function, *arguments, **named):
    start = time.perf_counter()
    return function(*arguments, **named), time.perf_counter() - start


def beside_sib(network, threads, **changes):
    fields, seen = planted(network, **changes)
    bp, messages = propagation(network, seen, fields, threads), 2 * network.pairs
    bp.survey()
    peer.sib.set_num_threads(threads)
    graph = peer.factor_graph(network, seen, **fields)
    # Ours includes building the graph and the result; sib's is its sweeps alone.
    ours, our_time = timed(one.infer, network, seen, tolerance=TOLERANCE, threads=threads, **fields)
    sweeps, their_time = timed(peer.converge, graph, TOLERANCE, 100)
    gap = np.abs(peer.infection_times(graph) - ours.infection_time).max()
    t = race({"sib": (graph.update, 1), "ours": (bp.sweep, 5)}, rounds=3)
    print(
        f"{changes}, {threads} threads: {t['ours'] / messages * 1e9:.0f} ns a message, "
        f"{t['sib'] / t['ours']:.0f}× a sweep; {their_time / our_time:.0f}× to {TOLERANCE} "
        f"({ours.sweeps} and {sweeps} sweeps); beliefs differ by {gap:.1e}"
    )


def per_message(networks):
    bps = {}
    for name, network in networks.items():
        fields, seen = planted(network)
        bps[name] = propagation(network, seen, fields, 1)
    t = race({name: (bp.sweep, 2) for name, bp in bps.items()}, rounds=3)
    for name, network in networks.items():
        print(f"{name}: {t[name] / network.pairs / 2 * 1e9:.0f} ns a message")


def star(leaves):
    return one.Network(range(leaves + 1), np.zeros(leaves), np.arange(leaves) + 1)


if __name__ == "__main__":
    million = one.random_graph("er:3", 1_000_000, seed=1)
    fields, seen = planted(million)
    found, seconds = timed(one.infer, million, seen, tolerance=TOLERANCE, **fields)
    peak = resource.getrusage(0).ru_maxrss / 1e6
    print(
        f"a million nodes: {found.status} in {found.sweeps} sweeps, {seconds:.0f} s, {peak:.2f} GB"
    )
    del found
    network = one.random_graph("er:3", 30_000, seed=1)
    sizes = {
        "30,000": network,
        "300,000": one.random_graph("er:3", 300_000, seed=1),
        "a million": million,
    }
    hubs = {f"star of {leaves:,}": star(leaves) for leaves in (1000, 10_000)}
    per_message(sizes | hubs | {path: one.read_network(path) for path in sys.argv[1:]})
    for threads in (1, 2) if peer.sib else ():
        for changes in ({"horizon": 8}, {"horizon": 16}, {"mu": 0.3}):
            beside_sib(network, threads, **changes)

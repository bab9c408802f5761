"""What loops do to inference, and what the sampler and the loop check cost.

python benchmarks/loops.py calibration NAME PATH [OUTBREAKS]
python benchmarks/loops.py sweep_cost
python benchmarks/loops.py check_cost
python benchmarks/loops.py mixing_cost [NODES]

NAME is hospital, malawi or exhibition, and PATH is SocioPatterns' file of its contacts.
"""

import sys
import time
from collections import defaultdict

import numpy as np

import single_instance as one
from single_instance.bp.matching import match_outbreak
from single_instance.sampling.chain import Chain
from single_instance.sampling.start import guided_target

# The columns, γ, and the λ of every pair that ever met.
NETWORKS = {
    "hospital": ("t,i,j", 0.03, 0.015),
    "malawi": ("t=contact_time,i=id1,j=id2", 0.03, 0.08),
    "exhibition": ("t,i,j", 0.01, 0.04),
}
HORIZON = 8
HOMES = {"horizon": 10, "gamma": 0.02, "mu": 0.2, "lam": {"contacts": 0.08, "home": 0.25}}


def calibration(name, path, outbreaks=30):
    columns, gamma, lam = NETWORKS[name]
    network = one.read_network(path, columns=columns)
    network = one.find_groups(one.Network(network.labels, *network.edges[:2]))
    fields = {"horizon": HORIZON, "gamma": gamma, "lam": lam, "delta": 3, "dilution": 0.7}
    fields |= {"method": "mcmc,bp,pairs", "largest_group": 6}
    print(name, one.check(network, outbreaks=int(outbreaks), seed=1, **fields), sep="\n")


def processor_time(function, *arguments, **keywords):
    start = time.process_time()
    found = function(*arguments, threads=1, **keywords)
    return time.process_time() - start, found


def households(nodes):
    """The network, its households, and tests of 30%."""
    graph, homes = one.random_graph("er:2", nodes, 1), [(k, k // 4, "home") for k in range(nodes)]
    outbreak = one.simulate(graph, groups=homes, seed=1, **HOMES)
    return outbreak.network, outbreak.observe(1, dilution=0.7)


def sweep_cost():
    """All sizes take turns, and each turn does the same amount of work if sweeps are linear."""
    model, chains, seconds = one.Model(**HOMES), {}, defaultdict(list)
    for nodes in (1000, 4000, 16_000, 64_000):
        network, seen = households(nodes)
        rows = match_outbreak(network, seen, model).readings.rows(model)
        chain = Chain.from_guess(guided_target(network, model, rows, 1), 1)
        chain.plan(10**6, 10)
        chain.advance(10, 10**6)
        chains[nodes] = chain, network.pairs
    for _ in range(9):
        for nodes, (chain, pairs) in chains.items():
            start, sweeps = time.process_time(), 64_000 // nodes
            chain.advance(sweeps, 10**6)
            seconds[nodes].append((time.process_time() - start) / sweeps / pairs)
    for nodes, each in seconds.items():
        print(f"{nodes} people: a sweep takes {1e6 * np.mean(each):.2f} µs for each pair")


def check_cost():
    case = households(20_000)
    for check in (False, True) * 2:
        seconds, found = processor_time(
            one.infer, *case, largest_group=2, loop_check=check, **HOMES
        )
        print(f"bp on pairs, with loop_check={check}: {seconds:.2f} s")
    print(*found.notes, sep="\n")


def mixing_cost(nodes=400):
    case = households(int(nodes))
    one.infer(*households(20), method="mcmc", sweeps=10, **HOMES)  # loads the kernels
    for own in ({}, {"method": "mcmc", "seed": 1}):
        seconds, found = processor_time(one.infer, *case, **own, **HOMES)
        size = found.sampled.size[-1] if own else np.sum(1 - found.susceptible[:, -1])
        print(f"{seconds:.1f} s, {found.status}, {found.sweeps} sweeps, size {size}", found.sampled)


if __name__ == "__main__":
    cases = {each.__name__: each for each in (calibration, sweep_cost, check_cost, mixing_cost)}
    if len(sys.argv) < 2 or sys.argv[1] not in cases:
        sys.exit(__doc__)
    cases[sys.argv[1]](*sys.argv[2:])

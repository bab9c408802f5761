"""Groups as exact factors on one graph: `speed` of a sweep, and `accuracy`, beside pairs."""

import sys
import time

import numpy as np
from timing import race

import single_instance as one
from single_instance.bp.factors import grouped_contacts
from single_instance.bp.inference import prepare
from single_instance.bp.matching import match_outbreak
from single_instance.convert import network_with_groups

PEOPLE, LAM = 20_000, {"contacts": 0.08, "groups": 0.25}
SI, SIR = {"horizon": 10, "gamma": 0.02}, {"horizon": 10, "gamma": 0.02, "mu": 0.2}


def households(size, rng, people=PEOPLE, graph="er:2"):
    contacts = graph and one.random_graph(graph, people, rng)
    return network_with_groups(contacts, {n: n // size for n in range(people)}, 1)


def sweep_ratio(name, size, fields, people=PEOPLE, graph="er:2"):
    network = households(size, np.random.default_rng(1), people, graph)
    model = one.Model(lam={layer: LAM[layer] for layer in network.layers}, **fields)
    seen = one.simulate(network, model=model, seed=1).observe(2, dilution=0.7)
    rows, contestants = match_outbreak(network, seen, model).readings.rows(model), {}
    for kind, contacts in ("pairs", None), ("exact", grouped_contacts(network, model)[0]):
        bp = prepare(network, model, rows, 1, contacts)
        bp.sweep(), bp.sweep()
        contestants[kind] = bp.sweep, 2
    t = race(contestants, rounds=7, clock=time.process_time)
    print(
        f"{name}, T={model.horizon}, groups of {size}, contacts {graph}: "
        f"{1e6 * t['exact'] / people:.2f} µs a person, {t['exact'] / t['pairs']:.1f}× pairs",
        flush=True,
    )


def speed():
    for name, fields in ("SI", SI), ("SIR", SIR):
        sweep_ratio(name, 4, fields)
        sweep_ratio(name, 4, fields, graph=None)
    sweep_ratio("SI", 8, SI, 4000)
    sweep_ratio("SIR", 5, SIR, 2000)
    sweep_ratio("SIR", 4, SIR | {"horizon": 16}, 2000)


def accuracy():
    rng = np.random.default_rng(0)
    network = households(4, rng)
    outbreak = one.simulate(network, lam=LAM, seed=rng, **SIR)
    seen = outbreak.observe(rng, dilution=0.7)
    print(f"infected {outbreak.size / PEOPLE:.4f}, sources {len(outbreak.sources) / PEOPLE:.4f}")
    fields = {"lam": LAM, "tolerance": 1e-3, **SIR}
    for kind, largest in ("exact", None), ("pairs", 2):
        blind, tested = (one.infer(network, x, largest_group=largest, **fields) for x in ([], seen))
        shares = [1 - each.susceptible[:, -1].mean() for each in (blind, tested)]
        found = *shares, tested.infectious[:, 0].mean()
        line = "infected {:.4f} without tests, and {:.4f} with 30% tested; sources {:.4f}"
        print(kind, tested.status, line.format(*found), flush=True)
    print("learned gamma:", one.infer(network, seen, learn="gamma", **fields).learned["gamma"])


if __name__ == "__main__":
    for name in sys.argv[1:] or ("speed", "accuracy"):
        {"speed": speed, "accuracy": accuracy}[name]()

"""Population dynamics against the dense baseline: speed, threads, scaling and memory."""

import functools
import resource
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from dense import DensePopulation
from timing import race

import popdyn
from cavity import Experiment

SIZE = 10_000


def experiment(horizon=8, **changes):
    return Experiment(
        horizon=horizon, **{"gamma": 0.1, "lam": 1.6 / horizon, "dilution": 0.5, **changes}
    )


def warmed(case, size=SIZE, threads=1):
    population = popdyn.Population(case, size, seed=1, threads=threads)
    for _ in range(15):
        population.measure(then_sweep=True)
    return population


def whole_sweep(population):
    return functools.partial(population.measure, then_sweep=True)


def against_dense(horizon):
    case = experiment(horizon)
    dense, one = DensePopulation(case, SIZE), warmed(case)
    for _ in range(horizon + 8):
        dense.sweep()
    mmse = dense.measure_and_sweep()[horizon // 2]
    # An update reads each neighbour's vectors at most once, and writes its own.
    traffic = (case.graph.mean + 1) * one.generation.used[0] * one.generation.rows.itemsize
    source, target = np.ones((2, int(traffic / 16)))
    contestants = {
        "dense": (dense.sweep, 1),
        "update": (one.sweep, 20),
        "dense sweep": (dense.measure_and_sweep, 1),
        "sweep": (whole_sweep(one), 10),
        "copy": (lambda: np.copyto(target, source), 10),
    }
    t = race(contestants, rounds=40 if horizon <= 8 else 10)
    print(f"T={horizon} (dense MMSE at T/2: {mmse:.3f})")
    for ours, theirs in (("update", "dense"), ("sweep", "dense sweep")):
        fast, slow = t[ours] / SIZE * 1e9, t[theirs] / SIZE * 1e9
        print(f"  {ours}: {fast:.0f} ns against {slow:.0f} ns, {slow / fast:.0f}×")
    print(
        f"  update: {t['update'] / t['copy']:.1f}× a plain copy of {traffic / SIZE:.0f} bytes each"
    )


def two_cores(horizon):
    """Two independent runs, as in a scan, show what the machine allows."""
    one, other, two = (warmed(experiment(horizon), threads=threads) for threads in (1, 1, 2))

    def run(population):
        for _ in range(30):
            population.measure(then_sweep=True)

    with ThreadPoolExecutor(2) as pool:
        contestants = {
            "one": (lambda: run(one), 1),
            "two": (lambda: run(two), 1),
            "pair": (lambda: list(pool.map(run, (one, other))), 1),
        }
        t = race(contestants, rounds=200 // horizon)
    print(f"  two cores: {t['one'] / t['two']:.2f}×; on two runs: {2 * t['one'] / t['pair']:.2f}×")


def default_scan():
    grid = {"gamma": "0.05:0.9:10", "lam": "0.05:0.9:10"}
    scan = functools.partial(popdyn.scan, experiment(), grid, seed=1)
    t = race({n: (functools.partial(scan, threads=n), 1) for n in (1, 2)}, rounds=2)
    print(f"a scan of 100 default points: {t[1]:.1f} s on one core, {t[1] / t[2]:.2f}× on two")


def relative(title, populations, rounds=15):
    t = race({name: (each.sweep, 3) for name, each in populations.items()}, rounds)
    each = {name: t[name] / populations[name].size for name in t}
    first = next(iter(each.values()))
    print(f"{title}: " + ", ".join(f"{name} {time / first:.2f}×" for name, time in each.items()))


if __name__ == "__main__":
    sizes = {f"{size:,}": warmed(experiment(), size) for size in (SIZE, 100_000, 1_000_000)}
    print(f"peak memory with a million: {resource.getrusage(0).ru_maxrss / 1e6:.2f} GB")
    relative("update per element, by population", sizes, rounds=5)
    del sizes
    for horizon in (8, 32):
        against_dense(horizon)
        two_cores(horizon)
    default_scan()
    relative("update by horizon", {f"T={T}": warmed(experiment(T)) for T in (8, 16, 32, 64)})
    dynamics = {"SI": {}, **{f"Δ={d}": {"delta": d} for d in (1, 2, 4, 8)}, "μ=0.3": {"mu": 0.3}}
    relative(
        "update by dynamics", {name: warmed(experiment(**c)) for name, c in dynamics.items()}, 60
    )

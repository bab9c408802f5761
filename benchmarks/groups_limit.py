"""Layers of groups in the limit.

python benchmarks/groups_limit.py speed | finite | coverage pairs 25 | coverage households 8

`speed` times a sweep beside a structure whose households are random contacts. `finite` puts the
limit beside finite graphs. `coverage` solves the random experiments of validation.py with default
settings. With `pairs` their graph is rewritten as groups of one or two, so that the pairwise solver
gives the reference. With `households` they get a layer of households, and the reference is a run
with five times the population.
"""

import sys
import time
from collections import Counter

import numpy as np
from timing import race
from validation import KEYS, KINDS, coverage, gaps, random_experiment

import popdyn
import single_instance
from cavity import Experiment

WORK, FIELDS = {"lam": 0.08, "contacts": 2}, {"horizon": 10, "gamma": 0.02, "dilution": 0.7}
DISEASES = {"SI": {}, "SIR": {"mu": 0.2}}


def town(disease, **home):
    layers = {"home": {"lam": 0.25, **home}, "work": WORK}
    return Experiment(structure={"layers": layers}, **FIELDS, **DISEASES[disease])


def speed():
    for disease, size in ((name, size) for name in DISEASES for size in (1000, 10_000)):
        contestants, solver = {}, popdyn.Solver(population=size)
        for name, home in ("groups", {"groups": 4}), ("pairs", {"contacts": 3}):
            run = popdyn.Run(town(disease, **home), solver, seed=1, threads=1)
            run.advance(6)
            contestants[name] = run.advance, 2
        t = race(contestants, rounds=5, clock=time.process_time)
        each = 1e6 * t["groups"] / size
        print(f"{disease}, {size}: {each:.0f} µs a node, {t['groups'] / t['pairs']:.1f}× pairs")


def finite():
    for disease in DISEASES:
        experiment, start = town(disease, groups=4), time.process_time()
        found = {"limit": popdyn.solve(experiment, seed=1, threads=1)}
        print(f"{disease}: {time.process_time() - start:.0f} s, {found['limit']['infected'][-1]}")
        found["finite"] = single_instance.average(
            experiment, 10_000, graphs=12, tolerance=1e-3, seed=1, threads=1
        )
        for name, each in found.items():
            at_the_end = (each[key][-1] for key in ("infected", "infected_inferred", "mmse", "auc"))
            print(name, each.status, *at_the_end, each["free_energy"], sep="; ", flush=True)


def as_groups(experiment):
    spec = experiment.graph.spec
    if spec.startswith("rr:"):
        layers = {f"partner{k}": {"groups": 2} for k in range(int(spec[3:]))}
    else:
        layers = {"alone": {"groups": 1}, "contacts": {"graph": spec}}
    return experiment.replace(structure={"layers": layers})


def with_households(experiment, rng):
    shares = dict(enumerate(rng.dirichlet(np.ones(4 if experiment.mu else 6)).tolist(), 1))
    contacts = {"graph": experiment.graph.spec, "lam": experiment.lam / 3}
    # A λ without a layer's name would be assumed or learned as one value for both layers.
    at_home = {name: name.replace("lam", "lam.home") for name in dict(experiment.assume)}
    return experiment.replace(
        structure={"layers": {"home": {"groups": shares}, "work": contacts}},
        assume={at_home[name]: value for name, value in dict(experiment.assume).items()},
        learn=[at_home[name] for name in experiment.learn],
    )


def trial(family, kind, index):
    plain, start = random_experiment(kind, index), time.process_time()
    rng, precision = np.random.default_rng(index), popdyn.Solver.precision
    experiment = as_groups(plain) if family == "pairs" else with_households(plain, rng)
    found = popdyn.solve(experiment, seed=2 * index, threads=1)
    record = {"status": found.status, "seconds": time.process_time() - start, "gaps": {}}
    exact = plain if family == "pairs" else experiment
    exact = exact.replace(assume={}, learn=()) if exact.learn else exact
    size = 5 * popdyn.Solver().first_population(exact)
    if found.converged:
        reference = popdyn.solve(
            exact, population=size, precision=precision, seed=2 * index + 1, threads=1
        )
        for key in KEYS if reference.converged else ():
            record["gaps"][key] = gaps(found[key], reference[key])
        for name, each in found.learned.items():
            gap = abs(each.value - getattr(plain, name.removesuffix(".home"))) / each.error
            record["gaps"][f"learned {name}"] = [[round(gap, 2)]] * 2
    worst = {key: max(each[1], default=0) for key, each in record["gaps"].items()}
    print(kind, index, found.status, f"{record['seconds']:.0f} s", found.details, worst, flush=True)
    return record


def covered(family, count):
    """Of every five experiments, one is mismatched and one learns. None has T above 12."""
    kinds = (KINDS[0],) * 3 + KINDS[1:]
    cases = [(kinds[index % 5], index) for index in range(int(count))]
    short = [case for case in cases if random_experiment(*case).horizon <= 12]
    records = [trial(family, *case) for case in short]
    print(dict(Counter(str(each["status"]) for each in records)))
    print("seconds:", np.percentile([each["seconds"] for each in records], [50, 90, 100]).round())
    for key in ("", *KEYS, "learned"):
        print(key or "all", coverage(records, key), "; with both errors", coverage(records, key, 1))


if __name__ == "__main__":
    {"speed": speed, "finite": finite, "coverage": covered}[sys.argv[1]](*sys.argv[2:])

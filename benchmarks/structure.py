"""What types and layers cost, what correlations between degrees change, and how good designs are.

    python benchmarks/structure.py speed [CONTACTS] [MU]
    python benchmarks/structure.py degrees NETWORK
    python benchmarks/structure.py design [BUDGET]
    python benchmarks/structure.py errors [RUNS]

`speed` solves 16 age groups in 4 layers at T=16, and one type with as many CONTACTS, to the default
precision. The matrices are made up, with the diagonal bands that surveys of contacts show.
"""

import sys
import time

import numpy as np

import popdyn
import single_instance
from cavity import Experiment, read_structure
from cavity.comparison import in_errors

AGES = 16


def age_structure(contacts: float) -> dict:
    age = np.arange(AGES)
    shares = np.minimum(1, (AGES + 2 - age) / 8)
    shares, gap = shares / shares.sum(), np.abs(age[:, None] - age)
    pupils, workers = np.exp(-((age - 2) ** 2) / 4), np.exp(-((age - 8) ** 2) / 18)
    affinities = {
        "home": (0.25, 2.0, np.exp(-gap) + 0.5 * np.exp(-np.abs(gap - 6))),
        "school": (0.2, 0.9, np.outer(pupils, pupils) * np.exp(-gap)),
        "work": (0.25, 0.7, np.outer(workers, workers)),
        "other": (0.3, 0.5, np.exp(-gap / 4)),
    }
    layers = {}
    for name, (part, strength, affinity) in affinities.items():
        matrix = affinity * shares * (part * contacts / (shares @ affinity @ shares))
        layers[name] = {"lam": strength * 0.4 / contacts, "contacts": matrix}
    types = {
        f"{5 * k}-{5 * k + 4}": {
            "share": share,
            "susceptibility": 0.6 + 0.05 * k,
            "dilution": 0.9 - 0.04 * k,
        }
        for k, share in enumerate(shares)
    }
    return {"types": types, "layers": layers}


def timed(experiment: Experiment) -> float:
    popdyn.solve(experiment, population=100, sweeps=1, threads=1)  # compiles
    start = time.process_time()
    result = popdyn.solve(experiment, seed=1, threads=1)
    spent = time.process_time() - start
    print(
        f"{spent:.1f} s, {result.status} after {result.sweeps} sweeps; largest error of mmse "
        f"{result['mmse'].error.max():.5f}, of free_energy {result['free_energy'].error:.5f}"
    )
    return spent


def speed(contacts: str = "3", mu: str = "") -> None:
    fields = {"horizon": 16, "gamma": 0.02, "mu": float(mu) if mu else None}
    one = Experiment(graph=f"er:{contacts}", lam=0.4 / float(contacts), dilution=0.6, **fields)
    many = Experiment(structure=age_structure(float(contacts)), **fields)
    before, spent, after = map(timed, (one, many, one))
    print(f"ratio {2 * spent / (before + after):.1f}")


def degrees(path: str) -> None:
    network = single_instance.read_network(path)
    classes = read_structure({"degrees": "doubling", "layers": {"all": {"graph": network}}})
    fields = {"gamma": 0.02, "lam": 0.06, "dilution": 0.7}
    uncorrelated = Experiment(graph=network.degree_law(), **fields)
    limit = popdyn.Solver(population=4000, precision=0.004, sweeps=76)
    for name, solver, experiment in (
        ("with classes", limit, Experiment(structure=classes, **fields)),
        ("degrees alone", limit, uncorrelated),
        ("the network", single_instance.FiniteSolver(network.nodes, network=network), uncorrelated),
    ):
        start, result = time.process_time(), solver(experiment, 1, 1)
        spent = f"{result.status}, {time.process_time() - start:.0f} s"
        print(f"{name}: mmse at t=7 is {result['mmse'][7]} ({spent})", *result.notes)


def design(budget: str = "0.3") -> None:
    """Two types: the plan beside a grid of plans, and its gain on finite graphs."""
    types = {"young": {"share": 0.6, "gamma": 0.05}, "old": {"share": 0.4, "gamma": 0.03}}
    layers = {"work": {"lam": 0.3, "contacts": [[3.5, 0.2], [0.3, 2.2]]}}
    experiment = Experiment(structure={"types": types, "layers": layers}, horizon=6)
    spent = float(budget)
    start = time.process_time()
    found = popdyn.design(experiment, budget=spent, seed=1, threads=1)
    print(found, f"\n{time.process_time() - start:.0f} s")
    for young in np.linspace(max(0, (spent - 0.4) / 0.6), min(1, spent / 0.6), 7):
        plan = {
            "dilution.young": 1 - young,
            "dilution.old": min(1 - (spent - 0.6 * young) / 0.4, 1),
        }
        plan = {name: max(each, 0) for name, each in plan.items()}
        result = popdyn.solve(experiment.replace(plan), seed=2, threads=1)
        print(f"{young:.2f} of the young tested: {result['mmse'][6]}")
    for name, plan in (("best", found.plan), ("uniform", dict.fromkeys(found.plan, 1 - spent))):
        result = single_instance.average(
            experiment.replace(plan), 20_000, graphs=12, seed=1, threads=1
        )
        print(f"{name} on finite graphs: {result['mmse'][6]}")


def errors(runs: str = "30") -> None:
    """How often two error bars of a small run cover a run that is ten times as large."""
    types = {"rare": {"share": 0.001, "gamma": 0.2, "dilution": 0.2}, "rest": {"share": 0.999}}
    layers = {"near": {"lam": 0.4, "contacts": 1}, "far": {"lam": 0.15, "contacts": 2}}
    structure = {"types": types, "layers": layers}
    experiment = Experiment(structure=structure, horizon=6, gamma=0.02, dilution=0.6)
    large = popdyn.solve(experiment, population=20_000, sweeps=200, seed=0, threads=1)
    found = [
        popdyn.solve(experiment, population=2000, seed=1 + run, threads=1)
        for run in range(int(runs))
    ]
    print(f"{sum(each.converged for each in found)} converged")
    for name in (
        "mmse",
        "mmse.rare",
        "mmse.rest",
        "auc",
        "auc.rare",
        "overlap.rare",
        "free_energy",
    ):
        covered = np.mean([np.abs(in_errors(each[name], large[name])) < 2 for each in found])
        print(
            f"{name}: {covered:.0%}, with errors of {np.mean([x[name].error for x in found]):.2g}"
        )


if __name__ == "__main__":
    {"speed": speed, "degrees": degrees, "design": design, "errors": errors}[sys.argv[1]](
        *sys.argv[2:]
    )

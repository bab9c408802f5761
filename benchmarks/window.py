"""The unstable window of rr:3 at T=8 and λ=1, everyone tested at T.

python benchmarks/window.py solution | thresholds | norms | graphs
"""

import sys

import numpy as np

import cavity
import popdyn
import single_instance as one
from cavity import Experiment
from popdyn.anchor import Anchor
from popdyn.perturbation import Perturbation

SURE = Experiment(graph="rr:3", gamma=0.008, lam=1)


def solution():
    """The anchored solution from both starts, and how it depends on the population."""
    gammas = [0.005, 0.0055, 0.006, 0.0065, 0.007, 0.008, 0.009, 0.011]
    scan = popdyn.scan(
        SURE, {"gamma": gammas}, anchor=True, init="both", population=30_000, sweeps=300, seed=1
    )
    keys = (
        "mmse",
        "posterior_variance",
        "mmse_planted_start",
        "free_energy",
        "free_energy_planted_start",
        "entropy",
    )
    print("γ", *keys, sep=" | ")
    for gamma, r in zip(gammas, scan, strict=True):
        cells = (r[key][4] if r[key].axes else r[key] for key in keys)
        print(
            gamma,
            *cells,
            r.status,
            r.details["planted_start_status"],
            r.details["same_fixed_point"],
            sep=" | ",
        )
    for size in (10_000, 40_000, 160_000):
        r = popdyn.solve(SURE, anchor=True, population=size, sweeps=200, seed=1)
        print(
            size,
            f"{r.details['anchor_field']:.3f}",
            r["mmse"][4],
            r["posterior_variance"][4],
            r["free_energy"],
            r.status,
            sep=" | ",
        )


def thresholds():
    for size in (10_000, 40_000):
        solver = popdyn.StabilitySolver(size, sweeps=240)
        found = (
            cavity.find_threshold(SURE, "gamma", ends, solver, seed=1)
            for ends in ((0.004, 0.008), (0.008, 0.014))
        )
        print(size, *(each.estimate for each in found), sep=" | ")


def norms(kicks=6, sweeps=24):
    """The incoherent rate soon after a kick, before it gathers on a few elements."""
    for gamma, size in ((g, n) for g in (0.008, 0.012) for n in (10_000, 100_000)):
        anchor = Anchor(popdyn.Population(SURE.replace(gamma=gamma), size, seed=1))
        for _ in range(30):
            anchor.measure_and_sweep()
        twin, rates = Perturbation(anchor, incoherent=True), []
        for _ in range(kicks):
            twin.kick()
            squares, spread = [], []
            for _ in range(sweeps):
                field = anchor.steer()[1]
                anchor.population.sweep()
                squares.append(twin.follow(field))
                spread.append(np.log(twin.lengths**2 / twin.squares))
            logs = np.cumsum(squares) + np.outer([0, 1], spread)
            rates.append((logs[:, -1] - logs[:, 7]) / (sweeps - 8))
        mean, error = np.mean(rates, axis=0), np.std(rates, axis=0, ddof=1) / np.sqrt(kicks)
        print(
            gamma,
            size,
            f"L2 {mean[0]:.2f} ± {error[0]:.2f}",
            f"L1 {mean[1]:.2f} ± {error[1]:.2f}",
            sep=" | ",
        )


def graphs():
    """The limit beside BP on graphs of 20,000 nodes, including BBM's mismatched case."""
    mismatched = Experiment(gamma=0.03, lam=0.3, dilution=0.5)
    cases = {f"γ={gamma}": SURE.replace(gamma=gamma) for gamma in (0.008, 0.012)}
    cases |= {
        f"assumed λ={lam}": mismatched.replace(assume={"lam": lam})
        for lam in (0.15, 0.3, 0.45, 0.7)
    }
    for name, experiment in cases.items():
        limit = popdyn.stability(experiment, seed=1)
        finite = one.FiniteStability(20_000)(experiment, 1, None)
        stuck = finite.details["unconverged_graphs"]
        print(
            name,
            *limit.estimates.values(),
            limit.status,
            finite["growth_rate"],
            f"{stuck} of 4 stuck",
            sep=" | ",
        )


if __name__ == "__main__":
    cases = {each.__name__: each for each in (solution, thresholds, norms, graphs)}
    if len(sys.argv) != 2 or sys.argv[1] not in cases:
        sys.exit(__doc__)
    cases[sys.argv[1]]()

"""The unstable window of rr:3 at T=8 and λ=1, everyone tested at T.

python benchmarks/window.py solution | graphs | rates | thresholds | mismatched
"""

import sys

import cavity
import popdyn
import single_instance as one
from cavity import Experiment

SURE = Experiment(graph="rr:3", gamma=0.008, lam=1)
GAMMAS = (0.005, 0.0055, 0.0058, 0.006, 0.0062, 0.0064, 0.0066, 0.007, 0.008, 0.01)


def row(*cells):
    print(*cells, sep=" | ", flush=True)


def solution():
    """The MMSE at t=4 from both starts, at two fixed sizes. Sweeps are slowest near γ=0.006."""
    for index, gamma in enumerate(GAMMAS):
        sweeps = 600 if 0.0056 < gamma < 0.0065 else 200
        for size in (5000, 20_000):
            found = popdyn.solve(
                SURE.replace(gamma=gamma), init="both", population=size, sweeps=sweeps, seed=index
            )
            mmse = (found[key][4] for key in ("mmse", "mmse_planted_start"))
            free = (found[key] for key in ("free_energy", "free_energy_planted_start"))
            statuses = found.status, found.details["planted_start_status"]
            row(gamma, size, *mmse, *free, f"{found.details['balance_field']:.3f}", *statuses)


def graphs():
    for index, gamma in enumerate(GAMMAS):
        found = one.average(SURE.replace(gamma=gamma), 50_000, graphs=4, seed=index)
        row(gamma, found["mmse"][4], f"{found.details['unconverged_graphs']} of 4 unconverged")


def _rates(name, experiment, seed):
    found = popdyn.stability(experiment, population=10_000, sweeps=180, seed=seed)
    keys = ("collective_growth_rate", "collective_period", "incoherent_growth_rate")
    row(name, *(found[key] for key in keys), found.status, found.details["stable"], *found.notes)


def rates():
    for index, gamma in enumerate((*GAMMAS, 0.012, 0.015)):
        _rates(gamma, SURE.replace(gamma=gamma), index)


def thresholds():
    solver = popdyn.StabilitySolver(10_000, sweeps=180)
    for ends in ((0.005, 0.008), (0.008, 0.014)):
        found = cavity.find_threshold(SURE, "gamma", ends, solver, seed=1)
        row(found.estimate, found.status)


def mismatched():
    """BBM's figure 9, beside BP on graphs of 20,000 nodes."""
    for index, lam in enumerate((0.15, 0.3, 0.45, 0.7)):
        experiment = Experiment(gamma=0.03, lam=0.3, dilution=0.5, assume={"lam": lam})
        _rates(f"assumed λ={lam}", experiment, index)
        finite = one.FiniteStability(20_000)(experiment, index, None)
        row("  on graphs", finite["growth_rate"], finite.status, *finite.notes)


if __name__ == "__main__":
    cases = {each.__name__: each for each in (solution, graphs, rates, thresholds, mismatched)}
    if len(sys.argv) != 2 or sys.argv[1] not in cases:
        sys.exit(__doc__)
    cases[sys.argv[1]]()

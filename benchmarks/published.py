"""Default runs against known answers: every point of BBM's figure 4, and rare sources.

python benchmarks/published.py bbm4 | rare
"""

import json
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

import popdyn
from cavity import Experiment
from cavity_cli.published import published_rows

REFERENCE = Path(__file__).parents[1] / "tests/reference"


def bbm4():
    curves = defaultdict(dict)
    for row in published_rows("mmse"):
        curves[row["graph"], row["dilution"]][row["lam"]] = row["mmse_t5"]
    for (graph, dilution), curve in curves.items():
        experiment = Experiment(graph=graph, gamma=0.15, lam=0.1, dilution=dilution)
        found = popdyn.scan(experiment, {"lam": list(curve)}, seed=1)
        gap = np.abs(found["mmse"].value[:, 5] - list(curve.values())).max()
        print(f"{graph}, dilution {dilution}: largest difference {gap:.4f}; {found.tally()}")


def rare():
    """The allowed difference is 3% and four of the reference's errors."""
    for case in json.loads((REFERENCE / "rare_sources.json").read_text()):
        found = popdyn.solve(Experiment(**case["options"]), seed=1)
        mmse, error = (np.array(case["mmse"][part]) for part in ("value", "error"))
        used = np.abs(found["mmse"].value - mmse) / (0.03 * mmse + 4 * error + 1e-12)
        largest = found["mmse"][int(np.argmax(mmse))]
        print(
            *case["options"].values(),
            f"{found.status} after {found.sweeps} sweeps of {found.details['final_population']};",
            f"largest MMSE {largest} against {mmse.max():.4g};",
            f"{used.max():.0%} of the allowed difference at the worst time",
            flush=True,
        )


if __name__ == "__main__":
    cases = {each.__name__: each for each in (bbm4, rare)}
    if len(sys.argv) != 2 or sys.argv[1] not in cases:
        sys.exit(__doc__)
    cases[sys.argv[1]]()

"""Every point of BBM's figure 4, against tests/reference/published_mmse.csv."""

import csv
from collections import defaultdict
from pathlib import Path

import numpy as np

import popdyn
from cavity import Experiment

if __name__ == "__main__":
    curves = defaultdict(dict)
    text = (Path(__file__).parents[1] / "tests/reference/published_mmse.csv").read_text()
    for row in csv.DictReader(text.splitlines()):
        curves[row["graph"], float(row["dilution"])][float(row["lam"])] = float(row["mmse_t5"])
    for (graph, dilution), curve in curves.items():
        experiment = Experiment(graph=graph, gamma=0.15, lam=0.1, dilution=dilution)
        found = popdyn.scan(experiment, {"lam": list(curve)}, seed=1)
        gap = np.abs(found["mmse"].value[:, 5] - list(curve.values())).max()
        print(f"{graph}, dilution {dilution}: largest difference {gap:.4f}; {found.tally()}")

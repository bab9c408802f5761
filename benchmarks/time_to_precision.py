"""The time to a stated precision, beside an earlier commit: default settings, on one core.

python benchmarks/time_to_precision.py [--commit 6d72b99] [--rounds 3] [CASE ...]

Each version runs in a process of its own, and they take turns. Times are processor time, after
compiling. A point counts only if it converged.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
POINT = {"graph": "er:3", "gamma": 0.1, "lam": 0.2, "dilution": 0.5}
GRID = [
    {"gamma": gamma, "lam": lam}
    for gamma in (0.05, 0.1, 0.2, 0.4, 0.8)
    for lam in (0.1, 0.3, 0.5, 0.7, 0.9)
]
# For each case, its changes to POINT and the settings of the solver.
CASES = {
    "grid": (GRID, {}),
    "fine": ([{}], {"precision": 0.00012}),
    "sir": ([{"mu": 0.15, "lam": 0.1, "gamma": 0.02, "horizon": 24}], {}),
    "learning": ([{"learn": ["gamma", "lam"]}], {}),
}


def serve():
    """Solve the case on each line of the input, with whichever version is on the path."""
    import popdyn
    from cavity import Experiment

    for line in sys.stdin:
        name, seed = json.loads(line)
        points, settings = CASES[name]
        experiments = [Experiment(**POINT | point) for point in points]
        popdyn.solve(experiments[0], population=200, sweeps=3, threads=1)
        start = time.process_time()
        results = [popdyn.solve(each, seed=seed, threads=1, **settings) for each in experiments]
        seconds = time.process_time() - start
        errors = [max(each["mmse"].error.max(), each["free_energy"].error) for each in results]
        converged = sum(each.converged for each in results)
        print(json.dumps([seconds, converged, float(max(errors))]), flush=True)


def start(folder):
    environment = {**os.environ, "PYTHONPATH": str(folder), "OMP_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, __file__, "--serve"], env=environment, **pipes)


def ask(worker, name, seed):
    print(json.dumps([name, seed]), file=worker.stdin, flush=True)
    return json.loads(worker.stdout.readline())


def compare(commit, names, rounds):
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        with start(folder) as earlier, start(ROOT) as present:
            for name in names:
                runs = [[ask(x, name, seed) for x in (earlier, present)] for seed in range(rounds)]
                seconds, converged, errors = np.transpose(runs, (2, 1, 0))
                print(f"{name}: {seconds[0].sum() / seconds[1].sum():.1f} times as fast")
                for row, version in enumerate((commit, "present")):
                    print(
                        f"  {version}: {seconds[row].mean():.2f} s, {converged[row].sum():.0f} of "
                        f"{rounds * len(CASES[name][0])} converged, "
                        f"largest error {errors[row].max():.2g}",
                        flush=True,
                    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}; by default all")
    parser.add_argument("--commit", default="6d72b99")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        serve()
    else:
        compare(options.commit, options.cases or CASES, options.rounds)

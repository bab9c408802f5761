"""What saving a point costs, and the memory of a scan, as the grid grows.

Each size runs in a process of its own, with results of the usual size that take no time to solve.
Every scan is stopped after the same number of points; with --finish, it runs to its end.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cluster_overhead import Instant

import cavity
import popdyn

SIDES, TIMED = (100, 317, 1000), range(1000, 9000)


def measure(side, finish):
    clocks, solved = [], iter(range(side**2))

    class Timed(Instant):
        def __call__(self, experiment, seed, threads):
            if (point := next(solved)) in (TIMED.start, TIMED.stop, side**2 - 1):
                clocks.append(time.process_time())
            if point == TIMED.stop and not finish:
                raise KeyboardInterrupt
            return self.result

    experiment = cavity.Experiment(gamma=0.1, lam=0.2)
    solver = Timed(popdyn.solve(experiment, population=100, sweeps=40, threads=1))
    vary = dict.fromkeys(("gamma", "lam"), f"0:1:{side}")
    with tempfile.TemporaryDirectory() as folder:
        out, start, ending = Path(folder, "scan.h5"), time.process_time(), ""
        try:
            cavity.scan(experiment, vary, solver, out=out, threads=1)
            ending = f", {time.process_time() - clocks[-1]:.0f} s to fold and reopen"
        except KeyboardInterrupt:
            pass
        print(
            f"{side**2:9,} points: {clocks[0] - start:.1f} s to point {TIMED.start}, "
            f"{(clocks[1] - clocks[0]) / len(TIMED) * 1e3:.2f} ms a point{ending}; "
            f"peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB, "
            f"file {os.path.getsize(out) / 1e6:,.0f} MB"
        )


if __name__ == "__main__":
    finish = [each for each in sys.argv[1:] if each == "--finish"]
    if sides := [int(each) for each in sys.argv[1:] if each.isdigit()]:
        measure(sides[0], bool(finish))
    else:
        for side in SIDES:
            subprocess.run([sys.executable, __file__, str(side), *finish], check=True)

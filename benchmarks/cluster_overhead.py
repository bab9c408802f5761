"""What a point of a scan costs beyond solving it, on local threads and on a local dask cluster."""

import dataclasses
import tempfile
import time

from distributed import Client, LocalCluster

import cavity
import popdyn

POINTS = 1000


@dataclasses.dataclass(frozen=True)
class Instant:
    """Returns a result of the usual size at once."""

    result: cavity.Result

    def describe(self):
        return {"name": "instant"}

    def memory(self, experiment):
        return 1

    def __call__(self, experiment, seed, threads):
        return self.result


def per_point(solver, client):
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        vary = {"gamma": f"0:1:{POINTS}"}
        cavity.scan(solver.result.experiment, vary, solver, client=client, out=f"{folder}/scan.h5")
        return (time.perf_counter() - start) / POINTS * 1e3


if __name__ == "__main__":
    instant = Instant(popdyn.solve(cavity.Experiment(gamma=0.1, lam=0.2)))
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client:
        print(f"threads: {per_point(instant, None):.1f} ms a point")
        print(f"cluster: {per_point(instant, client):.1f} ms a point")

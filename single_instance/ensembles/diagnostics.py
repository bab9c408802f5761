"""BBM's signs of a hard posterior: many clusters of possible sources, and failing Monte Carlo."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from cavity.errors import InputError, whole
from cavity.estimates import Estimate
from cavity.model.experiment import Experiment
from cavity.results import Result
from cavity.statistics.estimators import Ratio, estimate_ratio
from cavity.status import finished
from single_instance.bp.likelihood import Rows
from single_instance.bp.steering import RisingDamping
from single_instance.ensembles.ensemble import FiniteSolver, outcome, unconverged_notes
from single_instance.network import Network
from single_instance.sampling.annealing import anneals

MEASURES = (
    "source_clusters",
    "possible_sources",
    "sources",
    "bp_convergence",
    "monte_carlo_success",
    "accelerated_convergence",
)


def source_clusters(network: Network, rows: Rows, sure: bool) -> tuple[int, int]:
    """The connected components among the nodes that can be sources, and how many nodes those are.

    A node surely susceptible at t cannot be one. If transmission is `sure`, nor can any node
    within t steps of it.
    """
    spared = rows.where(rows.surely_susceptible)
    earliest, (low, high, _) = np.zeros(network.nodes, int), network.edges
    np.maximum.at(earliest, spared.node, spared.time + 1)
    for _ in range(int(earliest.max()) if sure else 0):
        np.maximum.at(earliest, np.r_[low, high], earliest[np.r_[high, low]] - 1)
    possible = earliest == 0
    among_them = network.with_contacts(possible[network.i] & possible[network.j])
    return among_them.components - int(np.sum(~possible)), int(possible.sum())


@dataclass(frozen=True)
class Diagnostics(FiniteSolver):
    """Counts per node, and the shares of graphs on which BP converges and annealing succeeds.

    `bp_convergence` is that of plain sweeps with a rising damping, and `accelerated_convergence`
    that of the sweeps of `infer`. The status is "converged" if on every graph one of them did.

    nodes, graphs, tolerance, max_sweeps, init, network: as for `average`.
    annealing_sweeps: the length of each annealing run.

    >>> solver = Diagnostics(30, graphs=2, annealing_sweeps=20)
    >>> solver(Experiment(gamma=0.2, lam=0.5, horizon=2), seed=1, threads=1)["bp_convergence"].value
    1.0
    """

    name: ClassVar[str] = "diagnostics"

    graphs: int | None = 20
    annealing_sweeps: int = 300

    def memory(self, experiment: Experiment) -> float:
        whole("annealing_sweeps", self.annealing_sweeps, 1)
        if experiment.structure:
            raise InputError("the diagnostics are for one type and one layer, not a `structure`")
        if experiment.learn or not (
            experiment.planted.accuracy.exact and experiment.assumed.accuracy.exact
        ):
            raise InputError("the diagnostics are for exact tests and fixed parameters")
        return super().memory(experiment)

    def _sample(self, experiment: Experiment, seed: int, threads: int) -> Any:
        instance = self.instance(experiment, seed, threads)
        courses = experiment.assumed.disease.courses(experiment.horizon)
        sure = experiment.assumed.lam == 1 and bool((courses.infectivity[:, 0] == 1).all())
        counts = (
            *source_clusters(instance.network, instance.rows(), sure),
            len(instance.outbreak.sources),
        )
        sweeps, key = int(self.annealing_sweeps), int(instance.rng.integers(2**62))
        annealed = anneals(instance.network, instance.model, instance.rows(), sweeps, key)
        plain = outcome(instance.bp.converge(self.tolerance, self.max_sweeps, RisingDamping()))
        instance.bp.reset()
        instance.start(self.init)
        accelerated = outcome(instance.bp.converge(self.tolerance, self.max_sweeps))
        measures = (
            *(np.array(counts) / self.nodes),
            plain.converged,
            annealed,
            accelerated.converged,
        )
        return measures, plain if plain.converged else accelerated

    def _summary(self, experiment: Experiment, seed: int, samples: Sequence[Any]) -> Result:
        measures, ends = zip(*samples, strict=True)
        columns = dict(zip(MEASURES, np.array(measures, float).T, strict=True))
        estimates = {
            name: estimate_ratio(Ratio(name, columns[name]), True) for name in MEASURES[:3]
        }
        for name in MEASURES[3:]:
            # Agresti and Coull's error, which does not vanish when every run ends alike.
            share = (columns[name].sum() + 2) / (len(samples) + 4)
            estimates[name] = Estimate(
                float(columns[name].mean()),
                float(np.sqrt(share * (1 - share) / (len(samples) + 4))),
            )
        stuck = sum(not end.converged for end in ends)
        return Result(
            experiment,
            self.describe(),
            seed,
            finished(not stuck),
            int(self.annealing_sweeps),
            estimates,
            notes=unconverged_notes(ends),
            details={"graphs": len(samples), "unconverged_graphs": stuck},
        )

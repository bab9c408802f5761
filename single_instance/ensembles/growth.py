"""The growth of a small perturbation of belief propagation's fixed point, on finite graphs.

Sweeps here are parallel and undamped, as in population dynamics, so that the rates compare.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Unpack

import numpy as np

from cavity.estimates import Estimate
from cavity.model.experiment import Experiment
from cavity.results import Result
from cavity.stability import FASTEST_DECAY, is_stable, require_fixed_parameters
from cavity.statistics.estimators import Ratio, estimate_ratio
from cavity.status import Status
from single_instance.bp.inference import Iteration, prepare_from
from single_instance.bp.propagation import Convergence, Propagation
from single_instance.ensembles.ensemble import (
    GRAPH_SWEEPS,
    FiniteSolver,
    outcome,
    unconverged_notes,
)
from single_instance.ensembles.verdict import NetworkStability
from single_instance.keywords import FIELDS, Fields, spelled_out
from single_instance.model import Model

SIZE, LARGEST_SHARE = 1e-6, 0.05
IGNORED, FOLLOWED = 20, 100
LOOSEST = 1e-9  # the tolerance of a fixed point, which must lie far below the perturbation's size


def perturbation_growths(
    bp: Propagation, at_fixed_point: bool, rng: np.random.Generator
) -> np.ndarray:
    """ln of the growth of the squared difference at each sweep, by power iteration."""
    base = bp.messages.copy()
    growths: list[float] = []
    image = bp.parallel_sweep(base)
    for _ in range(IGNORED + FOLLOWED):
        if not growths or growths[-1] <= FASTEST_DECAY:
            delta = base["lanes"] * rng.standard_normal(base["lanes"].shape)
        limit = LARGEST_SHARE * base["lanes"]
        delta = np.clip(delta * (SIZE / np.sqrt(np.sum(delta**2) + 1e-300)), -limit, limit)
        moved = base.copy()
        moved["lanes"] += delta
        before = np.sum(delta**2)
        delta = bp.parallel_sweep(moved)["lanes"] - image["lanes"]
        alive = before > 1e-6 * SIZE**2 and delta.any()
        growths.append(
            max(np.log(np.sum(delta**2) / before), FASTEST_DECAY) if alive else FASTEST_DECAY
        )
        if not at_fixed_point:
            base, image = image, bp.parallel_sweep(image)
    return np.array(growths[IGNORED:])


def _judged(
    rate: Estimate, ends: Sequence[Convergence], sweeps_argument: str
) -> tuple[Status, tuple[str, ...], dict[str, Any]]:
    """The status, notes and details. Without a fixed point there is nothing to judge."""
    stuck = sum(not end.converged for end in ends)
    details = {
        "stable": None if stuck else is_stable(rate),
        "growth_rate": rate.to_dict(),
        "graphs": len(ends),
        "unconverged_graphs": stuck,
    }
    if not stuck:
        return Status.CONVERGED, (), details
    undecided = "without a fixed point the verdict is undecided, and the rate follows BP's path"
    return Status.OUT_OF_SWEEPS, (*unconverged_notes(ends, sweeps_argument), undecided), details


@dataclass(frozen=True)
class FiniteStability(FiniteSolver):
    """The growth rate, averaged over graphs, for `cavity.scan` and `cavity.find_threshold`.

    nodes, graphs, max_sweeps, init, network: as for `average`.
    tolerance: that of each fixed point. It is 1e-9 unless this is smaller.

    >>> solver = FiniteStability(100, graphs=2)
    >>> solver(Experiment(gamma=0.1, lam=0.2), seed=1, threads=1)["growth_rate"].value < 0
    True
    """

    name: ClassVar[str] = "finite stability"

    graphs: int | None = 4

    def memory(self, experiment: Experiment) -> float:
        require_fixed_parameters(experiment)
        return max(6 * self._size(experiment)[0], super().memory(experiment))

    def _sample(self, experiment: Experiment, seed: int, threads: int) -> Any:
        instance = self.instance(experiment, seed, threads)
        end = instance.bp.converge(min(self.tolerance, LOOSEST), self.max_sweeps)
        return outcome(end), perturbation_growths(instance.bp, end.converged, instance.rng)

    def _summary(self, experiment: Experiment, seed: int, samples: Sequence[Any]) -> Result:
        ends, growths = [end for end, _ in samples], np.array([each for _, each in samples])
        several = len(growths) > 1
        rate = estimate_ratio(Ratio("", growths.mean(axis=1) if several else growths[0]), several)
        status, notes, details = _judged(rate, ends, GRAPH_SWEEPS)
        if LOOSEST < self.tolerance != FiniteSolver.tolerance:
            notes += (f"a `tolerance` above {LOOSEST:g} has no effect on the stability",)
        return Result(
            experiment,
            self.describe(),
            seed,
            status,
            FOLLOWED,
            {"growth_rate": rate},
            notes=notes,
            details=details,
        )


@spelled_out(FIELDS)
def stability(
    contacts: Any,
    observations: Any,
    *,
    max_sweeps: int = 1000,
    threads: int | None = None,
    model: Model | None = None,
    **fields: Unpack[Fields],
) -> NetworkStability:
    """Whether a small perturbation of belief propagation's fixed point dies, on one network.

    contacts, observations, max_sweeps, threads: as for `infer`.

    Returns a `NetworkStability`, with `stable`, `growth_rate`, `status` and `notes`.

    >>> stability([(0, 1), (1, 2)], [(0, 2, "I")], horizon=2, gamma=0.1, lam=0.5)["stable"]
    True
    """
    _, bp, notes = prepare_from(contacts, observations, Model.of(model, fields), threads)
    bp.start()
    end = Iteration(max_sweeps=max_sweeps).run(bp)
    growths = perturbation_growths(bp, end.converged, np.random.default_rng(0))
    status, more, details = _judged(estimate_ratio(Ratio("", growths)), [end], "max_sweeps")
    return NetworkStability(status=status, **details, notes=[*notes, *more])

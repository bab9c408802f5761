"""Ranking the possible sources of an outbreak."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import softmax

from cavity.errors import InputError, one_of
from cavity.resources import thread_count
from cavity.tables import Table, Tabulated
from single_instance.bp.inference import Iteration, unconverged_note
from single_instance.bp.marginals import SHOWN
from single_instance.convert import as_network
from single_instance.model import Model
from single_instance.sources.baselines import dmp_log_likelihoods, jordan_eccentricities
from single_instance.sources.posterior import source_posterior
from single_instance.sources.problem import Problem, no_source

METHODS = ("bp", "dmp", "dmpr", "jordan")
ITERATION = Iteration(tolerance=1e-6, max_sweeps=400)


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Tabulated):
    """`ranking` holds the labels of the possible sources, best first, and `scores` their scores.

    A score is the probability of being a source, or for "jordan" minus the eccentricity.
    `infection_time` is each one's posterior mean infection time, under "bp" at unknown age.
    """

    method: str
    ranking: list[Hashable]
    scores: np.ndarray
    problem: Problem = field(repr=False)
    status: str = "converged"
    sweeps: int = 0
    infection_time: np.ndarray | None = None
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {
            **{name: getattr(self, name) for name in ("method", "status", "sweeps")},
            "ranking": list(map(str, self.ranking)),
            "scores": self.scores.tolist(),
            "infection_time": None if self.infection_time is None else self.infection_time.tolist(),
            "excluded": self.problem.network.nodes - len(self.ranking),
            "notes": list(self.notes),
        }

    def flat_table(self) -> Table:
        columns: dict[str, Any] = {
            "rank": range(1, len(self.ranking) + 1),
            "node": map(str, self.ranking),
        }
        columns["score" if self.method == "jordan" else "probability"] = self.scores.tolist()
        if self.infection_time is not None:
            columns["mean_infection_time"] = self.infection_time.tolist()
        return Table(list(columns), [list(row) for row in zip(*columns.values(), strict=True)])

    def tables(self) -> list[Table]:
        whole = self.flat_table()
        nodes = self.problem.network.nodes
        title = f"{self.method}: {len(self.ranking):,} of {nodes:,} nodes can be a source"
        title += f"; {self.status} after {self.sweeps} sweeps" if self.sweeps else ""
        return [Table(whole.header, list(whole.rows)[:SHOWN], title)]

    def draw(self) -> Any:
        from single_instance.plots import draw_outbreak

        return draw_outbreak(self)


def find_source(
    contacts: Any,
    observations: Any,
    *,
    method: str = "bp",
    unknown_age: bool = False,
    tolerance: float = ITERATION.tolerance,
    max_sweeps: int = ITERATION.max_sweeps,
    damping: float | None = None,
    threads: int | None = None,
    progress: bool = False,
    **model_fields: Any,
) -> Ranking:
    """Rank the nodes that can have started an outbreak. Inputs and fields are those of `infer`.

    method: "bp", or a baseline: "dmp", "dmpr" (restricted) or "jordan".
    gamma: without it there is one source. With it there can be several, under "bp".
    unknown_age: the outbreak began at any time up to the horizon.
    """
    single, cores = "gamma" not in model_fields, thread_count(threads)
    if one_of("method", method, METHODS) != "bp" and not single:
        raise InputError(f"{method} finds a single source; gamma is for the method bp")
    if model_fields.get("outside"):
        raise InputError("infection from outside has no source; use infer, or unknown_age")
    contacts = as_network(contacts)
    if method == "jordan" and contacts.lam is None:
        model_fields.setdefault("lam", 0.5)  # only who can reach whom matters
    problem = Problem(contacts, observations, Model(**model_fields), unknown_age)
    nodes = problem.possible_sources(single)
    extras: dict[str, Any] = {}
    if method == "jordan":
        scores = 0.0 - jordan_eccentricities(problem, nodes, cores, progress)
    elif method == "bp":
        iteration = Iteration(tolerance, max_sweeps, damping)
        chances, end, _, sources = source_posterior(
            problem, nodes, single, iteration, cores, progress
        )
        nodes = nodes[chances[nodes] > 0]
        scores = chances[nodes] / chances[nodes].sum() if single else chances[nodes].clip(0, 1)
        extras = {"status": "converged" if end.converged else "out_of_sweeps", "sweeps": end.sweeps}
        problem.notes += [] if end.converged else [unconverged_note(end)]
        if single and end.converged and sources > 1.5:
            problem.notes.append(f"BP finds about {sources:.0f} sources; try giving --gamma")
    else:
        scores = dmp_log_likelihoods(problem, nodes, method == "dmpr", cores, progress)
        nodes, scores = nodes[np.isfinite(scores)], scores[np.isfinite(scores)]
    if not len(nodes):
        raise no_source("every node gives the observations probability zero")
    order = np.argsort(-scores, kind="stable")
    if method == "bp" and unknown_age:
        extras["infection_time"] = end.beliefs[nodes[order], 0] @ np.arange(
            problem.model.horizon + 2
        )
    scores = softmax(scores) if method.startswith("dmp") else scores
    labels = [problem.network.labels[node] for node in nodes[order]]
    return Ranking(method, labels, scores[order], problem, notes=tuple(problem.notes), **extras)

"""A reconstructed network, and how it compares with the true one."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from cavity.errors import InputError
from cavity.results import plain
from cavity.status import Status
from cavity.tables import Table, Tabulated
from single_instance.bp.marginals import SHOWN
from single_instance.export import contact_table
from single_instance.network import Network


def roc_area(
    scores: np.ndarray, true: np.ndarray, more_true: int = 0, more_false: int = 0
) -> float | None:
    """Ties count ½. The `more` pairs are not listed, and score 0. None without both classes."""
    _, level = np.unique(np.r_[scores, 0.0], return_inverse=True)
    hits, misses = (
        np.bincount(level, np.r_[true, more_true]),
        np.bincount(level, np.r_[~true, more_false]),
    )
    if not hits.sum() or not misses.sum():
        return None
    return float(np.sum(hits * (np.cumsum(misses) - misses / 2)) / hits.sum() / misses.sum())


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction(Tabulated):
    """`lam` has a value for each pair of `candidates.edges`, and `mu` for each of its nodes.

    Both are masked where no cascade says anything. `source_probabilities` is [cascade, node].
    """

    candidates: Network
    lam: np.ma.MaskedArray
    mu: np.ma.MaskedArray
    cascades: list[Hashable]
    source_probabilities: np.ndarray = field(repr=False)
    status: Status
    sweeps: int
    notes: tuple[str, ...] = ()
    truth: Network | None = None

    @cached_property
    def network(self) -> Network:
        """The edges that did not vanish, strongest first, as `infer` takes them."""
        lam, (low, high, _) = self.lam.filled(0), self.candidates.edges
        kept = np.argsort(-lam, kind="stable")[: np.count_nonzero(lam)]
        return Network(self.candidates.labels, low[kept], high[kept], lam=lam[kept])

    @property
    def sources(self) -> dict[Hashable, list[Hashable]]:
        """For each cascade, its possible sources, the likeliest first."""
        labels = self.candidates.labels
        return {
            name: [
                labels[node]
                for node in np.argsort(-chances, kind="stable")[: np.count_nonzero(chances)]
            ]
            for name, chances in zip(self.cascades, self.source_probabilities, strict=True)
        }

    def true_pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The true edges between known nodes, as (low, high) in the candidates' numbering."""
        assert self.truth is not None
        node = self.candidates.find(self.truth.labels)
        if (node < 0).all():
            raise InputError("no node of the true network is among the observed ones")
        ends = np.sort(node[np.column_stack(self.truth.edges[:2])], axis=1)
        low, high = ends[ends[:, 0] >= 0].T
        return low, high

    @cached_property
    def is_true(self) -> np.ndarray:
        """For each candidate, whether the true network has it."""
        (low, high, _), (true_low, true_high) = self.candidates.edges, self.true_pairs()
        return np.isin(
            low * self.candidates.nodes + high, true_low * self.candidates.nodes + true_high
        )

    @property
    def roc_area(self) -> float | None:
        """Over all pairs of nodes; those that were no candidates score 0."""
        if self.truth is None:
            return None
        nodes, missed = self.candidates.nodes, len(self.true_pairs()[0]) - int(self.is_true.sum())
        others = nodes * (nodes - 1) // 2 - self.candidates.pairs - missed
        return roc_area(self.lam.filled(0), self.is_true, missed, others)

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {
            "status": self.status,
            "sweeps": self.sweeps,
            "edges": [{"i": i, "j": j, "lam": lam} for i, j, lam in self.flat_table().rows],
            "mu": dict(zip(map(str, self.candidates.labels), plain(self.mu), strict=True)),
            "sources": {str(name): list(map(str, ranked)) for name, ranked in self.sources.items()},
            "roc_area": self.roc_area,
            "notes": list(self.notes),
        }

    def flat_table(self) -> Table:
        return contact_table(self.network)

    def mu_table(self) -> Table:
        return Table(
            ["node", "mu"], list(zip(map(str, self.candidates.labels), plain(self.mu), strict=True))
        )

    def tables(self) -> list[Table]:
        title = f"{self.status} after {self.sweeps} sweeps; {len(self.network.i):,} of "
        title += f"{self.candidates.pairs:,} candidate edges remain"
        title += "" if (area := self.roc_area) is None else f"; ROC area {area:.4f}"
        chances = self.source_probabilities
        best = [
            [name, self.candidates.labels[p.argmax()], p.max()]
            for name, p in zip(self.cascades[:5], chances, strict=False)
            if p.any()
        ]
        return [
            Table(
                ["i", "j", "lambda"],
                list(self.flat_table().rows)[:SHOWN],
                f"{title}\nthe strongest:",
            ),
            Table(["cascade", "likeliest source", "probability"], best, "the first cascades:"),
        ]

    def draw(self) -> Any:
        from single_instance.plots import draw_reconstruction

        return draw_reconstruction(self)

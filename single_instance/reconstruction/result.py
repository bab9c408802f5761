"""A reconstructed network, and how it compares with the true one."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from cavity.errors import InputError
from cavity.estimates import masked, plain
from cavity.status import Status, as_status
from cavity.stored.storage import Array, Contents
from cavity.tables import Table
from single_instance.export import contact_table
from single_instance.network import Network
from single_instance.report import (
    SHOWN,
    NetworkReport,
    label_arrays,
    network_arrays,
    stored_labels,
    stored_network,
)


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
class Reconstruction(NetworkReport):
    """A network that was learned from cascades, as `reconstruct` returns it.

    candidates: the network of the pairs that were considered.
    lam, mu: [pair of `candidates.edges`] and [node], masked where no cascade says anything.
    cascades, source_probabilities: their labels, and [cascade, node].
    truth: the true network, if it was given.

    >>> from single_instance import reconstruct, simulate_cascades
    >>> _, seen = simulate_cascades([("a", "b")], 30, horizon=2, lam=0.6, seed=1)
    >>> reconstruct(seen, horizon=2, mu=0).network
    <Network: 2 nodes, 1 pairs, static>
    """

    kind: ClassVar[str] = "reconstruction"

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
        if self.truth is None:
            raise InputError("this reconstruction was made without `truth`")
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
        """The edges of `network` with their λ, as `infer` reads them."""
        return contact_table(self.network)

    def mu_table(self) -> Table:
        """Each node's μ."""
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

    def to_contents(self) -> Contents:
        arrays = network_arrays(self.candidates) | label_arrays(self.cascades, "cascade")
        arrays |= {} if self.truth is None else network_arrays(self.truth, "true_")
        arrays["lam"] = Array(masked(self.lam).data, ("pair",))
        arrays["mu"] = Array(masked(self.mu).data, ("node",))
        arrays["source_probabilities"] = Array(self.source_probabilities, ("cascade", "node"))
        header = {name: getattr(self, name) for name in ("status", "sweeps", "notes")}
        return Contents(self.kind, header, arrays)

    @classmethod
    def from_contents(cls, contents: Contents) -> Self:
        _, header, arrays = contents
        return cls(
            stored_network(arrays),
            masked(arrays["lam"].data),
            masked(arrays["mu"].data),
            stored_labels(arrays, "cascade"),
            arrays["source_probabilities"].data,
            as_status(header["status"]),
            header["sweeps"],
            tuple(header["notes"]),
            stored_network(arrays, "true_") if "axes/true_node" in arrays else None,
        )

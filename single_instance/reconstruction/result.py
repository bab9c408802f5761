"""A reconstructed network, and how it compares with the true one."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from cavity.errors import InputError
from cavity.estimates import Estimate, masked, plain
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

COLUMNS = ("edge_probability", "lam_if_edge", "lam_error")
_UNKNOWN: Any = None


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
    probability: [pair of `candidates.edges`], that it is an edge.
    strength: [pair], its λ if it is an edge, with an error.
    lam: [pair], the product of the two, or 0 if the probability is below 1%.
    mu, mu_error: [node]. All of these are masked where no cascade says anything.
    status, sweeps, notes: how it ended, after how many sweeps, and what else there is to know.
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
    # Files from before there were probabilities and errors have none. They are then all masked.
    probability: np.ma.MaskedArray = _UNKNOWN
    strength: Estimate = _UNKNOWN
    mu_error: np.ma.MaskedArray = _UNKNOWN

    def __post_init__(self) -> None:
        unknown = masked(self.lam, False)
        defaults = {
            "probability": unknown,
            "strength": Estimate(masked(self.lam), unknown, ("pair",)),
            "mu_error": masked(self.mu, False),
        }
        for name, default in defaults.items():
            if getattr(self, name) is _UNKNOWN:
                object.__setattr__(self, name, default)

    @property
    def has_doubtful_edges(self) -> bool:
        """False for a known network, and for a file without probabilities."""
        return bool(np.any(self.probability.filled(1) < 1))

    @cached_property
    def _kept(self) -> np.ndarray:
        lam = self.lam.filled(0)
        return np.argsort(-lam, kind="stable")[: np.count_nonzero(lam)]

    @cached_property
    def network(self) -> Network:
        """The pairs whose `lam` is not 0, the largest first, as `infer` takes them."""
        lam, (low, high, _), kept = self.lam.filled(0), self.candidates.edges, self._kept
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
        """Of `probability`, over all pairs of nodes; those that were no candidates score 0."""
        if self.truth is None:
            return None
        nodes, missed = self.candidates.nodes, len(self.true_pairs()[0]) - int(self.is_true.sum())
        others = nodes * (nodes - 1) // 2 - self.candidates.pairs - missed
        # Pairs that are equally sure, as those of a known network are, are ranked by λ.
        scores = self.probability.filled(0) + 1e-9 * self.lam.filled(0)
        return roc_area(scores, self.is_true, missed, others)

    def to_dict(self) -> dict[str, Any]:
        keys, labels = ("i", "j", "lam", *COLUMNS), list(map(str, self.candidates.labels))
        return {
            "status": self.status,
            "sweeps": self.sweeps,
            "edges": [dict(zip(keys, row, strict=True)) for row in self.flat_table().rows],
            "mu": dict(zip(labels, plain(self.mu), strict=True)),
            "mu_error": dict(zip(labels, plain(self.mu_error), strict=True)),
            "sources": {str(name): list(map(str, ranked)) for name, ranked in self.sources.items()},
            "roc_area": self.roc_area,
            "notes": list(self.notes),
        }

    def flat_table(self) -> Table:
        """The edges of `network`, as `infer` reads them, with their probabilities and errors."""
        edges, columns = contact_table(self.network), self._by_pair.values()
        more = zip(*(plain(column[self._kept]) for column in columns), strict=True)
        rows = [(*edge, *rest) for edge, rest in zip(edges.rows, more, strict=True)]
        return Table([*edges.header, *COLUMNS], rows)

    @property
    def _by_pair(self) -> dict[str, np.ma.MaskedArray]:
        strength = self.strength
        return {
            "probability": self.probability,
            "strength/value": strength.value,
            "strength/error": strength.error,
        }

    def mu_table(self) -> Table:
        """Each node's μ."""
        return Table(
            ["node", "mu"], list(zip(map(str, self.candidates.labels), plain(self.mu), strict=True))
        )

    def tables(self) -> list[Table]:
        title = f"{self.status} after {self.sweeps} sweeps; "
        if self.has_doubtful_edges:
            likely = np.sum(self.probability.filled(0) > 0.5)
            title += f"{likely:,} of {self.candidates.pairs:,} pairs are more likely edges than not"
        else:
            title += f"{len(self._kept):,} of {self.candidates.pairs:,} candidate edges remain"
        title += "" if (area := self.roc_area) is None else f"; ROC area {area:.4f}"
        edges = [
            [i, j, probability, Estimate(*strength)]
            for i, j, _, probability, *strength in list(self.flat_table().rows)[:SHOWN]
        ]
        chances = self.source_probabilities
        best = [
            [name, self.candidates.labels[p.argmax()], p.max()]
            for name, p in zip(self.cascades[:5], chances, strict=False)
            if p.any()
        ]
        return [
            Table(["i", "j", "probability", "λ if an edge"], edges, f"{title}\nthe strongest:"),
            Table(["cascade", "likeliest source", "probability"], best, "the first cascades:"),
        ]

    def to_contents(self) -> Contents:
        arrays = network_arrays(self.candidates) | label_arrays(self.cascades, "cascade")
        arrays |= {} if self.truth is None else network_arrays(self.truth, "true_")
        for name, values in {"lam": self.lam, **self._by_pair}.items():
            arrays[name] = Array(masked(values).data, ("pair",))
        for name in ("mu", "mu_error"):
            arrays[name] = Array(masked(getattr(self, name)).data, ("node",))
        arrays["source_probabilities"] = Array(self.source_probabilities, ("cascade", "node"))
        header = {name: getattr(self, name) for name in ("status", "sweeps", "notes")}
        return Contents(self.kind, header, arrays)

    @classmethod
    def from_contents(cls, contents: Contents) -> Self:
        _, header, arrays = contents
        more: dict[str, Any] = {}
        if "probability" in arrays:
            more = {name: masked(arrays[name].data) for name in ("probability", "mu_error")}
            strength = (arrays[f"strength/{part}"].data for part in ("value", "error"))
            more["strength"] = Estimate.of(next(strength), next(strength), ("pair",))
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
            **more,
        )

"""What a search for the source returns."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import product
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from cavity.estimates import masked, plain
from cavity.status import Status, as_status, finished
from cavity.stored.storage import Array, Contents
from cavity.tables import Table
from single_instance.bp.sampled import Sampled
from single_instance.network import Network
from single_instance.report import SHOWN, NetworkReport, network_arrays, stored_network
from single_instance.sources.problem import Problem


class Scene(NamedTuple):
    """The outbreak as it was seen: what a file keeps of a `Problem`."""

    network: Network
    infected: np.ndarray  # [node]: seen infected
    spared: np.ndarray  # [node]: seen susceptible at the last observation


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(NetworkReport):
    """The possible sources of an outbreak, as `find_source` returns them.

    method: the one that ranked them, such as "bp".
    ranking: their labels, best first.
    scores: [rank], the probability of being a source, or for "jordan" minus the eccentricity.
        Where several chains begin together, it is that of being the source of its own chain.
    infection_time: [rank], the posterior mean infection time; only "bp" and "mcmc" at unknown age.
    problem: has the `network`, and who was seen `infected` or `spared`; and, unless the ranking
        was loaded from a file, the `model`.
    unexplained: the first case of each later chain that no contacts link to the earliest one.
    errors: [rank], of the scores; only under "mcmc".
    sampled: under "mcmc", a `Sampled` with whole trajectories, by the network's nodes. If several
        chains of cases begin together, each is sampled apart, and this is None.

    >>> from single_instance import find_source
    >>> found = find_source([("a", "b")], [("a", 1, "I")], horizon=1, lam=0.5)
    >>> found.ranking, found.scores.round(2).tolist()
    (['a', 'b'], [0.67, 0.33])
    """

    kind: ClassVar[str] = "ranking"

    method: str
    ranking: list[Hashable]
    scores: np.ndarray
    problem: Problem | Scene = field(repr=False)
    status: Status = Status.CONVERGED
    sweeps: int = 0
    infection_time: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    unexplained: list[Hashable] = field(default_factory=list)
    errors: np.ndarray | None = None
    sampled: Sampled | None = None

    def to_dict(self) -> dict[str, Any]:
        return {
            **{name: getattr(self, name) for name in ("method", "status", "sweeps")},
            "ranking": list(map(str, self.ranking)),
            "scores": self.scores.tolist(),
            **({} if self.errors is None else {"errors": self.errors.tolist()}),
            **(self.sampled.to_dict() if self.sampled else {}),
            "infection_time": None if self.infection_time is None else self.infection_time.tolist(),
            "unexplained": list(map(str, self.unexplained)),
            "excluded": self.problem.network.nodes - len(self.ranking),
            "notes": list(self.notes),
        }

    def flat_table(self) -> Table:
        """One row for each possible source."""
        columns: dict[str, Any] = {
            "rank": range(1, len(self.ranking) + 1),
            "node": map(str, self.ranking),
        }
        columns["score" if self.method == "jordan" else "probability"] = self.scores.tolist()
        if self.errors is not None:
            columns["error"] = self.errors.tolist()
        if self.infection_time is not None:
            columns["mean_infection_time"] = self.infection_time.tolist()
        return Table(list(columns), [list(row) for row in zip(*columns.values(), strict=True)])

    def tables(self) -> list[Table]:
        whole = self.flat_table()
        nodes = self.problem.network.nodes
        title = f"{self.method}: {len(self.ranking):,} of {nodes:,} nodes can be a source"
        title += f"; {self.status} after {self.sweeps} sweeps" if self.sweeps else ""
        title += f"\n{self.sampled!r}" if self.sampled else ""
        return [Table(whole.header, list(whole.rows)[:SHOWN], title)]

    def to_contents(self) -> Contents:
        network, infected, spared = self.problem.network, self.problem.infected, self.problem.spared
        index = {label: node for node, label in enumerate(network.labels)}
        arrays = network_arrays(network) | {
            "seen_infected": Array(infected, ("node",)),
            "seen_spared": Array(spared, ("node",)),
            "ranking": Array(np.array([index[label] for label in self.ranking]), ("rank",)),
            "scores": Array(self.scores, ("rank",)),
            "unexplained": Array(np.array([index[x] for x in self.unexplained], int), ("chain",)),
        }
        if self.infection_time is not None:
            arrays["infection_time"] = Array(self.infection_time, ("rank",))
        if self.errors is not None:
            arrays["score_errors"] = Array(self.errors, ("rank",))
        header = {name: getattr(self, name) for name in ("method", "status", "sweeps", "notes")}
        if self.sampled:
            header["sampled"] = self.sampled.facts()
            arrays |= self.sampled.arrays()
        return Contents(self.kind, header, arrays)

    @classmethod
    def from_contents(cls, contents: Contents) -> Self:
        _, header, arrays = contents
        network, data = stored_network(arrays), {name: each.data for name, each in arrays.items()}
        return cls(
            header["method"],
            [network.labels[node] for node in data["ranking"].tolist()],
            data["scores"],
            Scene(network, data["seen_infected"], data["seen_spared"]),
            as_status(header["status"]),
            header["sweeps"],
            data.get("infection_time"),
            tuple(header["notes"]),
            [network.labels[node] for node in data["unexplained"].tolist()],
            data.get("score_errors"),
            Sampled.from_stored(header["sampled"], arrays) if "sampled" in header else None,
        )


@dataclass(frozen=True, eq=False, repr=False)
class Surface(NetworkReport):
    """The likelihood over a grid of λ and μ, as `likelihood_surface` returns it.

    lam, mu: the values of each, in rising order.
    log_likelihood: [lam, mu], masked where the likelihood is zero or BP did not converge.
    unconverged: [lam, mu], where it did not.

    >>> from single_instance import likelihood_surface
    >>> grid = {"lam": [0.2, 0.5, 0.8], "mu": [0.1, 0.5]}
    >>> likelihood_surface([("a", "b")], [("a", 1, "I")], horizon=1, **grid).log_likelihood.shape
    (3, 2)
    """

    kind: ClassVar[str] = "surface"

    lam: np.ndarray
    mu: np.ndarray
    log_likelihood: np.ma.MaskedArray
    unconverged: np.ndarray
    notes: tuple[str, ...] = ()

    @property
    def maximum(self) -> dict[str, float]:
        """The best point of the grid."""
        i, j = np.unravel_index(self.log_likelihood.argmax(), self.log_likelihood.shape)
        return {
            "lam": float(self.lam[i]),
            "mu": float(self.mu[j]),
            "log_likelihood": float(self.log_likelihood[i, j]),
        }

    @property
    def status(self) -> Status:
        """It has converged if belief propagation did at every point."""
        return finished(not self.unconverged.any())

    def to_dict(self) -> dict[str, Any]:
        names = ("lam", "mu", "log_likelihood", "unconverged")
        return {
            **{name: plain(getattr(self, name)) for name in names},
            "maximum": self.maximum,
            "status": self.status,
            "notes": list(self.notes),
        }

    def flat_table(self) -> Table:
        """One row for each point of the grid."""
        points = product(self.lam.tolist(), self.mu.tolist())
        cells = zip(points, self.unconverged.flat, plain(self.log_likelihood.ravel()), strict=True)
        rows = [[*point, finished(not stuck), value] for point, stuck, value in cells]
        return Table(["lam", "mu", "status", "log_likelihood"], rows)

    def tables(self) -> list[Table]:
        best = self.maximum
        title = f"{self.status}; the log-likelihood is largest at lam={best['lam']:g}, "
        title += f"mu={best['mu']:g}"
        by_lam = zip(self.lam.tolist(), plain(self.log_likelihood), strict=True)
        header = ["lam", *(f"mu={mu:g}" for mu in self.mu)]
        return [Table(header, [[lam, *row] for lam, row in by_lam], title)]

    def to_contents(self) -> Contents:
        arrays = {
            "axes/lam": Array(self.lam, ("lam",)),
            "axes/mu": Array(self.mu, ("mu",)),
            "log_likelihood": Array(masked(self.log_likelihood).data, ("lam", "mu")),
            "unconverged": Array(self.unconverged, ("lam", "mu")),
        }
        return Contents(self.kind, {"status": self.status, "notes": self.notes}, arrays)

    @classmethod
    def from_contents(cls, contents: Contents) -> Self:
        names = ("axes/lam", "axes/mu", "log_likelihood", "unconverged")
        lam, mu, values, unconverged = (contents.arrays[name].data for name in names)
        return cls(lam, mu, masked(values), unconverged, tuple(contents.header["notes"]))

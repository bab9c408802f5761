"""The probabilities of every node's states, as Monte Carlo estimates them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from cavity.estimates import Estimate, plain
from cavity.status import Status, as_status
from cavity.stored.storage import Array, Contents
from cavity.tables import Table, xarray_module
from single_instance.report import SHOWN, NetworkReport, label_arrays, stored_group, stored_labels

AXES, PARTS = ("node", "time"), {"value": "", "error": "_error"}  # each part with its suffix


@dataclass(frozen=True, repr=False)
class Samples(NetworkReport):
    """The states of every node, as `sample_posterior` returns them.

    nodes: the labels, in the order of every estimate.
    susceptible, exposed, infectious, recovered: Estimates [node, time], with errors from the
        spread between stretches of the chains.
    success_rate: the share of chains that found an epidemic which fits every observation.
    seed: the one that gives these samples again.

    >>> from single_instance import sample_posterior
    >>> found = sample_posterior([("a", "b")], [("a", 1, "I")], horizon=1, gamma=0.2, lam=0.5)
    >>> found.infectious.axes, round(found.infectious[0, 1].value, 9)
    (('node', 'time'), 1.0)
    """

    kind: ClassVar[str] = "samples"

    nodes: Sequence[Hashable]
    susceptible: Estimate
    infectious: Estimate
    recovered: Estimate
    success_rate: float
    seed: int
    notes: list[str]
    exposed: Estimate | None = None
    status: Status = Status.CONVERGED

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the estimates to show: "exposed" only if someone can be."""
        exposed = self.exposed is not None and self.exposed.value.any()
        return ("susceptible", *["exposed"] * bool(exposed), "infectious", "recovered")

    def _estimates(self) -> dict[str, Estimate]:
        return {name: each for name, each in vars(self).items() if isinstance(each, Estimate)}

    def _columns(self) -> dict[str, np.ma.MaskedArray]:
        return {
            name + suffix: getattr(getattr(self, name), part)
            for name in self.states
            for part, suffix in PARTS.items()
        }

    def _facts(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("status", "notes", "success_rate", "seed")}

    def to_dict(self) -> dict[str, Any]:
        estimates = {name: each.to_dict() for name, each in self._estimates().items()}
        return {**self._facts(), "nodes": list(map(str, self.nodes)), **estimates}

    def flat_table(self) -> Table:
        """One row for each node and time, with every estimate and its error."""
        columns = self._columns()
        rows = (
            [str(label), t, *cells]
            for label, by_time in zip(self.nodes, np.ma.dstack(list(columns.values())), strict=True)
            for t, cells in enumerate(plain(by_time))
        )
        return Table([*AXES, *columns], rows)

    def tables(self) -> list[Table]:
        ranked = np.argsort(-self.infectious.value[:, -1], kind="stable")[:SHOWN]
        rows = [
            [self.nodes[n], *(getattr(self, name)[n, -1] for name in self.states)] for n in ranked
        ]
        title = f"{self.status}; {self.success_rate:.0%} of the chains fit; seed {self.seed}\n"
        title += f"the {len(rows)} of {len(self.nodes):,} nodes likeliest to be infectious at T"
        return [Table(["node", *self.states], rows, title)]

    def to_xarray(self) -> Any:
        """A Dataset with STATE and STATE_error, by node and time."""
        variables = {name: (AXES, each.filled(np.nan)) for name, each in self._columns().items()}
        times = range(self.infectious.value.shape[-1])
        return xarray_module().Dataset(
            variables, {"node": np.fromiter(self.nodes, object), "time": times}
        )

    def to_contents(self) -> Contents:
        arrays = label_arrays(self.nodes)
        arrays["axes/time"] = Array(np.arange(self.infectious.value.shape[-1]), ("time",))
        for name, each in self._estimates().items():
            arrays |= {f"{name}/{part}": Array(getattr(each, part).data, AXES) for part in PARTS}
        return Contents(self.kind, self._facts(), arrays)

    @classmethod
    def from_contents(cls, contents: Contents) -> Self:
        _, header, arrays = contents
        fields = {**header, "status": as_status(header["status"])}
        for name in ("susceptible", "infectious", "recovered", "exposed"):
            if parts := stored_group(arrays, name):
                fields[name] = Estimate.of(parts["value"], parts["error"], AXES)
        return cls(stored_labels(arrays), **fields)

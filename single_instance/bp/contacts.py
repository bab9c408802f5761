"""A network's contacts within a horizon, as one row of rates for each direction of each edge."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cavity.resources import require_memory
from single_instance.grouping import distinct_contacts
from single_instance.layers import Lam, lam_by_layer, open_layers
from single_instance.network import Network, exposed

MASK_BITS = 62


class Layered(NamedTuple):
    """The contacts that take the λ of their layer, as entries of a table [row, step].

    If nothing changes with time, the table has one column.
    """

    names: tuple[str, ...]
    shape: tuple[int, int]
    cell: np.ndarray  # [entry]: its place in the flattened table
    layer: np.ndarray
    exposure: np.ndarray

    def summed(self, by_layer: np.ndarray) -> np.ndarray:
        """The table of Σ exposure × this value of the layer."""
        values = self.exposure * by_layer[self.layer]
        return np.bincount(self.cell, values, np.prod(self.shape)).reshape(self.shape)


class Factors(NamedTuple):
    """The groups of one size that are exact factors."""

    members: np.ndarray  # [group, member]
    rows: np.ndarray  # [group]: its row of the tables, which is that of each of its pairs


@dataclass(frozen=True)
class Contacts:
    nodes: int
    low: np.ndarray  # the ends of each edge
    high: np.ndarray
    rows: np.ndarray  # [edge, (low→high, high→low)]: its row of the tables; edges may share one
    tries: np.ndarray  # [row, step]: how many contacts there are, or their exposure
    own_rates: np.ndarray | None = None  # [row, step], of the contacts that carry their own λ
    layered: Layered | None = None
    groups: tuple[Factors, ...] = ()  # their pairs are not among the edges

    @classmethod
    def of(cls, network: Network, horizon: int) -> "Contacts":
        alike = network.step is None and network.lam is None and network.exposure is None
        if alike and len(network.layers) <= MASK_BITS and len(network.i):
            return cls._sharing_rows(network, horizon)
        network = distinct_contacts(network)
        low, high, edge = network.edges
        kept = np.full(len(edge), True) if network.step is None else network.step < horizon
        columns = {name: column[kept] for name, column in network.columns().items()}
        active, edge = np.unique(edge[kept], return_inverse=True)
        directions = 1 + network.directed
        count = max(1, directions * len(active))
        require_memory(64.0 * count * horizon, "the table of contacts", "use a shorter horizon")
        rows = (directions * np.arange(len(active))[:, None] + [0, directions - 1]).astype(np.int32)
        row = directions * edge + ((columns["i"] > columns["j"]) & network.directed)
        shape = count, horizon if "step" in columns else 1
        cell = row * shape[1] + columns.get("step", 0)
        lam = columns.get("lam", np.full(len(cell), np.nan))
        exposure = columns.get("exposure", np.ones(len(cell))) * (lam != 0)
        own, own_rates, layered = ~np.isnan(lam), None, None

        def table(values: np.ndarray) -> np.ndarray:
            return values.reshape(shape) * np.ones(horizon)

        if network.lam is not None:
            escape = np.ones(count * shape[1])
            np.multiply.at(escape, cell[own], 1 - lam[own])
            own_rates = table(1 - escape)
        if open_layers(network):
            taken = ~own & (exposure > 0)
            entries = (column[taken] for column in (cell, columns["layer"], exposure))
            layered = Layered(network.layers, shape, *entries)
        tries = table(np.bincount(cell, exposure, count * shape[1]))
        if own_rates is not None and layered is None:
            tries = (own_rates > 0) * 1.0
        return cls(network.nodes, low[active], high[active], rows, tries, own_rates, layered)

    @classmethod
    def _sharing_rows(cls, network: Network, horizon: int) -> "Contacts":
        """Without times or weights, edges differ only in the set of layers that they are in."""
        low, high, edge = network.edges
        backward = ((network.i > network.j) & network.directed) * 1
        if network.layer is None:
            rows = np.full((len(low), 2), int(network.directed), np.int32)
            rows[edge, backward] = 0
            return cls(network.nodes, low, high, rows, np.repeat([[1.0], [0.0]], horizon, axis=1))
        masks = np.zeros((len(low), 1 + network.directed), np.int64)
        np.bitwise_or.at(masks, (edge, backward), 1 << network.layer)
        sets, row = np.unique(masks, return_inverse=True)
        inside = sets[:, None] >> np.arange(len(network.layers)) & 1
        cell, layer = np.nonzero(inside)
        layered = Layered(network.layers, (len(sets), 1), cell, layer, np.ones(len(cell)))
        rows = row.reshape(masks.shape)[:, [0, -1]].astype(np.int32)
        tries = inside.sum(axis=1)[:, None] * np.ones(horizon)
        return cls(network.nodes, low, high, rows, tries, layered=layered)

    def rates(self, lam: Lam | None) -> np.ndarray:
        """[row, step]: the probability of transmitting."""
        if self.layered is None:
            return exposed(lam, self.tries) if self.own_rates is None else self.own_rates
        assert lam is not None
        with np.errstate(divide="ignore"):
            by_layer = np.log1p(-lam_by_layer(self.layered.names, lam))
        rates = 0.0 - np.expm1(self.layered.summed(by_layer))
        own = np.zeros(self.tries.shape) if self.own_rates is None else self.own_rates
        return own + (1 - own) * rates

    def trials(self, lam: Lam | None, layer: str | None = None) -> tuple[np.ndarray, np.ndarray]:
        """What learning λ counts, in one layer or in all. Both tables are [row, step].

        The first has the contacts, and the second the successes that are expected among them if
        the pair transmits at all.
        """
        if self.layered is None or lam is None:
            if self.own_rates is not None or not lam:
                return self.tries, self.tries
            tries, successes = self.tries, self.tries * np.asarray(lam)
        else:
            names, steps = self.layered.names, np.ones(self.tries.shape[1])
            counted = np.array([layer in (None, name) for name in names])
            tries = self.layered.summed(counted) * steps
            successes = self.layered.summed(counted * lam_by_layer(names, lam))
        return tries, successes / np.maximum(self.rates(lam), 1e-300)

"""A network's contacts within a horizon, as one row of rates for each direction of each edge."""

from dataclasses import dataclass

import numpy as np

from cavity.resources import require_memory
from single_instance.network import Network, exposed


@dataclass(frozen=True)
class Contacts:
    nodes: int
    low: np.ndarray  # the ends of each edge
    high: np.ndarray
    rows: np.ndarray  # [edge, (low→high, high→low)]: its row of the tables; edges may share one
    tries: np.ndarray  # [row, step]: how many contacts there are, or their exposure
    own_rates: np.ndarray | None = None  # [row, step], if the contacts carry their own λ
    part: int = 0  # if positive, no edge leaves a run of this many nodes

    @classmethod
    def of(cls, network: Network, horizon: int) -> "Contacts":
        low, high, edge = network.edges
        backward = (network.i > network.j) & network.directed
        if network.step is None and network.lam is None and network.exposure is None:
            rows = np.full((len(low), 2), int(network.directed), np.int32)
            rows[edge, backward * 1] = 0
            return cls(network.nodes, low, high, rows, np.repeat([[1.0], [0.0]], horizon, axis=1))

        kept = np.full(len(edge), True) if network.step is None else network.step < horizon
        active, edge = np.unique(edge[kept], return_inverse=True)
        directions = 1 + network.directed
        count = max(1, directions * len(active))
        require_memory(64.0 * count * horizon, "the table of contacts", "use a shorter horizon")
        rows = (directions * np.arange(len(active))[:, None] + [0, directions - 1]).astype(np.int32)
        row = directions * edge + backward[kept]
        tries, escape = np.zeros((count, horizon)), np.ones((count, horizon))
        exposure = np.ones(len(row)) if network.exposure is None else network.exposure[kept]
        if network.step is None:
            tries[row] = exposure[:, None]
            if network.lam is not None:
                escape[row] = 1 - network.lam[:, None]
        else:
            np.add.at(tries, (row, network.step[kept]), exposure)
            if network.lam is not None:
                np.multiply.at(escape, (row, network.step[kept]), 1 - network.lam[kept])
        if network.lam is None:
            return cls(network.nodes, low[active], high[active], rows, tries)
        return cls(network.nodes, low[active], high[active], rows, (escape < 1) * 1.0, 1 - escape)

    def rates(self, lam: float | None) -> np.ndarray:
        """[row, step]: the probability of transmitting."""
        if self.own_rates is not None:
            return self.own_rates
        assert lam is not None
        return exposed(lam, self.tries)

    def shares(self, lam: float | None) -> np.ndarray:
        """[row, step]: the expected number of contacts that transmit, given that one does."""
        if self.own_rates is not None or not lam:
            return self.tries
        return self.tries * lam / np.maximum(self.rates(lam), 1e-300)

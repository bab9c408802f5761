"""From drawn epidemics to beliefs and their errors."""

from typing import Any, NamedTuple

import numpy as np

from single_instance.bp.beliefs import IMMUNITY
from single_instance.bp.history import History
from single_instance.sampling.kernels.contagion import Contagion

KEPT_DRAWS, KEPT_CELLS, FEWEST_KEPT = 4000, 5_000_000, 20  # of the trajectories in a result


class Epidemics(NamedTuple):
    """Each is […, node]. A node that is not infected, the immune included, has the time T+1."""

    times: np.ndarray
    courses: np.ndarray

    @classmethod
    def empty(cls, count: int, nodes: int) -> "Epidemics":
        return cls(*np.zeros((2, count, nodes), np.int16))

    def part(self, chosen: Any) -> "Epidemics":
        return Epidemics(self.times[chosen], self.courses[chosen])

    def histories(self, net: Contagion) -> History:
        def after(lag: np.ndarray) -> np.ndarray:
            return np.minimum(self.times + lag.astype(np.int16)[self.courses], net.horizon + 1)

        immune = self.courses == net.immune
        return History(self.times.copy(), after(net.latency), after(net.duration), immune)

    def counts(self, net: Contagion) -> np.ndarray:
        """How many of the draws [draw, node] have each time, laid out as in bp/beliefs.py."""
        found, nodes, times = self.histories(net), self.times.shape[1], net.horizon + 2
        counts, cells = np.zeros((nodes, IMMUNITY + 1, times)), np.arange(nodes) * times
        for law, time in enumerate((found.infected_at, found.recovered_at, found.infectious_at)):
            flat = np.bincount((cells + time).ravel(), minlength=nodes * times)
            counts[:, law] = flat.reshape(nodes, times)
        counts[:, 1:, -1] = 0
        counts[:, IMMUNITY, 0] = found.immune.sum(axis=0)
        return counts

    def sizes(self, horizon: int) -> np.ndarray:
        """[draw, time]: how many nodes have been infected by then."""
        draws, times = len(self.times), horizon + 2
        cells = np.arange(draws)[:, None] * times + self.times
        new = np.bincount(cells.ravel(), minlength=draws * times).reshape(draws, times)
        return new[:, :-1].cumsum(axis=1)


def kept_trajectories(nodes: int) -> int:
    return int(np.clip(KEPT_CELLS // nodes, FEWEST_KEPT, KEPT_DRAWS))


def binomial_error(share: np.ndarray, draws: float) -> np.ndarray:
    """Agresti and Coull's error, which does not vanish when every draw is alike."""
    moved = (share * draws + 2) / (draws + 4)
    return np.sqrt(moved * (1 - moved) / (draws + 4))

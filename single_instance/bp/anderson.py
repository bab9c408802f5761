"""Anderson acceleration (J. ACM 12, 547, 1965) of any map of non-negative numbers.

Of the last few results of the map, it takes the combination whose residuals cancel best. That
finds fixed points which the plain iteration circles or leaves.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from cavity.resources import Team, memory_limit
from single_instance.kernels.mixing import BLOCK, correct, record

DEEPEST, SHALLOWEST = 8, 3  # results remembered
RIDGE = 1e-6  # the rounding of single precision must not pass for a direction
PARTIAL_SUMS = 64
PARALLEL_BLOCKS = 128  # less work than this is not worth waking a thread for


def history_bytes(entries: float, depth: int) -> float:
    return 8 * entries * (1 + depth) if depth else 0.0


def affordable_depth(entries: float, taken: float) -> int:
    """The depth that fits in memory beside `taken` bytes, or 0 if no useful one does."""
    spare = 0.8 * memory_limit() - taken
    depths = range(DEEPEST, SHALLOWEST - 1, -1)
    return next((depth for depth in depths if history_bytes(entries, depth) <= spare), 0)


class Anderson:
    """Call `mix` after each application of the map, which works on `state` in place.

    depth: how many results it remembers, in single precision.
    """

    def __init__(self, state: np.ndarray, depth: int, team: Team) -> None:
        self.depth, self._team = depth, team
        self.attach(state)

    def attach(self, state: np.ndarray) -> None:
        """Start anew on this array."""
        self.state, blocks, depth = state, -(-len(state) // BLOCK), self.depth
        self._before = np.empty_like(state)
        self._residuals, self._steps = np.zeros((2, depth, blocks, BLOCK), np.float32)
        self._overlaps, self._gram = np.zeros((blocks, depth)), np.zeros((depth, depth))
        self.restart()

    def restart(self) -> None:
        """Forget the past, and go on from the present state."""
        self._before[:], self._mixed = self.state, 0
        self._follows = np.full(self.depth, False)  # whether a slot's map was that of the last

    def retarget(self) -> None:
        """Go on with a slightly different map. What was learned of its slopes is kept."""
        self._before[:] = self.state
        self._follows[self._mixed % self.depth] = False

    def mix(self) -> None:
        slot, known = self._mixed % self.depth, min(self._mixed + 1, self.depth)
        self._run(record, (self._residuals, slot, known, self._overlaps), PARTIAL_SUMS)
        self._gram[slot] = self._gram[:, slot] = self._overlaps.sum(axis=0)
        by_age = (slot - np.arange(known)) % self.depth
        usable, weights = self._follows[by_age[:-1]], np.zeros(known)
        weights[by_age[:-1][usable]] = -_steps_back(self._gram[np.ix_(by_age, by_age)], usable)
        self._mixed += 1
        self._follows[self._mixed % self.depth] = True
        self._run(correct, (weights, self._mixed % self.depth), BLOCK)

    def _run(self, kernel: Callable[..., None], arguments: tuple[Any, ...], scratch: int) -> None:
        shared = self._before, self.state, self._steps, *arguments, np.zeros(16, np.int64)
        small = len(self._overlaps) < PARALLEL_BLOCKS
        self._team.run(lambda _: kernel(*shared, np.empty(scratch)), alone=small)


def _steps_back(gram: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """How much of each usable step to undo for the least residual. `gram` has the newest first."""
    differences = -np.diff(np.eye(len(gram)), axis=0)[usable]
    normal = differences @ gram @ differences.T
    normal += np.diag(RIDGE * np.diag(gram)[1:][usable] + 1e-300)
    return np.linalg.solve(normal, differences @ gram[0])

"""A small perturbation, carried along with a population by a twin that shares its disorder."""

import numpy as np

from cavity.kernels import vectors
from cavity.resources import derive_seed
from cavity.stability import FASTEST_DECAY
from popdyn.kernels.perturb import rescale_difference
from popdyn.pooled import PooledPopulation

SIZE = 1e-12  # the squared length that the difference is kept at


class Perturbation:
    """With `incoherent`, each element's share changes sign at random, which removes the mean.

    The twin takes the base's fields and not its own, so the difference evolves under plain sweeps.
    """

    def __init__(self, base: PooledPopulation, incoherent: bool) -> None:
        self.base, self.incoherent = base, incoherent
        self.twin = base.shadow(own_balance=False)
        self.summed = vectors.zeros(1, self.base.experiment.horizon)
        self.squares = self.lengths = 0.0
        self.vanished = 0  # how often it had to be started afresh
        self.kick()

    def _rescale(self, factor: float, signs: bool) -> float:
        key = 1 + derive_seed(self.base.seed, 3, self.base.sweeps) if signs else 0
        base, pair = self.base, (self.base.generation, self.twin.generation)
        self.squares, self.lengths = rescale_difference(
            *pair,
            base.weights_in_pools(),
            base.row_size,
            base.mask_base,
            factor,
            key,
            self.summed,
        )
        return self.squares

    def kick(self) -> None:
        """Start afresh, by favouring early times in every message."""
        self._rescale(0.0, signs=False)
        _, rows, used = self.twin.generation
        width = rows["lanes"].shape[1]
        rows["lanes"][: used[0]] *= 1 + 1e-6 * np.cos(np.pi * np.arange(width) / width)
        self._normalise(self._rescale(1.0, signs=False))

    def _normalise(self, squares: float) -> None:
        self._rescale(np.sqrt(SIZE / squares) if squares > 1e-200 else 0.0, self.incoherent)

    def follow(self) -> float:
        """Repeat the sweep that the base just made. Returns ln of the squared length's growth."""
        before = self.squares
        self.twin.sweep()
        after = self._rescale(1.0, signs=False)
        growth = np.log(after / before) if after > 0 and before > 0 else FASTEST_DECAY
        self._normalise(after)
        if self.squares < 1e-6 * SIZE:  # it is left only on entries too small to carry it
            self.vanished += 1
            self.kick()
        return max(float(growth), FASTEST_DECAY)

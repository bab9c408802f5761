"""How an illness unfolds: the laws that were given, and the delays that a line list shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cavity.errors import InputError
from cavity.model.assays import Accuracy
from cavity.model.disease import Disease
from cavity.model.durations import Duration, tails

MAX_STEPS = 2000
RARE = 1e-4  # the share of incubations that are too long to consider
FEWEST_DELAYS = 5


@dataclass(frozen=True)
class Laws:
    """`incubation` is None if onsets stand for infections."""

    disease: Disease
    incubation: Duration | None
    accuracy: Accuracy
    learns_profile: bool

    @cached_property
    def incubation_table(self) -> np.ndarray:
        """P(onset − infection)."""
        table = (self.incubation or Duration.fixed(0)).table(MAX_STEPS)
        if table[-1] > RARE:
            raise InputError(f"the `incubation` is limited to {MAX_STEPS:,} steps")
        table = np.where(table > RARE * table.max() / 100, table, 0.0)[tails(table) > RARE]
        return np.trim_zeros(table, "b") / table.sum()

    @cached_property
    def incubations(self) -> list[int]:
        """The possible ones, in order."""
        return np.flatnonzero(self.incubation_table).tolist()


class Delay:
    """The law of the time from onset to a later event, smoothed from the cases that have both.

    The smoothing kernel is Student's, whose long tails rule out no delay.
    """

    def __init__(self, seen: Sequence[int]) -> None:
        self.seen = np.array(seen)
        quartiles = np.percentile(self.seen, [25, 75])
        spread = min(self.seen.std(), (quartiles[1] - quartiles[0]) / 1.35)
        width = max(0.2, 0.6 * spread * len(self.seen) ** -0.2)
        values, counts = np.unique(self.seen, return_counts=True)
        gaps = (np.arange(-2 * MAX_STEPS, 2 * MAX_STEPS + 1)[:, None] - values) / width
        self._table = (1 + gaps**2 / 3) ** -2 @ counts

    @classmethod
    def of(cls, pairs: Sequence[tuple[int | None, int | None]]) -> "Delay | None":
        """From pairs of an onset and the event. None if too few have both."""
        seen = [late - onset for onset, late in pairs if onset is not None and late is not None]
        return cls(seen) if len(seen) >= FEWEST_DELAYS else None

    def weight(self, delays: np.ndarray) -> np.ndarray:
        """In proportion to their probabilities."""
        return self._table[np.clip(delays + 2 * MAX_STEPS, 0, 4 * MAX_STEPS)] / self._table.max()

    @cached_property
    def usual(self) -> int:
        return max(0, int(np.median(self.seen)))

    @cached_property
    def long(self) -> int:
        """A delay that few exceed."""
        return max(0, int(np.percentile(self.seen, 95)))

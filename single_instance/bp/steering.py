"""How belief propagation is steered to a fixed point, between one sweep and the next."""

from collections.abc import Callable

import numpy as np

from single_instance.bp.anderson import Anderson

DAMPINGS, PATIENCE = (0.0, 0.3, 0.5, 0.7, 0.85), 12  # sweeps without progress before the next
MIXED_DAMPINGS, MIXED_PATIENCE = (0.15, 0.3, 0.5, 0.7), 50
PROGRESS = 0.8  # of the least change so far
SWEEPS_PER_MIX = 2  # mixing costs about two sweeps, and gains little more if done after each
TRANSIENT = 12  # sweeps that say little about the pace to come
WINDOW, QUICK = 8, 0.25  # a quick pace shrinks the change by this factor within the window


class Steering:
    """Holds the damping fixed. `damping` is that of the next sweep."""

    def __init__(self, damping: float) -> None:
        self.damping = damping

    def begin(self) -> None:
        """A run starts. The parameters or messages may differ from those of the last one."""

    def follow(self, change: float) -> None:
        """Answer a sweep that changed a message or belief by this much."""

    def handicap(self) -> str:
        """What kept the sweeps from being accelerated, in words for the user."""
        return "a fixed `damping` turns acceleration off, so try without it"


class RisingDamping(Steering):
    """Damps more whenever the change stops falling."""

    def __init__(self, dampings: tuple[float, ...] = DAMPINGS, patience: int = PATIENCE) -> None:
        self._dampings, self._patience = dampings, patience
        self.begin()

    def begin(self) -> None:
        self.damping, *self._stronger = self._dampings
        self._least, self._stalled = np.inf, 0

    def follow(self, change: float) -> None:
        self._stalled += 1
        if change < PROGRESS * self._least:
            self._least, self._stalled = change, 0
        elif self._stalled >= self._patience / (1 - self.damping) and self._stronger:
            self._least, self._stalled, self.damping = change, 0, self._stronger.pop(0)

    def handicap(self) -> str:
        return ""


class Accelerated(RisingDamping):
    """Mixes the results of lightly damped sweeps."""

    def __init__(self, mixer: Anderson) -> None:
        self._mixer = mixer
        super().__init__(MIXED_DAMPINGS, MIXED_PATIENCE)

    def begin(self) -> None:
        super().begin()
        self._mixer.retarget()
        self._sweeps = 0

    def follow(self, change: float) -> None:
        damping, self._sweeps = self.damping, self._sweeps + 1
        super().follow(change)
        if self.damping != damping:  # the history is that of another map
            self._mixer.restart()
            self._sweeps = 0
        elif self._sweeps % SWEEPS_PER_MIX == 0:
            self._mixer.mix()


class Automatic(Steering):
    """Plain sweeps while they are quick, so that an easy instance pays for nothing else.

    Once they prove slow, this run and later ones are accelerated. `allocate` gives the mixer, or
    None if there is no memory for it; then the damping rises instead.
    """

    def __init__(self, allocate: Callable[[], Anderson | None]) -> None:
        self._allocate, self._slow = allocate, False
        self._method = RisingDamping()
        self.begin()

    def begin(self) -> None:
        self._method.begin()
        self.damping = self._method.damping
        self._changes: list[float] = []

    def follow(self, change: float) -> None:
        self._method.follow(change)
        self._changes.append(change)
        if not self._slow and _is_slow(self._changes):
            self._slow = True
            if mixer := self._allocate():
                self._method = Accelerated(mixer)
        self.damping = self._method.damping

    def handicap(self) -> str:
        starved = self._slow and not isinstance(self._method, Accelerated)
        return "there was not enough memory to accelerate it" if starved else ""


def _is_slow(changes: list[float]) -> bool:
    return len(changes) >= TRANSIENT and min(changes[-WINDOW:]) > QUICK * min(changes[:-WINDOW])

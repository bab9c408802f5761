"""What was seen of single nodes."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from cavity.errors import InputError

# A test's result is a set of states, as bits. Sensors are never wrong: ONSET gives the infection
# time, and NEVER says that there was none by then. UNTESTED matters only when testing is biased.
S, I, R = 1, 2, 4
ONSET, NEVER, UNTESTED = 8, 16, 32

NAMES = {
    S: "S", I: "I", R: "R", I | R: "IR", S | R: "SR", S | I: "SI", S | I | R: "SIR",
    ONSET: "onset", NEVER: "never", UNTESTED: "untested",
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Observations:
    """One row for each observation: a node's label, a time, and a code from NAMES.

    cascade: the label of each row's outbreak, when there are several.
    notes: what the user should know about how a file was read.
    """

    node: Sequence[Hashable]
    time: np.ndarray
    state: np.ndarray
    cascade: Sequence[Hashable] | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        time, state = np.asarray(self.time, float), np.asarray(self.state, np.int64)
        if not np.all((time >= 0) & (time < 2**62) & (time == np.floor(time))):
            raise InputError("the times of observations must be whole numbers from 0 on")
        if not np.isin(state, list(NAMES)).all():
            raise InputError("an observation has an unknown state code")
        cascade = self.node if self.cascade is None else self.cascade
        if not len(self.node) == len(time) == len(state) == len(cascade):
            raise InputError("the columns of the observations differ in length")
        self.__dict__.update(time=time.astype(np.int64), state=state)

    def __len__(self) -> int:
        return len(self.node)

    def __repr__(self) -> str:
        return f"<Observations: {len(self)} rows>"

"""How a computation ended."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Self

import numpy as np


class Status(StrEnum):
    """How a computation ended. Trust a result's numbers only if it is `Status.CONVERGED`.

    Each status is also a string, in comparisons, JSON and stored files. `meaning` explains it.

    >>> Status.OUT_OF_SWEEPS == "out_of_sweeps"
    True
    >>> Status("pending").meaning
    'this point of a scan has not run yet'
    """

    meaning: str

    def __new__(cls, text: str, meaning: str = "") -> Self:
        member = str.__new__(cls, text)
        member._value_, member.meaning, member.__doc__ = text, meaning, meaning
        return member

    CONVERGED = "converged", "the computation settled; any notes give the limits of its numbers"
    OUT_OF_SWEEPS = (
        "out_of_sweeps",
        "the computation stopped while its numbers were still changing, or not yet precise enough",
    )
    OSCILLATING = (
        "oscillating",
        "the inferred probabilities swing up and down, and the estimates only average over that",
    )
    UNDERSAMPLED = "undersampled", "the sample misses rare events that the estimates depend on"
    NISHIMORI_VIOLATED = (
        "nishimori_violated",
        "the inference knows the true parameters, so its stated uncertainty must equal its actual "
        "error, but the two differ",
    )
    UNIDENTIFIABLE = (
        "unidentifiable",
        "the observations fit many values of a learned parameter equally well",
    )
    LOCAL_OPTIMUM = "local_optimum", "learning settled away from the values known to fit best"
    IMPOSSIBLE = "impossible", "the assumed model rules out the observations at this point"
    FAILED = "failed", "an error stopped this point of a scan"
    PENDING = "pending", "this point of a scan has not run yet"

    def __repr__(self) -> str:
        return repr(self.value)


def as_status(text: str) -> Status:
    """The status with this text. A user's own solver may have others, which stay plain text."""
    return _BY_TEXT.get(text, str(text))  # type: ignore[arg-type]


def overall(statuses: Iterable[str]) -> Status:
    """The status of a whole is that of its first part that did not converge."""
    return as_status(next((s for s in statuses if s != Status.CONVERGED), Status.CONVERGED))


def finished(converged: bool) -> Status:
    """The status of an iteration that can fail only by running out of sweeps."""
    return Status.CONVERGED if converged else Status.OUT_OF_SWEEPS


def meanings(status: str | np.ndarray) -> list[str]:
    """A sentence on a result's status, or on each that occurs in a scan's array of them."""
    present = set(np.ravel(status).tolist())
    return [f"Status {each}: {each.meaning}." for each in Status if each in present]


def labelled(note: str, status: str = Status.CONVERGED) -> str:
    """A note as it is shown: beside numbers that cannot be trusted, it is a warning."""
    return f"Note: {note}" if status == Status.CONVERGED else f"Warning ({status}): {note}"


_BY_TEXT: dict[str, Status] = {each.value: each for each in Status}

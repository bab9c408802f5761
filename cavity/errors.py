"""The errors that users are meant to see, and the checks that raise them.

Errors and notes name a Python argument in backticks, as `max_sweeps`, `step="1d"` or `force=True`.
The commands reword each of those as its flag. A function is written with brackets, as `infer()`.
"""

import math
import numbers
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """The input cannot be used; the message names the cause.

    >>> probability("lam", 2)
    Traceback (most recent call last):
    cavity.errors.ArgumentError: lam must be a probability in [0, 1], not 2
    """


class ArgumentError(InputError):
    """One value is unusable. `name` is its argument, or a phrase such as "the mean"."""

    def __init__(self, name: str, complaint: str) -> None:
        super().__init__(name, complaint)
        self.name, self.complaint = name, complaint

    def __str__(self) -> str:
        return f"{self.name} {self.complaint}"


class ImpossibleError(InputError):
    """The assumed model gives the observations probability zero.

    >>> from single_instance import infer
    >>> infer([("a", "b")], [("a", 0, "I"), ("a", 1, "S")], horizon=1, gamma=0.1, lam=0.5)
    ... # doctest: +ELLIPSIS
    Traceback (most recent call last):
    single_instance.bp.propagation.ContradictionError: the observations contradict each other...
    """


def probability(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) <= 1:
        shown = f"the text {value!r}" if isinstance(value, str) else repr(value)
        raise ArgumentError(name, f"must be a probability in [0, 1], not {shown}")
    return float(value)


def switch(name: str, value: Any) -> bool:
    """The text "no" would otherwise mean yes."""
    if value not in (True, False):
        raise ArgumentError(name, f"must be true or false, not {value!r}")
    return bool(value)


def positive(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise ArgumentError(name, f"must be a positive number, not {value!r}")
    return float(value)


def whole(name: str, value: Any, least: int, most: int | None = None) -> int:
    is_whole = isinstance(value, numbers.Integral) or (
        isinstance(value, numbers.Real) and float(value).is_integer()
    )
    if isinstance(value, bool) or not is_whole or value < least:
        raise ArgumentError(name, f"must be a whole number of at least {least}, not {value!r}")
    if most is not None and value > most:
        raise ArgumentError(name, f"is limited to {most:,}; {int(value):,} is too large")
    return int(value)


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    choices = list(choices)
    if value not in choices:
        raise ArgumentError(name, f"must be one of {', '.join(choices)}; not {value!r}")
    return str(value)


def refuse_unused(reason: str, **arguments: Any) -> None:
    """An argument that was given, and would be ignored, is an error."""
    for name, value in arguments.items():
        if value is not None:
            raise InputError(f"`{name}` has no effect {reason}")

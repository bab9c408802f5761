"""The errors that users are meant to see, and the checks that raise them."""

import math
import numbers
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """The input cannot be used; the message names the cause."""


class ImpossibleError(InputError):
    """The assumed model gives the observations probability zero."""


def probability(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) <= 1:
        shown = f"the text {value!r}" if isinstance(value, str) else repr(value)
        raise InputError(f"{name} must be a probability in [0, 1], not {shown}")
    return float(value)


def switch(name: str, value: Any) -> bool:
    """The text "no" would otherwise mean yes."""
    if value not in (True, False):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def positive(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def whole(name: str, value: Any, least: int, most: int | None = None) -> int:
    is_whole = isinstance(value, numbers.Integral) or (
        isinstance(value, numbers.Real) and float(value).is_integer()
    )
    if isinstance(value, bool) or not is_whole or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if most is not None and value > most:
        raise InputError(f"{name} is limited to {most:,}; {int(value):,} is too large")
    return int(value)


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; not {value!r}")
    return str(value)

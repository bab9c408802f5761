"""Degree laws. Each is a table P(d), with the text that names it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from cavity.errors import InputError, positive, probability, whole
from cavity.model.durations import number_text

MAX_DEGREE = 100_000
_FORMS = "rr:3, er:3, fat:MEAN,MIN,MAX or degrees:1=0.5,4=0.5"


@dataclass(frozen=True)
class DegreeLaw:
    """The law of a node's number of neighbours. `parse`, or one of the named laws, makes one.

    spec: its text, which `parse` reads back.
    probabilities: [degree], for degrees 0, 1, ….

    >>> law = DegreeLaw.parse("degrees:1=0.5,3=0.5")
    >>> law.mean, law.excess.tolist()
    (2.0, [0.25, 0.0, 0.75])
    """

    spec: str
    probabilities: np.ndarray = field(compare=False, repr=False)

    @classmethod
    def parse(cls, spec: str) -> "DegreeLaw":
        """Read rr:3, er:3, fat:MEAN,MIN,MAX or degrees:1=0.5,4=0.5."""
        kind, _, arguments = str(spec).strip().partition(":")
        if kind == "file":
            raise InputError(f"graph {spec!r}: in Python, pass read_network(path).degree_law()")
        try:
            return _PARSERS[kind.lower()](arguments.split(","))
        except InputError as error:
            raise InputError(f"graph {spec!r}: {error}") from None
        except (KeyError, TypeError, ValueError):
            raise InputError(f"graph {spec!r} is malformed; write {_FORMS}") from None

    @classmethod
    def regular(cls, degree: float) -> "DegreeLaw":
        """Every node has this degree."""
        degree = whole("the degree", degree, 0, MAX_DEGREE)
        return cls(f"rr:{degree}", np.eye(1, degree + 1, degree)[0])

    @classmethod
    def poisson(cls, mean: float) -> "DegreeLaw":
        """That of an Erdős–Rényi graph. The table stops where the tail is below rounding."""
        if mean == 0:
            return cls("er:0", np.ones(1))
        spread = 9 * math.sqrt(positive("the mean degree", mean)) + 12
        degrees = np.arange(whole("the largest degree", int(mean + spread), 0, MAX_DEGREE) + 1)
        log_weights = degrees * math.log(mean) - np.cumsum(np.log(np.maximum(degrees, 1)))
        weights = np.exp(log_weights - log_weights.max())
        return cls(f"er:{number_text(mean)}", weights / weights.sum())

    @classmethod
    def fat_tailed(cls, mean: float, least: float, most: float) -> "DegreeLaw":
        """P(d) ∝ 1/(d² + a) on least..most, with a set by the mean."""
        least = whole("the smallest degree", least, 0, MAX_DEGREE)
        most = whole("the largest degree", most, least + 1, MAX_DEGREE)
        if not least < mean < (least + most) / 2:
            raise InputError(f"the mean must lie between {least} and {(least + most) / 2:g}")
        degrees = np.arange(least, most + 1.0)
        low, high = -80.0, 80.0  # bounds on ln(least² + a), with which the mean grows
        for _ in range(100):
            middle = (low + high) / 2
            weights = 1 / (degrees**2 - least**2 + math.exp(middle))
            too_low = np.average(degrees, weights=weights) < mean
            low, high = (middle, high) if too_low else (low, middle)
        table = np.concatenate([np.zeros(least), weights / weights.sum()])
        return cls(f"fat:{number_text(mean)},{least},{most}", table)

    @classmethod
    def table(cls, fractions: Mapping[int, float]) -> "DegreeLaw":
        """Any law, from the fraction of nodes of each degree."""
        checked = {
            whole("a degree", degree, 0, MAX_DEGREE): probability("a fraction", fraction)
            for degree, fraction in sorted(fractions.items())
        }
        if abs(sum(checked.values()) - 1) > 2e-3:
            raise InputError(f"the fractions sum to {sum(checked.values()):g}, not 1")
        weights = np.bincount(list(checked), list(checked.values()))
        listed = ",".join(
            f"{degree}={number_text(fraction)}" for degree, fraction in checked.items()
        )
        return cls(f"degrees:{listed}", np.trim_zeros(weights / weights.sum(), "b"))

    @property
    def mean(self) -> float:
        """The mean degree."""
        return float(np.sum(np.arange(len(self.probabilities)) * self.probabilities))

    @property
    def excess(self) -> np.ndarray:
        """The law of the number of other neighbours at the end of a random edge."""
        if self.mean == 0:
            return np.ones(1)
        return (np.arange(len(self.probabilities)) * self.probabilities)[1:] / self.mean

    def with_mean(self, mean: float) -> "DegreeLaw":
        """The same kind of law, with another mean."""
        kind, _, arguments = self.spec.partition(":")
        if kind == "degrees":
            raise InputError("a table of degrees has no mean degree to vary")
        return self.parse(f"{kind}:{','.join([number_text(mean), *arguments.split(',')[1:]])}")

    def __str__(self) -> str:
        return self.spec


def _parse_table(entries: list[str]) -> DegreeLaw:
    pairs = [entry.split("=") for entry in entries]
    fractions = {int(degree): float(fraction) for degree, fraction in pairs}
    if len(fractions) < len(pairs):
        raise InputError("a degree is listed twice")
    return DegreeLaw.table(fractions)


_PARSERS: dict[str, Callable[[list[str]], DegreeLaw]] = {
    "rr": lambda numbers: DegreeLaw.regular(*map(float, numbers)),
    "er": lambda numbers: DegreeLaw.poisson(*map(float, numbers)),
    "fat": lambda numbers: DegreeLaw.fat_tailed(*map(float, numbers)),
    "degrees": _parse_table,
}

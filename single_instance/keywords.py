"""The fields of a model as keywords: their types, their descriptions, and signatures with them."""

import inspect
import textwrap
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, TypedDict, TypeVar

import numpy as np

from cavity.model.durations import DurationLike
from cavity.model.groups import MixtureLike
from single_instance.layers import Lam

PerNode = float | Mapping[Hashable, float] | Sequence[float] | np.ndarray
Function = TypeVar("Function", bound=Callable[..., Any])


class _Shared(TypedDict, total=False):
    horizon: int
    delta: int | None
    latency: DurationLike | None
    period: DurationLike | None
    infectivity: Sequence[float] | str | None
    mixture: MixtureLike | None
    immune: PerNode
    outside: float


class Testing(TypedDict, total=False):
    test: str | None
    false_rate: float
    sensitivity: float | None
    specificity: float | None
    symptomatic: float
    dilution: float
    test_time: int | str | Sequence[int] | None
    rounds: int | str | Sequence[int] | None


class Sensing(Testing, total=False):
    sensors: float


class Spreading(_Shared, total=False):
    gamma: PerNode | None
    lam: Lam | None
    mu: PerNode | None


class Fields(Spreading, Testing, total=False):
    """Every field of `Model`."""


class OtherFields(_Shared, Testing, total=False):
    """Those besides gamma, lam and mu."""


SPREADING = {
    "horizon": "T, at most 400. States exist at times 0..T.",
    "gamma": "the probability of being a source: a number, or one for each node, as a mapping by "
    "label or a sequence.",
    "lam": "the probability of transmitting in one contact, unless the contacts carry their own. "
    'With layers it can be a mapping, as {"home": 0.4, "work": 0.2}.',
    "mu": "the probability of recovering at each step; it can differ by node, as gamma can.",
    "delta": "a fixed infectious period. Without mu, delta or period nobody recovers.",
    "latency": "how long a node is exposed before it is infectious: a number of steps, a mapping "
    '{steps: probability}, "table:2=0.3,4=0.7", "geometric:MEAN", "gamma:MEAN,SD" or '
    '"lognormal:MEAN,SD".',
    "period": "how long it is then infectious, in the same forms.",
    "infectivity": "factors on lam at ages 0, 1, … from the end of the latency, and 0 beyond the "
    'last; or a shape, "gamma:MEAN,SD" or "lognormal:MEAN,SD", whose peak is 1.',
    "mixture": 'groups that take another course, as [{"share": 0.3, "strength": 0.33}]. The other '
    "keys are latency, period, infectivity and symptoms.",
    "immune": "the probability of being immune from the start. It can differ by node, and a "
    "mapping may leave out those who are not.",
    "outside": "the probability of infection from outside the network in one step.",
}
TESTING = {
    "test": 'what a test tells: "ever" (S or not), "active" (I or not) or "state" (S, E, I or R).',
    "false_rate": "the probability of a wrong result.",
    "sensitivity": "of a test with two results; by default 1 − false_rate.",
    "specificity": "likewise.",
    "symptomatic": "the probability that an infected node is tested for its symptoms. With it, "
    "having no test is evidence too.",
    "dilution": "the probability of not being tested at random. Inference needs it only with "
    "symptomatic.",
    "test_time": "when nodes are tested, or go untested; by default T.",
    "rounds": "several such times, as (3, 5, 7).",
}
FIELDS = SPREADING | TESTING
_SENSORS = {"sensors": "the fraction of nodes that reveal their infection time."}
_MODEL = {"model": "a `Model` that holds the arguments below. Those given as well replace its own."}
_ZERO = ("immune", "outside", "false_rate", "symptomatic", "dilution", "sensors")


def documented(docstring: str | None, names: Iterable[str]) -> str:
    """The docstring with these keywords described after its own, before any result or example."""
    descriptions, text = _MODEL | FIELDS | _SENSORS, inspect.cleandoc(docstring or "")
    lines = [
        textwrap.fill(f"{name}: {descriptions[name]}", 96, subsequent_indent="    ")
        for name in names
    ]
    ends = [at for mark in ("\n\nReturns", "\n\n>>>") if (at := text.find(mark)) >= 0]
    end = min(ends, default=len(text))
    return "\n".join([text[:end] + "\n", *lines]) + text[end:]


def spelled_out(
    names: Iterable[str], without: Sequence[str] = ()
) -> Callable[[Function], Function]:
    """Show these keywords in `help` and `inspect.signature`, in place of a function's `**`."""

    def decorate(function: Any) -> Any:
        signature, types = inspect.signature(function), Fields.__annotations__ | {"sensors": float}
        own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        added = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=0.0 if name in _ZERO else None,
                annotation=types[name] if name in _ZERO else types[name] | None,
            )
            for name in names
            if name not in without
        ]
        function.__signature__ = signature.replace(parameters=own + added)
        described = [*{"model"} & set(signature.parameters), *(each.name for each in added)]
        function.__doc__ = documented(function.__doc__, described)
        return function

    return decorate

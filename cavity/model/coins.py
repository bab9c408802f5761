"""The parameters that can be learned, each as the probability θ of a coin.

With s expected successes in n expected trials, ∂ ln Z/∂θ = (s − nθ) / (θ(1−θ)). A probability is
its own coin. The mean m of a law has θ = 1/m if the law is geometric and 1/(1+m) otherwise. Its s
and n are chosen to give that gradient, and to make the step θ ← s/n one of Fisher scoring.
"""

import dataclasses
from collections.abc import Collection, Sequence
from typing import Any, TypeVar

import numpy as np

from cavity.errors import InputError, one_of
from cavity.model.assays import Trials
from cavity.model.disease import Disease
from cavity.model.durations import LONGEST, Duration, seen_chance, tails
from cavity.model.groups import mixture_text

MEANS = ("latency", "period")
OF_COURSES = ("gamma", "mu", "immune", "share", *MEANS)
OF_TESTS = ("false_rate", "symptomatic", "sensitivity", "specificity")
LEARNABLE = ("gamma", "lam", "mu", *OF_TESTS, "immune", "share", *MEANS)

AnyModel = TypeVar("AnyModel")  # a dataclass with the fields of Parameters, and its `disease`


def canonical(name: str) -> str:
    """Names may be spelled as options (false-rate) or as in Python (false_rate)."""
    return str(name).strip().replace("-", "_")


def learned_names(learn: str | Sequence[str], allowed: Sequence[str]) -> tuple[str, ...]:
    names = {canonical(name) for name in (learn.split(",") if isinstance(learn, str) else learn)}
    for name in names:
        one_of("a learned parameter", name, allowed)
    return tuple(name for name in allowed if name in names)


def require_learnable(model: Any, names: Collection[str]) -> None:
    for name in names:
        if reason := _obstacle(model, name):
            raise InputError(f"cannot learn {name}: {reason}")


def _obstacle(model: Any, name: str) -> str:
    disease = model.disease
    if name in MEANS:
        law = getattr(disease, name)
        shaped = law is not None and law.kind != "table"
        return "" if shaped else f"to learn its mean, give {name} as geometric, gamma or lognormal"
    if name == "share":
        single = len(disease.mixture) == 1 and len(disease.groups) == 2
        return "" if single else "it needs a mixture of one group, with a share below 1"
    if name == "false_rate" and len(model.accuracy.given) == 2:
        return "sensitivity and specificity take its place"
    value = getattr(model, name)
    if value is None and name == "mu":
        return "the model has no random recovery; give mu a value"
    if value is None or hasattr(value, "__len__"):
        return "it needs one starting value for the whole network"
    return ""


def _offset(law: Duration) -> int:
    return int(law.kind != "geometric")


def _with_coin(law: Duration, theta: float) -> Duration:
    least = law.sd * 1.001e-4 if law.sd else 1.0
    most = min(law.sd * 0.999e4, LONGEST) if law.sd else LONGEST
    return law.with_mean(min(max(1 / theta - _offset(law), least), most))


def coins_of(model: Any, names: Sequence[str]) -> np.ndarray:
    """θ of each of these parameters."""

    def coin(name: str) -> float:
        if name in MEANS:
            law = getattr(model.disease, name)
            return 1 / (law.mean + _offset(law))
        return model.disease.mixture[0].share if name == "share" else getattr(model, name)

    return np.array([coin(name) for name in names])


def with_coins(model: AnyModel, names: Sequence[str], values: np.ndarray) -> AnyModel:
    """The model with these values of θ."""
    before: Any = model
    changes: dict[str, Any] = dict(zip(names, values.tolist(), strict=True))
    for name in set(MEANS) & set(names):
        changes[name] = _with_coin(getattr(before.disease, name), changes[name]).spec
    if "share" in changes:
        group = dataclasses.replace(before.disease.mixture[0], share=changes.pop("share"))
        changes["mixture"] = mixture_text([group])
    return dataclasses.replace(before, **changes)


def as_reported(model: Any, name: str, theta: Any) -> tuple[Any, Any]:
    """The parameter that θ stands for, and the factor that turns θ's error into its error."""
    if name not in MEANS:
        return theta, 1.0
    return 1 / theta - _offset(getattr(model.disease, name)), theta**-2.0


def course_trials(disease: Disease, horizon: int, name: str) -> tuple[np.ndarray, np.ndarray]:
    """[course, t]: the successes and trials that a trajectory adds to one of OF_COURSES."""
    courses, t = disease.courses(horizon), np.arange(horizon + 2)
    immune, group = courses.immune[:, None], courses.group[:, None]
    won: Any
    tried: Any
    if name == "gamma":
        won, tried = t == 0, ~immune
    elif name == "immune":
        won, tried = immune, 1.0
    elif name == "share":
        won, tried = group == 0, ~immune & (t <= horizon)
    else:
        stage = "latency" if name == "latency" else "period"
        steps = getattr(courses, stage)[:, None]
        left = horizon - t - courses.latency[:, None] * (stage == "period")
        if name == "mu":
            won, tried = steps <= left, np.clip(left, 0, steps)
        else:
            won, tried = _mean_trials(getattr(disease, name), steps, left, horizon)
        follows = np.array([*(getattr(each, stage) is None for each in disease.groups), False])
        tried = tried * follows[group]
    tried = tried * np.ones((len(courses), horizon + 2))
    return won * (tried > 0) * 1.0, tried


def _mean_trials(
    law: Duration, steps: np.ndarray, left: np.ndarray, horizon: int
) -> tuple[np.ndarray, np.ndarray]:
    theta = 1 / (law.mean + _offset(law))
    variance = theta * (1 - theta)
    shift = 1e-5 * variance
    low, table, high = (_with_coin(law, theta + h).table(horizon) for h in (-shift, 0, shift))

    def score(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """∂ ln P/∂θ."""
        ratio = np.divide(high, low, out=np.ones(low.shape), where=(low > 0) & (high > 0))
        return np.log(ratio) / (2 * shift)

    # The Fisher information of a duration that is watched for 0..T steps.
    information = np.cumsum(table * score(low, high) ** 2)[:-1]
    information += (tails(table) * score(tails(low), tails(high)) ** 2)[1:]
    tried = variance * information[np.maximum(left, 0)] * (left >= 0)
    found = score(seen_chance(low, steps, left), seen_chance(high, steps, left))
    return tried * theta + variance * found, tried


def trials_of_courses(disease: Disease, horizon: int, names: Sequence[str]) -> Trials:
    return {name: course_trials(disease, horizon, name) for name in names if name in OF_COURSES}

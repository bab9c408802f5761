"""The parameters that can be learned, each as the probability θ of a coin.

With s expected successes in n expected trials, ∂ ln Z/∂θ = (s − nθ) / (θ(1−θ)). A probability is
its own coin, but for a specificity, whose coin is a false alarm. The mean m of a law has θ = 1/m if
the law is geometric and 1/(1+m) otherwise. Its s and n are chosen to give that gradient, and to
make the step θ ← s/n one of Fisher scoring.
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

# Beyond ½ these have a mirror solution, in which a positive result suggests health. At ½ itself a
# test may say nothing, and then the other parameters cannot move.
FALSE_ALARMS, MIRROR = ("false_rate", "specificity"), 0.5
START_EDGE = 0.05  # where a start at 0 or 1 is moved to, since EM cannot leave those

AnyModel = TypeVar("AnyModel")  # a dataclass with the fields of Parameters, and its `disease`


def canonical(name: str) -> str:
    """Names may be spelled as options (false-rate) or as in Python (false_rate).

    What follows the parameter after a dot is the user's name for a type or a layer, and is kept.
    """
    parts = str(name).strip().split(".")
    own = 1 + (parts[0] == "assume")
    return ".".join([*(part.replace("-", "_") for part in parts[:own]), *parts[own:]])


def learned_names(learn: str | Sequence[str], allowed: Sequence[str]) -> tuple[str, ...]:
    names = {canonical(name) for name in (learn.split(",") if isinstance(learn, str) else learn)}
    for name in names:
        one_of("a learned parameter", name, allowed)
    return tuple(name for name in allowed if name in names)


def interior(start: np.ndarray) -> np.ndarray:
    return np.where(start == 0, START_EDGE, np.where(start == 1, 1 - START_EDGE, start))


def with_own_accuracy(model: AnyModel, names: Collection[str]) -> AnyModel:
    """The same model, in which a sensitivity or specificity among `names` has its own value."""
    before: Any = model
    unset = {"sensitivity", "specificity"} - set(before.accuracy.given)
    changes = dict.fromkeys(unset & set(names), 1 - before.false_rate)
    if changes and unset <= set(names):
        changes["false_rate"] = 0.0
    return dataclasses.replace(before, **changes) if changes else model


def to_start_learning(model: AnyModel, names: Sequence[str]) -> AnyModel:
    """The model from which these parameters are learned. It refuses those that cannot be."""
    model = with_own_accuracy(model, names)
    for name in names:
        if reason := obstacle(model, name):
            raise InputError(f"cannot learn {name}: {reason}")
    return with_coins(model, names, interior(coins_of(model, names))) if names else model


def obstacle(model: Any, name: str) -> str:
    """Why this parameter cannot be learned, or "" if it can."""
    disease = model.disease
    if name in MEANS:
        law = getattr(disease, name)
        shaped = law is not None and law.kind != "table"
        return (
            "" if shaped else f"to learn its mean, give `{name}` as geometric, gamma or lognormal"
        )
    if name == "share":
        single = len(disease.mixture) == 1 and len(disease.groups) == 2
        return "" if single else "it needs a mixture of one group, with a share below 1"
    if name == "false_rate" and len(model.accuracy.given) == 2:
        return "`sensitivity` and `specificity` take its place"
    value = getattr(model, name)
    if value is None and name == "mu":
        return "the model has no random recovery; give `mu` a value"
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
        if name == "share":
            return model.disease.mixture[0].share
        return 1 - model.specificity if name == "specificity" else getattr(model, name)

    return np.array([coin(name) for name in names])


def with_coins(model: AnyModel, names: Sequence[str], values: np.ndarray) -> AnyModel:
    """The model with these values of θ."""
    before: Any = model
    changes: dict[str, Any] = dict(zip(names, values.tolist(), strict=True))
    for name in set(MEANS) & set(names):
        changes[name] = _with_coin(getattr(before.disease, name), changes[name]).spec
    if "specificity" in changes:
        changes["specificity"] = 1 - changes["specificity"]
    if "share" in changes:
        group = dataclasses.replace(before.disease.mixture[0], share=changes.pop("share"))
        changes["mixture"] = mixture_text([group])
    return dataclasses.replace(before, **changes)


def reported(model: Any, names: Sequence[str], coins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values that θ […, parameter] stands for, and the factors from its errors to theirs."""
    values, factors = np.array(coins, float), np.ones(np.shape(coins))
    for index, name in enumerate(names):
        theta = values[..., index]
        if name in MEANS:
            theta = np.maximum(theta, 1 / LONGEST)
            factors[..., index] = theta**-2
            values[..., index] = 1 / theta - _offset(getattr(model.disease, name))
        elif name == "specificity":
            values[..., index] = 1 - theta
    return values, factors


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

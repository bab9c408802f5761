"""Learning with types and layers. The functions are those of cavity/model/coins.py.

"gamma.old" is one type's coin, and "gamma" one coin for all the types that have none of their own.
The coins of λ and of a susceptibility are scaled by a fixed ceiling, so that no rate can pass 1.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from cavity.errors import InputError, one_of
from cavity.model import coins
from cavity.model.disease import Disease
from cavity.model.structured.parameters import StructuredParameters
from cavity.model.structured.structure import Structure

OF_RATES = ("lam", "susceptibility")
LEARNABLE = (*coins.LEARNABLE, "susceptibility")


def parameter_of(name: str) -> str:
    return name.partition(".")[0]


def learned_names(learn: str | Sequence[str], structure: Structure) -> tuple[str, ...]:
    listed = learn.split(",") if isinstance(learn, str) else learn
    owners = dict(map(structure.owners, listed))
    for name in owners:
        one_of("a learned parameter", parameter_of(name), LEARNABLE)
        if not members(structure, list(owners), name):
            raise InputError(f"cannot learn {name} for all: each learns a {name} of its own")
    return tuple(sorted(owners, key=lambda x: (LEARNABLE.index(parameter_of(x)), owners[x], x)))


def members(structure: Structure, names: Sequence[str], name: str) -> list[int]:
    """The types or layers whose value is this coin's."""
    own = (structure.owners(each)[1][0] for each in names if each.startswith(f"{name}."))
    return sorted(set(structure.owners(name)[1]) - set(own))


def learned_by(structure: Structure, names: Sequence[str], index: int) -> list[str]:
    """The parameters of its own disease and tests that one type learns."""
    own = (name for name in names if parameter_of(name) not in OF_RATES)
    return [parameter_of(name) for name in own if index in members(structure, names, name)]


def _coins_by_member(model: StructuredParameters, names: Sequence[str], name: str) -> np.ndarray:
    parameter, chosen = parameter_of(name), members(model.structure, names, name)
    if parameter == "lam":
        return np.array(model.lams)[chosen] * model.ceiling
    if parameter == "susceptibility":
        return np.array(model.susceptibilities)[chosen] / model.ceiling
    return np.concatenate([coins.coins_of(model.by_type[at], [parameter]) for at in chosen])


def coins_of(model: StructuredParameters, names: Sequence[str]) -> np.ndarray:
    """Where the members of a coin differ, it is their mean."""
    by_member = (_coins_by_member(model, names, name) for name in names)
    return np.array([each.mean() if np.ptp(each) else each[0] for each in by_member])


def values_of(model: Any, names: Sequence[str]) -> list[Any]:
    """Each parameter's own value; None where its members differ, or lack it."""
    found = []
    for name in names:
        parameter = parameter_of(name)
        values = dict(zip(OF_RATES, (model.lams, model.susceptibilities), strict=True)).get(
            parameter
        )
        values = values or [getattr(each, parameter, None) for each in model.by_type]
        value, *others = {values[at] for at in members(model.structure, names, name)}
        found.append(None if others else value)
    return found


def are_shared(model: StructuredParameters, names: Sequence[str]) -> bool:
    """Whether the members of each coin have one value."""
    return not any(np.ptp(_coins_by_member(model, names, name)) for name in names)


def with_coins(
    model: StructuredParameters, names: Sequence[str], values: np.ndarray
) -> StructuredParameters:
    types = list(model.by_type)
    rates = {"lam": list(model.lams), "susceptibility": list(model.susceptibilities)}
    for name, value in zip(names, values.tolist(), strict=True):
        parameter = parameter_of(name)
        for at in members(model.structure, names, name):
            if parameter in OF_RATES:
                rates[parameter][at] = value * _unit(model, name)
            else:
                types[at] = coins.with_coins(types[at], [parameter], np.array([value]))
    lams, susceptibilities = map(tuple, rates.values())
    return dataclasses.replace(
        model, by_type=tuple(types), lams=lams, susceptibilities=susceptibilities
    )


def _unit(model: StructuredParameters, name: str) -> float:
    return 1 / model.ceiling if parameter_of(name) == "lam" else model.ceiling


def reported(
    model: StructuredParameters, names: Sequence[str], thetas: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    values, factors = np.array(thetas, float), np.ones(np.shape(thetas))
    for index, name in enumerate(names):
        column, parameter = (..., slice(index, index + 1)), parameter_of(name)
        if parameter in OF_RATES:
            factors[column] = _unit(model, name)
            values[column] *= _unit(model, name)
        else:
            first = model.by_type[members(model.structure, names, name)[0]]
            values[column], factors[column] = coins.reported(first, [parameter], values[column])
    return values, factors


def with_own_accuracy(model: StructuredParameters, names: Sequence[str]) -> StructuredParameters:
    types = (
        coins.with_own_accuracy(each, learned_by(model.structure, names, at))
        for at, each in enumerate(model.by_type)
    )
    return dataclasses.replace(model, by_type=tuple(types))


def obstacle(model: StructuredParameters, name: str, names: Sequence[str]) -> str:
    parameter = parameter_of(name)
    if parameter in OF_RATES:
        return ""
    types = [model.by_type[at] for at in members(model.structure, names, name)]
    if reason := next(filter(None, (coins.obstacle(each, parameter) for each in types)), ""):
        return reason
    if parameter in coins.MEANS and len({getattr(x.disease, parameter).kind for x in types}) > 1:
        return "the types have different kinds of law; learn it for each of them"
    return ""


def _with_every_course(disease: Disease, learned: Sequence[str], horizon: int) -> Disease:
    """The tails of a law gain and lose courses as its mean is learned."""
    fields: dict[str, Any] = disease.plain()
    for stage in set(coins.MEANS) & set(learned):
        steps = range(int(getattr(disease, stage).kind == "geometric"), horizon + 2)
        fields[stage] = dict.fromkeys(steps, 1 / len(steps))
    return Disease.of(**fields)


def _ceiling(
    start: StructuredParameters, planted: StructuredParameters, learned: set[str]
) -> float:
    """Of λ and the susceptibility, the one that is known sets the range of the other.

    If neither is, they divide the room that their first and their planted values leave.
    """
    least, most = max(1.0, *start.susceptibilities), 1 / (max(start.lams) or 1.0)
    if not learned.issuperset(OF_RATES):
        return most if "susceptibility" in learned else least
    middle = np.sqrt(max(least, *planted.susceptibilities) / max(1 / most, *planted.lams))
    return float(np.clip(middle, least, most))


def to_start_learning(
    model: StructuredParameters, names: Sequence[str], planted: StructuredParameters, horizon: int
) -> StructuredParameters:
    if not names:
        return model
    model = with_own_accuracy(model, names)
    for name in names:
        if reason := obstacle(model, name, names):
            raise InputError(f"cannot learn {name}: {reason}")
    ceiling = _ceiling(model, planted, set(map(parameter_of, names)))
    model = dataclasses.replace(model, ceiling=ceiling)
    model = with_coins(model, names, coins.interior(coins_of(model, names).clip(0, 1)))
    foreseen = (
        _with_every_course(each.disease, learned_by(model.structure, names, at), horizon)
        for at, each in enumerate(model.by_type)
    )
    return dataclasses.replace(model, foreseen=tuple(foreseen))


def attempts(
    shape: tuple[int, ...], layer: Any, ends: tuple[Any, Any], counts: tuple[Any, Any], in_si: bool
) -> np.ndarray:
    """[layer, type, (successes, failures)] of the attempts to infect that type.

    ends, counts: for each entry of `layer`, the types of a node and of its neighbour, and the
    successes and failures that the node counts. It counts the successes that it suffers. Only in
    SI does it count the failures likewise; in other diseases it counts those that it causes.
    """
    cells = (np.ravel_multi_index((layer, x), shape) for x in (ends[0], ends[not in_si]))
    tables = (np.bincount(*each, np.prod(shape)) for each in zip(cells, counts, strict=True))
    return np.stack(list(tables), axis=-1).reshape(*shape, 2)


def rate_counts(
    model: StructuredParameters, names: Sequence[str], name: str, outcomes: np.ndarray
) -> np.ndarray:
    """The successes and trials of a coin of OF_RATES, from the `attempts`.

    An attempt with the rate θφ is a trial of θ that takes place with probability φ, so a failed
    one counts as a trial with the probability φ(1−θ)/(1−θφ).
    """
    axis, chosen = OF_RATES.index(parameter_of(name)), members(model.structure, names, name)
    theta, rates = _coins_by_member(model, names, name)[0], model.rates.take(chosen, axis)
    successes, failures = np.moveaxis(outcomes.take(chosen, axis), -1, 0)
    tried = rates / theta * (1 - theta) / np.maximum(1 - rates, 1e-300)
    return np.array([successes.sum(), np.sum(successes + failures * tried)])

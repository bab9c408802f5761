"""Values that take the place of others: those that are assumed, and those of one type."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from cavity.errors import InputError, one_of
from cavity.model.coins import MEANS, canonical
from cavity.model.durations import Duration
from cavity.model.parameters import Parameters
from cavity.model.structured.structure import factor

MEAN_OF = {f"{name}_mean": name for name in MEANS}
PARAMETERS = tuple(each.name for each in dataclasses.fields(Parameters))
ASSUMABLE = (*PARAMETERS, *MEAN_OF)
_RIVALS = (("mu", "delta", "period"), ("test_time", "rounds"))  # each sets what the others do


def without_owners(names: Any) -> Any:
    for name in names.split(",") if isinstance(names, str) else names:
        if "." in str(name):
            raise InputError(f"{name!r} names a type or a layer, so it needs a `structure`")
    return names


def assumable(name: str, allowed: Sequence[str]) -> str:
    return one_of("an assumed parameter", canonical(*without_owners([name])), allowed)


def checked_assumption(name: str, value: Any) -> Any:
    """An assumed value of a structured experiment, in the form that its parameters keep."""
    parameter = assumable(name.partition(".")[0], (*ASSUMABLE, "susceptibility"))
    if parameter not in PARAMETERS:
        return factor(f"the assumed {name}", value)
    return getattr(override(Parameters(0.0, 0.0), {parameter: value}), parameter)


def law_with_mean(name: str, law: Any, mean: float) -> str:
    if law is None:
        raise InputError(f"{name}_mean needs a law for `{name}`, such as gamma:5,2")
    try:
        return Duration.parse(name, law).with_mean(mean).spec
    except InputError as error:
        raise InputError(f"{name}_mean: {error}") from None


def merged(fields: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """One kind of recovery, of timing or of error takes the place of another."""
    changes: dict[str, Any] = {}
    for rivals in _RIVALS:
        changes |= dict.fromkeys(rivals) if set(rivals) & set(overrides) else {}
    given = {name for name, value in {**fields, **overrides}.items() if value is not None}
    if "false_rate" in overrides:
        changes |= {"sensitivity": None, "specificity": None}
    elif {"sensitivity", "specificity"} <= given:
        changes["false_rate"] = 0.0
    return {**fields, **changes, **overrides}


def override(planted: Parameters, overrides: Mapping[str, Any]) -> Parameters:
    fields = merged(vars(planted), overrides)
    try:
        for mean, name in MEAN_OF.items():
            if mean in fields:
                fields[name] = law_with_mean(name, fields[name], fields.pop(mean))
        return Parameters(**fields)
    except InputError as error:
        raise InputError(f"assumed {error}") from None

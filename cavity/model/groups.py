"""Infectivity profiles, and the groups of a mixture: those who take another course than most."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cavity.errors import InputError, one_of, probability, switch
from cavity.model.durations import SHAPES, Duration, number_text

ROUNDING = 1e-9
_EXAMPLE = '"share=0.3 strength=0.33 symptoms=no; share=0.1 period=14"'

Profile = tuple[float, ...] | str  # factors by age, or the text of a shape
MixtureLike = str | Sequence[Mapping[str, Any]]


def parse_profile(given: Any) -> Profile:
    """Read factors, as numbers or as the text "0.5,1,0.3", or a shape such as "gamma:6,2.5"."""
    if isinstance(given, str):
        if given.partition(":")[0].strip().lower() in SHAPES:
            return Duration.parse("infectivity", given).spec
        try:
            given = [float(factor) for factor in given.split(",")]
        except ValueError:
            raise InputError(
                f"infectivity {given!r} is malformed; write 0.5,1,0.3, gamma:MEAN,SD or "
                "lognormal:MEAN,SD"
            ) from None
    if np.ndim(given) != 1 or len(given) == 0:
        raise InputError("`infectivity` must list a factor on `lam` for ages 0, 1, …")
    return tuple(probability("an infectivity", each) for each in given)


@dataclass(frozen=True)
class Group:
    """A share of the infected. What it leaves as None is as for everyone else."""

    share: float
    latency: Duration | None = None
    period: Duration | None = None
    infectivity: Profile | None = None
    strength: float = 1.0  # a factor on λ at every age
    symptoms: bool = True  # whether `symptomatic` testing can find them

    @classmethod
    def parse(cls, given: str | Mapping[str, Any]) -> "Group":
        fields = _entries(given) if isinstance(given, str) else dict(given)
        for name in fields:
            one_of("a key", name, (each.name for each in dataclasses.fields(cls)))
        if "share" not in fields:
            raise InputError("every group needs a share")
        for name in {"latency", "period"} & set(fields):
            fields[name] = Duration.parse(name, fields[name])
        if "infectivity" in fields:
            fields["infectivity"] = parse_profile(fields["infectivity"])
        strength = fields.get("strength", 1.0)
        if isinstance(strength, int | float) and strength > 1:
            raise InputError(
                "a strength is at most 1: give `lam` for those who transmit most, and a smaller "
                "strength to the others"
            )
        fields["share"] = probability("a share", fields["share"])
        fields["strength"] = probability("a strength", strength)
        fields["symptoms"] = switch("symptoms", fields.get("symptoms", True))
        return cls(**fields)

    def __str__(self) -> str:
        def text(value: Any) -> str:
            if isinstance(value, tuple):
                return ",".join(map(number_text, value))
            return number_text(value) if isinstance(value, float) else str(value or "no")

        return " ".join(
            f"{each.name}={text(getattr(self, each.name))}"
            for each in dataclasses.fields(self)
            if getattr(self, each.name) != each.default
        )


def _entries(text: str) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for word in text.split():
        name, value = word.split("=", 1)
        if name in entries:
            raise InputError(f"a group gives {name} twice")
        if name == "symptoms":
            entries[name] = one_of(name, value.lower(), ("yes", "no")) == "yes"
        else:
            entries[name] = float(value) if name in ("share", "strength") else value
    return entries


def parse_mixture(given: MixtureLike) -> tuple[Group, ...]:
    """Read groups from mappings, or from their text with semicolons between them."""
    try:
        parts: Any = given.strip("; ").split(";") if isinstance(given, str) else given
        groups = tuple(map(Group.parse, [parts] if isinstance(parts, Mapping) else parts))
        if (total := sum(group.share for group in groups)) > 1 + ROUNDING:
            raise InputError(f"the shares sum to {total:g}, which is more than 1")
        return groups
    except InputError as error:
        raise InputError(f"mixture {given!r}: {error}") from None
    except (TypeError, ValueError):
        raise InputError(f"mixture {given!r} is malformed; write {_EXAMPLE}") from None


def mixture_text(groups: Sequence[Group]) -> str | None:
    return "; ".join(map(str, groups)) or None

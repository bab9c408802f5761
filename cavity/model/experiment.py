"""The one frozen description of an experiment, which every solver takes."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cavity.errors import InputError, one_of, probability, whole
from cavity.model.degrees import DegreeLaw
from cavity.model.parameters import MAX_HORIZON, Parameters
from cavity.model.testing import READINGS, Testing

LEARNABLE = ("gamma", "lam", "mu", "false_rate", "symptomatic")
ASSUMABLE = (*LEARNABLE, "delta", "dilution", "infectivity")
NUMERIC = ("degree", "horizon", "test_time", "sensors", *ASSUMABLE[:-1])


def canonical(name: str) -> str:
    """Names may be spelled as options (false-rate) or as in Python (false_rate)."""
    return str(name).strip().replace("-", "_")


@dataclass(frozen=True, init=False)
class Experiment:
    """An ensemble of graphs, epidemics and observations, and what the inference assumes.

    graph: a DegreeLaw, or its text: "rr:3", "er:3", "fat:3,1,50", "degrees:1=0.5,4=0.5".
    horizon: T. States exist at times 0..T.
    gamma, lam: the probability of being a source, and of transmitting in one step.
    mu, delta: the SIR recovery probability, or the dSIR infectious period. Neither means SI.
    infectivity: factors on lam at ages 0, 1, … since infection; 0 beyond the last.
    dilution: the fraction of nodes not tested at random.
    test_time: a time, or an inclusive range as (2, 6) or "2..6". The default is T.
    test: "ever" (S or not), "active" (I or not) or "state" (S, I or R).
    false_rate: the probability of a wrong result.
    symptomatic: the probability that an infected node is tested for its symptoms.
    sensors: the fraction of nodes that reveal their infection time.
    assume: values to infer with in place of the planted ones, as {"lam": 0.3}.
    learn: parameters to learn, starting from the assumed values.
    """

    graph: DegreeLaw
    horizon: int
    gamma: float
    lam: float
    mu: float | None
    delta: int | None
    infectivity: tuple[float, ...] | None
    dilution: float
    test_time: tuple[int, int] | None
    test: str
    false_rate: float
    symptomatic: float
    sensors: float
    assume: tuple[tuple[str, Any], ...]
    learn: tuple[str, ...]

    def __init__(
        self,
        *,
        graph: DegreeLaw | str = "er:3",
        horizon: int = 8,
        gamma: float,
        lam: float,
        mu: float | None = None,
        delta: int | None = None,
        infectivity: Sequence[float] | None = None,
        dilution: float = 0.0,
        test_time: int | str | Sequence[int] | None = None,
        test: str = "ever",
        false_rate: float = 0.0,
        symptomatic: float = 0.0,
        sensors: float = 0.0,
        assume: Mapping[str, Any] | Sequence[tuple[str, Any]] = (),
        learn: str | Sequence[str] = (),
    ) -> None:
        horizon = whole("horizon", horizon, 1, MAX_HORIZON)
        profile: Any = infectivity
        planted = Parameters(gamma, lam, mu, delta, profile, dilution, false_rate, symptomatic)
        if isinstance(assume, str):
            raise InputError(f'assume must be a mapping such as {{"lam": 0.3}}, not {assume!r}')
        overrides = {
            one_of("an assumed parameter", canonical(name), ASSUMABLE): value
            for name, value in dict(assume).items()
        }
        assumed = _override(planted, overrides)
        names = {
            canonical(name) for name in (learn.split(",") if isinstance(learn, str) else learn)
        }
        for name in names:
            one_of("a learned parameter", name, LEARNABLE)
        self.__dict__.update(
            dataclasses.asdict(planted),
            graph=graph if isinstance(graph, DegreeLaw) else DegreeLaw.parse(graph),
            horizon=horizon,
            test_time=_time_range(test_time, horizon),
            test=one_of("test", test, READINGS),
            sensors=probability("sensors", sensors),
            assume=tuple((name, getattr(assumed, name)) for name in sorted(overrides)),
            learn=tuple(name for name in LEARNABLE if name in names),
        )
        if "mu" in self.learn and assumed.mu is None:
            raise InputError("cannot learn mu: the model has no random recovery; give mu a value")
        if "dilution" in overrides and not self.testing.biased:
            raise InputError("an assumed dilution has no effect unless symptomatic is positive")

    @property
    def planted(self) -> Parameters:
        return Parameters(*(getattr(self, each.name) for each in dataclasses.fields(Parameters)))

    @property
    def assumed(self) -> Parameters:
        return _override(self.planted, dict(self.assume))

    @property
    def bayes_optimal(self) -> bool:
        return self.assumed == self.planted and not self.learn

    @property
    def recovers(self) -> bool:
        return self.planted.recovers or self.assumed.recovers

    @property
    def testing(self) -> Testing:
        first, last = self.test_time or (self.horizon, self.horizon)
        models = (self.planted, self.assumed)
        # Where nobody can recover, a wrong result is never "R".
        has_recovered = "mu" in self.learn or any(each.mu or each.delta for each in models)
        readings = READINGS[self.test if has_recovered else "ever"]
        biased = "symptomatic" in self.learn or any(each.symptomatic for each in models)
        return Testing(self.horizon, range(first, last + 1), readings, biased)

    def replace(self, changes: Mapping[str, Any] | None = None, **named: Any) -> "Experiment":
        """A copy with some fields changed. "assume.lam" and "degree" (the mean) work as names."""
        fields = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
        for name, value in {**(changes or {}), **named}.items():
            name = canonical(name)
            if name.startswith("assume."):
                fields["assume"] = {**dict(fields["assume"]), name.removeprefix("assume."): value}
            elif name == "degree":
                fields["graph"] = self.graph.with_mean(value)
            else:
                fields[one_of("a field of an experiment", name, fields)] = value
        return Experiment(**fields)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, from which Experiment(**values) rebuilds it."""
        fields = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
        return {**fields, "graph": self.graph.spec, "assume": dict(self.assume)}


def _override(planted: Parameters, overrides: Mapping[str, Any]) -> Parameters:
    # An assumed kind of recovery takes the place of the planted one.
    recovery: dict[str, Any] = (
        {"mu": None, "delta": None} if {"mu", "delta"} & set(overrides) else {}
    )
    try:
        return dataclasses.replace(planted, **{**recovery, **overrides})
    except InputError as error:
        raise InputError(f"assumed {error}") from None


def _time_range(given: Any, horizon: int) -> tuple[int, int] | None:
    if given is None:
        return None
    try:
        if isinstance(given, str):
            ends = [int(end) for end in given.split("..")]
        else:
            ends = list(given) if isinstance(given, tuple | list) else [given]
        first, last = ends * 2 if len(ends) == 1 else ends
    except ValueError:
        raise InputError(f"test-time {given!r} is malformed; write 4, or 2..6") from None
    first, last = whole("test-time", first, 0), whole("test-time", last, 0)
    if first > last:
        raise InputError(f"the test-time range {first}..{last} is empty")
    if last > horizon:
        raise InputError(f"test-time {last} is past the horizon {horizon}")
    return first, last

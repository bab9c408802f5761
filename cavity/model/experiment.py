"""The one frozen description of an experiment, which every solver takes."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from cavity.errors import InputError, one_of, probability, whole
from cavity.model.assays import KINDS, Assay
from cavity.model.coins import LEARNABLE, MEANS, canonical, learned_names, to_start_learning
from cavity.model.courses import RECOVERED
from cavity.model.degrees import DegreeLaw
from cavity.model.durations import Duration, DurationLike
from cavity.model.groups import MixtureLike, Profile
from cavity.model.parameters import Parameters
from cavity.model.testing import Testing, round_times, time_range

MAX_HORIZON = 126
_MEANS = {f"{name}_mean": name for name in MEANS}
_PARAMETERS = tuple(each.name for each in dataclasses.fields(Parameters))
ASSUMABLE = (*_PARAMETERS, *_MEANS)
NUMERIC = (
    *("degree", "horizon", "test_time", "sensors"),
    *(name for name in ASSUMABLE if name not in ("infectivity", "mixture")),
)
# `to_dict` leaves these out while they are unset, so that a stored scan still matches its command.
_OPTIONAL = ("latency", "period", "mixture", "immune", "sensitivity", "specificity", "rounds")


@dataclass(frozen=True, init=False)
class Experiment:
    """An ensemble of graphs, epidemics and observations, and what the inference assumes.

    graph: a DegreeLaw, or its text: "rr:3", "er:3", "fat:3,1,50", "degrees:1=0.5,4=0.5".
    horizon: T. States exist at times 0..T.
    gamma, lam: the probability of being a source, and of transmitting in one step.
    latency, period: how long a node is exposed, and then infectious. Each is a number of steps,
        a mapping {steps: probability}, "table:2=0.3,4=0.7", "geometric:MEAN", "gamma:MEAN,SD"
        or "lognormal:MEAN,SD". By default there is no latency and no recovery (SI).
    mu, delta: shorthands for the period: a probability of recovering at each step, or its length.
    infectivity: factors on lam at ages 0, 1, … from the end of the latency, and 0 beyond the
        last; or a shape, "gamma:MEAN,SD" or "lognormal:MEAN,SD", whose peak is 1.
    mixture: groups that take another course, as [{"share": 0.3, "strength": 0.33}] or
        "share=0.3 strength=0.33". The other keys are latency, period, infectivity and symptoms.
    immune: the probability of being immune from the start. gamma applies to the others.
    dilution: the fraction of nodes not tested at random.
    test_time: a time, or an inclusive range as (2, 6) or "2..6". The default is T.
    rounds: times such as (3, 5, 7), at each of which every node can be tested.
    test: "ever" (S or not), "active" (I or not) or "state" (S, E, I or R).
    false_rate: the probability of a wrong result.
    sensitivity, specificity: of a test with two results; by default 1 − false_rate.
    symptomatic: the probability that an infected node is tested for its symptoms.
    sensors: the fraction of nodes that reveal their infection time.
    assume: values to infer with in place of the planted ones, as {"lam": 0.3}.
    learn: parameters to learn, starting from the assumed values: gamma, lam, mu, immune,
        false_rate, sensitivity, specificity, symptomatic, the mean of latency or of period, and
        share, that of a mixture's one group.

    >>> seir = Experiment(gamma=0.1, lam=0.3, latency=2, period={2: 0.3, 4: 0.7})
    >>> seir.period
    'table:2=0.3,4=0.7'
    """

    graph: DegreeLaw
    horizon: int
    gamma: float
    lam: float
    mu: float | None
    delta: int | None
    infectivity: Profile | None
    dilution: float
    test_time: tuple[int, int] | None
    test: str
    false_rate: float
    symptomatic: float
    sensors: float
    assume: tuple[tuple[str, Any], ...]
    learn: tuple[str, ...]
    latency: str | None
    period: str | None
    mixture: str | None
    immune: float
    sensitivity: float | None
    specificity: float | None
    rounds: tuple[int, ...] | None

    def __init__(
        self,
        *,
        graph: DegreeLaw | str = "er:3",
        horizon: int = 8,
        gamma: float,
        lam: float,
        mu: float | None = None,
        delta: int | None = None,
        latency: DurationLike | None = None,
        period: DurationLike | None = None,
        infectivity: Sequence[float] | str | None = None,
        mixture: MixtureLike | None = None,
        immune: float = 0.0,
        dilution: float = 0.0,
        test_time: int | str | Sequence[int] | None = None,
        rounds: int | str | Sequence[int] | None = None,
        test: str = "ever",
        false_rate: float = 0.0,
        sensitivity: float | None = None,
        specificity: float | None = None,
        symptomatic: float = 0.0,
        sensors: float = 0.0,
        assume: Mapping[str, Any] | Sequence[tuple[str, Any]] = (),
        learn: str | Sequence[str] = (),
    ) -> None:
        given = locals()
        horizon = whole("horizon", horizon, 1, MAX_HORIZON)
        planted = Parameters(**{name: given[name] for name in _PARAMETERS})
        if isinstance(assume, str):
            raise InputError(f'`assume` must be a mapping such as {{"lam": 0.3}}, not {assume!r}')
        overrides = {
            one_of("an assumed parameter", canonical(name), ASSUMABLE): value
            for name, value in dict(assume).items()
        }
        assumed = _override(planted, overrides)
        assumed_names = sorted({_MEANS.get(name, name) for name in overrides})
        self.__dict__.update(
            vars(planted),
            graph=graph if isinstance(graph, DegreeLaw) else DegreeLaw.parse(graph),
            horizon=horizon,
            test_time=time_range(test_time, horizon),
            rounds=round_times(rounds, test_time, horizon),
            test=one_of("test", test, KINDS),
            sensors=probability("sensors", sensors),
            assume=tuple((name, getattr(assumed, name)) for name in assumed_names),
            learn=learned_names(learn, LEARNABLE),
        )
        results = self.testing.assay.results
        for each in (planted, self.first_assumed):
            each.disease.courses(horizon)  # refuses too many
            each.accuracy.require_two_valued(results)
        if "dilution" in overrides and not self.testing.biased:
            raise InputError("an assumed dilution has no effect unless `symptomatic` is positive")

    @cached_property
    def planted(self) -> Parameters:
        """The parameters that the epidemic and its tests are drawn with."""
        return Parameters(*(getattr(self, name) for name in _PARAMETERS))

    @cached_property
    def assumed(self) -> Parameters:
        """The parameters that inference uses: the planted ones, changed by `assume`."""
        return _override(self.planted, dict(self.assume))

    @cached_property
    def first_assumed(self) -> Parameters:
        """The assumed parameters, with those to be learned at values that learning can leave."""
        return to_start_learning(self.assumed, self.learn)

    @property
    def bayes_optimal(self) -> bool:
        """Whether inference knows the planted parameters, and learns nothing."""
        return self.assumed == self.planted and not self.learn

    @property
    def recovers(self) -> bool:
        """Whether the planted or the assumed disease has a law of recovery."""
        return self.planted.recovers or self.assumed.recovers

    @property
    def has_latency(self) -> bool:
        """Whether anyone can be exposed, in the planted or in the assumed disease."""
        return self.planted.disease.has_latency or self.assumed.disease.has_latency

    @cached_property
    def testing(self) -> Testing:
        """When nodes are tested, and what a test can show."""
        first, last = self.test_time or (self.horizon, self.horizon)
        models = (self.planted, self.assumed)
        states = {state for each in models for state in each.disease.states}
        states |= {RECOVERED} if {"mu", "immune"} & set(self.learn) else set()
        biased = "symptomatic" in self.learn or any(each.symptomatic for each in models)
        times = self.rounds or range(first, last + 1)
        return Testing(self.horizon, times, Assay.of(self.test, states), biased, bool(self.rounds))

    def replace(self, changes: Mapping[str, Any] | None = None, **named: Any) -> "Experiment":
        """A copy with some fields changed.

        "assume.lam" works as a name, as do the means "degree", "latency_mean" and "period_mean".
        """
        fields = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
        for name, value in {**(changes or {}), **named}.items():
            name = canonical(name)
            if name.startswith("assume."):
                fields["assume"] = {**dict(fields["assume"]), name.removeprefix("assume."): value}
            elif name == "degree":
                fields["graph"] = self.graph.with_mean(value)
            elif name in _MEANS:
                fields[_MEANS[name]] = _with_mean(_MEANS[name], fields[_MEANS[name]], value)
            else:
                fields[one_of("a field of an experiment", name, fields)] = value
        return Experiment(**fields)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, from which Experiment(**values) rebuilds it."""
        fields = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
        for name in _OPTIONAL:
            if fields[name] is None or (name == "immune" and not self.immune):
                del fields[name]
        return {**fields, "graph": self.graph.spec, "assume": dict(self.assume)}


def _with_mean(name: str, law: Any, mean: float) -> str:
    if law is None:
        raise InputError(f"{name}_mean needs a law for `{name}`, such as gamma:5,2")
    try:
        return Duration.parse(name, law).with_mean(mean).spec
    except InputError as error:
        raise InputError(f"{name}_mean: {error}") from None


def _override(planted: Parameters, overrides: Mapping[str, Any]) -> Parameters:
    # An assumed kind of recovery, or of error, takes the place of the planted one.
    changes: dict[str, Any] = {}
    if {"mu", "delta", "period"} & set(overrides):
        changes |= {"mu": None, "delta": None, "period": None}
    if "false_rate" in overrides:
        changes |= {"sensitivity": None, "specificity": None}
    elif {"sensitivity", "specificity"} <= {*overrides, *planted.accuracy.given}:
        changes["false_rate"] = 0.0
    fields = {**vars(planted), **changes, **overrides}
    try:
        for mean, name in _MEANS.items():
            if mean in fields:
                fields[name] = _with_mean(name, fields[name], fields.pop(mean))
        return Parameters(**fields)
    except InputError as error:
        raise InputError(f"assumed {error}") from None

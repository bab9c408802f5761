"""The one frozen description of an experiment, which every solver takes."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from cavity.errors import InputError, one_of, probability, whole
from cavity.model.assays import KINDS, Assay
from cavity.model.coins import LEARNABLE, canonical, learned_names, to_start_learning
from cavity.model.courses import RECOVERED
from cavity.model.degrees import DegreeLaw
from cavity.model.durations import DurationLike
from cavity.model.groups import MixtureLike, Profile
from cavity.model.overrides import (
    ASSUMABLE,
    MEAN_OF,
    PARAMETERS,
    assumable,
    checked_assumption,
    law_with_mean,
    merged,
    override,
    without_owners,
)
from cavity.model.parameters import Parameters
from cavity.model.structured import coins as structured_coins
from cavity.model.structured import schedule
from cavity.model.structured.parameters import StructuredParameters
from cavity.model.structured.reading import OPTIONS, StructureLike, about, read_structure
from cavity.model.structured.structure import ONE_CHANNEL, Channels, Structure
from cavity.model.testing import Testing, round_times, time_range

MAX_HORIZON = 126
NUMERIC = (
    *("degree", "horizon", "test_time", "sensors"),
    *(name for name in ASSUMABLE if name not in ("infectivity", "mixture")),
)
# `to_dict` leaves these out while they are unset, so that a stored scan still matches its command.
_OPTIONAL = (
    *("latency", "period", "mixture", "immune", "sensitivity", "specificity", "rounds"),
    *("structure", "gamma", "lam"),
)


class Place(NamedTuple):
    """Where one type of people stands in its experiment."""

    whole: "Experiment"
    number: int
    channels: Channels


@dataclass(frozen=True, init=False)
class Experiment:
    """An ensemble of graphs, epidemics and observations, and what the inference assumes.

    graph: a DegreeLaw, or its text: "rr:3", "er:3", "fat:3,1,50", "degrees:1=0.5,4=0.5". The
        default is "er:3".
    structure: types of people and layers of contacts in place of a graph, as `read_structure`
        takes or returns them. What they leave out comes from the other arguments.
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

    With a structure, `assume` and `learn` also take names such as "lam.work", "gamma.old" and
    "susceptibility.old". A name without a dot stands for one value in all layers or types.

    >>> seir = Experiment(gamma=0.1, lam=0.3, latency=2, period={2: 0.3, 4: 0.7})
    >>> seir.period
    'table:2=0.3,4=0.7'
    """

    graph: DegreeLaw
    horizon: int
    gamma: float | None
    lam: float | None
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
    structure: Structure | None

    def __init__(
        self,
        *,
        graph: DegreeLaw | str | None = None,
        structure: StructureLike | None = None,
        horizon: int = 8,
        gamma: float | None = None,
        lam: float | None = None,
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
        if structure is not None and graph is not None:
            raise InputError("`structure` takes the place of `graph`; give only one of them")
        unset = [name for name in ("gamma", "lam") if given[name] is None]
        for name in unset if structure is None else ():
            raise InputError(f"`{name}` is required")
        given |= dict.fromkeys(unset, 0.0)
        planted = Parameters(**{name: given[name] for name in PARAMETERS})
        if isinstance(assume, str):
            raise InputError(f'`assume` must be a mapping such as {{"lam": 0.3}}, not {assume!r}')
        self.__dict__.update(
            vars(planted) | dict.fromkeys(unset),
            structure=None if structure is None else read_structure(structure),
            horizon=horizon,
            test_time=time_range(test_time, horizon),
            rounds=round_times(rounds, test_time, horizon),
            test=one_of("test", test, KINDS),
            sensors=probability("sensors", sensors),
        )
        if self.structure:
            self._take_structure(self.structure, dict(assume), learn)
        else:
            self._take_graph("er:3" if graph is None else graph, dict(assume), learn)

    def _take_graph(self, graph: Any, assume: dict[str, Any], learn: Any) -> None:
        overrides = {assumable(name, ASSUMABLE): value for name, value in assume.items()}
        assumed = override(self.planted, overrides)
        assumed_names = sorted({MEAN_OF.get(name, name) for name in overrides})
        self.__dict__.update(
            graph=graph if isinstance(graph, DegreeLaw) else DegreeLaw.parse(graph),
            assume=tuple((name, getattr(assumed, name)) for name in assumed_names),
            learn=learned_names(without_owners(learn), LEARNABLE),
        )
        results = self.testing.assay.results
        for each in (self.planted, self.first_assumed):
            each.disease.courses(self.horizon)  # refuses too many
            each.accuracy.require_two_valued(results)
        if "dilution" in overrides and not self.testing.biased:
            raise InputError("an assumed dilution has no effect unless `symptomatic` is positive")

    def _take_structure(self, structure: Structure, assume: dict[str, Any], learn: Any) -> None:
        overrides = {structure.owners(name)[0]: value for name, value in assume.items()}
        for layer in structure.layers:
            if layer.lam is None and self.lam is None:
                raise InputError(f"the layer {layer.name!r} has no lam; give it one, or `lam`")
        self.__dict__.update(
            graph=structure.graph,
            assume=tuple(
                (name, checked_assumption(name, overrides[name])) for name in sorted(overrides)
            ),
            learn=structured_coins.learned_names(learn, structure),
        )
        for each in (self.planted, self.first_assumed):
            each.disease.courses(self.horizon)

    @cached_property
    def types(self) -> tuple["Experiment", ...]:
        """For each type of people, its degrees, disease and tests; without a structure, itself.

        Its `lam` is 0, since the layers have their own, so it is not one to be solved alone.
        """
        if not self.structure:
            return (self,)
        return tuple(map(self._type, range(len(self.structure.types))))

    def _type(self, index: int) -> "Experiment":
        assert self.structure is not None
        structure, own = self.structure, self.structure.types[index]
        fields = merged({name: getattr(self, name) for name in OPTIONS}, own.options)
        if fields["gamma"] is None:
            raise InputError(f"the type {own.name!r} has no gamma; give it one, or `gamma`")
        assumed = self._assumed_for(index, set(ASSUMABLE) - {"lam"})
        learn = structured_coins.learned_by(structure, self.learn, index)
        if scheduled := schedule.is_scheduled(structure, index):
            fields["dilution"] = 0.0  # each occasion has its own
        with about(f"type {own.name!r}"):
            graph, horizon = structure.graphs[index], self.horizon
            found = Experiment(
                graph=graph, horizon=horizon, lam=0, assume=assumed, learn=learn, **fields
            )
            if scheduled and "dilution" in assumed:
                raise InputError("a dilution that differs by round or by test cannot be assumed")
            if scheduled:
                testing = schedule.scheduled(found.testing, structure, index, self.dilution)
                found.__dict__["testing"] = testing
        found.__dict__["_place"] = Place(self, index, structure.channels[index])
        return found

    def _assumed_for(self, index: int, parameters: set[str]) -> dict[str, Any]:
        """What is assumed of one type or layer. Its own values win over those for all."""
        assert self.structure is not None
        shared, own = dict[str, Any](), dict[str, Any]()
        for name, value in self.assume:
            if name in parameters:
                shared[name] = value
            elif (parameter := name.partition(".")[0]) in parameters:
                own |= {parameter: value} if self.structure.owners(name)[1] == [index] else {}
        return {name: x for name, x in merged(shared, own).items() if name in shared | own}

    @cached_property
    def planted(self) -> Parameters:
        """The parameters that the epidemic and its tests are drawn with."""
        if not (structure := self.structure):
            return Parameters(*(getattr(self, name) for name in PARAMETERS))
        lams: Any = (self.lam if each.lam is None else each.lam for each in structure.layers)
        return StructuredParameters(
            structure=structure,
            by_type=tuple(each.planted for each in self.types),
            lams=tuple(lams),
            susceptibilities=tuple(each.susceptibility for each in structure.types),
        )

    @cached_property
    def assumed(self) -> Parameters:
        """The parameters that inference uses: the planted ones, changed by `assume`."""
        if not isinstance(planted := self.planted, StructuredParameters):
            return override(planted, dict(self.assume))
        lams, susceptibilities = (
            tuple(self._assumed_for(at, {name}).get(name, x) for at, x in enumerate(values))
            for name, values in (
                ("lam", planted.lams),
                ("susceptibility", planted.susceptibilities),
            )
        )
        by_type = tuple(each.assumed for each in self.types)
        with about("`assume`"):
            return dataclasses.replace(
                planted, by_type=by_type, lams=lams, susceptibilities=susceptibilities
            )

    @cached_property
    def first_assumed(self) -> Parameters:
        """The assumed parameters, with those to be learned at values that learning can leave."""
        planted, assumed = self.planted, self.assumed
        if isinstance(planted, StructuredParameters) and isinstance(assumed, StructuredParameters):
            return structured_coins.to_start_learning(assumed, self.learn, planted, self.horizon)
        return to_start_learning(assumed, self.learn)

    @property
    def bayes_optimal(self) -> bool:
        """Whether inference knows the planted parameters, and learns nothing."""
        whole = place_of(self).whole
        return whole.assumed == whole.planted and not whole.learn

    @property
    def recovers(self) -> bool:
        """Whether the planted or the assumed disease has a law of recovery."""
        whole = place_of(self).whole
        return whole.planted.recovers or whole.assumed.recovers

    @property
    def has_latency(self) -> bool:
        """Whether anyone can be exposed, in the planted or in the assumed disease."""
        whole = place_of(self).whole
        return whole.planted.disease.has_latency or whole.assumed.disease.has_latency

    @property
    def has_groups(self) -> bool:
        """Whether its structure has a layer of groups, such as households."""
        structure = place_of(self).whole.structure
        return bool(structure and structure.group_layers)

    @cached_property
    def testing(self) -> Testing:
        """When nodes are tested, and what a test can show. Each of `types` has its own."""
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
        With a structure, so do "dilution.old", "lam.work" and the others of `Structure.replace`.
        """
        fields = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
        asked = {canonical(name): value for name, value in {**(changes or {}), **named}.items()}
        # A graph and a structure take each other's place.
        fields |= {"graph": None} if self.structure or asked.get("structure") else {}
        fields |= {"structure": None} if asked.get("graph") else {}
        # Shares come first, since they change the mean degrees.
        for name, value in sorted(asked.items(), key=lambda each: not each[0].startswith("share.")):
            if name.startswith("assume."):
                fields["assume"] = {**dict(fields["assume"]), name.removeprefix("assume."): value}
            elif "." in name:
                fields["structure"] = self._structure_with(fields["structure"], name, value)
            elif name == "degree":
                if self.structure:
                    raise InputError("with a structure, each layer has its degree, as degree.NAME")
                fields["graph"] = self.graph.with_mean(value)
            elif name in MEAN_OF:
                fields[MEAN_OF[name]] = law_with_mean(MEAN_OF[name], fields[MEAN_OF[name]], value)
            else:
                fields[one_of("a field of an experiment", name, fields)] = value
        return Experiment(**fields)

    def _structure_with(self, structure: Structure | None, name: str, value: Any) -> Structure:
        if not (self.structure and isinstance(structure, Structure)):
            raise InputError(f"{name!r} names a type or a layer, so it needs a `structure`")
        parameter, _, owner = name.partition(".")
        if parameter == "dilution" and "." in owner:
            index = structure.owners(".".join(name.split(".")[:2]))[1][0]
            times = schedule.round_times(self.types[index].testing)
            return schedule.with_dilution(structure, name, value, self.dilution, times)
        allowed = (*OPTIONS, *MEAN_OF, "share", "susceptibility", "lam", "degree")
        if stage := MEAN_OF.get(one_of("a parameter of a type or layer", parameter, allowed)):
            own = structure.types[structure.owners(name)[1][0]].options
            law = own.get(stage, getattr(self, stage))
            name, value = f"{stage}.{owner}", law_with_mean(stage, law, value)
        return structure.replace(name, value)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, from which Experiment(**values) rebuilds it."""
        fields = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
        for name in _OPTIONAL:
            if fields[name] is None or (name == "immune" and not self.immune):
                del fields[name]
        if self.structure:
            del fields["graph"]
        described = (
            {"structure": self.structure.spec} if self.structure else {"graph": self.graph.spec}
        )
        return {**fields, **described, "assume": dict(self.assume)}


def place_of(experiment: Experiment) -> Place:
    """That of one of an experiment's `types`."""
    return vars(experiment).get("_place") or Place(experiment, 0, ONE_CHANNEL)


def has_observations(experiment: Experiment) -> bool:
    """Whether anyone has a sensor or a test, in the whole of which this may be a type."""
    types = place_of(experiment).whole.types
    return any(each.sensors or each.testing.takes_place(each.planted) for each in types)


def require_whole(experiment: Experiment) -> None:
    if place_of(experiment).whole is not experiment:
        raise InputError("this is one of an experiment's types; solve the whole experiment")

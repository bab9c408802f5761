"""From a line list to who infected whom."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cavity.errors import ImpossibleError, InputError, whole
from cavity.model.assays import Accuracy
from cavity.model.disease import Disease
from cavity.model.durations import Duration, DurationLike
from cavity.resources import resolve_seed, thread_count
from cavity.status import Status
from single_instance.files.case_lists import CaseList, read_cases
from single_instance.files.numbers import number
from single_instance.files.records import some
from single_instance.files.times import EPOCH_SECONDS, binned, start_date
from single_instance.investigation import summary
from single_instance.investigation.assumptions import assumptions
from single_instance.investigation.endings import evidence_with_endings
from single_instance.investigation.kernels.dates import UNKNOWN, Evidence
from single_instance.investigation.kernels.tables import UNENDING
from single_instance.investigation.kernels.tracing import Traced
from single_instance.investigation.laws import Laws
from single_instance.investigation.learned import TAIL, learned_from
from single_instance.investigation.meetings import (
    MIXING,
    OUTSIDE,
    Meetings,
    meetings_of,
    traced_contacts,
    with_contacts,
)
from single_instance.investigation.parameters import LEARNED_AGES, Parameters
from single_instance.investigation.result import INFERRED, KNOWN, UNDEFINED, Investigation
from single_instance.investigation.sampling import BATCH, Posterior, Sampler
from single_instance.investigation.timeline import Timeline, draw_history

LEARN = "learn"


def outbreak(
    cases: Any,
    contacts: Any = None,
    *,
    id: str | None = None,
    onset: str | None = None,
    group: str | Sequence[str] | None = None,
    missing: Mapping[str, Any] | str | Sequence[str] | None = None,
    confirmed: str | None = None,
    tested: str | None = None,
    result: str | None = None,
    recovery: str | None = None,
    well: Any = None,
    undated: str = "case",
    population: int | None = None,
    incubation: DurationLike | None = None,
    latency: DurationLike | None = None,
    period: DurationLike | None = None,
    mu: float | None = None,
    delta: int | None = None,
    infectivity: Sequence[float] | str | None = None,
    lam: Mapping[str, float] | float | None = None,
    mixing: float | None = None,
    outside: float | None = None,
    false_rate: float = 0.0,
    sensitivity: float | None = None,
    specificity: float | None = None,
    step: float | str | None = None,
    start: float | str | None = None,
    end: float | str | None = None,
    columns: str | None = None,
    directed: bool = False,
    encoding: str | None = None,
    max_sweeps: int = 20_000,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Investigation:
    """Who infected whom in a real outbreak, by which route, and how the disease spreads.

    Every rate that is not given is learned. docs/outbreaks.md describes the model.

    cases: a line list, with one row for each case: a path, a data frame or a mapping of columns.
    contacts: traced contacts, in any form that `as_network` takes; `columns` and `directed` are
        as there. Each of their layers has its own rate.
    id, onset, confirmed, tested, result, recovery: the columns of the list with each case's label,
        dates and test result. By default they are found by their usual names.
    group: the columns that name households, classes or wards. Each is a layer with its own rate.
        By default those with such names; [] for none.
    missing: for a column, the values that mean "none", as {"class": 0} or "class=0".
    well: a table of the people who stayed well, with an id and the same groups.
    undated: what a row without any date is: a "case", or someone who stayed "well".
    population: how many people there are in all, if more than are listed.
    incubation: the law of the steps from infection to onset, as "gamma:5,2" or any law of `Model`.
        Without it, onsets stand for infections.
    latency, period, mu, delta: as in `Model`.
    infectivity: as in `Model`, or "learn". By default a gamma shape is learned, unless a period is
        given, during which it is then constant.
    lam, mixing, outside: fixed values for these rates; lam is {layer: value}, or one for all.
    false_rate, sensitivity, specificity: of the tests, as in `Model`.
    step: the length of a step, such as "7d" or "6h"; by default a day, or 1 if times are numbers.
    start: the date on which the first cases were infected; by default it is inferred.
    end: the last date of observation; by default that of the last case.
    encoding: of the files, if they have a legacy code page other than Windows-1252.
    max_sweeps: give up after this many, if the sampler's chains still disagree.
    seed: without it, one is drawn and recorded.
    threads: by default, all cores. They do not change the result.
    progress: whether to show a progress bar.

    Returns an `Investigation`.

    >>> table = {"id": ["ann", "bob", "cy"], "onset": [0, 4, 5], "household": ["a", "a", "b"]}
    >>> found = outbreak(table, infectivity="gamma:3,1", population=100, seed=1)
    >>> found.index_cases[0], found.infectors["bob"][0][0], found.layers
    ('ann', 'ann', ['mixing', 'household', 'outside'])
    """
    seed, threads = resolve_seed(seed), thread_count(threads)
    max_sweeps = whole("max_sweeps", max_sweeps, BATCH)
    profile = None if isinstance(infectivity, str) and infectivity == LEARN else infectivity
    disease = Disease.of(latency=latency, period=period, mu=mu, delta=delta, infectivity=profile)
    laws = Laws(
        disease,
        None if incubation is None else Duration.parse("incubation", incubation),
        Accuracy(false_rate, sensitivity, specificity),
        learns_profile=profile is None and not (infectivity is None and disease.recovers),
    )
    named = {"id": id, "onset": onset, "confirmed": confirmed, "tested": tested}
    listed = read_cases(
        cases,
        well,
        columns=named | {"result": result, "recovery": recovery},
        groups=[group] if isinstance(group, str) else group,
        missing=_marks(missing),
        undated=undated,
        step=step,
        start=start,
        encoding=encoding,
    )
    traced = None
    if contacts is not None:
        network = traced_contacts(contacts, columns, directed, step, encoding)
        listed, person = with_contacts(listed, network)
        traced = network, person
    elif columns is not None or directed:
        raise InputError(f"`{'directed' if directed else 'columns'}` describes the `contacts`")
    timeline = Timeline(listed, laws, None if start is None else 0, _last_step(end, listed))
    people = len(listed.labels)
    unlisted = 0 if population is None else whole("population", population, people) - people
    meetings = meetings_of(listed, traced, timeline.calendar, unlisted * timeline.chance_noticed())
    fixed = _fixed_rates(lam, mixing, outside, meetings.layers)
    evidence, of_endings = evidence_with_endings(listed, timeline, meetings, fixed)
    parameters = Parameters(timeline, meetings, fixed, draw_history(evidence, 0)[0])
    posterior = Sampler(meetings.links, evidence, parameters, seed, threads).run(
        max_sweeps, progress
    )
    notes = [*listed.notes, *meetings.notes, *timeline.notes, *of_endings]
    notes += assumptions(listed, timeline, meetings, unlisted, end is not None)
    if traced and traced[0].step is not None and incubation is None:
        notes.append(
            "without an `incubation`, a dated contact explains only an onset one step after it"
        )
    return _report(timeline, meetings, evidence, parameters, posterior, notes, seed, threads)


def _marks(missing: Mapping[str, Any] | str | Sequence[str] | None) -> dict[str, list[Any]]:
    if isinstance(missing, Mapping):
        several = (list, tuple, set)
        return {x: [*each] if isinstance(each, several) else [each] for x, each in missing.items()}
    marks: dict[str, list[Any]] = {}
    for text in [missing] if isinstance(missing, str) else missing or ():
        column, equals, value = str(text).partition("=")
        if not equals:
            raise InputError(f"`missing` needs a column and a value, as class=0; not {text!r}")
        marks.setdefault(column, []).append(value)
    return marks


def _last_step(end: float | str | None, listed: CaseList) -> int | None:
    if end is None:
        return None
    clock, value = listed.clock, number(end)
    if clock.calendar and (value is None or value < EPOCH_SECONDS):
        value = start_date(end, clock.zone, "end")
    if value is None:
        raise InputError(f"the times are not dates, so `end` must be a number; not {end!r}")
    return int(binned(np.array(value), clock))


def _fixed_rates(
    lam: Mapping[str, float] | float | None,
    mixing: float | None,
    outside: float | None,
    layers: list[str],
) -> dict[str, float]:
    if lam is not None and len(layers) == 1:
        raise InputError("`lam` has no effect without a `group` or `contacts`; `mixing` does")
    given = dict(lam) if isinstance(lam, Mapping) else dict.fromkeys(layers[1:], lam)
    return {x: v for x, v in {**given, MIXING: mixing, OUTSIDE: outside}.items() if v is not None}


def _report(
    timeline: Timeline,
    meetings: Meetings,
    evidence: Evidence,
    parameters: Parameters,
    posterior: Posterior,
    notes: list[str],
    seed: int,
    threads: int,
) -> Investigation:
    cases, histories = np.flatnonzero([x.ill for x in timeline.dates]), posterior.histories
    traced = summary.trace_cases(meetings.links, parameters, posterior, cases, seed, threads)
    times = summary.date_quantiles(histories, cases)
    if parameters.fixed.get(OUTSIDE) == 0:
        _refuse_orphans(timeline, cases, traced, times)
    curve, reproduction = summary.by_onset(histories, cases, traced, timeline.horizon)
    learned = learned_from(parameters, posterior, meetings.layers)
    points = posterior.drawn[:: 1 + len(posterior.drawn) // 100]
    doubts = _doubts(timeline, posterior) + learned.notes
    cut = parameters.ages == LEARNED_AGES and timeline.laws.learns_profile
    if cut and np.median([parameters.profile(point)[-1] for point in points]) > TAIL:
        doubts.append(
            f"a learned profile ends after {LEARNED_AGES} steps, and this one is still high there; "
            "unless cases recover before, give a longer `step`"
        )
    status = Status.UNIDENTIFIABLE if learned.open else Status.CONVERGED
    return Investigation(
        status=status if posterior.mixed else Status.OUT_OF_SWEEPS,
        notes=doubts + notes,
        learned=learned.estimates,
        intervals=learned.intervals,
        layers=[*meetings.layers, OUTSIDE],
        shares=summary.layer_shares(traced),
        reproduction=reproduction,
        curve=curve,
        generation_times=np.mean([parameters.generation_times(x) for x in points], axis=0),
        by_layer=np.minimum(traced.by_layer, 1.0),
        people=timeline.labels,
        case_rows=cases,
        likeliest=traced.likeliest,
        probability=traced.probability,
        times=times,
        timed=_timed(timeline, evidence, cases, times),
        calendar=timeline.calendar,
        chains={
            "seed": seed,
            "sweeps": posterior.points.shape[1],
            "r_hat": float(posterior.r_hat.max()),
            "effective_size": float(posterior.effective_size.min()),
        },
    )


def _timed(timeline: Timeline, evidence: Evidence, cases: np.ndarray, times: np.ndarray) -> Any:
    """[case, event]: whether its time is UNDEFINED, KNOWN or INFERRED."""
    known = np.array([[x.infection is not None, x.onset is not None] for x in timeline.dates])
    timed = np.where(np.c_[known, evidence.ended != UNKNOWN][cases], KNOWN, INFERRED)
    timed[times[:, 2, 0] == UNENDING, 2] = UNDEFINED
    if timeline.laws.incubation is None:
        timed[:, 0] = UNDEFINED
    return timed.astype(np.int8)


def _refuse_orphans(timeline: Timeline, cases: np.ndarray, traced: Traced, times: Any) -> None:
    late = (traced.by_layer[:, -1] > 0.5) & (times[:, 0, 1] > timeline.first)
    if orphans := [timeline.labels[row] for row in cases[late]]:
        raise ImpossibleError(
            f"nobody in the list can have infected {some(orphans, 3)}, and `outside` is 0; leave "
            "it out to have it learned"
        )


def _doubts(timeline: Timeline, posterior: Posterior) -> list[str]:
    notes = []
    if not posterior.mixed:
        notes.append(
            f"the chains have not mixed (R-hat {posterior.r_hat.max():.2f}, effective sample size "
            f"{posterior.effective_size.min():.0f}); raise `max_sweeps`"
        )
    if unmixed := [timeline.labels[row] for row in posterior.unmixed]:
        notes.append(f"the chains disagree on when {some(unmixed, 3)} were infected")
    return notes

"""Checking observations against a network and a model, and reading each row's result."""

from typing import Any, NamedTuple

import numpy as np

from cavity.errors import ImpossibleError, InputError
from cavity.model.assays import KINDS, Assay, Results
from cavity.model.courses import EXPOSED, INFECTED, RECOVERED, STATE_OF
from single_instance.bp.likelihood import Readings, Rows, sensor_rows
from single_instance.convert import as_observations
from single_instance.model import Model
from single_instance.network import Network
from single_instance.observations import (
    ANY,
    CASE,
    ENDED,
    GIVEN,
    LIKELIHOODS,
    NAMES,
    NEVER,
    ONSET,
    SENSORS,
    UNDATED,
    UNTESTED,
    E,
    I,
    Observations,
    R,
    S,
    fitting_states,
)

# What a row can say that is no result of a test.
NO_RESULTS = (ANY, UNTESTED, GIVEN, *SENSORS)


def match(network: Network, observations: Observations, horizon: int) -> np.ndarray:
    """The node of each observation, or −1 where it is not in the network."""
    # A line list's late recoveries and open tests are no reason to lengthen the horizon.
    times = np.where(np.isin(observations.state, (ANY, ENDED)), 0, observations.time)
    if (latest := int(times.max(initial=0))) > horizon:
        label = observations.node[int(times.argmax())]
        raise InputError(f"node {label!r} is observed at time {latest}, past the horizon {horizon}")
    node = network.find(observations.node)
    if len(node) and (node < 0).all():
        raise InputError(
            f"no observed node is in the network: the observations have labels such as "
            f"{observations.node[0]!r}, and the network such as {network.labels[0]!r}"
        )
    return node


def unmatched_note(observations: Observations, node: np.ndarray) -> tuple[str, ...]:
    strangers = list(
        dict.fromkeys(observations.node[row] for row in np.flatnonzero(node < 0).tolist())
    )
    note = (
        f"{np.sum(node < 0):,} observations of {len(strangers):,} nodes that have no contacts "
        f"are left out, such as {', '.join(map(repr, strangers[:3]))}"
    )
    return (note,) if strangers else ()


def _result_of(code: int, assay: Assay) -> int | None:
    """Which result of its test a row shows. `positive` and `negative` suit any that has two."""
    if assay.count > 2:
        return dict(zip((S, I, R, E), assay.readings, strict=True)).get(code)
    if code == I | R and assay.readings[RECOVERED]:
        return 1
    return {S: 0, S | R: 0, I: 1}.get(code)


def read_results(seen: Observations, chosen: np.ndarray, model: Model) -> Results:
    """The results in these rows. Without a kind of test, each is one of two: its set, or not."""
    state = seen.state[chosen]
    fits, alternatives = fitting_states(state), np.ones(len(state), np.int64)
    kinds = np.full(len(state), model.test, object)
    if seen.test is not None:
        kinds = np.array([kind or model.test for kind in seen.test], object)[chosen]
    for kind in KINDS if kinds.any() else ():
        of_kind = kinds == kind
        codes = np.unique(state[of_kind]).tolist()
        shown = {each for each, code in ((RECOVERED, R), (EXPOSED, E)) if code in codes}
        assay = Assay.of(kind, model.disease.states | shown)
        alternatives[of_kind] = assay.count - 1
        for code in codes:
            rows = of_kind & (state == code)
            if (result := _result_of(code, assay)) is None:
                label = seen.node[int(np.flatnonzero(chosen)[rows.argmax()])]
                raise InputError(
                    f"node {label!r} is observed as {NAMES[code]}, which is no result of "
                    f"the test {kind!r}"
                )
            fits[rows] = assay.results.fits[result]
    own = (
        np.full(len(state), np.nan) if column is None else column[chosen]
        for column in (seen.sensitivity, seen.specificity)
    )
    return Results(fits, alternatives, *own)


def _given_likelihoods(seen: Observations, chosen: np.ndarray, model: Model) -> np.ndarray:
    if seen.likelihood is None:
        return np.zeros((0, len(LIKELIHOODS)))
    for state in sorted(model.disease.states):
        if (missing := chosen & np.isnan(seen.likelihood[:, state])).any():
            label = seen.node[int(missing.argmax())]
            raise InputError(
                f"an observation of node {label!r} lacks {LIKELIHOODS[state]}, and the model "
                "has that state"
            )
    return np.nan_to_num(seen.likelihood[chosen])


def _absences(
    node: np.ndarray, time: np.ndarray, model: Model, nodes: int
) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and times of the occasions for a test that no row tells of."""
    if model.rounds is None:
        absent = np.setdiff1d(np.arange(nodes), node)
        when = model.horizon if model.test_time is None else model.test_time
        return absent, np.full(len(absent), when)
    rounds = np.array(model.rounds)
    parts = [np.setdiff1d(np.arange(nodes), node[time == each]) for each in rounds]
    return np.concatenate(parts), np.repeat(rounds, [len(part) for part in parts])


def _sensed(node: np.ndarray, time: np.ndarray, state: np.ndarray, model: Model) -> Rows:
    """The rows that are never wrong."""
    onset, time = state == ONSET, np.where(state == UNDATED, model.horizon, time)
    over = INFECTED & (STATE_OF == RECOVERED) if model.disease.recovers else INFECTED
    parts = [sensor_rows(node[onset], time[onset], model.horizon)]
    for code, fits in (NEVER, ~INFECTED), (CASE, INFECTED), (UNDATED, INFECTED), (ENDED, over):
        chosen = (state == code) & (time <= model.horizon)
        parts.append(Rows.alike(node[chosen], time[chosen], fits))
    return Rows.joined(*parts)


def _ending_notes(seen: Observations, model: Model) -> list[str]:
    ended = seen.state == ENDED
    late = int(np.sum(ended & (seen.time > model.horizon)))
    notes = [f"recoveries and deaths past the horizon play no part ({late:,})"] * (late > 0)
    if ended.sum() > late and not model.disease.recovers:
        notes.append(
            "nobody recovers in this model, so a recovery or death shows only that the node was "
            "infected by then; give `mu`, `delta` or `period` to use it"
        )
    return notes


def read(seen: Observations, node: np.ndarray, model: Model, nodes: int) -> Readings:
    """`node` has the node of each row, or −1 to leave the row out."""
    timed = model.test_time is not None or model.rounds is not None
    if bool(model.symptomatic) != bool(model.dilution) or (timed and not model.dilution):
        raise InputError(
            "biased testing needs both `symptomatic` and `dilution`; `test_time` and `rounds` go "
            "with them"
        )
    state, time = np.where(node >= 0, seen.state, ANY), seen.time
    tests, given = ~np.isin(state, NO_RESULTS), state == GIVEN
    occasions = [(node[chosen], time[chosen]) for chosen in (tests, given)]
    if model.symptomatic:
        untested, told = state == UNTESTED, (node >= 0) & ~np.isin(state, SENSORS)
        occasions.append((node[untested], time[untested]))
        occasions.append(_absences(node[told], time[told], model, nodes))
    where, when = map(np.concatenate, zip(*occasions, strict=True))
    readings = Readings(
        where,
        when,
        read_results(seen, tests, model),
        _given_likelihoods(seen, given, model),
        _sensed(node, time, state, model),
    )
    model.accuracy.require_two_valued(readings.results)
    disease = model.disease
    if not disease.recovers and RECOVERED not in disease.states:
        cause = "recovered, which contradicts SI; give `mu`, `delta`, `period` or `immune`"
        _refuse_if_certain(seen, state == R, model, cause)
    if not disease.has_latency:
        _refuse_if_certain(seen, state == E, model, "exposed, but the model has no `latency`")
    return readings


def _refuse_if_certain(seen: Observations, faulty: np.ndarray, model: Model, cause: str) -> None:
    """Name what the model lacks, if the result in one of these rows cannot be a test's error."""
    if faulty.any():
        results = read_results(seen, faulty, model)
        certain = (model.accuracy.likelihood(results) * ~results.fits).sum(axis=1) == 0
        for row in np.flatnonzero(faulty)[certain].tolist():
            raise ImpossibleError(f"node {seen.node[row]!r} is observed {cause}")


def unused_accuracy_note(seen: Observations, readings: Readings) -> tuple[str, ...]:
    own = [~np.isnan(each) for each in (seen.sensitivity, seen.specificity) if each is not None]
    results = readings.results
    count = np.sum(np.any(own, axis=0) & np.isin(seen.state, (*SENSORS, GIVEN))) + np.sum(
        (results.alternatives > 1) & ~np.isnan(np.fmax(results.sensitivity, results.specificity))
    )
    note = f"{count:,} rows are no test with two results, so their own accuracy is not used"
    return (note,) if count else ()


class Matched(NamedTuple):
    seen: Observations
    node: np.ndarray  # of each observation, or −1
    readings: Readings
    notes: list[str]  # on what is left out


def match_outbreak(
    network: Network,
    observations: Any,
    model: Model,
    needs_rates: bool = True,
    by_messages: bool = True,
) -> Matched:
    """The observations of one outbreak, in any form, checked against a network and a model."""
    seen = as_observations(observations, network=network)
    if seen.cascade is not None and len(set(seen.cascade)) > 1:
        raise InputError("the observations are of several cascades; only reconstruct takes those")
    node = match(network, seen, model.horizon)
    notes = [*model.check_contacts(network, needs_rates, by_messages), *seen.notes]
    notes += [*unmatched_note(seen, node), *_ending_notes(seen, model)]
    readings = read(seen, node, model, network.nodes)
    courses = model.disease.courses(model.horizon)
    if (courses.latency + courses.period).all():
        _refuse_if_certain(
            seen,
            (seen.state == R) & (seen.time == 0) & (node >= 0),
            model,
            "recovered at time 0, before anyone can recover; if it was immune from the start, "
            "give `immune` as a probability, or as a table node,immune with 1 for such nodes (in "
            "Python, a mapping)",
        )
    return Matched(seen, node, readings, [*notes, *unused_accuracy_note(seen, readings)])

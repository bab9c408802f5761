"""Who was infected when, on one network."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any, Unpack

import numpy as np

from cavity.errors import InputError, one_of, refuse_unused, whole
from cavity.status import Status
from single_instance.bp.factors import grouped_contacts
from single_instance.bp.fitting import fit
from single_instance.bp.inference import Iteration, assume, prepare, unconverged_note
from single_instance.bp.learned import to_learn, with_coins
from single_instance.bp.likelihood import NO_ROWS, Rows, sensor_rows
from single_instance.bp.marginals import Marginals
from single_instance.bp.matching import match_outbreak
from single_instance.convert import network_with_groups
from single_instance.kernels import survey
from single_instance.keywords import FIELDS, Fields, spelled_out
from single_instance.model import Model
from single_instance.network import Network
from single_instance.sampling.loops import inference_notes, prior_of
from single_instance.sampling.posterior import Effort, sample
from single_instance.sampling.start import guided_target

COLLAPSED = (
    f"the messages give some observations almost no probability (under {survey.COLLAPSED:g}), so "
    "the log-evidence is undefined and the probabilities near them are unreliable. Either the "
    "model hardly allows them, which a `false_rate` would mend, or short loops have misled it, "
    'which `method="mcmc"` would'
)


def _planted_rows(network: Network, truth: Mapping[Hashable, float | None], horizon: int) -> Rows:
    node = network.find(list(truth))
    if (node < 0).all():
        raise InputError("no node of the truth is in the network")
    times = [horizon + 1 if t is None else whole("an infection time", t, 0) for t in truth.values()]
    return sensor_rows(node[node >= 0], np.minimum(times, horizon + 1)[node >= 0], horizon)


def _sampled(network: Network, observations: Any, model: Model, effort: Effort) -> Marginals:
    _, node, readings, notes = match_outbreak(network, observations, model, by_messages=False)
    found = sample(guided_target(network, model, readings.rows(model), effort.threads), effort)
    beliefs, sampled = found.summary()
    return Marginals(
        network.labels,
        model.to_dict(),
        beliefs,
        found.status,
        found.sweeps,
        transmissions=found.transmissions(),
        unmatched_observations=int(np.sum(node < 0)),
        notes=(*found.notes, *notes),
        sampled=sampled,
    )


@spelled_out(FIELDS)
def infer(
    contacts: Any,
    observations: Any,
    *,
    groups: Any = None,
    largest_group: int | None = None,
    model: Model | None = None,
    method: str = "bp",
    learn: str | Sequence[str] = (),
    truth: Mapping[Hashable, float | None] | None = None,
    tolerance: float | None = None,
    max_sweeps: int | None = None,
    damping: float | None = None,
    sweeps: int | None = None,
    chains: int | None = None,
    seed: int | None = None,
    loop_check: bool = True,
    threads: int | None = None,
    progress: bool = False,
    **fields: Unpack[Fields],
) -> Marginals:
    """The posterior of every node's trajectory.

    contacts: a Network, a path, a networkx graph, a sparse matrix, an array or a data frame.
    observations: `Observations`, a path, a data frame, or rows of (node, time, state).
    groups: households, classes and the like, whose members all meet at every step. A path or a
        data frame node,group[,layer], such rows, or a mapping {node: group}. With them, contacts
        may be None. Each small group is one exact factor; see also `find_groups`.
    largest_group: larger groups are taken as pairs, which is faster and biased. By default, that
        happens only to those that would cost too much.
    method: "bp" is belief propagation, which is fast, and exact on trees. "mcmc" samples whole
        epidemics, which is slower, and right on any network within the errors that it gives.
    learn: parameters to learn, starting from the given values: gamma, lam, mu, immune, outside,
        false_rate, sensitivity, specificity, symptomatic, the mean of latency or of period, and
        share, that of a mixture's one group. "lam.home" is that of one layer, and "lam" stands
        for every layer's if `lam` is a mapping.
    truth: infection times by label (None for never), to start from in place of the prior.
    tolerance, max_sweeps: stop when no message or belief changes by more, or after this many.
        The defaults are 1e-9 and 2000. "mcmc" stops once its chains have mixed, or after 20,480.
    damping: plain sweeps with this damping. Without it, slow sweeps are accelerated.
    sweeps, chains, seed: for "mcmc": a fixed length for each chain, and how many there are, by
        default 4. Without a seed, one is drawn and recorded.
    loop_check: compare the messages, without tests, with a few simulations, and add a note if loops
        in the network set them apart.
    threads: by default, all cores.
    progress: whether to show a progress bar.

    Returns `Marginals`, whose tables are [node, time].

    >>> chain, tests = [("a", "b"), ("b", "c")], [("a", 0, "I"), ("c", 3, "S")]
    >>> found = infer(chain, tests, horizon=3, gamma=0.1, lam=0.5)
    >>> found.infectious.shape, round(float(found.infectious[1, 3]), 2)
    ((3, 4), 0.76)
    """
    if model is None and fields.get("gamma") is None:
        raise InputError("give `gamma`, the probability of being a source; or see `find_source()`")
    given = Model.of(model, fields)
    network = network_with_groups(contacts, groups, given.horizon, largest_group)
    if one_of("method", method, ("bp", "mcmc")) == "mcmc":
        unused = {"truth": truth, "tolerance": tolerance, "damping": damping}
        refuse_unused(
            'with `method="mcmc"`', learn=learn or None, largest_group=largest_group, **unused
        )
        effort = Effort.of(chains, sweeps, max_sweeps, seed, threads, progress)
        return _sampled(network, observations, given, effort)
    refuse_unused('without `method="mcmc"`', sweeps=sweeps, chains=chains, seed=seed)
    iteration = Iteration().with_given(tolerance, max_sweeps, damping)
    names, first = to_learn(learn, given, network)
    _, node, readings, notes = match_outbreak(network, observations, first)
    factors, on_groups = grouped_contacts(network, first)
    bp, notes = prepare(network, first, readings.rows(first), threads, factors), notes + on_groups

    def assume_coins(values: np.ndarray) -> None:
        moved = with_coins(first, names, values)
        assume(bp, network, moved, readings.rows(moved))

    bp.start(NO_ROWS if truth is None else _planted_rows(network, truth, given.horizon))
    status, extras, learning_sweeps, steering = Status.CONVERGED, {}, 0, bp.steering(damping)
    if names:
        fitted = fit(
            bp, assume_coins, readings, names, int(iteration.max_sweeps), steering, progress
        )
        status, extras = fitted.status, {"learned": fitted.learned, "path": fitted.path}
        notes += fitted.notes
        learning_sweeps = fitted.sweeps
    end = iteration.run(bp, progress, steering)
    del steering  # and with it the history of the messages
    if not end.converged:
        status = Status.OUT_OF_SWEEPS
        notes.append(unconverged_note(end))
    found = bp.survey()
    transmissions = bp.transmissions(found)
    has_evidence = end.converged and not found.collapsed
    notes += [COLLAPSED] * (end.converged and found.collapsed)
    if loop_check:
        notes += inference_notes(network, bp.model, partial(prior_of, bp, network), threads)
    bp.drop_messages()
    return Marginals(
        network.labels,
        given.to_dict(),
        end.beliefs,
        status=status,
        sweeps=end.sweeps + learning_sweeps,
        log_evidence=float(found.log_evidence.sum()) if has_evidence else None,
        transmissions=transmissions,
        unmatched_observations=int(np.sum(node < 0)),
        notes=tuple(notes),
        **extras,  # type: ignore[arg-type]
    )

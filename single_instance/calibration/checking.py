"""Simulating outbreaks on the user's network, and inferring them back."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from cavity.errors import InputError, one_of, whole
from cavity.resources import derive_seed, map_on_threads, resolve_seed, thread_count
from cavity.status import Status, overall
from single_instance.bp.factors import grouped_contacts
from single_instance.calibration.plan import Plan
from single_instance.calibration.result import Calibration
from single_instance.calibration.scores import FEWEST_TO_JUDGE, Scores
from single_instance.convert import network_with_groups, with_largest_group
from single_instance.inference import infer
from single_instance.keywords import FIELDS, TESTING, Fields, spelled_out
from single_instance.model import Model, gives_gamma
from single_instance.network import Network
from single_instance.synthetic.simulation import simulate

METHODS = ("bp", "pairs", "mcmc")
MOST_OUTBREAKS = 100_000


def _chosen(method: str | Sequence[str], network: Network) -> list[str]:
    texts = [method] if isinstance(method, str) else method
    names = [one_of("method", x.strip(), METHODS) for text in texts for x in text.split(",")]
    if not names:
        raise InputError(f"`method` is empty; choose among {', '.join(METHODS)}")
    if "pairs" in names and not network.groups:
        raise InputError(
            "the method pairs differs from bp only in groups of three or more, and there are none; "
            "leave it out, or give `groups`"
        )
    return list(dict.fromkeys(names))


@spelled_out((*FIELDS, "sensors"))
def check(
    contacts: Any,
    *,
    groups: Any = None,
    largest_group: int | None = None,
    like: Any = None,
    method: str | Sequence[str] = "bp",
    outbreaks: int = 40,
    max_sweeps: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = False,
    model: Model | None = None,
    **fields: Unpack[Fields],
) -> Calibration:
    """Find out whether the probabilities of `infer` can be trusted on this network.

    It simulates outbreaks and their tests, infers each with the true model, and compares the
    answers with what happened. Who is tested follows from `dilution` and the other keywords of
    `Outbreak.observe`: by default everyone, at the horizon.

    contacts, groups, largest_group, max_sweeps, threads, progress: as for `infer`.
    like: observations, in any form that `infer` takes. The same nodes are then tested at the same
        times in every outbreak. The results in them are not used.
    method: one or several of "bp", "mcmc" and "pairs", which is "bp" with groups taken as pairs.
        All of them infer the same outbreaks.
    outbreaks: how many to simulate. A verdict needs at least 20.
    seed: without it, one is drawn and recorded.

    Returns a `Calibration`, with Brier scores and a verdict on each method.

    >>> ward = [(a, b) for a in range(8) for b in range(a)]
    >>> check(ward, horizon=6, gamma=0.03, lam=0.2, dilution=1, outbreaks=200, seed=1).calibrated
    {'bp': False}
    """
    given: dict[str, Any] = dict(fields)
    protocol = {x: given.pop(x, getattr(model, x, None) or None) for x in (*TESTING, "sensors")}
    protocol = {name: value for name, value in protocol.items() if value is not None}
    untested = Model(horizon=1)
    spreading = Model.of(model, given).replace(**{x: getattr(untested, x) for x in TESTING})
    if not gives_gamma(spreading, {}):
        raise InputError("give a positive `gamma`, the probability of being a source")
    network = network_with_groups(contacts, groups, spreading.horizon, largest_group)
    methods, seed = _chosen(method, network), resolve_seed(seed)
    outbreaks = whole("outbreaks", outbreaks, 2, MOST_OUTBREAKS)
    notes = list(spreading.check_contacts(network, by_messages=False))
    notes += grouped_contacts(network, spreading)[1] if "bp" in methods else []
    plan = Plan(network, spreading.horizon, protocol, like)
    known = {"model": spreading, "max_sweeps": max_sweeps, **plan.known_to_inference()}
    taken = {name: with_largest_group(network, 2 if name == "pairs" else None) for name in methods}

    def trial(index: int) -> tuple[Scores, list[Status]]:
        rng = np.random.default_rng(derive_seed(seed, index))
        outbreak = simulate(network, seed=rng, model=spreading)
        seen, scores, statuses = plan.draw(outbreak, rng), [], []
        for name in methods:
            own: dict[str, Any] = {"loop_check": False, "threads": 1}
            own |= {"method": name, "seed": derive_seed(seed, index, 1)} if name == "mcmc" else {}
            found = infer(taken[name], seen, **known, **own)
            scores.append(Scores.of(found.infection_time, outbreak.infected_at))
            statuses.append(found.status)
        return Scores.stacked(scores), statuses

    done = map_on_threads(trial, range(outbreaks), thread_count(threads), progress, "outbreak")
    scores = Scores(*(x.swapaxes(0, 1).copy() for x in Scores.stacked([x for x, _ in done])))
    statuses = np.array([each for _, each in done])
    unconverged = np.sum(statuses != Status.CONVERGED, axis=0).tolist()
    notes += [
        f"{name} did not converge on {count:,} of the {outbreaks:,} outbreaks, which are scored as "
        "they ended; a larger `max_sweeps` may help"
        for name, count in zip(methods, unconverged, strict=True)
        if count
    ]
    if outbreaks < FEWEST_TO_JUDGE:
        notes.append(f"for a verdict, raise `outbreaks` to at least {FEWEST_TO_JUDGE}")
    if not scores.true_size.any():
        raise InputError(
            f"nobody was infected in any of the {outbreaks:,} outbreaks; raise `gamma`"
        )
    settings = spreading.to_dict() | {x: np.asarray(y).tolist() for x, y in plan.protocol.items()}
    status = overall(statuses.ravel())
    return Calibration(methods, scores, unconverged, settings, seed, status, notes + plan.notes)

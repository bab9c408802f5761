"""From the posterior's draws to infectors, dates, shares and numbers infected."""

import numpy as np

from cavity.estimates import Estimate
from cavity.resources import map_on_threads
from single_instance.investigation.kernels.tables import INFECTED, ONSET, START, STOP, Links
from single_instance.investigation.kernels.tracing import Draws, Suspects, Traced, trace
from single_instance.investigation.parameters import Parameters
from single_instance.investigation.sampling import Posterior

LEVELS = (0.5, 0.025, 0.975)
EVENTS = {"infection": INFECTED, "onset": ONSET, "recovery": STOP}
# Every possible infector is listed while that makes no more entries than this; else the likeliest.
COMPLETE_LISTS, SHORT_LISTS, FEWEST_LISTED = 1_100_000, 300_000, 10
VISITS, FEWEST_VISITED = 200_000_000, 48  # suspects: in all, and in one group for one draw
_CHUNK = 500


def _draws(links: Links, parameters: Parameters, posterior: Posterior) -> Draws:
    group = np.repeat(np.arange(len(links.group_layer)), np.diff(links.group_start))
    members = [
        links.member[np.argsort(group << 16 | history[links.member, START], kind="stable")]
        for history in posterior.histories
    ]
    rates = zip(*map(parameters.hazards, posterior.drawn), strict=True)
    steps = np.arange(len(links.unlisted) + 1)
    started = [np.searchsorted(np.sort(each[:, START]), steps) for each in posterior.histories]
    return Draws(posterior.histories, *map(np.array, (*rates, members, started)))


def trace_cases(
    links: Links,
    parameters: Parameters,
    posterior: Posterior,
    cases: np.ndarray,
    seed: int,
    threads: int,
) -> Traced:
    draws, people = _draws(links, parameters, posterior), len(links.in_start) - 1
    count, layers = draws.hazard.shape[:2]
    complete = len(cases) * people <= COMPLETE_LISTS
    listed = people if complete else min(people, max(FEWEST_LISTED, SHORT_LISTS // len(cases)))
    most = max(FEWEST_VISITED, VISITS // (count * len(cases)))
    traced = Traced(
        np.zeros((len(cases), count), np.int32),
        np.zeros((len(cases), count), np.int32),
        np.zeros((len(cases), listed), np.int32),
        np.zeros((len(cases), listed)),
        np.zeros((len(cases), layers + 1)),
    )

    def run(first: int) -> None:
        room, part = 1 + len(links.source) + len(links.member), slice(first, first + _CHUNK)
        scratch = Suspects(
            *(np.zeros(room, np.uint32), np.zeros(room, np.uint32), np.zeros(room)),
            *(np.zeros(people + 1), np.zeros(people + 1, np.uint32)),
        )
        trace(links, draws, cases[part], most, seed, scratch, Traced(*(x[part] for x in traced)))

    map_on_threads(run, range(0, len(cases), _CHUNK), threads, False, "case")
    return traced


def layer_shares(traced: Traced) -> Estimate:
    """[layer]: the share of the cases that each infected, with the outside last."""
    layers = range(traced.by_layer.shape[1])
    drawn = np.array([(traced.layer == layer).mean(axis=0) for layer in layers])
    return Estimate.of(traced.by_layer.mean(axis=0), drawn.std(axis=1), ("layer",))


def date_quantiles(histories: np.ndarray, cases: np.ndarray) -> np.ndarray:
    """[case, event, level]"""
    times = histories[:, cases][..., list(EVENTS.values())]
    return np.moveaxis(np.quantile(times, LEVELS, axis=0, method="inverted_cdf"), 0, -1)


def by_onset(
    histories: np.ndarray, cases: np.ndarray, traced: Traced, horizon: int
) -> tuple[np.ndarray, Estimate]:
    """For onsets at 1..T: the expected cases [time, layer], and how many each case infected.

    That number is undefined at a time that had no case in most draws.
    """
    layers, times = traced.by_layer.shape[1], horizon + 2
    curve, ill, infected = np.zeros(times * layers), [], []
    for history, infector, layer in zip(histories, traced.infector.T, traced.layer.T, strict=True):
        onset = np.r_[history[:, ONSET], 0]  # the outside has none
        curve += np.bincount(onset[cases] * layers + layer, minlength=len(curve))
        ill.append(np.bincount(onset[cases], minlength=times)[1:-1])
        infected.append(np.bincount(onset[infector], minlength=times)[1:-1])
    each = np.ma.masked_array(np.divide(infected, np.maximum(ill, 1)), np.equal(ill, 0))
    defined = each.count(axis=0) > len(histories) / 2
    reproduction = Estimate.of(each.mean(axis=0), each.std(axis=0), ("time",), defined)
    return curve.reshape(times, layers)[1:-1] / len(histories), reproduction

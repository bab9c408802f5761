"""Annealed Metropolis sampling of the posterior, which unlike BP is exact on graphs with loops."""

from typing import Any, Unpack

import numpy as np

from cavity.errors import InputError, whole
from cavity.resources import derive_seed, map_on_threads, resolve_seed, thread_count
from cavity.statistics.estimators import Ratio, estimate_ratio
from cavity.status import Status
from single_instance.bp.beliefs import IMMUNITY, STATES, state_laws
from single_instance.bp.inference import prepare_from
from single_instance.bp.propagation import Propagation
from single_instance.kernels.metropolis import CLOSED, Chain, Prior, metropolis
from single_instance.keywords import FIELDS, Fields, spelled_out
from single_instance.model import Model
from single_instance.samples import Samples
from single_instance.synthetic.simulation import draw_courses

HOTTEST, COLDEST = 0.5, 1e-5  # the weight of a broken observation
SAMPLING_SOFTNESS = 0.2  # in units of γ: breaking one must cost more than a source does
FEWEST_SAMPLES = 20
MOST_BETWEEN_CHAINS = 0.1  # of a state's variance, which is a Gelman–Rubin factor near 1.05
LEAST_VARIANCE = 0.01  # a rarer state is judged as if it had this variance


class Sampler:
    """One chain, started from the prior. It borrows the tables of a Propagation."""

    def __init__(self, bp: Propagation, seed: int) -> None:
        model, links, evidence = bp.model, bp.schedule.links, bp.evidence
        rng, nodes, horizon = np.random.default_rng(seed), bp.contacts.nodes, model.horizon
        courses, rates = model.disease.courses(horizon), bp.contacts.rates(model.lam)
        cumulative = np.cumsum(evidence.chances, axis=1)
        prior = Prior(
            rates, courses.infectivity, not courses.all_or_nothing, cumulative, model.outside
        )
        uniform, rate = rng.random((len(links.outward), horizon)), rates[links.outward]
        spared = np.cumprod(rng.random((horizon, nodes)) >= model.outside, axis=0)
        chain = Chain(
            rng.random(nodes) < evidence.gamma,
            draw_courses(evidence.chances, evidence.kind, rng),
            1 + spared.sum(axis=0),
            np.where(uniform < rate, prior.graded * uniform / np.maximum(rate, 1e-300), CLOSED),
            np.repeat(np.arange(nodes), np.diff(links.start))[links.reverse],
            np.zeros((2, nodes), np.int64),
            np.zeros(nodes + 1, np.int64),
            np.zeros(horizon),
        )
        self._shared, self._rng = (links, evidence, prior, chain), rng
        self._shape, self._place = (nodes, IMMUNITY + 1, horizon + 2), bp.schedule.place

    def _run(self, softness: np.ndarray, until_consistent: bool) -> tuple[int, np.ndarray]:
        visits, key = np.zeros(self._shape), int(self._rng.integers(2**62))
        return metropolis(*self._shared, key, softness, until_consistent, visits), visits[
            self._place
        ]

    def anneal(self, sweeps: int) -> bool:
        """Cool until a state fits every observation. Returns whether one was found."""
        return self._run(np.geomspace(HOTTEST, COLDEST, sweeps), True)[0] >= 0

    def visits(self, sweeps: int) -> np.ndarray:
        """Counts of the states that fit every observation, laid out as beliefs are."""
        return self._run(
            np.full(sweeps, max(COLDEST, SAMPLING_SOFTNESS * self._shared[1].gamma.mean())), False
        )[1]


def _verdict(totals: np.ndarray, counts: np.ndarray) -> tuple[Status, list[str]]:
    """Whether the chains mixed, from their counts [chain, state, node, time] and their lengths.

    As in Gelman and Rubin's test, they have if little of a state's variance lies between them.
    """
    if starved := int(np.sum(counts < FEWEST_SAMPLES)):
        note = f"{starved} of the {len(counts)} chains rarely fit every observation"
        return Status.UNDERSAMPLED, [f"{note}; raise `sweeps`"]
    shares = totals / counts[:, None, None, None]
    variance = shares.mean(axis=0) * (1 - shares.mean(axis=0))
    between = np.max(shares.var(axis=0, ddof=1) / np.maximum(variance, LEAST_VARIANCE))
    if between > MOST_BETWEEN_CHAINS:
        return Status.OUT_OF_SWEEPS, ["the chains still disagree with each other; raise `sweeps`"]
    return Status.CONVERGED, []


@spelled_out(FIELDS)
def sample_posterior(
    contacts: Any,
    observations: Any,
    *,
    groups: Any = None,
    sweeps: int = 5000,
    chains: int = 16,
    seed: int | None = None,
    threads: int | None = None,
    model: Model | None = None,
    **fields: Unpack[Fields],
) -> Samples:
    """The marginals of `infer`, by Monte Carlo. A sweep costs O(edges² × T): for small graphs.

    contacts, observations, groups: as for `infer`.
    sweeps, chains: how long each chain runs, and how many independent ones there are.
    seed: without it, one is drawn and recorded.
    threads: by default, all cores.

    Returns `Samples`, with an estimate [node, time] for each state.

    >>> triangle = [("a", "b"), ("b", "c"), ("a", "c")]
    >>> found = sample_posterior(triangle, [("a", 2, "I")], horizon=2, gamma=0.2, lam=0.5, seed=1)
    >>> found.infectious.value.shape, float(found.infectious.value[0, 2])
    ((3, 3), 1.0)
    """
    seed, sweeps = resolve_seed(seed), whole("sweeps", sweeps, 10)
    network, bp, notes = prepare_from(contacts, observations, Model.of(model, fields), 1, groups)

    def run(index: int) -> tuple[bool, np.ndarray]:
        sampler = Sampler(bp, derive_seed(seed, index))
        succeeded = sampler.anneal(sweeps // 5)
        sampler.visits(sweeps // 5)
        return succeeded, sampler.visits(sweeps)

    found = map_on_threads(
        run, range(whole("chains", chains, 2)), thread_count(threads), False, "chain"
    )
    succeeded, visits = map(np.array, zip(*found, strict=True))
    counts = visits[:, 0, 0].sum(axis=-1)
    if np.median(counts) < FEWEST_SAMPLES:
        raise InputError(
            "the chains rarely fit every observation; use more `sweeps`, or a `false_rate`"
        )
    totals = np.array(
        [state_laws(each / max(n, 1)) * n for each, n in zip(visits, counts, strict=True)]
    )
    tables = {
        name: estimate_ratio(
            Ratio(name, totals[:, k], counts[:, None, None], ("node", "time")), True
        )
        for k, name in enumerate(STATES)
    }
    status, doubts = _verdict(totals, counts)
    return Samples(
        network.labels,
        **tables,
        success_rate=float(succeeded.mean()),
        seed=seed,
        notes=doubts + notes,
        status=status,
    )

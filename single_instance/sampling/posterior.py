"""Running several chains until they have mixed, and what their draws tell."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cavity.errors import InputError, refuse_unused, whole
from cavity.estimates import Estimate
from cavity.progress import progress_bar
from cavity.resources import Team, derive_seed, require_memory, resolve_seed, thread_count
from cavity.statistics.uncertainty import standard_error
from cavity.status import Status, finished
from single_instance.bp.beliefs import STATES, state_laws
from single_instance.bp.marginals import Transmissions
from single_instance.bp.sampled import Sampled
from single_instance.sampling.chain import Chain, Target
from single_instance.sampling.kernels.chain import attribute
from single_instance.sampling.kernels.state import NO_ROOT
from single_instance.sampling.mixing import Mixing, mixing_of
from single_instance.sampling.tally import KEPT_DRAWS, Epidemics, binomial_error, kept_trajectories

CHAINS, FIRST_SWEEPS, MAX_SWEEPS = 4, 320, 20_480
WARM_UP = 5  # one part in this many of the sweeps is discarded
HELD_CELLS, FEWEST_HELD, MOST_HELD = 20_000_000, 320, 20_480  # of the draws of a chain in memory
SEARCH = 2000  # sweeps in a row without a draw, after which a chain is given up
SLICE = 5e6  # work between two looks at Ctrl-C, in links × steps
BATCHES = 16


@dataclass(frozen=True)
class Effort:
    """The arguments of `infer` that steer the chains, checked and with their defaults."""

    chains: int
    sweeps: int
    max_sweeps: int
    seed: int
    threads: int
    progress: bool
    argument: str  # the one that lengthens the run

    @classmethod
    def of(
        cls,
        chains: int | None,
        sweeps: int | None,
        max_sweeps: int | None,
        seed: int | None,
        threads: int | None,
        progress: bool = False,
    ) -> "Effort":
        if sweeps is None:
            most = whole("max_sweeps", MAX_SWEEPS if max_sweeps is None else max_sweeps, 10)
            first = min(FIRST_SWEEPS, most)
        else:
            refuse_unused("with `sweeps`", max_sweeps=max_sweeps)
            first = most = whole("sweeps", sweeps, 10)
        chains = whole("chains", CHAINS if chains is None else chains, 2, 1024)
        argument = "max_sweeps" if sweeps is None else "sweeps"
        return cls(
            chains, first, most, resolve_seed(seed), thread_count(threads), progress, argument
        )


@dataclass(frozen=True)
class Posterior:
    """draws: [chain, draw, node], after the warm-up, of the chains that were not given up."""

    chain: Chain  # any one, for its tables and its scratch space
    effort: Effort
    draws: Epidemics
    sweeps: int
    mixing: Mixing

    @property
    def lost(self) -> int:
        return self.effort.chains - len(self.draws.times)

    @property
    def status(self) -> Status:
        return Status.UNDERSAMPLED if self.lost else finished(self.mixing.mixed)

    @property
    def notes(self) -> list[str]:
        lost = (
            f"{self.lost} of the {self.effort.chains} chains found no epidemic that fits every "
            "observation, so the others may have missed some; if tests can be wrong, give a "
            "`false_rate`"
        )
        unmixed = (
            f"the chains have not mixed after {self.sweeps:,} sweeps, so the errors may be too "
            f"small: {self.mixing}; raise `{self.effort.argument}`"
        )
        return [lost] * bool(self.lost) + [unmixed] * (not self.mixing.mixed)

    @property
    def pooled(self) -> Epidemics:
        """[draw, node], one chain after another."""
        return Epidemics(*(each.reshape(-1, each.shape[-1]) for each in self.draws))

    def batches(self) -> list[Epidemics]:
        """Equal stretches of the chains, long enough to be nearly independent."""
        chains, length = self.draws.times.shape[:2]
        parts = min(-(-BATCHES // chains), length)
        size = length // parts
        starts = range(length - parts * size, length, size)
        return [self.draws.part(np.s_[k, at : at + size]) for k in range(chains) for at in starts]

    def mean(self, measure: Callable[[Epidemics], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The mean of a sum over draws, for each draw, and its error."""
        means = np.array([measure(each) / len(each.times) for each in self.batches()])
        return means.mean(axis=0), standard_error(means, independent=True)

    def probability_error(self, value: np.ndarray, error: np.ndarray) -> np.ndarray:
        """Never less than that of independent draws; and what was not seen may yet be possible."""
        independent = binomial_error(value.clip(0, 1), self.draws.times[..., 0].size)
        return np.maximum(np.maximum(error, independent), 0.5 / self.mixing.effective_size)

    def causes(self, draws: Epidemics) -> tuple[np.ndarray, np.ndarray]:
        """Sums over draws: who transmitted when it mattered [link], and whom the outside did."""
        net = self.chain.target.net
        by_link, from_outside = np.zeros(len(net.neighbour)), np.zeros(len(net.gamma))
        times, courses = map(np.ascontiguousarray, draws)
        attribute(net, self.chain.state, times, courses, by_link, from_outside)
        return by_link, from_outside

    def transmissions(self) -> Transmissions:
        net, draws = self.chain.target.net, self.pooled
        receivers = np.repeat(np.arange(len(net.gamma)), np.diff(net.start))
        chances = (self.causes(draws)[0] / len(draws.times)).clip(0, 1)
        return Transmissions(net.neighbour.astype(np.int32), receivers.astype(np.int32), chances)

    def summary(self) -> tuple[np.ndarray, Sampled]:
        """The beliefs, as in bp/beliefs.py, and what else the draws tell."""
        net, pooled = self.chain.target.net, self.pooled
        beliefs = self.mean(lambda each: each.counts(net))[0]
        errors = self.probability_error(
            *self.mean(lambda x: len(x.times) * state_laws(x.counts(net) / len(x.times)))
        )
        size = self.mean(lambda each: each.sizes(net.horizon).sum(axis=0))
        count = len(pooled.times)
        # Shuffled, so that any first few of the kept draws stand for all the chains.
        kept = np.random.default_rng(self.effort.seed).permutation(count)[:KEPT_DRAWS]
        return beliefs, Sampled(
            "mcmc",
            self.effort.seed,
            count,
            dict(zip(STATES, errors, strict=True)),
            Estimate.of(*size, ("time",)),
            pooled.part(kept).sizes(net.horizon),
            pooled.part(kept[: kept_trajectories(len(net.gamma))]).histories(net),
            len(self.draws.times),
            *self.mixing,
        )


def _roots(target: Target, effort: Effort) -> list[int]:
    """Different likely sources, so that chains which cannot move theirs will disagree."""
    if not target.seen.root_times:
        return [NO_ROOT] * effort.chains
    leaders = np.argsort(-target.origins, kind="stable")[: np.count_nonzero(target.origins)]
    return np.resize(leaders, effort.chains).tolist()


def _fill(chains: Sequence[Chain], team: Team, tuned_until: int, bar: Any) -> list[Chain]:
    """Run them in short turns, which Ctrl-C can end. Returns those that were not given up."""
    net = chains[0].target.net
    work = (len(net.neighbour) + len(net.gamma) * len(net.latency)) * net.horizon
    attempts = int(np.clip(SLICE / work, 1, SEARCH))

    def turn(member: int) -> None:
        for chain in running[member :: team.size]:
            chain.advance(attempts, tuned_until)

    while running := [each for each in chains if not each.done and each.misses < SEARCH]:
        before = sum(each.sweeps for each in running)
        team.run(turn)
        bar.update(sum(each.sweeps for each in running) - before)
    return [each for each in chains if each.done]


def _nothing_fits() -> InputError:
    return InputError(
        f"in {SEARCH:,} sweeps, the chains found no epidemic that fits every observation. "
        "There may be none: if tests can be wrong, give a `false_rate`; if infections can come "
        "from elsewhere, give `outside`"
    )


def _started(target: Target, effort: Effort, team: Team, bar: Any) -> list[Chain]:
    """The chains that reach a first epidemic which fits every observation."""

    def search(roots: list[int], attempt: int) -> list[Chain]:
        seeds = (derive_seed(effort.seed, attempt, index) for index in range(len(roots)))
        chains = [Chain.from_guess(target, *each) for each in zip(seeds, roots, strict=True)]
        for chain in chains:
            chain.plan(1, 1)
        return _fill(chains, team, 1, bar)

    chains = search(_roots(target, effort), 0)
    if chains and target.seen.root_times and (lost := effort.chains - len(chains)):
        # Not every candidate can be the source, so these begin again from ones that can.
        chains += search(np.resize([each.state.root[0] for each in chains], lost).tolist(), 1)
    if not chains:
        raise _nothing_fits()
    return chains


def sample(target: Target, effort: Effort) -> Posterior:
    """Double the length of the chains until they have mixed, or may grow no longer."""
    nodes, net = target.nodes, target.net
    held = int(np.clip(HELD_CELLS // (nodes * effort.chains), FEWEST_HELD, MOST_HELD))
    by_chain = nodes * (10.0 * min(held, effort.max_sweeps) + 150) + 4 * len(net.neighbour)
    require_memory(
        effort.chains * by_chain + 100.0 * max(BATCHES, effort.chains) * nodes * (net.horizon + 2),
        f"sampling {nodes:,} nodes with {effort.chains} chains",
        "use fewer `chains`, a shorter horizon or a smaller network",
    )
    team, sweeps = Team(min(effort.threads, effort.chains)), effort.sweeps
    with progress_bar(effort.progress, None, "sweep") as bar:
        chains = _started(target, effort, team, bar)
        for chain in chains:
            chain.restart_count()
        while True:
            for chain in chains:
                chain.plan(sweeps, held)
            if not (chains := _fill(chains, team, sweeps // WARM_UP, bar)):
                raise _nothing_fits()
            first = len(chains[0].draws.times) // WARM_UP
            draws = Epidemics(
                *map(np.stack, zip(*(x.draws.part(np.s_[first:]) for x in chains), strict=True))
            )
            mixing = mixing_of(net, draws)
            if mixing.mixed or sweeps >= effort.max_sweeps:
                return Posterior(chains[0], effort, draws, chains[0].sweeps, mixing)
            sweeps = min(2 * sweeps, effort.max_sweeps)

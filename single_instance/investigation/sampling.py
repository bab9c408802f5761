"""Running several chains until they agree."""

from typing import NamedTuple

import numpy as np

from cavity.progress import progress_bar
from cavity.resources import derive_seed, map_on_threads, require_memory
from cavity.statistics.chains import effective_size, r_hat
from single_instance.investigation.chain import Chain, Proposals
from single_instance.investigation.kernels.dates import Evidence
from single_instance.investigation.kernels.tables import INFECTED, Links
from single_instance.investigation.parameters import Parameters

CHAINS = 4
WARM_UP = (20, 40, 90)  # sweeps; the proposals are fitted anew after each stage
BATCH, FEWEST_SWEEPS = 50, 250
LARGEST_R_HAT, FEWEST_EFFECTIVE = 1.1, 60
# A case's date has mixed if its R-hat is below this, where a spread of half a step is none.
DATE_R_HAT, DATE_RESOLUTION, MOST_UNMIXED = 1.2, 0.25, 0.01
KEPT_TIMES = 2_000_000  # histories are thinned to about so many persons' dates
FEWEST_KEPT, MOST_KEPT = 50, 500  # histories of one chain
THREADED_FROM = 500  # people; with fewer, the threads would only wait for the interpreter


class Posterior(NamedTuple):
    """points: [chain, sweep, coordinate]. The `histories` [draw, person, event] go with `drawn`.

    r_hat, effective_size: [coordinate]. unmixed: the people on whose dates the chains disagree.
    """

    points: np.ndarray
    drawn: np.ndarray
    histories: np.ndarray
    r_hat: np.ndarray
    effective_size: np.ndarray
    unmixed: np.ndarray
    mixed: bool


class Sampler:
    def __init__(
        self, links: Links, evidence: Evidence, parameters: Parameters, seed: int, threads: int
    ) -> None:
        people, self._unknown = len(evidence.kind), np.flatnonzero(evidence.moves)
        self._kept = int(np.clip(KEPT_TIMES / (CHAINS * people), FEWEST_KEPT, MOST_KEPT))
        totals = 24 * len(links.group_layer) * len(links.unlisted)
        draws = 2 * self._kept * (24 * people + 4 * len(links.member))
        require_memory(CHAINS * (totals + draws), "the outbreak", "give a longer `step`")
        self._chains = [
            Chain(links, evidence, parameters, derive_seed(seed, k)) for k in range(CHAINS)
        ]
        self._threads = threads if people >= THREADED_FROM else 1
        self._shifts = (6 if people >= THREADED_FROM else 3) if len(self._unknown) else 2

    def _start(self) -> Proposals:
        """Scatter the chains around the best point, further than the posterior reaches."""
        leader, parameters = self._chains[0], self._chains[0].parameters
        leader.climb(parameters.starts())
        centre, spread = leader.point, leader.spread(leader.point)
        for chain in self._chains:
            scattered = centre + 2 * spread @ chain.rng.standard_normal(len(centre))
            scattered = np.where(parameters.is_rate, np.abs(scattered), scattered)
            chain.point = np.clip(scattered, parameters.lowest, parameters.highest)
        return Proposals(centre, spread, spread)

    def _advance(self, proposals: Proposals, sweeps: int, every: int = 0) -> tuple[np.ndarray, ...]:
        """The points [chain, sweep, …], and the history after `every` so many; 0 is for tuning."""

        def run(chain: Chain) -> tuple[list[np.ndarray], list[np.ndarray]]:
            points, histories = [], []
            for done in range(1, sweeps + 1):
                chain.move_dates()
                chain.move_parameters(proposals, self._shifts, tuning=not every)
                points.append(chain.point)
                if every and done % every == 0:
                    histories.append(chain.history.copy())
            return points, histories

        found = map_on_threads(run, self._chains, self._threads, False, "chain")
        return tuple(map(np.array, zip(*found, strict=True)))

    def _refitted(self, points: np.ndarray) -> Proposals:
        late = points[:, points.shape[1] // 3 :].reshape(-1, points.shape[2])
        centre = late.mean(axis=0)
        local = self._chains[0].spread(centre)
        covariance = np.atleast_2d(np.cov(late.T)) + 0.2 * local @ local.T
        return Proposals(centre, local, np.linalg.cholesky(covariance))

    def run(self, max_sweeps: int, progress: bool) -> Posterior:
        with progress_bar(progress, None, "sweep") as bar:
            proposals = self._start()
            for sweeps in WARM_UP:
                proposals = self._refitted(self._advance(proposals, sweeps)[0])
                bar.update(sweeps)
            every, (points, histories) = 1, self._advance(proposals, BATCH, 1)
            # Small outbreaks are cheap, and more histories make their probabilities more precise.
            fewest = min(max(FEWEST_SWEEPS, 2 * self._kept), max_sweeps)
            while True:
                if histories.shape[1] >= 2 * self._kept and histories.shape[1] % 2 == 0:
                    every, histories = 2 * every, histories[:, 1::2]
                if points.shape[1] >= fewest:
                    found = self._judged(points, histories, every)
                    if found.mixed or points.shape[1] >= max_sweeps:
                        return found
                sweeps = every * -(-max(BATCH, points.shape[1] // 8) // every)
                more = self._advance(proposals, sweeps, every)
                points, histories = (
                    np.hstack(x) for x in zip((points, histories), more, strict=True)
                )
                bar.update(sweeps)

    def _judged(self, points: np.ndarray, histories: np.ndarray, every: int) -> Posterior:
        """The first tenth is left out, in case the warm-up was too short."""
        skipped = histories.shape[1] // 10
        points, histories = points[:, skipped * every :], histories[:, skipped:]
        dates = r_hat(histories[:, :, self._unknown, INFECTED], DATE_RESOLUTION)
        ratio, size, unmixed = (
            r_hat(points),
            effective_size(points),
            self._unknown[dates > DATE_R_HAT],
        )
        mixed = ratio.max() < LARGEST_R_HAT and size.min() >= FEWEST_EFFECTIVE
        mixed &= len(unmixed) <= MOST_UNMIXED * len(self._unknown)
        drawn = np.concatenate(points[:, every - 1 :: every])
        return Posterior(
            points, drawn, np.concatenate(histories), ratio, size, unmixed, bool(mixed)
        )

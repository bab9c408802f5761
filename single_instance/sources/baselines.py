"""The methods that BP is compared with: DMP, restricted DMP and the Jordan centre."""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from cavity.resources import map_on_threads
from single_instance.bp.schedule import offsets
from single_instance.forecasting import Forward
from single_instance.kernels.forward import eccentricity
from single_instance.sources.problem import Problem

LANES = 10  # candidates in one vector
JORDAN_BLOCK = 64


def _in_blocks(
    function: Any, candidates: np.ndarray, size: int, threads: int, progress: bool
) -> np.ndarray:
    blocks = np.split(candidates, range(size, len(candidates), size))
    return np.concatenate(map_on_threads(function, blocks, threads, progress, "block"))


def dmp_log_likelihoods(
    problem: Problem, candidates: np.ndarray, restricted: bool, threads: int, progress: bool = False
) -> np.ndarray:
    """ln Π P(a node's observations | source), which treats nodes as independent.

    Restricted, nodes seen susceptible at the last observation pass nothing on.
    """
    silent = problem.spared if restricted else None
    forward = Forward(problem.network, problem.model, problem.kinds, silent)
    likelihood, if_immune = problem.likelihood, problem.if_immune[:, None]

    def score(block: np.ndarray) -> np.ndarray:
        sources = np.zeros((problem.network.nodes, LANES))
        sources[block, np.arange(len(block))] = 1.0
        by_start = []
        for start in problem.start_times:
            chances = np.einsum("nt,ntl->nl", likelihood, forward.infection_times(sources, start))
            chances += if_immune * (1 - sources)
            with np.errstate(divide="ignore"):
                by_start.append(np.log(chances[:, : len(block)]).sum(axis=0))
        return logsumexp(by_start, axis=0) - np.log(len(by_start))

    return _in_blocks(score, candidates, LANES, threads, progress)


def jordan_eccentricities(
    problem: Problem, candidates: np.ndarray, threads: int, progress: bool
) -> np.ndarray:
    """The distance to the furthest infected node, avoiding the spared; times play no part."""
    low, high, _ = problem.network.edges
    start = offsets(problem.network.degrees)
    neighbours = np.r_[high, low][np.argsort(np.r_[low, high], kind="stable")]
    passable = ~problem.spared | problem.allowed[:, 0]  # or the test that spared it may be wrong

    def score(block: np.ndarray) -> np.ndarray:
        distance, queue = np.empty((2, problem.network.nodes), np.int64)
        found = []
        for origin in block:
            furthest = eccentricity(
                start, neighbours, passable, problem.infected, origin, distance, queue
            )
            # Missing an infected node is worse than any distance.
            found.append(furthest + len(distance) * np.sum(distance[problem.infected] < 0))
        return np.array(found)

    return _in_blocks(score, candidates, JORDAN_BLOCK, threads, progress)

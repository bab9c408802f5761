"""One run of BP over all pairs and some of the cascades. kernels/messages.py has the equations."""

import numpy as np
from scipy.special import log_expit, softmax

from cavity.resources import Team
from single_instance.reconstruction.kernels.messages import (
    BLOCK,
    FLOOR,
    VECTOR,
    Chances,
    Messages,
    Work,
    update_pairs,
)
from single_instance.reconstruction.observed import Observed
from single_instance.reconstruction.paths import Paths
from single_instance.reconstruction.priors import Grid
from single_instance.reconstruction.problem import Problem

SOFTNESS = 1e-9  # the weight of an infection that nobody explains, well above rounding errors
FIRST_HIT = 0.1  # the chance that an edge infects a node in a step, before any message is sent
RAREST_SOURCE = 1e-3  # the least prior of being the one source, relative to that of the others
SOURCE_STEP = 0.5


def list_chances(paths: Paths, lam: np.ndarray) -> Chances:
    """Paths of one group that become infectious together share their chances."""
    horizon = paths.factors.shape[1]
    steps = np.minimum(paths.end, horizon) - paths.onset
    last, previous, step, delay = np.zeros(len(paths), int), [0], [0], [0]
    for group, onset in np.unique(np.c_[paths.group, paths.onset][steps > 0], axis=0):
        members = (paths.group == group) & (paths.onset == onset) & (steps > 0)
        last[members] = len(step) - 1 + steps[members]
        for age in range(steps[members].max()):
            previous.append(len(step) - 1 if age else 0)
            step.append(onset + age + 1)
            delay.append(group * horizon + age)
    rates = lam[:, None, None] * paths.factors
    waiting = np.cumprod(np.dstack([np.ones(rates.shape[:2]), 1 - rates[:, :, :-1]]), axis=2)
    used, column = np.unique(delay, return_inverse=True)
    laws = np.ascontiguousarray((waiting * rates).reshape(len(lam), -1)[:, used])
    indices = (np.array(each, np.uint32) for each in (paths.time, last, previous, step, column))
    return Chances._make([*indices, laws])


def bytes_needed(observed: Observed, paths: Paths) -> float:
    """For one run. The constants allow for the temporary arrays of `update_nodes`."""
    values, pairs = len(Grid.suited_to(observed).values), observed.candidates.pairs
    messages = 8.0 * pairs * (len(paths) + paths.force.shape[1])
    beliefs = observed.nodes * (100.0 * len(paths) + 40 * values)
    return (observed.count + BLOCK) * (messages + beliefs) + 300.0 * pairs * values


def _in_blocks(table: np.ndarray) -> np.ndarray:
    """[node, …, cascade] as [node, block, …, lane], padded with copies of the last cascade."""
    count = table.shape[-1]
    lanes = np.minimum(np.arange(count + -count % BLOCK), count - 1).reshape(-1, BLOCK)
    return np.moveaxis(table[..., lanes], -2, 1)


def _work_space(chances: Chances, times: int, blocks: int) -> Work:
    paths, steps, (values, delays) = len(chances.time), len(chances.step), chances.laws.shape
    message, product = np.zeros(paths + times, VECTOR), np.zeros(values, VECTOR)
    by_end = (np.zeros((blocks, 2, *rows), VECTOR) for rows in ((2, paths), [steps], [times], []))
    by_value = np.zeros((blocks, values), VECTOR), product, product["lanes"]
    scratch = (np.zeros(rows, VECTOR) for rows in (times, steps, delays))
    return Work._make([message, message.view(float), *by_end, *by_value, *scratch])


class Propagation:
    """The messages of some cascades. `density` is the share of pairs that are edges, at first.

    log_prior, posterior: [pair, value of λ], where the first value is 0 and the rest the grid's.
    mu: [node, value of the grid], its posterior if it is learned.
    """

    def __init__(self, problem: Problem, cascades: np.ndarray, grid: Grid, density: float) -> None:
        observed, paths = problem.observed, problem.paths
        nodes, pairs, count = observed.nodes, observed.candidates.pairs, len(cascades)
        times, blocks = paths.force.shape[1], -(-count // BLOCK)
        self._problem, self._chances = problem, list_chances(paths, np.r_[0, grid.values])
        self.grid, self._work = grid, _work_space(self._chances, times, blocks)
        self.log_prior, self.posterior = np.zeros((2, pairs, 1 + len(grid.values)))
        self.mu = np.tile(grid.flat, (nodes, 1))
        self._gamma = np.full((nodes, count), observed.gamma or 1 / nodes)
        self._courses = paths.chances(problem.mu)[:, :, None]
        if problem.learns_mu:
            self._by_mu = np.stack([paths.chances(np.full(nodes, mu)) for mu in grid.values], 1)
            self._courses = (grid.flat @ self._by_mu)[:, :, None]

        ends = np.column_stack(observed.candidates.edges[:2]).astype(np.uint32)
        first_hit = float(np.float32(FIRST_HIT * density))
        sent = np.zeros((pairs, blocks, 2, len(paths) + times, BLOCK), np.float32)
        sent[:, :, :, : len(paths)] = 1
        sent[problem.tested, :, :, len(paths) + 1 : -1] = first_hit
        degree = np.bincount(ends[problem.tested].ravel(), minlength=nodes)
        escape = max((1 - observed.model.outside) * (1 - SOFTNESS), SOFTNESS)
        missed = escape * (1 - first_hit) ** degree[:, None] * paths.needs_infector
        weights = problem.likelihood[:, :, cascades] * paths.escapes(escape)[:, None]
        weights *= self._courses * self._source_prior()
        totals = np.zeros((nodes, blocks, 2, len(paths)), VECTOR)
        totals["lanes"] = _in_blocks(np.stack([weights, weights * missed[:, :, None]], axis=1))
        real = (np.arange(blocks * BLOCK) < count).astype(float).view(VECTOR)
        self._messages = Messages(ends, sent.reshape(pairs, blocks, 2, -1), totals, real)

    def _source_prior(self) -> np.ndarray:
        """[node, path, cascade], relative to that of not being a source."""
        paths, gamma = self._problem.paths, self._gamma[:, None]
        prior = np.where(paths.is_source[:, None], gamma / (1 - gamma), 1.0)
        if self._problem.observed.gamma is not None:  # the immune were never drawn as sources
            prior[:, paths.immune] /= 1 - gamma
        return prior

    def beliefs(self) -> np.ndarray:
        """[node, path, cascade]"""
        open_, missed = np.moveaxis(self._messages.totals["lanes"], (2, 1), (0, 3))
        weights = np.maximum(open_ - missed, FLOOR * open_).reshape(*open_.shape[:2], -1)
        weights = weights[:, :, : self._gamma.shape[1]]
        return weights / weights.sum(axis=1, keepdims=True)

    def sources(self) -> np.ndarray:
        """[cascade, node]: the probability of being one."""
        return self.beliefs()[:, self._problem.paths.is_source].sum(axis=1).T

    def update_pairs(
        self, pairs: np.ndarray, log_odds: np.ndarray, strengths: np.ndarray, damping: float
    ) -> None:
        """log_odds: [pair], of being an edge. strengths: the law of an edge's λ on the grid."""
        prior = self.log_prior
        prior[:, 0], prior[:, 1:] = log_expit(-log_odds), log_expit(log_odds)[:, None]
        prior[:, 1:] += np.log(strengths)
        tables = self._chances, self._messages, self._work
        # A team of one, which lets an interrupt stop the runs on other threads.
        Team(1).run(lambda _: update_pairs(*tables, pairs, prior, self.posterior, damping))
        untested = ~self._problem.tested
        self.posterior[untested] = np.exp(prior[untested])

    def _ask_for_one_source(self, beliefs: np.ndarray) -> None:
        """The messages of a factor that allows one source: a node's odds are 1 / the others'."""
        is_source, gamma = self._problem.paths.is_source, self._gamma
        odds = beliefs[:, is_source].sum(axis=1) / (beliefs[:, ~is_source].sum(axis=1) + FLOOR)
        odds *= (1 - gamma) / gamma
        wanted = (1 / (1 + odds.sum(axis=0) - odds)).clip(RAREST_SOURCE / len(odds), 0.5)
        self._gamma = gamma * (wanted / gamma) ** SOURCE_STEP

    def update_nodes(self, recoveries: np.ndarray) -> None:
        """Each node's μ, whose prior is `recoveries`, and its chance of being the one source."""
        problem, beliefs, before = self._problem, self.beliefs(), self._source_prior()
        if problem.observed.gamma is None:
            self._ask_for_one_source(beliefs)
        change = self._source_prior() / before
        if problem.learns_mu:
            old = np.maximum(self._courses, 1e-300)
            # [node, value, cascade]. It is the largest table here, so it is worked on in place.
            table = self._by_mu @ (beliefs / old)
            table += 1e-100
            self.mu = softmax(np.log(table).sum(axis=2) + np.log(recoveries), axis=1)
            others = np.divide(self.mu[:, :, None], table, out=table)
            new = self._by_mu.swapaxes(1, 2) @ others / others.sum(axis=1, keepdims=True)
            self._courses = (old + new) / 2
            change *= self._courses / old
        self._messages.totals["lanes"] *= _in_blocks(change)[:, :, None]

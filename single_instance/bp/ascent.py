"""Climbing a likelihood of coin probabilities θ, of which only the gradient is known.

Each gradient costs a run of belief propagation, and EM needs hundreds where the likelihood is a
ridge. So EM only finds the orders of magnitude. Quasi-Newton steps (BFGS) follow, within a trust
region, and the curvature is measured only to confirm a summit.

The coordinates are the angles φ = 2 arcsin √θ. In them n tosses carry information n whatever θ,
and a maximum at θ = 0 or 1 is as round as any other.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from cavity.statistics import learning

MAX_UPDATES = 100
MAX_FAILURES = 8  # runs of BP that do not converge
EDGE = 1e-12  # how near to 0 or 1 a probability may go
EM_UPDATES, EM_STRIDE = 8, 0.7  # EM goes on while it moves some log-odds this far
FIRST_REACH, LONGEST_REACH = 0.7, 2.0  # of the trust region, in log-odds
NEAR = 0.1  # errors from the summit; a last Newton step covers the rest
SIDE_SLOPE = 0.2  # of the gentlest curvature
STAGNANT_STEPS, STAGNANT_GAIN = 3, 0.4  # of log-likelihood; then the curvature is measured
LEVEL = 1.5  # a slope along a loose direction that leaves about 1 of log-likelihood to gain
ROUGH, FINE = 1e-2, 2e-6  # the range of BP's tolerance
TOLERANCE_PER_SLOPE = 2.0  # for each toss; a gentler slope must be found more exactly
TOLERATED_LOSS = 0.5  # of log-likelihood in a step, which may cut a bend of the ridge
PROBE = 0.01  # the relative shift that measures the curvature
OBSERVED = 0.005  # of the tosses' information, as a first guess; BFGS mends a low one fastest
FLAT = 0.01  # a curvature whose error bar is far wider than all of [0, 1]


class Evaluation(NamedTuple):
    converged: bool
    counts: np.ndarray  # [parameter, (successes, trials)]


Evaluate = Callable[[np.ndarray, float], Evaluation]  # at these values, to this tolerance


class Point(NamedTuple):
    angles: np.ndarray
    slope: np.ndarray  # of the log-likelihood, by angle
    found: Evaluation
    tolerance: float


def angles_of(values: np.ndarray) -> np.ndarray:
    return 2 * np.arcsin(np.sqrt(values))


def values_at(angles: np.ndarray) -> np.ndarray:
    return np.clip(np.sin(angles / 2) ** 2, EDGE, 1 - EDGE)


def _spectrum(curvature: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Positive sizes, and directions. A negative curvature is a slope to leave at that pace."""
    sizes, directions = np.linalg.eigh(curvature)
    return np.maximum(np.abs(sizes), FLAT), directions


def _positive(curvature: np.ndarray) -> np.ndarray:
    sizes, directions = _spectrum(curvature)
    return (directions * sizes) @ directions.T


def _loose(sizes: np.ndarray) -> np.ndarray:
    """The curvatures that give no error bar: it would span [0, 1], or outrun a ridge's bend."""
    return (sizes < 1) | ((sizes < 10) & (sizes < 0.01 * sizes.max()))


def errors_at(values: np.ndarray, curvature: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The errors of the values at a summit, and whether each is identified.

    One is not if most of its variance comes from loose directions.
    """
    sizes, directions = _spectrum(curvature)
    shares = directions**2 / sizes
    variances = shares.sum(axis=1)
    # At θ = 0 or 1 only the second term is left: two errors then cost 2 in log-likelihood.
    errors = np.sqrt(values * (1 - values) * variances + variances**2 / 4)
    return errors, shares[:, _loose(sizes)].sum(axis=1) < variances / 2


def _updated(curvature: np.ndarray, step: np.ndarray, drop: np.ndarray) -> np.ndarray:
    """BFGS, after a step over which the slope dropped. Powell's damping keeps it positive."""
    expected = curvature @ step
    guessed, seen = step @ expected, step @ drop
    if not guessed > 0:
        return curvature
    if seen < 0.1 * guessed:
        drop = expected + (drop - expected) * 0.9 * guessed / (guessed - seen)
    gained = np.outer(drop, drop) / (step @ drop)
    return _positive(curvature + gained - np.outer(expected, expected) / guessed)


class Ascent:
    """`climb` fills `path` with values, none above `ceilings`. The last is the best."""

    def __init__(self, evaluate: Evaluate, start: np.ndarray, ceilings: np.ndarray) -> None:
        self._evaluate, self._ceilings = evaluate, np.minimum(ceilings, 1 - EDGE)
        self.path, self.failures = [np.clip(start, EDGE, self._ceilings)], 0
        self._gains: deque[float] = deque(maxlen=STAGNANT_STEPS)

    def climb(self) -> np.ndarray | None:
        """The curvature by angles at the summit, or None if that was not reached."""
        here, reach = self._em(), FIRST_REACH
        curvature = _positive(np.diag(OBSERVED * here.found.counts[:, 1]))
        for _ in range(MAX_UPDATES):
            if self.failures >= MAX_FAILURES:
                break
            stagnant = len(self._gains) >= STAGNANT_STEPS and sum(self._gains) < STAGNANT_GAIN
            if stagnant or self._is_near(here, curvature):
                self._gains.clear()
                if here.tolerance > FINE:
                    here = self._visit(here.angles, FINE)
                if not here.found.converged or (measured := self._measure(here, curvature)) is None:
                    break
                curvature = _positive(measured)
                if self._is_summit(here, measured):
                    if not _loose(_spectrum(measured)[0]).any():
                        step = self._step(here, curvature, reach)
                        self.path.append(values_at(here.angles + step))
                    return measured
            here, curvature, reach = self._advance(here, curvature, reach)
        return None

    def _visit(self, angles: np.ndarray, tolerance: float) -> Point:
        values = values_at(angles)
        found = self._evaluate(values, tolerance)
        self.failures += not found.converged
        slope = learning.gradient(values, found.counts) * np.sin(angles) / 2
        return Point(angles, slope, found, tolerance)

    def _em(self) -> Point:
        for _ in range(EM_UPDATES):
            here = self._visit(angles_of(self.path[-1]), 10 * ROUGH)
            successes, trials = here.found.counts.T
            target = np.divide(successes, trials, out=self.path[-1].copy(), where=trials > 0)
            target = np.clip(target, EDGE, self._ceilings)
            stride = np.abs(logit(target) - logit(self.path[-1])).max()
            self.path.append(target)
            if stride < EM_STRIDE:
                break
        return self._visit(angles_of(self.path[-1]), ROUGH)

    def _step(self, here: Point, curvature: np.ndarray, reach: float) -> np.ndarray:
        """To the top of the quadratic model, within the ceilings and `reach` in log-odds."""
        from scipy.optimize import lsq_linear  # slow to import, and only learning needs it

        odds = logit(values_at(here.angles))
        low = angles_of(expit(odds - reach)) - here.angles
        high = angles_of(np.minimum(expit(odds + reach), self._ceilings)) - here.angles
        root = np.linalg.cholesky(curvature)
        return lsq_linear(root.T, np.linalg.solve(root, here.slope), (low, high), "bvls").x

    def _is_near(self, here: Point, curvature: np.ndarray) -> bool:
        """Whether the top of the quadratic model is near, and has the curvature of here.

        Beside a ridge that bends, the slope up its side adds to the curvature along its crest.
        """
        step = self._step(here, curvature, np.inf)
        pull, gentlest = curvature @ step, max(1.0, np.linalg.eigvalsh(curvature)[0])
        near = step @ (2 * here.slope - pull) < NEAR**2
        return bool(near and np.linalg.norm(pull) < SIDE_SLOPE * gentlest)

    def _is_summit(self, here: Point, measured: np.ndarray) -> bool:
        """A level ridge counts too: no place along it is much better than another."""
        signed, (sizes, axes) = np.linalg.eigvalsh(measured), _spectrum(measured)
        loose, curvature = _loose(sizes), _positive(measured)
        if (signed[~loose] < 0).any():
            return False
        if not loose.any():
            return self._is_near(here, curvature)
        pull = curvature @ self._step(here, curvature, np.inf) @ axes
        return bool(np.all(np.abs(pull) < np.where(loose, LEVEL, 3 * NEAR * np.sqrt(sizes))))

    def _advance(
        self, here: Point, curvature: np.ndarray, reach: float
    ) -> tuple[Point, np.ndarray, float]:
        """Try one step, and learn from it whether or not it is taken."""
        step = self._step(here, curvature, reach)
        values = values_at(here.angles + step)
        stride = float(np.abs(logit(values) - logit(values_at(here.angles))).max())
        slope = np.linalg.norm(curvature @ step) / max(1.0, here.found.counts[:, 1].max())
        tolerance = float(np.clip(TOLERANCE_PER_SLOPE * slope, 10 * FINE, ROUGH))
        there = self._visit(angles_of(values), tolerance)
        shorter = max(stride / 3, 1e-3)
        if not there.found.converged and here.found.converged:
            return here, curvature, shorter
        if here.found.converged:
            curvature = _updated(curvature, step, here.slope - there.slope)
        # The trapezoid rule: the Bethe evidence itself is too rough at these tolerances.
        gain = step @ (here.slope + there.slope) / 2
        if gain < -TOLERATED_LOSS:
            return here, curvature, shorter
        self.path.append(values)
        self._gains.append(abs(gain))
        return there, curvature, min(max(reach, 2 * stride), LONGEST_REACH) if gain > 0 else reach

    def _measure(self, here: Point, guess: np.ndarray) -> np.ndarray | None:
        """The curvature from one probe along each axis of the guess; None if BP fails there.

        Along the parameters' own axes, the steep sides of a ridge would drown its gentle crest.
        """
        sizes, axes = _spectrum(guess)
        errors = np.sqrt(axes**2 @ (1 / sizes))
        room = PROBE * np.maximum(np.sin(here.angles), np.minimum(errors, 1) / 2)
        rows = []
        for axis in axes.T:
            length = 1 / np.max(np.abs(axis) / room)
            probe = self._visit(here.angles + length * axis, FINE)
            if not probe.found.converged:
                return None
            rows.append((here.slope - probe.slope) / length @ axes)
        gentler = np.triu(rows)  # of two probes that measure a coupling, the gentler is more exact
        return axes @ (gentler + np.triu(gentler, 1).T) @ axes.T

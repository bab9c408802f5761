"""Learning parameters from expected counts.

Each parameter θ is the probability of a coin. With s expected successes in n expected trials
under the posterior, EM sets θ ← s/n, and ∂ ln Z/∂θ = (s − nθ) / (θ(1−θ)) exactly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from cavity.kernels import sums as slot
from cavity.statistics.uncertainty import standard_error

METHODS = ("em", "gradient")
EDGE = 1e-12  # how near to 0 or 1 a parameter may go
LONGEST_STEP = 0.7  # in log-odds


def expected_counts(sums: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """[…, parameter, (successes, trials)] from measurements […, slot, t]."""
    totals = sums.sum(axis=-1)
    successes = totals[..., slot.SUCCESSES]
    counts = {"lam": np.stack([successes, successes + totals[..., slot.FAILURES]], axis=-1)}
    counts |= {name: totals[..., at : at + 2] for name, at in slot.TALLIED.items()}
    return np.stack([counts[name] for name in names], axis=-2)


def gradient(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """∂ ln Z/∂θ, which is minus the gradient of the free energy."""
    return (counts[..., 0] - counts[..., 1] * values) / (values * (1 - values))


def is_level(gradients: np.ndarray) -> bool:
    """Whether the mean of gradients [measurement, parameter] is lost in noise, in every direction.

    Along a ridge both the slope and its noise are small, so each direction is judged by itself.
    """
    scaled = gradients / (gradients.std(axis=0) + 1e-300)
    centred = scaled - scaled.mean(axis=0)
    along = scaled @ np.linalg.eigh(centred.T @ centred)[1]
    return bool(np.all(np.abs(along.mean(axis=0)) < 2 * standard_error(along)))


def shift_to_bounds(
    target: np.ndarray, at_the_edge: np.ndarray, covariance: np.ndarray
) -> np.ndarray:
    """What to add to a Newton target, so that parameters at the edge stop at 0 or 1.

    The others then go to their best values given that, not to those that suit a negative chance.
    """
    excess = target - target.clip(0, 1)
    held = np.flatnonzero(at_the_edge & (excess != 0))
    return -covariance[:, held] @ np.linalg.pinv(covariance[np.ix_(held, held)]) @ excess[held]


def move_toward(values: np.ndarray, target: np.ndarray, gain: float | np.ndarray) -> np.ndarray:
    """A fraction `gain` of the way in log-odds, and no further than the longest step."""
    push = logit(np.clip(target, EDGE, 1 - EDGE)) - logit(values)
    return _moved(values, gain * np.clip(push, -LONGEST_STEP, LONGEST_STEP))


def _moved(values: np.ndarray, push: np.ndarray) -> np.ndarray:
    return np.clip(expit(logit(values) + push), EDGE, 1 - EDGE)


def learning_step(values: np.ndarray, counts: np.ndarray, method: str, gain: float) -> np.ndarray:
    """An EM step or a gradient step in log-odds, damped by `gain`."""
    successes, trials = counts[:, 0], counts[:, 1]
    target = np.divide(successes, trials, out=values.copy(), where=trials > 1e-100)
    if method == "em":
        return move_toward(values, target, gain)
    # The gradient in log-odds, over the curvature that the trials would have if they were seen.
    push = (target - values) / (values * (1 - values))
    return _moved(values, gain * np.clip(push, -LONGEST_STEP, LONGEST_STEP))


class Information(NamedTuple):
    covariance: np.ndarray  # the inverse curvature of ln Z, within the directions that it fixes
    identified: np.ndarray  # for each parameter


def slopes(points: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Derivatives [parameter, …] of what was found [parameter, side, …] at the probe points."""
    return ((found[:, 1] - found[:, 0]).T / np.diag(points[:, 1] - points[:, 0])).T


def information(points: np.ndarray, counts: np.ndarray) -> Information:
    """What the observations say about each parameter, from the curvature of ln Z.

    `counts` is [parameter, side, measurement, parameter, 2], on one disorder at all probe points.
    A parameter is unidentified if it takes part in a direction whose curvature is lost in noise.
    """
    series = -slopes(points, gradient(points[:, :, None], counts)).swapaxes(0, 1)
    series = (series + series.swapaxes(1, 2)) / 2
    diagonal, trials = np.abs(np.diag(series.mean(axis=0))), counts[..., 1].mean(axis=(0, 1, 2))
    lost = 3 * np.diag(standard_error(series)) if len(series) > 1 else 0.0
    scale = np.where(diagonal > lost + 1e-6 * trials + 1e-12, diagonal, np.inf) ** -0.5
    series = series * np.outer(scale, scale)
    curvatures, directions = np.linalg.eigh(series.mean(axis=0))
    along = np.einsum("ik,nij,jk->nk", directions, series, directions)
    noise = standard_error(along) if len(along) > 1 else 0.0
    # A clearly negative curvature is a slope to leave, so its size is what counts.
    firm = np.abs(curvatures) > 3 * noise + 1e-3
    fixed = directions[:, firm] * scale[:, None]
    loose = np.sum(directions[:, ~firm] ** 2, axis=1)
    return Information((fixed / np.abs(curvatures[firm])) @ fixed.T, loose < 0.01)


def unidentified_note(names: Sequence[str], identified: np.ndarray) -> str:
    lost = " and ".join(name for name, known in zip(names, identified, strict=True) if not known)
    return (
        f"the observations do not identify {lost}: along some direction, the likelihood is flat "
        "within its noise"
    )

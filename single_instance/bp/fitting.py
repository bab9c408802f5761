"""Maximum likelihood on one graph: EM steps, then Newton steps, on the Bethe evidence."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cavity.results import Estimate
from cavity.statistics import learning
from single_instance.bp.marginals import state_laws
from single_instance.kernels.survey import Findings
from single_instance.model import Model

MAX_UPDATES = 60
EM_UPDATES = 5


class Evaluation(NamedTuple):
    converged: bool
    log_evidence: float
    counts: np.ndarray  # [parameter, (successes, trials)]


class Fit(NamedTuple):
    values: np.ndarray
    learned: dict[str, Estimate]
    path: dict[str, np.ndarray]
    status: str
    notes: tuple[str, ...]


def node_recoveries(beliefs: np.ndarray) -> np.ndarray:
    """[node, (expected recoveries, chances to recover)]"""
    _, infectious, recovered = state_laws(beliefs)
    return np.c_[recovered[:, -1], infectious[:, :-1].sum(axis=1)]


def dynamics_counts(beliefs: np.ndarray, found: Findings) -> dict[str, tuple[float, float]]:
    """Expected successes and trials of γ, λ and μ."""
    return {
        "gamma": (beliefs[:, 0, 0].sum(), len(beliefs)),
        "lam": (found.successes.sum(), found.trials.sum()),
        "mu": tuple(node_recoveries(beliefs).sum(axis=0)),
    }


def with_values(model: Model, names: Sequence[str], values: np.ndarray) -> Model:
    return model.replace(**dict(zip(names, values.tolist(), strict=True)))


def fit(
    evaluate: Callable[[np.ndarray], Evaluation], start: np.ndarray, names: Sequence[str]
) -> Fit:
    """`evaluate` runs BP at some values. Errors come from the curvature of the log-evidence."""
    path, known, settled = [start], None, False
    here = evaluate(path[0])
    while len(path) <= MAX_UPDATES and not settled:
        values = path[-1]
        step = learning.learning_step(values, here.counts, "em", gain=1.0)
        known = _curvature(evaluate, values) if len(path) > EM_UPDATES and here.converged else None
        if known:
            target = values + known.covariance @ learning.gradient(values, here.counts)
            errors = np.sqrt(np.diag(known.covariance))
            # A parameter whose optimum is 0 or 1 is done once it is within noise of that.
            blocked = (target.clip(0, 1) != target) & (
                np.abs(target.clip(0, 1) - values) < 0.01 * errors
            )
            if blocked.any():
                target = _with_some_fixed(values, here.counts, known.covariance, blocked)
            settled = bool(np.all(np.abs(target - values) <= 1e-3 * errors + 1e-9))
            jump = learning.newton_jump(values, target)
            there = evaluate(jump)
            if there.converged and there.log_evidence >= here.log_evidence - 1e-6:
                path.append(jump)
                here = there
                continue
        path.append(step)
        here = evaluate(step)

    status, notes = "converged", []
    if not settled:
        status, notes = "out_of_sweeps", [f"the parameters still move after {MAX_UPDATES} updates"]
    if known:  # an error as wide as [0, 1] itself says nothing either
        known = known._replace(identified=known.identified & (np.diag(known.covariance) < 0.25))
    if known and not known.identified.all():
        status, notes = "unidentifiable", [learning.unidentified_note(names, known.identified)]
    errors = (
        np.sqrt(np.diag(known.covariance)) if known and settled else np.ma.masked_all(len(names))
    )
    best = Estimate.of(path[-1], errors, ("parameter",), known.identified if known else True)
    learned = {name: best[index] for index, name in enumerate(names)}
    return Fit(
        path[-1], learned, dict(zip(names, np.array(path).T, strict=True)), status, tuple(notes)
    )


def _with_some_fixed(
    values: np.ndarray, counts: np.ndarray, covariance: np.ndarray, fixed: np.ndarray
) -> np.ndarray:
    """The Newton target of the other parameters."""
    coupling = covariance[:, fixed] @ np.linalg.pinv(covariance[np.ix_(fixed, fixed)])
    return values + (covariance - coupling @ covariance[fixed]) @ learning.gradient(values, counts)


def _curvature(
    evaluate: Callable[[np.ndarray], Evaluation], values: np.ndarray
) -> learning.Information | None:
    points = learning.probe_points(values)
    found = [[evaluate(point) for point in pair] for pair in points]
    if not all(each.converged for pair in found for each in pair):
        return None
    return learning.information(
        points, np.array([[[each.counts] for each in pair] for pair in found])
    )

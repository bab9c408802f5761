"""Maximum likelihood on one graph: learning parameters from the Bethe evidence."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cavity.progress import progress_bar
from cavity.results import Estimate
from cavity.statistics import learning
from single_instance.bp.ascent import Ascent, Evaluation, errors_at
from single_instance.bp.marginals import state_laws
from single_instance.bp.propagation import Propagation
from single_instance.bp.steering import Steering
from single_instance.kernels.survey import Findings
from single_instance.model import Model

# Beyond ½ lies a mirror solution, in which tests lie more often than not. At ½ itself they would
# say nothing, and the other parameters could not move.
CEILINGS = {"false_rate": 0.49}
# From higher up, the climb can end on a plateau where everyone is infected and tests are noise.
HIGHEST_STARTS = {"false_rate": 0.3}
USELESS_TESTS = "the best fit has tests that are wrong half the time, so they identify nothing"


class Fit(NamedTuple):
    values: np.ndarray
    learned: dict[str, Estimate]
    path: dict[str, np.ndarray]
    status: str
    notes: tuple[str, ...]
    sweeps: int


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
    bp: Propagation,
    assume: Callable[[np.ndarray], None],
    counts: Callable[[np.ndarray, Findings], np.ndarray],
    start: Mapping[str, float],
    max_sweeps: int,
    steering: Steering,
    progress: bool = False,
) -> Fit:
    """Learn the parameters named in `start`, and leave `bp` assuming the values found.

    `assume` hands values to `bp`. `counts` turns its beliefs and findings into
    [parameter, (successes, trials)]. Errors come from the curvature of the log-evidence.
    """
    names, sweeps = list(start), []
    ceilings = np.array([CEILINGS.get(name, 1.0) for name in names])
    with progress_bar(progress, None, "sweep") as bar:

        def evaluate(values: np.ndarray, tolerance: float) -> Evaluation:
            shown = ", ".join(f"{n} {value:.4g}" for n, value in zip(names, values, strict=True))
            bar.set_description(f"learning {shown}", refresh=False)
            assume(values)
            end = bp.converge(tolerance, max_sweeps, steering, bar.update)
            sweeps.append(end.sweeps)
            return Evaluation(end.converged, counts(end.beliefs, bp.survey()))

        first = [min(start[name], HIGHEST_STARTS.get(name, 1.0)) for name in names]
        ascent = Ascent(evaluate, np.array(first), ceilings)
        curvature = ascent.climb()
    values, status, notes = ascent.path[-1], "converged", []
    assume(values)
    if curvature is None:
        errors, known = np.ma.masked_all(len(names)), np.full(len(names), True)
        status, notes = "out_of_sweeps", [_unfinished_note(ascent.failures, len(sweeps))]
    else:
        errors, known = errors_at(values, curvature)
        if ((values > 0.999 * ceilings) & (ceilings < 1)).any():
            known[:], status, notes = False, "unidentifiable", [USELESS_TESTS]
        elif not known.all():
            status, notes = "unidentifiable", [learning.unidentified_note(names, known)]
    best = Estimate.of(values, errors, ("parameter",), known)
    learned = {name: best[index] for index, name in enumerate(names)}
    path = dict(zip(names, np.array(ascent.path).T, strict=True))
    return Fit(values, learned, path, status, tuple(notes), sum(sweeps))


def _unfinished_note(failures: int, runs: int) -> str:
    note = f"the parameters had not settled after {runs} runs of belief propagation"
    return f"{note}, of which {failures} did not converge" if failures else note

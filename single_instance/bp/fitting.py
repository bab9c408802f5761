"""Maximum likelihood on one graph: learning parameters from the Bethe evidence."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cavity.model.coins import as_reported, coins_of
from cavity.progress import progress_bar
from cavity.results import Estimate
from cavity.statistics import learning
from cavity.status import Status
from single_instance.bp.ascent import Ascent, Evaluation, errors_at
from single_instance.bp.counting import expected_counts
from single_instance.bp.likelihood import Readings
from single_instance.bp.propagation import Propagation
from single_instance.bp.steering import Steering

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
    status: Status
    notes: tuple[str, ...]
    sweeps: int


def fit(
    bp: Propagation,
    assume: Callable[[np.ndarray], None],
    readings: Readings,
    names: Sequence[str],
    max_sweeps: int,
    steering: Steering,
    progress: bool = False,
) -> Fit:
    """Learn these parameters from the values that `bp` assumes, and leave it with those found.

    `assume` hands `bp` new values of their coins (cavity/model/coins.py). Errors come from the
    curvature of the log-evidence.
    """
    model, sweeps = bp.model, []

    def reported(coins: np.ndarray) -> np.ndarray:
        """[(value, factor on the error), parameter]"""
        return np.array([as_reported(model, *each) for each in zip(names, coins, strict=True)]).T

    ceilings = np.array([CEILINGS.get(name, 1.0) for name in names])
    with progress_bar(progress, None, "sweep") as bar:

        def evaluate(values: np.ndarray, tolerance: float) -> Evaluation:
            shown = ", ".join(map("{} {:.4g}".format, names, reported(values)[0]))
            bar.set_description(f"learning {shown}", refresh=False)
            assume(values)
            end = bp.converge(tolerance, max_sweeps, steering, bar.update)
            sweeps.append(end.sweeps)
            return Evaluation(end.converged, expected_counts(bp, readings, names))

        first = np.minimum(coins_of(model, names), [HIGHEST_STARTS.get(n, 1.0) for n in names])
        ascent = Ascent(evaluate, first, ceilings)
        curvature = ascent.climb()
    values, status, notes = ascent.path[-1], Status.CONVERGED, []
    assume(values)
    if curvature is None:
        errors, known = np.ma.masked_all(len(names)), np.full(len(names), True)
        status, notes = Status.OUT_OF_SWEEPS, [_unfinished_note(ascent.failures, len(sweeps))]
    else:
        errors, known = errors_at(values, curvature)
        if ((values > 0.999 * ceilings) & (ceilings < 1)).any():
            known[:], status, notes = False, Status.UNIDENTIFIABLE, [USELESS_TESTS]
        elif not known.all():
            status, notes = Status.UNIDENTIFIABLE, [learning.unidentified_note(names, known)]
    values, factors = reported(values)
    best = Estimate.of(values, errors * factors, ("parameter",), known)
    learned = {name: best[index] for index, name in enumerate(names)}
    path = dict(zip(names, np.array([reported(each)[0] for each in ascent.path]).T, strict=True))
    return Fit(values, learned, path, status, tuple(notes), sum(sweeps))


def _unfinished_note(failures: int, runs: int) -> str:
    note = f"the parameters had not settled after {runs} runs of belief propagation"
    return f"{note}, of which {failures} did not converge" if failures else note

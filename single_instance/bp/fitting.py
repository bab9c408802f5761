"""Maximum likelihood on one graph: learning parameters from the Bethe evidence."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from cavity.estimates import Estimate
from cavity.model.coins import FALSE_ALARMS, MIRROR, reported
from cavity.progress import progress_bar
from cavity.statistics import learning
from cavity.status import Status
from single_instance.bp.ascent import Ascent, Evaluation, errors_at
from single_instance.bp.counting import expected_counts
from single_instance.bp.learned import coins_of
from single_instance.bp.likelihood import Readings
from single_instance.bp.propagation import Propagation
from single_instance.bp.steering import Steering

CEILING = MIRROR - 0.01  # of a rate of false alarms
# From higher up, the climb can end on a plateau where everyone is infected and tests are noise.
HIGHEST_START = 0.3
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
    counts, report = (
        partial(expected_counts, bp, readings, names),
        partial(reported, bp.model, names),
    )
    first = coins_of(bp.model, names)
    return climb(bp, assume, counts, report, names, first, max_sweeps, steering, progress)


def climb(
    bp: Propagation,
    assume: Callable[[np.ndarray], None],
    counts: Callable[[], np.ndarray],
    report: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    names: Sequence[str],
    first: np.ndarray,
    max_sweeps: int,
    steering: Steering,
    progress: bool = False,
) -> Fit:
    """As `fit`, for any coins: with their expected `counts`, and a `report` of their meaning."""
    sweeps, alarms = [], np.isin([name.partition(".")[0] for name in names], FALSE_ALARMS)
    ceilings = np.where(alarms, CEILING, 1.0)
    with progress_bar(progress, None, "sweep") as bar:

        def evaluate(values: np.ndarray, tolerance: float) -> Evaluation:
            shown = ", ".join(map("{} {:.4g}".format, names, report(values)[0]))
            bar.set_description(f"learning {shown}", refresh=False)
            assume(values)
            end = bp.converge(tolerance, max_sweeps, steering, bar.update)
            sweeps.append(end.sweeps)
            return Evaluation(end.converged, counts())

        first = np.minimum(first, np.where(alarms, HIGHEST_START, 1.0))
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
    values, factors = report(values)
    best = Estimate.of(values, errors * factors, ("parameter",), known)
    learned = {name: best[index] for index, name in enumerate(names)}
    path = dict(zip(names, report(np.array(ascent.path))[0].T, strict=True))
    return Fit(values, learned, path, status, tuple(notes), sum(sweeps))


def _unfinished_note(failures: int, runs: int) -> str:
    note = f"the parameters had not settled after {runs} runs of belief propagation"
    return f"{note}, of which {failures} did not converge" if failures else note

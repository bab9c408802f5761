"""What a run does when it has not converged, and what its user can do when it gives up."""

from collections.abc import Sequence

import numpy as np

from cavity.kernels import sums as slot
from cavity.model.experiment import Experiment
from cavity.resources import memory_share
from cavity.status import Status
from popdyn.convergence import FINAL, Verdict, first_window
from popdyn.footprint import bytes_needed
from popdyn.sizes import MOST_GROWTH
from popdyn.structured import AnyPopulation, Pooled

PATIENCE = 250  # sweeps after which more of the same will not mend a fault
# A population grows in place of sweeping longer than this many first windows. The bias falls as
# 1/N, so it stays small beside the error.
LONGEST_WINDOW = 4
MOST_BYTES = 2e10
RUNAWAY, RUNAWAY_SWEEPS = 20, 10  # so many times the exact curve, for so long


def _lasting_fault(verdict: Verdict, tried: int) -> bool:
    return verdict.status != Status.OUT_OF_SWEEPS and tried >= PATIENCE


def apply_remedy(
    population: AnyPopulation, verdict: Verdict, window: int, tried: int, full_size: int
) -> bool:
    """Hold a pooled population tighter, or grow it, if the verdict calls for that and it can.

    window, tried: the sweeps since the burn-in, and since the last remedy.
    full_size: the size that was asked for. A fitted population starts below it, and no fault that
        it shows is believed until it has grown that far.
    """
    if verdict.status == Status.CONVERGED or not isinstance(population, Pooled):
        return False
    if verdict.status == Status.OSCILLATING and population.balance and population.balance.tighten():
        return True
    # Sweeps take down the noise alone, into whatever room the bias leaves. Growth takes down both.
    noise = max(verdict.shortfall, 1) - verdict.bias**2
    overrun = noise * window / first_window(population.following)
    if verdict.status != Status.OUT_OF_SWEEPS and population.size < full_size:
        wanted = min(4 * population.size, full_size)
    elif verdict.status not in FINAL and (
        overrun > LONGEST_WINDOW * (1 - verdict.bias**2) or _lasting_fault(verdict, tried)
    ):
        wanted = population.size * round(np.clip(max(overrun / 2, 1.5 * verdict.bias), 4, 16))
    else:
        return False
    size = _affordable(population.experiment, min(wanted, MOST_GROWTH * full_size))
    if size <= population.size:
        return False
    population.resize(size)
    return True


def drop_harmful_balance(
    population: AnyPopulation, series: Sequence[np.ndarray], curve: np.ndarray
) -> bool:
    """Stop balancing if the beliefs have run far above the exact `curve`, and stay there.

    The fields' own noise acts as an observation of every node. Where the tests say next to nothing
    and hubs spread the epidemic fast, that noise is amplified, and the sweeps do better without it.
    """
    if len(series) < RUNAWAY_SWEEPS or len(series) % (RUNAWAY_SWEEPS // 2):
        return False
    if not (isinstance(population, Pooled) and population.balance):
        return False
    beliefs = np.array([each[slot.BELIEF, :-1] for each in series[-RUNAWAY_SWEEPS:]])
    runaway = np.any(beliefs.min(axis=0) > RUNAWAY * curve + 1e-40)
    if not (runaway and population.experiment.bayes_optimal):
        return False
    population.balance, population.fields = None, 0 * population.fields
    return True


def _affordable(experiment: Experiment, size: int) -> int:
    """A run stays within one core's share of the memory, since a scan has a point on each."""
    room = min(0.8 * memory_share(), MOST_BYTES)
    copies = 2 + len(experiment.learn) if experiment.learn else 1.25
    while size and copies * bytes_needed(experiment, size, 1) > room:
        size //= 2
    return size


def worth_sweeping(verdict: Verdict, window: int, tried: int, allowed: int) -> bool:
    """Giving up early is kinder than missing the precision by far after every sweep allowed."""
    hopeless = _lasting_fault(verdict, tried) or window * verdict.shortfall >= 10 * allowed
    return verdict.status not in FINAL and not hopeless


def advice(verdict: Verdict, plain: bool, fixed_sweeps: bool, cut_short: bool) -> str:
    """The end of the verdict's note, or "" where nothing is known to help.

    cut_short: the run stopped at its limit of sweeps, and did not give up earlier.
    """
    if verdict.status in FINAL:
        return ""
    if plain and (verdict.status != Status.OUT_OF_SWEEPS or not (fixed_sweeps or cut_short)):
        return "; a new run without `plain` samples rare sources, and holds the messages still"
    if fixed_sweeps:
        return "; without `sweeps`, the run goes on until it converges"
    if verdict.shortfall and not cut_short:
        return f"; it would reach a `precision` {2 * verdict.shortfall**0.5:.0f} times as large"
    return "; raise `max_sweeps`" if cut_short and verdict.status == Status.OUT_OF_SWEEPS else ""

"""What a user can do about a run that did not converge."""

from cavity.status import Status
from popdyn.convergence import FINAL, Verdict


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

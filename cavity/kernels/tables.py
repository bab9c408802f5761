"""Turning a model into the arguments that the shared kernels take."""

import numpy as np

from cavity.kernels import vectors
from cavity.kernels.counts import LastStep
from cavity.kernels.laws import FixedPeriod, Geometric, Law, RandomPeriod, Work
from cavity.model.parameters import Parameters


def message_law(model: Parameters, horizon: int) -> Law:
    """The cheapest form of message that serves these dynamics."""
    inner = np.pad(np.ones(horizon), 1)
    ends = vectors.pack(np.stack([1 - inner, inner]), horizon)
    if not model.recovers and model.infectivity is None:
        return Geometric(ends)
    factors = model.age_factors(horizon)
    # A factor φ < 1 is a trial that takes place with probability φ; this is that, given failure.
    failing = 1 - model.lam * factors
    toll = np.divide(factors * (1 - model.lam), failing, out=factors.copy(), where=failing > 0)
    kind = FixedPeriod if model.mu is None else RandomPeriod
    return kind(ends, factors, model.survival(horizon), toll)


def _work_sizes(law: Law, horizon: int, degree: int) -> list[int]:
    periods = law.periods()
    expanded = degree * (periods + 1) if periods > 1 else 0
    return [expanded, 4 * (horizon + 2), periods, 3 * periods, periods, 3 * periods * (degree + 1)]


def work_space(law: Law, horizon: int, degree: int) -> Work:
    """Scratch space for nodes of up to this degree."""
    # Spare room on both sides keeps other threads' data off these cache lines.
    spaces = [vectors.zeros(size + 4, horizon)[2:-2] for size in _work_sizes(law, horizon, degree)]
    return Work(np.zeros(degree + 32, np.int64)[16:-16], *spaces)


def work_bytes(law: Law, horizon: int, degree: int) -> int:
    return 8 * vectors.width_for(horizon) * sum(_work_sizes(law, horizon, degree))


def last_step(lam: float, degree: int) -> LastStep:
    n = np.arange(degree + 2)
    chance = -np.expm1(n * np.log1p(-lam)) if lam < 1 else (n > 0) * 1.0
    surprise = -chance * np.log(np.where(chance > 0, chance, 1.0))
    return LastStep(1 / lam if lam > 1e-300 else 0.0, chance, surprise)

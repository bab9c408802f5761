"""Posterior expectations around one node: what learning and the energy are made of."""

from typing import NamedTuple

import numpy as np

from cavity.kernels.jit import inlined
from cavity.kernels.lanes import Lanes, full_like, largest, load, maximum, store
from cavity.kernels.laws import Law
from cavity.kernels.node import PLAIN_DEGREE, cavity_totals
from cavity.kernels.vectors import Vectors
from cavity.kernels.work import Work, divided


class LastStep(NamedTuple):
    """Tables for the step at which a node is infected, with n infectious neighbours."""

    inverse_rate: float  # 1/λ, or 0 if λ is 0
    chance: np.ndarray  # 1 − qⁿ
    surprise: np.ndarray  # −(1 − qⁿ) ln(1 − qⁿ)


@inlined
def transmissions(law: Law, inbox: Vectors, work: Work, k: int) -> tuple[Lanes, Lanes]:
    """After `leave_out`: the edge's weight with k's transmission arriving at the infection time.

    The second vector is the part in which another transmission arrives too.
    """
    I, N = cavity_totals(law, work)
    H = load(inbox, work.at[k])
    return H * (I + N), H * I


@inlined
def last_step_energy(law: Law, inbox: Vectors, work: Work, degree: int, last: LastStep) -> Lanes:
    """E[−ln(1 − qⁿ)] by infection time, under work.belief. It overwrites work.products.

    Given the node's times, its neighbours are infectious independently, so n has a Poisson
    binomial law. On hubs its negligible tails are dropped as it is built.
    """
    count_law = work.products
    energy = zero = full_like(load(work.belief, 0), 0.0)
    for g in range(law.periods()):
        belief = load(work.belief, g)
        store(count_law, 0, 1.0)
        low = high = 0
        for k in range(degree):
            H = load(inbox, work.at[k])
            infectious = divided(H * last.inverse_rate, load(inbox, work.at[k] + 1 + g) + H)
            quiet, carried = maximum(1.0 - infectious, 0.0), zero
            for n in range(low, high + 1):
                chance = load(count_law, n)
                store(count_law, n, chance * quiet + carried)
                carried = chance * infectious
            high += 1
            store(count_law, high, carried)
            if k > 4 * PLAIN_DEGREE:
                if high > low + 1 and largest(carried * belief) < 1e-25:
                    high -= 1
                if high > low + 1 and largest(load(count_law, low) * belief) < 1e-25:
                    low += 1
        infected = surprise = zero
        for n in range(low, high + 1):
            infected += load(count_law, n) * last.chance[n]
            surprise += load(count_law, n) * last.surprise[n]
        energy += belief * divided(surprise, infected)
    return energy

"""Combining the messages that reach one node.

    (U, H)·(U′, H′) = (U·U′, H·(U′+H′) + U·H′)

A product also carries a power of two for each lane, so that hubs neither underflow nor lose a
time that only a later neighbour favours. Nodes of small degree skip it.

The caller has filled work.w and passed each message to `law.receive`. Functions here return a
normaliser as (z, power), meaning z·2^power.
"""

import math
from typing import Any

from cavity.kernels.jit import inlined
from cavity.kernels.lanes import (
    Lanes,
    exponent,
    full_like,
    if_greater,
    largest,
    load,
    maximum,
    power_of_two,
    store,
    total,
)
from cavity.kernels.laws import Law, Work
from cavity.kernels.vectors import Vectors

Product = tuple[Lanes, Lanes, Lanes]

PLAIN_DEGREE = 4  # FLOOR to this power, times w, is still a normal number
LN2 = math.log(2.0)


@inlined
def _times(product: Product, U2: Lanes, H2: Lanes, hub: bool) -> Product:
    U, H, scale = product
    U, H = U * U2, H * (U2 + H2) + U * H2
    if hub:
        shift = exponent(U + H)
        factor = power_of_two(0.0 - shift)
        return U * factor, H * factor, scale + shift
    return U, H, scale


@inlined
def _get(products: Vectors, index: int, hub: bool) -> Product:
    U = load(products, 3 * index)
    scale = load(products, 3 * index + 2) if hub else full_like(U, 0.0)
    return U, load(products, 3 * index + 1), scale


@inlined
def _put(products: Vectors, index: int, product: Product, hub: bool) -> None:
    store(products, 3 * index, product[0])
    store(products, 3 * index + 1, product[1])
    if hub:
        store(products, 3 * index + 2, product[2])


@inlined
def _explain(law: Law, work: Work, g: int, product: Product, needy: Any, hub: bool) -> None:
    """I: explained without the receiver. N: needs the receiver, where `needy` is 1."""
    U, H, scale = product
    w = load(work.w, g)
    I, N = w * (H + load(law.ends, 0) * U), w * load(law.ends, 1) * needy * U
    _put(work.cavity, g, (I, N, scale), hub)


@inlined
def _normaliser(law: Law, work: Work, hub: bool) -> tuple[float, float]:
    """max(ΣI, max N) of work.cavity, which is 1 without observations."""
    power = 0.0
    if hub:
        top = full_like(load(work.w, 0), -1e300)
        for g in range(law.periods()):
            I, N, scale = _get(work.cavity, g, True)
            top = maximum(top, if_greater(I + N, 0.0, scale + exponent(I + N), top))
        power = largest(top)
        for g in range(law.periods()):
            I, N, scale = _get(work.cavity, g, True)
            # Clamped, so that a possible time stays possible.
            gap = maximum(scale - power, -700.0)
            factor = power_of_two(if_greater(gap, 1000.0, 1000.0, gap))
            _put(work.cavity, g, (I * factor, N * factor, scale), False)
    I, N = cavity_totals(law, work)
    return max(total(I), largest(N)), power


@inlined
def combine(law: Law, inbox: Vectors, work: Work, degree: int) -> float:
    """Fill work.cavity from all the messages received, and return its normaliser's mantissa."""
    hub = degree > PLAIN_DEGREE
    zero = full_like(load(work.w, 0), 0.0)
    for g in range(law.periods()):
        product = (zero + 1.0, zero, zero)
        for k in range(degree):
            rescale = hub and (k % PLAIN_DEGREE == PLAIN_DEGREE - 1)
            at = work.at[k]
            product = _times(product, load(inbox, at + 1 + g), load(inbox, at), rescale)
        _explain(law, work, g, product, 1.0, hub)
    return _normaliser(law, work, hub)[0]


@inlined
def believe(
    law: Law, inbox: Vectors, work: Work, degree: int, U_outside: Lanes, H_outside: Lanes
) -> tuple[float, float]:
    """Fill work.belief and return Z. It also prepares the products that `leave_out` needs."""
    hub, periods = degree > PLAIN_DEGREE, law.periods()
    zero = full_like(U_outside, 0.0)
    for g in range(periods):
        product = (U_outside, H_outside, zero)
        for k in range(degree):
            _put(work.products, k * periods + g, product, hub)
            at = work.at[k]
            product = _times(product, load(inbox, at + 1 + g), load(inbox, at), hub)
        _put(work.products, degree * periods + g, (zero + 1.0, zero, zero), hub)
        _explain(law, work, g, product, 0.0, hub)
    Z, power = _normaliser(law, work, hub)
    for g in range(periods):
        store(work.belief, g, load(work.cavity, 3 * g) * (1.0 / Z))
    return Z, power


@inlined
def leave_out(
    law: Law, inbox: Vectors, work: Work, degree: int, k: int, needy: Any = 1.0
) -> tuple[float, float]:
    """Fill work.cavity without neighbour k. Call it after `believe`, for k = degree−1 down to 0.

    `needy` is 0 at the times when k cannot infect. N is then of no use, and could dwarf I.
    """
    hub, periods, at = degree > PLAIN_DEGREE, law.periods(), work.at[k]
    for g in range(periods):
        after = _get(work.products, degree * periods + g, hub)
        U, H, scale = _times(_get(work.products, k * periods + g, hub), after[0], after[1], False)
        _explain(law, work, g, (U, H, scale + after[2]), needy, hub)
        after = _times(after, load(inbox, at + 1 + g), load(inbox, at), hub)
        _put(work.products, degree * periods + g, after, hub)
    return _normaliser(law, work, hub)


@inlined
def leave_out_outside(law: Law, work: Work, degree: int, needy: Lanes) -> tuple[float, float]:
    """Fill work.cavity without infection from outside. Call it after the last `leave_out`."""
    hub = degree > PLAIN_DEGREE
    for g in range(law.periods()):
        _explain(law, work, g, _get(work.products, degree * law.periods() + g, hub), needy, hub)
    return _normaliser(law, work, hub)


@inlined
def cavity_totals(law: Law, work: Work) -> tuple[Lanes, Lanes]:
    """I and N of work.cavity, summed over courses."""
    I, N = load(work.cavity, 0), load(work.cavity, 1)
    for g in range(1, law.periods()):
        I += load(work.cavity, 3 * g)
        N += load(work.cavity, 3 * g + 1)
    return I, N


@inlined
def rescaled(Z: float, power: float, other_power: float) -> float:
    """Z·2^power, in units of 2^other_power."""
    return Z if power == other_power else Z * 2.0 ** max(power - other_power, -900.0)

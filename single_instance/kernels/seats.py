"""A node that sits in groups, whose messages have an H for each course (docs/groups.md).

These extend cavity/kernels/node.py. A node's seats come before its links in the product, and
`count` is the number of both.
"""

from typing import NamedTuple

import numpy as np

from cavity.kernels.jit import inlined
from cavity.kernels.lanes import Lanes, full_like, load, store
from cavity.kernels.laws import Law, Work
from cavity.kernels.node import PLAIN_DEGREE, _explain, _get, _normaliser, _put, _times
from cavity.kernels.vectors import Vectors
from cavity.kernels.work import floored


class Seats(NamedTuple):
    """A node's seats lie side by side. Kernels take None for a network without groups."""

    start: np.ndarray  # [node]: its first seat
    rows: np.ndarray  # [seat]: the group's row of the rates
    messages: Vectors  # [seat, g]: H, U
    cavities: Vectors  # [seat, g]: I, N


@inlined
def seat_count(seats: Seats | None, node: int) -> int:
    if seats is None:
        return 0
    return seats.start[np.uint64(node + 1)] - seats.start[np.uint64(node)]


@inlined
def _message(law: Law, seats: Seats, seat: int, g: int) -> tuple[Lanes, Lanes]:
    at = 2 * (seat * law.periods() + g)
    return load(seats.messages, at + 1), load(seats.messages, at)


@inlined
def believe_seated(
    law: Law, inbox: Vectors, seats: Seats, node: int, degree: int, U: Lanes, H: Lanes, work: Work
) -> tuple[float, float]:
    """As `believe`, where U and H come from outside."""
    first, count = seats.start[np.uint64(node)], degree + seat_count(seats, node)
    hub, periods, zero = count > PLAIN_DEGREE, law.periods(), full_like(U, 0.0)
    for g in range(periods):
        product = (U, H, zero)
        for k in range(degree, count):
            _put(work.products, k * periods + g, product, hub)
            U2, H2 = _message(law, seats, first + k - degree, g)
            product = _times(product, U2, H2, hub)
        for k in range(degree):
            _put(work.products, k * periods + g, product, hub)
            at = work.at[k]
            product = _times(product, load(inbox, at + 1 + g), load(inbox, at), hub)
        _put(work.products, count * periods + g, (zero + 1.0, zero, zero), hub)
        _explain(law, work, g, product, 0.0, hub)
    Z, power = _normaliser(law, work, hub)
    for g in range(periods):
        store(work.belief, g, load(work.cavity, 3 * g) * (1.0 / Z))
    return Z, power


@inlined
def leave_out_seat(
    law: Law, seats: Seats, node: int, degree: int, seat: int, needy: Lanes, work: Work
) -> None:
    """Write what the node tells one group. Call it after the links, for the last seat first."""
    k, count = degree + seat - seats.start[np.uint64(node)], degree + seat_count(seats, node)
    hub, periods = count > PLAIN_DEGREE, law.periods()
    for g in range(periods):
        after = _get(work.products, count * periods + g, hub)
        U, H, scale = _times(_get(work.products, k * periods + g, hub), after[0], after[1], False)
        _explain(law, work, g, (U, H, scale + after[2]), needy, hub)
        U, H = _message(law, seats, seat, g)
        _put(work.products, count * periods + g, _times(after, U, H, hub), hub)
    inverse = 1.0 / _normaliser(law, work, hub)[0]
    for g in range(periods):
        for part in range(2):
            told = floored(load(work.cavity, 3 * g + part) * inverse)
            store(seats.cavities, 2 * (seat * periods + g) + part, told)

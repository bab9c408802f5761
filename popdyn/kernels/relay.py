"""Messages between types, and in several layers (docs/structure.md, "Method").

A message depends on the rates of its edge, which an element does not know when it is made. So a
*relayed* element keeps its I and N, and each receiver sends them for itself, into scratch space.

Its vectors are the law of its infection time without observations, and then the rows. A row is Ĩ
and Ñ, followed by the I of each course if there are several.
"""

from typing import Any

import numpy as np

from cavity.kernels.jit import inlined, kernel
from cavity.kernels.lanes import load, scan_forward, store
from cavity.kernels.laws import Law, Work
from cavity.kernels.machine import fetch_ahead
from cavity.kernels.vectors import Vectors
from popdyn.kernels.disorder import Batch, Planted, row_index
from popdyn.kernels.gather import INWARD, OUTWARD, Assumed, delays_along

AHEAD = 4  # elements between a prefetch and its use


@inlined
def relay(
    law: Law,
    planted: Planted,
    assumed: Assumed,
    node: Any,
    earliest: int,
    rows: Vectors,
    batch: Batch,
    work: Work,
) -> None:
    """Write the messages of a node's neighbours to batch.relayed, and point its links there.

    They are those for its planted times from `earliest` to θ, laid out as elements of one type are.
    """
    at = 0
    for k in range(node.first, node.first + node.degree):
        link = batch.links[np.uint64(k)]
        out = back = delays_along(law, assumed, link, INWARD, work)
        if not law.expands():
            back = delays_along(law, assumed, link, OUTWARD, work)
        first = row_index(link.breaks, link.theta, earliest + link.outward, planted.base)
        last = row_index(link.breaks, link.theta, node.theta + link.outward, planted.base)
        for row in range(first - 1, last + 1):
            # The prior message comes first, and borrows the place of the first row.
            held, sent = (
                link.start + 1 + assumed.row_size * row,
                at + 1 + law.size() * max(row, first),
            )
            for g in range(law.periods()):
                if row < first:
                    I = load(rows, link.start) * assumed.chances[np.uint64(link.channel), g]
                else:
                    I = load(rows, held + (2 + g if law.periods() > 1 else 0))
                store(work.cavity, 3 * g, I)
                store(work.cavity, 3 * g + 1, 0.0)
            if row >= first:
                store(work.cavity, 1, load(rows, held + 1))  # only its sum over the courses is read
            law.send(work, 1.0, out, back, batch.relayed, sent)
            if row < first:
                store(batch.relayed, at, 1.0 - scan_forward(load(batch.relayed, sent), 1.0))
        link.start = at
        at += 1 + law.size() * (last + 1)


@kernel
def apply_fields(
    elements: np.ndarray, rows: Vectors, row_size: int, mask_base: int, factors: Vectors
) -> None:
    """Multiply the I and the N of these relayed elements by their two factors."""
    for index in range(len(elements)):
        fetch_ahead(rows, elements[min(index + AHEAD, len(elements) - 1)].start + 1, 4)
        element = elements[np.uint64(index)]
        for row in range(1 + row_index(element.breaks, element.theta, element.theta, mask_base)):
            at = element.start + 1 + row * row_size
            for part in range(row_size):
                store(rows, at + part, load(rows, at + part) * load(factors, int(part == 1)))

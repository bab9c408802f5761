"""The order in which belief propagation visits nodes.

Nodes of one colour share no edge, so threads can update them in place and still get the result
of a sequential sweep. Within a colour they are sorted by degree, which keeps loops predictable.
"""

import numpy as np

from cavity.errors import whole
from single_instance.bp.contacts import Contacts
from single_instance.kernels.sweep import colour_greedily
from single_instance.kernels.visit import Links


def offsets(counts: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(counts)])


def _grouped(keys: np.ndarray) -> np.ndarray:
    """A stable argsort of small whole numbers, through a plain sort, which is much faster."""
    packed = keys.astype(np.int64) << 31 | np.arange(len(keys))
    packed.sort()
    return packed & (2**31 - 1)


class Schedule:
    """`order[place]` is a node, and `place[node]` its turn.

    Link k is held by `owners[half[k]]`, where halves 0..E−1 are the edges' low ends and E..2E−1
    their high ends.
    """

    def __init__(self, contacts: Contacts) -> None:
        edges = whole("the number of edges", len(contacts.low), 0, 2**30 - 1)
        self.owners = np.concatenate([contacts.low, contacts.high]).astype(np.int32)
        degrees = np.bincount(self.owners, minlength=contacts.nodes)
        self.largest_degree = int(degrees.max())
        colours, seen = np.full(contacts.nodes, -1), np.full(self.largest_degree + 2, -1)
        neighbours = np.roll(self.owners, edges)[_grouped(self.owners)]
        colour_greedily(offsets(degrees), neighbours, colours, seen)
        self.order = _grouped(colours * 64 + np.minimum(degrees, 63))
        self.place = np.empty_like(self.order)
        self.place[self.order] = np.arange(contacts.nodes)
        self.colour_starts = offsets(np.bincount(colours)).tolist()

        self.half = _grouped(self.place[self.owners]).astype(np.int32)
        self.link_of_half = np.empty_like(self.half)
        self.link_of_half[self.half] = np.arange(2 * edges)
        reverse = np.roll(self.link_of_half, edges)[self.half]
        outward = contacts.rows.T.ravel().astype(np.int32)[self.half]
        start = offsets(degrees[self.order])
        self.links = Links(start, reverse, outward, outward[reverse], not outward.any())

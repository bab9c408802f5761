"""The AUC over all types, whose nodes are measured one type at a time."""

from typing import NamedTuple

import numpy as np

from cavity.kernels.jit import kernel
from cavity.kernels.lanes import load
from cavity.kernels.machine import fetch_ahead, prefetch
from cavity.kernels.scores import score_node
from cavity.kernels.vectors import Vectors

AHEAD = 8  # nodes between a prefetch and its use
TRUTH = np.dtype(
    [*((name, np.int64) for name in ("time", "onset", "recovery", "observed")), ("weight", float)]
)


class Records(NamedTuple):
    """What is kept of each measured node. Without several types, it is empty."""

    laws: Vectors  # [node, (infection, onset, recovery)]
    truths: np.ndarray  # [node], of TRUTH


@kernel
def score_records(
    records: Records, order: np.ndarray, times: Vectors, states: int, sums: Vectors
) -> None:
    """Score the nodes in a random `order`. The scores that need a node's prior are not valid."""
    laws, lanes = records.laws, load(times, 0)
    for index in range(len(order)):
        node, coming = order[index], order[min(index + AHEAD, len(order) - 1)]
        fetch_ahead(laws, 3 * coming, 3)
        prefetch(records.truths, coming, 0)
        truth = records.truths[np.uint64(node)]
        score_node(
            sums,
            0,
            lanes,
            (load(laws, 3 * node), load(laws, 3 * node + 1), load(laws, 3 * node + 2)),
            lanes * 0.0,
            (truth.time, truth.onset, truth.recovery),
            truth.observed != 0,
            states,
            truth.weight,
        )

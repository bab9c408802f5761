"""The observations of many cascades, checked against the candidate edges and the model."""

from collections.abc import Hashable

import numpy as np

from cavity.errors import ImpossibleError, InputError
from cavity.resources import require_memory
from single_instance.bp.matching import match, read, unmatched_note, unused_accuracy_note
from single_instance.model import Model, per_node
from single_instance.network import Network
from single_instance.observations import Observations

FEWER_PAIRS = "give a shorter list of candidate edges with `candidates`"
PAIR_BYTES = 100  # to list a pair. Any method then needs at least a number for each cascade.
NAMED = 10  # inconsistent cascades in one message


def inconsistency(places: list[str]) -> ImpossibleError:
    more = ", and perhaps more" if len(places) == NAMED else ""
    return ImpossibleError(
        f"the observations are inconsistent in {'; '.join(places)}{more}. Correct them, "
        "or give a `false_rate`"
    )


class Observed:
    """Node n of cascade c has the number c·nodes + n in `rows` and in `node_of_row`.

    gamma: the chance of being a source, or None for one source in each cascade.
    """

    def __init__(
        self, seen: Observations, candidates: Network | None, model: Model, gamma: float | None
    ) -> None:
        if seen.cascade is None or not len(seen):
            raise InputError("the observations need a cascade column, and at least one row")
        self.names: list[Hashable] = list(dict.fromkeys(seen.cascade))
        labels = list(dict.fromkeys(seen.node)) if candidates is None else candidates.labels
        self.nodes, self.count = len(labels), len(self.names)
        pairs = self.nodes * (self.nodes - 1) // 2 if candidates is None else candidates.pairs
        if not pairs:
            raise InputError("there is no pair of nodes that could be an edge")
        self.size = (
            f"{self.count:,} cascades × {pairs:,} candidate edges at horizon {model.horizon}"
        )
        require_memory((PAIR_BYTES + 8.0 * self.count) * pairs, self.size, FEWER_PAIRS)
        self.candidates = candidates or Network(labels, *np.triu_indices(self.nodes, 1))
        self.seen, self.model, self.gamma = seen, model, gamma
        self.immune = per_node("immune", model.immune, self.candidates, missing=0.0)

        node = match(self.candidates, seen, model.horizon)
        number = {name: index for index, name in enumerate(self.names)}
        cascade = np.array([number[name] for name in seen.cascade])
        self.node_of_row = np.where(node < 0, -1, node + self.nodes * cascade)
        readings = read(seen, self.node_of_row, model, self.count * self.nodes)
        self.rows = readings.rows(model)
        self.notes = [
            *seen.notes,
            *unmatched_note(seen, node),
            *unused_accuracy_note(seen, readings),
        ]

    def place(self, number: int) -> str:
        cascade, node = divmod(number, self.nodes)
        return f"cascade {self.names[cascade]!r} at node {self.candidates.labels[node]!r}"

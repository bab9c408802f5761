"""A testing plan: drawing its tests on an outbreak, and what inference must know of it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cavity.errors import InputError, refuse_unused
from cavity.model import assays
from single_instance.bp.matching import NO_RESULTS, match, unmatched_note
from single_instance.convert import as_observations
from single_instance.network import Network
from single_instance.observations import Observations
from single_instance.synthetic.outbreak import Outbreak

WHO_AND_WHEN = ("dilution", "symptomatic", "test_time", "rounds", "sensors")


class Plan:
    """protocol: keywords of `Outbreak.observe`. like: observations whose occasions are repeated."""

    def __init__(
        self, network: Network, horizon: int, protocol: Mapping[str, Any], like: Any
    ) -> None:
        self.protocol, self._occasions, self.notes = dict(protocol), None, list[str]()
        if like is None:
            return
        refuse_unused("with `like`", **{name: protocol.get(name) for name in WHO_AND_WHEN})
        seen = as_observations(like, network=network)
        node = match(network, seen, horizon)
        tests = ~np.isin(seen.state, NO_RESULTS)
        if not (used := tests & (node >= 0)).any():
            raise InputError(
                "`like` has no results of tests, and onsets are not repeated; describe the plan "
                "with `dilution`, `symptomatic` or `sensors` instead"
            )
        self._occasions = np.zeros((network.nodes, horizon + 1), bool)
        self._occasions[node[used], seen.time[used]] = True
        self.protocol["rounds"] = np.unique(seen.time[used]).tolist()
        self.notes += unmatched_note(seen, node)
        if others := int(np.sum(~tests)):
            self.notes.append(f"{others:,} rows of `like` are no tests, and are not repeated")
        if any(each is not None for each in (seen.test, seen.sensitivity, seen.specificity)):
            self.notes.append(
                "every simulated test has the kind and the accuracy of the options; those in the "
                "rows of `like` are not used"
            )

    def draw(self, outbreak: Outbreak, rng: np.random.Generator) -> Observations:
        seen = outbreak.observe(rng, **self.protocol)
        if self._occasions is None:
            return seen
        kept = np.flatnonzero(self._occasions[outbreak.network.find(seen.node), seen.time])
        labels = [seen.node[row] for row in kept.tolist()]
        return Observations(labels, seen.time[kept], seen.state[kept])

    def known_to_inference(self) -> dict[str, Any]:
        """The times are left out, because `draw` lists whoever went untested where that matters."""
        biased = self.protocol.get("symptomatic") and self.protocol.get("dilution")
        names = ["test", *assays.FIELDS, *["symptomatic", "dilution"] * bool(biased)]
        return {name: self.protocol[name] for name in names if name in self.protocol}

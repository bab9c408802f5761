"""What a result holds beside its probabilities when they come from drawn epidemics."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cavity.errors import probability
from cavity.estimates import Estimate
from cavity.stored.storage import Array
from cavity.tables import Table
from single_instance.bp.history import History
from single_instance.report import stored_group

FACTS = ("method", "seed", "draws", "chains", "r_hat", "effective_size")


@dataclass(frozen=True, eq=False, repr=False)
class Sampled:
    """The draws behind a result of the method "mc" or "mcmc".

    seed, draws: the seed that gives them again, and how many epidemics the estimates are from.
    errors: for each state, the error [node, time] of its probability.
    size: an Estimate [time] of the mean number of nodes infected by then.
    sizes: [draw, time], that number in up to 4000 of the draws.
    trajectories: `infected_at`, `infectious_at`, `recovered_at` and `immune`, each [draw, node],
        in as many of those draws as make five million entries. A time of T+1 is "not by T".
    chains, r_hat, effective_size: of "mcmc". The last two are the worst over the totals and the
        nodes: R-hat is 1 once the chains have mixed, and the draws are then worth that many
        independent ones.

    >>> from single_instance import forecast
    >>> found = forecast([("a", "b")], sources=["a"], horizon=1, lam=0.5, method="mc").sampled
    >>> found.size_interval()[:, -1].tolist(), found.trajectories.infected_at.shape
    ([1, 2], (2000, 2))
    """

    method: str
    seed: int
    draws: int
    errors: dict[str, np.ndarray]
    size: Estimate
    sizes: np.ndarray
    trajectories: History
    chains: int | None = None
    r_hat: float | None = None
    effective_size: float | None = None

    def size_interval(self, level: float = 0.95) -> np.ndarray:
        """[(low, high), time]: the number infected by then lies within, with this probability."""
        tail = (1 - probability("level", level)) / 2
        return np.quantile(self.sizes, [tail, 1 - tail], axis=0, method="inverted_cdf")

    def facts(self) -> dict[str, Any]:
        """The method, the seed, and how much was drawn, as plain values."""
        return {name: getattr(self, name) for name in FACTS}

    def __repr__(self) -> str:
        text = f"{self.method}, {self.draws:,} draws, seed {self.seed}"
        if self.chains is not None:
            text += f"; {self.chains} chains, R-hat {self.r_hat:.3f}, "
            text += f"effective sample size {self.effective_size:,.0f}"
        return text

    def to_dict(self) -> dict[str, Any]:
        """The keys that it adds to a result's own, without the errors and the trajectories."""
        low, high = self.size_interval().tolist()
        return {**self.facts(), "size": {**self.size.to_dict(), "low": low, "high": high}}

    def size_table(self) -> Table:
        """The size of the outbreak at each time."""
        rows = [[t, self.size[t], *ends] for t, ends in enumerate(self.size_interval().T.tolist())]
        title = "number of nodes infected by then, and the interval that holds it 95% of the time"
        return Table(["t", "mean", "low", "high"], rows, title)

    def arrays(self) -> dict[str, Array]:
        """Its part of a stored file."""
        arrays = {f"errors/{x}": Array(each, ("node", "time")) for x, each in self.errors.items()}
        for name, each in self.trajectories._asdict().items():
            arrays[f"trajectories/{name}"] = Array(each, ("trajectory", "node"))
        for part in ("value", "error"):
            arrays[f"size/{part}"] = Array(getattr(self.size, part).data, ("time",))
        return arrays | {"size/draws": Array(self.sizes, ("draw", "time"))}

    @classmethod
    def from_stored(cls, facts: Mapping[str, Any], arrays: Mapping[str, Array]) -> Self:
        """What `facts` and `arrays` described."""
        size = stored_group(arrays, "size")
        return cls(
            errors=stored_group(arrays, "errors"),
            size=Estimate.of(size["value"], size["error"], ("time",)),
            sizes=size["draws"],
            trajectories=History(**stored_group(arrays, "trajectories")),
            **facts,
        )

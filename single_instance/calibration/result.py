"""How well the probabilities of each method matched simulated outbreaks."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np

from cavity.estimates import Estimate, plain
from cavity.status import Status, as_status
from cavity.stored.storage import Array, Contents
from cavity.tables import Table
from single_instance.calibration.scores import (
    EDGES,
    FEWEST_TO_JUDGE,
    Scores,
    clear_gaps,
    frequencies,
    over_outbreaks,
)
from single_instance.report import NetworkReport, stored_group

VERDICTS = {True: "no bias found", False: "biased", None: "too few outbreaks to tell"}
BINNED = ("statements", "stated", "came_true")
BY_TIME = ("method", "time")


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(NetworkReport):
    """How well inference did on simulated outbreaks, as `check` returns it.

    It judges the statements "this node had been infected by this time", for all nodes and times.

    methods: their names, in the order of the axis "method".
    scores: the sums from which all else is computed, each [method, outbreak, time or bin].
    unconverged: for each method, on how many outbreaks it did not converge. They are scored too.
    settings: the model and the testing plan, as plain values.
    seed: that of the outbreaks, their tests and any sampling.
    status: that of the first inference that did not converge. For the verdict, see `calibrated`.
    remarks: the notes on the input and on convergence. `notes` adds the verdicts to them.

    >>> from single_instance import check
    >>> found = check([("a", "b"), ("b", "c")], horizon=2, gamma=0.3, lam=0.5, seed=1)
    >>> found.calibrated, found.brier.axes
    ({'bp': True}, ('method',))
    """

    kind: ClassVar[str] = "calibration"

    methods: list[str]
    scores: Scores
    unconverged: list[int]
    settings: dict[str, Any]
    seed: int
    status: Status
    remarks: list[str]

    @property
    def outbreaks(self) -> int:
        """How many were simulated."""
        return self.scores.brier.shape[1]

    @property
    def brier(self) -> Estimate:
        """[method]: the mean of (probability − truth)² over nodes and times. Lower is better."""
        return over_outbreaks(self.scores.brier.mean(axis=2), ("method",))

    @property
    def expected_brier(self) -> Estimate:
        """[method]: the Brier score that a method expects of itself. If that is lower than its
        real one, it is too sure."""
        return over_outbreaks(self.scores.expected_brier.mean(axis=2), ("method",))

    @property
    def excess_brier(self) -> Estimate:
        """[method]: its Brier score minus that of the first method, on the same outbreaks."""
        each = self.scores.brier.mean(axis=2)
        return over_outbreaks(each - each[0], ("method",))

    @property
    def brier_by_time(self) -> Estimate:
        """[method, time]: the Brier score of the statements about each time."""
        return over_outbreaks(self.scores.brier, BY_TIME)

    @property
    def true_size(self) -> Estimate:
        """[time]: the mean number of nodes that had been infected by then."""
        return over_outbreaks(self.scores.true_size, BY_TIME)[0]

    @property
    def size_bias(self) -> Estimate:
        """[method, time]: the inferred number infected by then, minus the true one."""
        return over_outbreaks(self.scores.inferred_size - self.scores.true_size, BY_TIME)

    @property
    def stated(self) -> np.ma.MaskedArray:
        """[method, bin]: the mean probability of the statements in each bin of probabilities."""
        return frequencies(self.scores)[0]

    @property
    def observed(self) -> Estimate:
        """[method, bin]: how often they were true; undefined if under 3 outbreaks had any."""
        return frequencies(self.scores)[1]

    def _faults(self, method: int) -> list[str]:
        scores, faults = self.scores, []
        by_bin = clear_gaps(scores.came_true - scores.stated, scores.statements)[method]
        if by_bin.any():
            at = method, int(by_bin.argmax())
            faults.append(
                f"where it gave a probability of about {self.stated[at]:.2f}, the share of true "
                f"statements was {self.observed[at]}"
            )
        final = np.broadcast_to(scores.true_size[..., -1:], scores.true_size.shape)
        by_time = clear_gaps(scores.inferred_size - scores.true_size, final)[method]
        if by_time.any():
            time = int(by_time.argmax())
            faults.append(
                f"it was off by {self.size_bias[method, time]} in the number infected by time "
                f"{time}, which averaged {self.true_size.value[time]:,.1f}"
            )
        return faults

    @property
    def calibrated(self) -> dict[str, bool | None]:
        """By method: False if it is clearly biased, and None with under 20 outbreaks.

        A bias is clear if it exceeds three standard errors, and also 0.05 in a bin's probability or
        5% of the final size in the number infected. More outbreaks find smaller ones.
        """
        judged = self.outbreaks >= FEWEST_TO_JUDGE
        return {x: not self._faults(k) if judged else None for k, x in enumerate(self.methods)}

    @property
    def notes(self) -> tuple[str, ...]:
        """What is wrong with each biased method, and then the `remarks`."""
        verdicts = [
            f"{name} is biased here: {'; and '.join(self._faults(k))}"
            for k, (name, good) in enumerate(self.calibrated.items())
            if good is False
        ]
        return (*verdicts, *self.remarks)

    def _facts(self) -> dict[str, Any]:
        return {name: each for name, each in vars(self).items() if name != "scores"}

    def to_dict(self) -> dict[str, Any]:
        names = (
            "brier",
            "expected_brier",
            "excess_brier",
            "brier_by_time",
            "size_bias",
            "observed",
        )
        estimates = {name: getattr(self, name) for name in names}
        calibrated, stated = self.calibrated, self.stated
        by_method = {
            method: {
                "calibrated": calibrated[method],
                "unconverged": self.unconverged[k],
                **{name: each[k].to_dict() for name, each in estimates.items()},
                "stated": plain(stated[k]),
            }
            for k, method in enumerate(self.methods)
        }
        return {
            **{x: getattr(self, x) for x in ("status", "seed", "outbreaks", "settings")},
            "notes": list(self.notes),
            "bin_edges": EDGES.tolist(),
            "true_size": self.true_size.to_dict(),
            "methods": by_method,
        }

    def flat_table(self) -> Table:
        """One row for each method and bin of probabilities."""
        counts = self.scores.statements.sum(axis=1).astype(int)
        columns = [
            plain(x) for x in (counts, self.stated, self.observed.value, self.observed.error)
        ]
        rows = [
            [method, *ends, *(column[k][index] for column in columns)]
            for k, method in enumerate(self.methods)
            for index, ends in enumerate(pairwise(EDGES.tolist()))
        ]
        header = ["method", "from", "to", "statements", "stated", "observed", "observed_error"]
        return Table(header, rows)

    def tables(self) -> list[Table]:
        columns = {"Brier score": self.brier, "it expected": self.expected_brier}
        columns |= {f"above {self.methods[0]}'s": self.excess_brier} if self.methods[1:] else {}
        columns["inferred − true size at T"] = self.size_bias[:, -1]
        summary = [
            [name, VERDICTS[good], *(each[k] for each in columns.values())]
            for k, (name, good) in enumerate(self.calibrated.items())
        ]
        title = (
            f"{self.status}; {self.outbreaks:,} simulated outbreaks, which infected "
            f"{self.true_size.value[-1]:,.1f} nodes on average; seed {self.seed}"
        )
        stated, observed = plain(self.stated), self.observed
        bins = [
            [f"{low:g} to {high:g}"]
            + [
                "too few" if each[index] is None else f"{each[index]:.3f}: {observed[k, index]}"
                for k, each in enumerate(stated)
            ]
            for index, (low, high) in enumerate(pairwise(EDGES))
        ]
        legend = (
            "the mean stated probability that a node had been infected by a time, and how often "
            "that was true"
        )
        return [
            Table(["method", "verdict", *columns], summary, title),
            Table(["probability", *self.methods], bins, legend),
        ]

    def to_contents(self) -> Contents:
        arrays = {
            f"scores/{x}": Array(each, ("method", "outbreak", "bin" if x in BINNED else "time"))
            for x, each in self.scores._asdict().items()
        }
        return Contents(self.kind, self._facts(), arrays)

    @classmethod
    def from_contents(cls, contents: Contents) -> Self:
        facts = {**contents.header, "status": as_status(contents.header["status"])}
        return cls(scores=Scores(**stored_group(contents.arrays, "scores")), **facts)

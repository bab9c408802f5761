"""The stability of belief propagation on one network."""

from typing import Any, ClassVar, Self

from cavity.estimates import Estimate
from cavity.results import VERDICTS
from cavity.status import Status, as_status
from cavity.stored.storage import Contents
from cavity.tables import Table
from single_instance.report import NetworkReport


class NetworkStability(NetworkReport, dict[str, Any]):
    """Whether a perturbation of the fixed point dies, as `stability` returns it.

    It is also the dictionary of `to_dict`, with the keys stable, growth_rate, status and notes.

    >>> from single_instance import stability
    >>> found = stability([(0, 1)], [(0, 2, "I")], horizon=2, gamma=0.1, lam=0.5)
    >>> found.stable, found["stable"], found.growth_rate.value < 0
    (True, True, True)
    """

    kind: ClassVar[str] = "network stability"

    @property
    def status(self) -> Status:
        """Whether belief propagation found the fixed point."""
        return as_status(self["status"])

    @property
    def notes(self) -> list[str]:
        """What went wrong, or was left out."""
        return self["notes"]

    @property
    def stable(self) -> bool | None:
        """None if it is undecided."""
        return self["stable"]

    @property
    def growth_rate(self) -> Estimate:
        """ln of the factor by which a squared perturbation grows in one sweep."""
        return Estimate(**self["growth_rate"])

    def to_dict(self) -> dict[str, Any]:
        return dict(self)

    def flat_table(self) -> Table:
        row = [self.status, VERDICTS[self.stable], self.growth_rate.value, self.growth_rate.error]
        return Table(["status", "verdict", "growth_rate", "growth_rate_error"], [row])

    def tables(self) -> list[Table]:
        title = f"{self.status}: {VERDICTS[self.stable]}"
        return [Table(["quantity", "value"], [["growth_rate", self.growth_rate]], title)]

    def to_contents(self) -> Contents:
        return Contents(self.kind, dict(self), {})

    @classmethod
    def from_contents(cls, contents: Contents) -> Self:
        return cls(contents.header, status=as_status(contents.header["status"]))

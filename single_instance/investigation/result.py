"""What a line list shows of an outbreak."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from cavity.estimates import Estimate, plain
from cavity.status import Status, as_status
from cavity.stored.storage import Array, Contents
from cavity.tables import Table
from single_instance.investigation.calendar import Calendar
from single_instance.report import SHOWN, NetworkReport, label_arrays, stored_labels

EVENTS = ("infection", "onset", "recovery")
UNDEFINED, KNOWN, INFERRED = range(3)
INDEX_FROM = 0.25  # the probability of an infection from outside that makes an index case
LEAST_LISTED = 1e-6
COMPLETE = 0.95
_ARRAYS = {
    "case_rows": ("case",),
    "likeliest": ("case", "rank"),
    "probability": ("case", "rank"),
    "by_layer": ("case", "layer"),
    "times": ("case", "event", "level"),
    "timed": ("case", "event"),
    "curve": ("time", "layer"),
    "generation_times": ("delay",),
}
_ESTIMATES = {"shares": ("layer",), "reproduction": ("time",)}
_MEANINGS = {
    "mixing": "daily chance that a case at their peak infects any one person",
    "lam": "the same for one person in this layer, on top of that",
    "outside": "daily chance that a person is infected from outside",
    "infectivity": "of the gamma profile, in days",
    "generation_time": "days from a case's infection to those that they cause",
}


@dataclass(frozen=True, eq=False, repr=False)
class Investigation(NetworkReport):
    """Who infected whom in one outbreak, as `outbreak` returns it. Errors are posterior SDs.

    `infectors`, `index_cases`, `missing_dates` and `days` give the findings by label and date.

    learned, intervals: by name, an Estimate and the range that holds 95% of it. One that the cases
        are too few to show is undefined.
    layers: the routes of infection: "mixing", each kind of group or contact, and "outside".
    shares: Estimate [layer]. The share of the cases that were infected by each.
    reproduction: Estimate [time]. The mean number infected by a case, by the day of its onset.
    curve: [time, layer]. The expected number of onsets, by the route of infection.
    generation_times: [delay]. The law of the steps from one infection to the next.
    by_layer: [case, layer]. The probability of each route.
    people, case_rows: everyone's label, and the positions of the cases among them.
    likeliest, probability: [case, rank]. Infectors as positions in `people`. The position after
        the last is the outside.
    times, timed: [case, (infection, onset, recovery)]. The median, low and high time on the
        `calendar`; and whether that is undefined (0), known (1) or inferred (2).
    chains: the sampler's seed and sweeps, its largest R-hat and its least effective sample size.

    >>> from single_instance import outbreak
    >>> found = outbreak({"id": ["ann", "bob"], "onset": [0, 3]}, infectivity=[0, 0, 1], outside=0)
    >>> found.index_cases, found.infectors["bob"][0][0]
    (['ann'], 'ann')
    """

    kind: ClassVar[str] = "investigation"

    status: Status
    notes: list[str]
    learned: dict[str, Estimate]
    intervals: dict[str, tuple[float, float] | None]
    layers: list[str]
    shares: Estimate
    reproduction: Estimate
    curve: np.ndarray
    generation_times: np.ndarray
    by_layer: np.ndarray
    people: Sequence[Hashable]
    case_rows: np.ndarray
    likeliest: np.ndarray
    probability: np.ndarray
    times: np.ndarray
    timed: np.ndarray
    calendar: Calendar
    chains: dict[str, Any]

    @property
    def cases(self) -> list[Hashable]:
        """The labels of the cases, in the order of every array over them."""
        return [self.people[row] for row in self.case_rows.tolist()]

    @property
    def days(self) -> list[str | float]:
        """The date of each time, or its number if the list had numbers."""
        return [self.calendar.date(time) for time in range(1, len(self.curve) + 1)]

    @property
    def complete(self) -> np.ndarray:
        """[time]: whether those whom its cases infected have had the time to appear."""
        seen = np.r_[self.generation_times.cumsum(), np.ones(len(self.curve))]
        return seen[: len(self.curve)][::-1] >= COMPLETE

    @property
    def infectors(self) -> dict[Hashable, list[tuple[Hashable | None, float]]]:
        """For each case, pairs of an infector and a probability, likeliest first. None is outside.

        In a large outbreak only the likeliest are listed, so the probabilities sum to less than 1.
        """
        labels = [*self.people, None]
        rows = zip(self.cases, self.likeliest.tolist(), self.probability.tolist(), strict=True)
        return {
            case: [(labels[n], min(p, 1.0)) for n, p in zip(*row, strict=True) if p > LEAST_LISTED]
            for case, *row in rows
        }

    def _index_rows(self) -> list[int]:
        outside = self.by_layer[:, -1].round(9)
        order = np.lexsort((self.times[:, 0, 0], -outside))
        return order[: max(1, np.sum(outside >= INDEX_FROM))].tolist()

    @property
    def index_cases(self) -> list[Hashable]:
        """Those with a chance of at least 25% of having been infected outside, likeliest first."""
        return [self.people[self.case_rows[row]] for row in self._index_rows()]

    @property
    def missing_dates(self) -> dict[Hashable, dict[str, dict[str, Any]]]:
        """For each case and inferred event, its median `date`, and a 95% `low` and `high`."""
        found: dict[Hashable, dict[str, dict[str, Any]]] = {}
        for row, event in np.argwhere(self.timed == INFERRED).tolist():
            dates = zip(("date", "low", "high"), self._dates(row, event), strict=True)
            found.setdefault(self.people[self.case_rows[row]], {})[EVENTS[event]] = dict(dates)
        return found

    def _dates(self, row: int, event: int) -> list[str | float | None]:
        """None stands for a time that is undefined, or too late to tell."""
        last = len(self.curve) if EVENTS[event] != "recovery" else np.iinfo(np.int16).max // 2
        return [
            self.calendar.date(time) if self.timed[row, event] and time <= last else None
            for time in self.times[row, event].tolist()
        ]

    def to_dict(self) -> dict[str, Any]:
        learned = {
            name: {**each.to_dict(), "interval": plain(self.intervals[name])}
            for name, each in self.learned.items()
        }
        infectors = {
            str(case): [{"from": x if x is None else str(x), "probability": p} for x, p in pairs]
            for case, pairs in self.infectors.items()
        }
        return {
            "status": self.status,
            "notes": self.notes,
            "learned": learned,
            "index_cases": list(map(str, self.index_cases)),
            "infectors": infectors,
            "missing_dates": {str(case): dates for case, dates in self.missing_dates.items()},
            "shares": {name: self.shares[k].to_dict() for k, name in enumerate(self.layers)},
            "days": self.days,
            "cases_by_day": dict(zip(self.layers, self.curve.T.tolist(), strict=True)),
            "reproduction": {**self.reproduction.to_dict(), "complete": self.complete.tolist()},
            "chains": self.chains,
        }

    def _case_cells(self, row: int) -> list[Any]:
        """The label, the likeliest infector, its probability and the likeliest route."""
        infector, route = self.likeliest[row, 0], self.layers[self.by_layer[row].argmax()]
        name = str(self.people[infector]) if infector < len(self.people) else None
        chance = min(1.0, float(self.probability[row, 0]))
        return [str(self.people[self.case_rows[row]]), name, chance, route]

    def flat_table(self) -> Table:
        """One row for each case. The infector is empty where the outside is the likeliest."""
        dates = [event + part for event in EVENTS for part in ("", "_low", "_high")]
        routes = [f"from_{name}" for name in self.layers]
        rows = (
            self._case_cells(row)
            + self.by_layer[row].tolist()
            + [date for event in range(len(EVENTS)) for date in self._dates(row, event)]
            for row in range(len(self.case_rows))
        )
        return Table(["case", "infector", "probability", "route", *routes, *dates], rows)

    def _learned_rows(self) -> Iterator[list[Any]]:
        for name, each in self.learned.items():
            meaning, ends = _MEANINGS[name.partition(".")[0]], self.intervals[name]
            if self.calendar.unit != "days":
                meaning = meaning.replace("daily chance", "chance in a step").replace(
                    "days", "steps"
                )
            yield [name, each, "{:.3g} to {:.3g}".format(*ends) if ends else "", meaning]

    def _day_rows(self) -> Iterator[list[Any]]:
        for time, (day, complete) in enumerate(zip(self.days, self.complete, strict=True)):
            if (each := self.reproduction[time]).value is not None:
                count = round(float(self.curve[time].sum()), 1)
                yield [day, count, each, "" if complete else "more may follow"]

    def tables(self) -> list[Table]:
        cases, late = self.cases, np.flatnonzero(self.timed[:, 1] == INFERRED)
        earliest = np.argsort(self.times[:, 1, 0], kind="stable").tolist()
        first, last = (self.calendar.date(int(self.times[earliest[k], 1, 0])) for k in (0, -1))
        title = f"{self.status}; {len(cases):,} cases from {first} to {last}"
        traced = ([x or "(outside)" for x in self._case_cells(row)] for row in earliest)
        tables = [
            Table(
                ["learned", "value", "95% interval", "meaning"],
                list(self._learned_rows()),
                f"{title}; seed {self.chains['seed']}",
            ),
            Table(
                ["route", "share of the cases"],
                [[name, self.shares[k]] for k, name in enumerate(self.layers)],
            ),
            _first(
                "index cases",
                ["case", "onset", "probability"],
                [
                    [cases[n], self._dates(n, 1)[0], self.by_layer[n, -1]]
                    for n in self._index_rows()
                ],
            ),
            _first(
                "who infected whom, by onset",
                ["case", "likeliest infector", "probability", "likeliest route"],
                list(traced),
            ),
            _first(
                "missing onsets",
                ["case", "median", "95% from", "to"],
                [[cases[row], *self._dates(row, 1)] for row in late.tolist()],
            ),
            _first(
                "the mean number infected by a case, by onset",
                ["onset", "cases", "each infected", ""],
                list(self._day_rows()),
            ),
        ]
        return [table for table in tables if table.rows or table is tables[0]]

    def to_contents(self) -> Contents:
        arrays = label_arrays(self.people, "person") | label_arrays(self.layers, "layer")
        arrays |= {name: Array(getattr(self, name), axes) for name, axes in _ARRAYS.items()}
        for name, axes in _ESTIMATES.items():
            each = getattr(self, name)
            arrays[f"{name}/value"] = Array(each.value.data, axes)
            arrays[f"{name}/error"] = Array(each.error.data, axes)
        header = {name: getattr(self, name) for name in ("status", "notes", "chains")}
        header["calendar"] = self.calendar._asdict()
        header["learned"] = [
            [name, each.value, each.error, self.intervals[name]]
            for name, each in self.learned.items()
        ]
        return Contents(self.kind, header, arrays)

    @classmethod
    def from_contents(cls, contents: Contents) -> Self:
        _, header, arrays = contents
        fields: dict[str, Any] = {name: arrays[name].data for name in _ARRAYS}
        for name, axes in _ESTIMATES.items():
            value, error = (arrays[f"{name}/{part}"].data for part in ("value", "error"))
            fields[name] = Estimate.of(value, error, axes)
        return cls(
            as_status(header["status"]),
            header["notes"],
            {name: Estimate(value, error) for name, value, error, _ in header["learned"]},
            {name: ends and tuple(ends) for name, *_, ends in header["learned"]},
            list(map(str, stored_labels(arrays, "layer"))),
            people=stored_labels(arrays, "person"),
            calendar=Calendar(**header["calendar"]),
            chains=header["chains"],
            **fields,
        )


def _first(title: str, header: list[str], rows: list[list[Any]]) -> Table:
    more = f": the first {SHOWN} of {len(rows):,}" if len(rows) > SHOWN else ""
    return Table(header, rows[:SHOWN], title + more)

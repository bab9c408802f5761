"""Line lists: one row for each case, with the dates of its onset, tests and outcome."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from single_instance.files.dates import is_date
from single_instance.files.names import EVENTS
from single_instance.files.numbers import is_unknown, number
from single_instance.files.records import Records, excerpt, some
from single_instance.files.schema import plain, report_ignored
from single_instance.files.timing import Timing, observation_steps
from single_instance.network import Clock
from single_instance.observations import (
    CASE,
    ENDED,
    ONSET,
    UNDATED,
    I,
    Observations,
    R,
    S,
    has_no_result,
    state_code,
)

EventSteps = dict[tuple[str, int], int]  # by role and row

_NO = ("no", "n", "false", "f", "0", "00")
_NOT_A_CASE = (
    "notacase", "notcase", "noncase", "nocase", "discarded", "excluded", "ruledout", "control",
    "healthy", "well", "notill", "negative", "uninfected", "notinfected", "susceptible", "contact",
)  # fmt: skip
_OVER = (
    "recover",
    "cured",
    "discharged",
    "released",
    "survived",
    "death",
    "dead",
    "died",
    "deceas",
)
_SYMPTOMS = ("infection", "onset", "confirmed")
_ENDINGS = ("recovery", "death", "closed")
_COUNTED = {
    "onset": "{} with a date in {onset}, taken as the time of infection",
    "before": "{} known only to be infected by a date",
    "early": "{} of them because they were found infected before their onset",
    "undated": "{} without a date ({undated}), infected at an unknown time up to the horizon",
    "ended": "{} no longer infectious by a date of recovery, death or outcome",
    "tests": "{} with a dated test",
    "unused": "{} with a test that lacks a date or a result, which is left out",
    "well": "{} that are marked as no case, and are not taken as infected",
}


def read_line_list(records: Records, labels: Sequence[Hashable], timing: Timing) -> Observations:
    """Each case's dates as observations. `labels` has the node of each row."""
    records = with_one_kind_of_time(records)
    steps, clock = event_steps(records, timing)
    cascades = records.labels("cascade") if "cascade" in records.cells else [None] * len(labels)
    people: dict[tuple[Hashable, Hashable], list[int]] = {}
    for row, person in enumerate(zip(labels, cascades, strict=True)):
        people.setdefault(person, []).append(row)
    counts: Counter[str] = Counter()
    found = [
        (label, time, state, cascade)
        for (label, cascade), rows in people.items()
        for time, state in Person(records, steps, rows, counts).observations()
    ]
    undated = [label for label, _, state, _ in found if state == UNDATED]
    onset = records.names.get("infection", records.names.get("onset"))
    told = [
        text.format(f"{counts[kind]:,}", onset=excerpt(onset), undated=some(undated, 3))
        for kind, text in _COUNTED.items()
        if counts[kind]
    ]
    records.source.note(
        f"read as a line list of {len(people):,} people: {'; '.join(told) or 'none'}. Nothing is "
        "assumed about those who are not listed"
    )
    node, time, state, cascade = ([row[k] for row in found] for k in range(4))
    return Observations(
        node,
        np.array(time),
        np.array(state, np.int64),
        cascade if "cascade" in records.cells else None,
        tuple(records.source.notes),
        clock=clock,
    )


def with_one_kind_of_time(records: Records, lead: str = "") -> Records:
    """Numbers beside dates count from some day that the file does not tell, so they go.

    lead: a role that the user chose. If it holds numbers, the dates go instead.
    """
    firsts = {
        role: first
        for role in EVENTS
        if (first := next((x for x in records.cells.get(role, ()) if not is_unknown(x)), None))
        is not None
    }
    dated = {role for role, first in firsts.items() if number(first) is None or is_date(str(first))}
    dropped = set(firsts) - dated if dated else set()
    if lead in dropped:
        dropped = dated
    if "result" not in records.cells and plain(records.names.get("tested")) in ("date", "day"):
        dropped.add("tested")
    if "infection" not in firsts and "onset" in records.cells:
        dropped |= {"infection"} & set(records.cells)
    report_ignored(dict(enumerate(str(records.names[x]) for x in sorted(dropped))), records.source)
    cells = {role: column for role, column in records.cells.items() if role not in dropped}
    names = {role: records.names[role] for role in cells}
    return Records(records.source, cells, records.lines, records.header, names)


def event_steps(records: Records, timing: Timing) -> tuple[EventSteps, Clock | None]:
    """The step of each (role, row) that has a date. All are read as one column, on one clock."""
    places = [
        (role, row)
        for role in EVENTS
        for row, cell in enumerate(records.cells.get(role, ()))
        if not is_unknown(cell)
    ]
    column = Records(
        records.source,
        {"time": [records.cells[role][row] for role, row in places]},
        [records.lines[row] for _, row in places],
        names={"time": records.names[places[0][0]]} if places else {},
    )
    steps, clock = observation_steps(column, timing)
    return dict(zip(places, steps.astype(np.int64).tolist(), strict=True)), clock


class Person:
    """The rows of one person: usually one, or one for each test."""

    def __init__(
        self,
        records: Records,
        steps: EventSteps,
        rows: list[int],
        counts: Counter[str],
    ) -> None:
        self.records, self.steps, self.rows, self.counts = records, steps, rows, counts

    def _cell(self, role: str, row: int) -> Any:
        return self.records.cells[role][row] if role in self.records.cells else ""

    def times(self, *roles: str) -> list[int]:
        places = ((role, row) for role in roles for row in self.rows)
        return [self.steps[place] for place in places if place in self.steps]

    def error(self, cause: str) -> Exception:
        row = self.rows[-1]
        return self.records.error(f"{excerpt(self._cell('node', row))} {cause}", row)

    def results(self) -> list[tuple[int | None, int]]:
        """The time, if there is one, and the result of each test."""
        found = []
        for row in self.rows if "result" in self.records.cells else ():
            text, time = str(self._cell("result", row)), self.steps.get(("tested", row))
            code = None if is_unknown(text) or has_no_result(text) else state_code(text)
            if code is None and not (is_unknown(text) or has_no_result(text)):
                cause = f"the result {excerpt(text)} is not known; write positive or negative"
                raise self.records.error(cause, row)
            self.counts["unused"] += (code is None) != (time is None)
            found += [] if code is None else [(time, code)]
        return found

    def endings(self) -> tuple[list[int], list[int]]:
        """When the illness was over, and other outcomes, such as a transfer."""
        outcomes = [self._cell("outcome", row) for row in self.rows]
        if all(is_unknown(x) or plain(x).startswith(_OVER) for x in outcomes):
            return self.times(*_ENDINGS), []
        return self.times(*_ENDINGS[:2]), self.times("closed")

    def stayed_well(self, results: Sequence[tuple[int | None, int]]) -> bool:
        """Whether the rows say so, or have no symptoms and only negative `results`."""
        negative = bool(results) and all(code & S for _, code in results)
        return (negative and not self.times(*_SYMPTOMS)) or all(
            plain(self._cell("ill", row)) in _NO
            or plain(self._cell("classification", row)) in _NOT_A_CASE
            for row in self.rows
        )

    def found_infected(self, tests: Sequence[tuple[int, int]]) -> list[int]:
        """The times of positive `tests`, and of samples if the list has no results."""
        sampled = [] if "result" in self.records.cells else self.times("tested")
        return [time for time, code in tests if code & (I | R) and not code & S] + sampled

    def observations(self) -> list[tuple[int, int]]:
        """Each one's time and state."""
        results, (over, moved) = self.results(), self.endings()
        tests = [(time, code) for time, code in results if time is not None]
        self.counts["tests"] += bool(tests)
        if self.stayed_well(results):
            self.counts["well"] += 1
            return tests
        exact = set(self.times("infection" if "infection" in self.records.cells else "onset"))
        if len(exact) > 1:
            raise self.error("has two onsets, and nobody is infected twice; keep one")
        known = min([*self.times(*_SYMPTOMS), *self.found_infected(tests), *moved], default=None)
        if known is None:
            kind, found = "undated", [(0, UNDATED)]
        elif known in exact:
            kind, found = "onset", [(known, ONSET)]
        else:
            kind, found = "before", [(known, CASE)]
            self.counts["early"] += bool(exact)
        self.counts[kind] += 1
        if over:
            if exact and min(over) < min(exact):
                raise self.error("recovers or dies before the onset; correct one of the dates")
            # A case is infectious for at least one step, and while it tests positive.
            infectious = [time for time, code in tests if code == I]
            ended = max(min(over), 1 + max([*exact, *infectious, 0]))
            found.append((ended, ENDED))
            self.counts["ended"] += 1
        return found + tests

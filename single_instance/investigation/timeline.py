"""From each person's dates to the times that are considered, and to what they say of each."""

from collections.abc import Hashable, Sequence

import numpy as np

from cavity.errors import InputError
from cavity.model.assays import Results
from cavity.model.durations import tails
from cavity.resources import require_memory
from single_instance.bp.schedule import offsets
from single_instance.files.case_lists import CaseList, Dates
from single_instance.files.records import some
from single_instance.investigation.calendar import Calendar
from single_instance.investigation.kernels.dates import UNKNOWN, Evidence, first_history
from single_instance.investigation.kernels.tables import UNENDING
from single_instance.investigation.laws import MAX_STEPS, Delay, Laws
from single_instance.observations import S, fitting_states

LEAD = 14  # how long before the first known date a case without an onset may have fallen ill
STEPS_PER_MOVE, MOST_MOVES = 32, 3  # a date that could lie anywhere needs more proposals


class Timeline:
    """Infections take place at times 1..`horizon`; up to `first`, they can start the outbreak.

    start, end: the user's limits, in steps of the list's clock.
    """

    def __init__(self, cases: CaseList, laws: Laws, start: int | None, end: int | None) -> None:
        self.labels, self.laws, self.notes = cases.labels, laws, list[str]()
        self.dates = self._usable(cases)
        self.to_found = Delay.of([(each.onset, each.found) for each in self.dates])
        self.to_end = Delay.of([(each.onset, each.ended) for each in self.dates])
        spans = [(*span, n) for n, x in enumerate(self.dates) if x.ill and (span := self._span(x))]
        first, undated = min(x[1] for x in spans), len(spans) < sum(x.ill for x in self.dates)
        earliest = min(min(x[0] for x in spans), first - LEAD * undated)
        zero, (_, _, last, latest) = earliest - 1, max(spans, key=lambda span: span[2])
        if start is not None:
            zero, first = start - 1, start
        self.calendar = Calendar.of(cases.clock, zero)
        if end is not None and end < last:
            raise InputError(
                f"`end` comes before {self.calendar.date(last - zero)}, the date of the case "
                f"{self.labels[latest]!r}"
            )
        self.first, self.horizon = first - zero, (last if end is None else end) - zero
        if self.horizon > MAX_STEPS:
            raise InputError(
                f"the dates span {self.horizon:,} steps, from the case "
                f"{self.labels[min(spans)[3]]!r} to {self.labels[latest]!r}, and the limit is "
                f"{MAX_STEPS:,}; correct a mistyped date, or give a longer `step`"
            )
        self.dates = [_shifted(each, zero) for each in self.dates]

    def _usable(self, cases: CaseList) -> list[Dates]:
        """Without the dates that the model cannot use, or that contradict a case's onset."""
        dates, possible = list(cases.dates), self.laws.incubations
        if self.laws.incubation is None and any(x.infection is not None for x in dates):
            onsets = any(x.onset is not None for x in dates)
            dates = [
                x._replace(infection=None, onset=x.onset if onsets else x.infection) for x in dates
            ]
            if onsets:
                self.notes.append("the dates of infection are used only with an `incubation`")
        faults: dict[str, list[Hashable]] = {}
        for n, (_, infection, onset, _, ended, _) in enumerate(dates):
            if infection is not None and onset is not None and onset - infection not in possible:
                fault = "a date of infection that the `incubation` rules out"
                faults.setdefault(fault, []).append(self.labels[n])
                dates[n] = dates[n]._replace(infection=None)
            began = dates[n].infection if onset is None else onset
            if began is not None and ended is not None:
                if ended < began:
                    fault = "a recovery or death that comes before the onset"
                    faults.setdefault(fault, []).append(self.labels[n])
                dates[n] = dates[n]._replace(ended=None if ended < began else max(ended, began + 1))
        self.notes += [f"left out {fault}, for {some(who, 3)}" for fault, who in faults.items()]
        if all(x.is_undated or not x.ill for x in dates):
            raise InputError("the line list has no case with a date")
        return dates

    def _span(self, dates: Dates) -> tuple[int, ...]:
        """The earliest and the latest time of infection, and the time that must be covered."""
        shortest, longest = self.laws.incubations[0], self.laws.incubations[-1]
        if dates.infection is not None:
            return (
                dates.infection,
                dates.infection,
                dates.infection if dates.onset is None else dates.onset,
            )
        if dates.onset is not None:
            return dates.onset - longest, dates.onset - shortest, dates.onset
        for date, delay, least in (dates.found, self.to_found, 0), (dates.ended, self.to_end, 1):
            if date is not None:
                usual, lead = (delay.usual, delay.long) if delay else (0, LEAD)
                return date - least - lead - longest, date - least - shortest, date - usual
        return ()

    def chance_noticed(self) -> np.ndarray:
        """[step]: that someone infected during it has an onset by the horizon."""
        return np.r_[self.laws.incubation_table, np.zeros(self.horizon)].cumsum()[: self.horizon][
            ::-1
        ]

    def _likelihoods(self, dates: Dates) -> tuple[np.ndarray, np.ndarray]:
        """Of a person's dates, by the time of their infection and by that of their onset."""
        times, never = np.arange(self.horizon + 2), self.horizon + 1
        allowed = (times > 0) & ((times < never) | (not dates.ill))
        if not dates.ill or dates.onset is not None:
            onset = 1.0 * (times == (dates.onset if dates.ill else never))
        else:
            onset = 1.0 * ((times < never) | (dates.infection is not None))
            for date, delay in (dates.found, self.to_found), (dates.ended, self.to_end):
                if date is not None:
                    onset *= delay.weight(date - times) if delay else 1.0
                    allowed &= times <= date
            if dates.ended is not None:
                onset *= times < dates.ended
        if dates.infection is not None:
            allowed = times == dates.infection
        incubation = self.laws.incubation_table
        within = np.correlate(np.r_[onset[:-1], 0 * incubation], incubation, "valid")
        later = np.r_[tails(incubation), 0 * times][never - times]
        return (within + onset[never] * later) * allowed, onset

    def _rough_curve(self) -> np.ndarray:
        """[t]: roughly when the cases with an onset were infected, and never 0."""
        lag = int(self.laws.incubation_table.argmax())
        times = [x.onset - lag for x in self.dates if x.onset is not None]
        counts = np.bincount(np.array(times, int).clip(0), minlength=self.horizon + 2)
        return np.convolve(counts, np.ones(7) / 7)[3:-3] + (1 + len(times)) / (3 * len(counts))

    def evidence(self, ends: bool, guesses_ends: bool) -> Evidence:
        """ends: whether recoveries and deaths end transmission.

        guesses_ends: whether missing ones follow the delays of those that are known.
        """
        kinds: dict[Dates, int] = {}
        kind = np.array([kinds.setdefault(_essence(x), len(kinds)) for x in self.dates])
        require_memory(32.0 * len(kinds) * self.horizon, "the line list", "give a longer `step`")
        weight, onset = map(np.array, zip(*map(self._likelihoods, kinds), strict=True))
        for n in np.flatnonzero(weight.sum(axis=1)[kind] == 0).tolist():
            raise InputError(
                f"the case {self.labels[n]!r} must have been infected before the `start`; give "
                "an earlier one"
            )
        proposal = weight.copy()
        proposal[[x.ill and x.onset is None for x in kinds]] *= self._rough_curve()
        proposal[:, -1] *= np.maximum(1, 2 * weight[:, :-1].sum(axis=1))  # most escape for good
        _, latency, period, _ = self.laws.disease.stages(self.horizon)[0]
        if guesses_ends and self.to_end:
            period = np.r_[0, self.to_end.weight(np.arange(1, self.horizon + 1)), 0]
        ended = np.array([x.ended if ends and x.ended is not None else UNKNOWN for x in self.dates])
        width = (weight.sum(axis=1) / weight.max(axis=1))[kind]
        varies = (np.count_nonzero(weight, axis=1) > 1)[kind]
        varies |= (weight[kind, -1] == 0) & (
            (np.count_nonzero(onset, axis=1) > 1)[kind]
            | (np.count_nonzero(latency) > 1)
            | ((ended == UNKNOWN) & (np.count_nonzero(period) > 1))
        )
        moves = varies * np.minimum(1 + width // STEPS_PER_MOVE, MOST_MOVES).astype(np.int64)
        rows = kind, moves, np.minimum(ended, UNENDING), weight, proposal.cumsum(axis=1), onset
        laws = self.laws.incubation_table, latency.cumsum(), period.cumsum(), guesses_ends
        return self._with_tests(rows + laws, [each.tests for each in self.dates])

    def _with_tests(self, fields: tuple, tests: list[Sequence[tuple[int, int]]]) -> Evidence:
        """Where a person's tests contradict their dates, the negative ones go first, then all."""
        self.untested: list[Hashable] = []
        for kept in (S, 0, None):
            time, code = np.array([x for own in tests for x in own], np.int64).reshape(-1, 2).T
            unset = np.full(len(code), np.nan)
            results = Results(fitting_states(code), np.ones(len(code)), unset, unset)
            likelihood = np.ascontiguousarray(self.laws.accuracy.likelihood(results))
            start = offsets(np.array(list(map(len, tests))))
            evidence = Evidence._make((*fields, start, time.copy(), likelihood))
            if kept is None or not len(unfit := draw_history(evidence, 0)[1]):
                break
            self.untested = self.untested or [self.labels[n] for n in unfit]
            for n in unfit:
                tests[n] = [test for test in tests[n] if kept and not test[1] & S]
        return evidence


def draw_history(evidence: Evidence, key: int) -> tuple[np.ndarray, np.ndarray]:
    """Dates [person, event] as each one's own row allows, and whose tests allowed none."""
    history, fits = np.zeros((len(evidence.kind), 4), np.int16), np.zeros(len(evidence.kind), bool)
    first_history(evidence, key, history, fits)
    return history, np.flatnonzero(~fits)


def _shifted(dates: Dates, zero: int) -> Dates:
    times = (None if time is None else time - zero for time in dates[1:5])
    tests = tuple((time - zero, code) for time, code in dates.tests)
    return Dates._make((dates.ill, *times, tests))


def _essence(dates: Dates) -> Dates:
    """What `_likelihoods` depends on."""
    return Dates(*dates[:3]) if dates.onset is not None else dates._replace(tests=())

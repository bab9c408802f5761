"""The cases of one outbreak with their dates and groups, and the people who stayed well."""

import os
import re
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from cavity.errors import InputError, one_of
from single_instance.files.dates import is_date
from single_instance.files.frames import frame_records
from single_instance.files.line_lists import Person, event_steps, with_one_kind_of_time
from single_instance.files.names import EVENTS, LINE_LIST
from single_instance.files.numbers import is_unknown, number
from single_instance.files.observed import node_labels, rows_of_nodes
from single_instance.files.records import ABSENT, Records, Source, excerpt, some
from single_instance.files.schema import (
    UNNAMED,
    Naming,
    Sample,
    Schema,
    place_of,
    plain,
    report_ignored,
    unused,
)
from single_instance.files.table import read_table
from single_instance.files.text import read_text
from single_instance.files.timing import Timing
from single_instance.labels import spelling
from single_instance.network import Clock
from single_instance.observations import S

# The argument that names the column of each role.
ARGUMENTS = {"node": "id", **{x: x for x in ("onset", "confirmed", "tested", "result", "recovery")}}
_SETTINGS = "household hh family class classroom ward school workplace"
_USUAL_GROUPS = {x + end for x in _SETTINGS.split() for end in ("", "id", "no", "number", "name")}
_GROUP = "group "  # begins the role of a column of groups; the layer's name follows

Memberships = dict[str, list[tuple[int, str]]]  # for each layer, pairs of a person and a group


class Dates(NamedTuple):
    """What is known of one person, in steps.

    found: when they were first confirmed, reported or tested positive.
    ended: when they recovered or died.
    tests: the time and the state code of each.
    """

    ill: bool
    infection: int | None = None
    onset: int | None = None
    found: int | None = None
    ended: int | None = None
    tests: tuple[tuple[int, int], ...] = ()

    @property
    def is_undated(self) -> bool:
        return {self.infection, self.onset, self.found, self.ended} == {None}


class CaseList(NamedTuple):
    """columns: for each role, what the file calls its column."""

    labels: list[Hashable]
    dates: list[Dates]
    groups: Memberships
    clock: Clock
    columns: dict[str, Any]
    notes: list[str]


@dataclass(frozen=True)
class _Cases(Schema):
    """chosen: for some roles, the column that the user named. also: others that must be there."""

    chosen: Mapping[str, str] = field(default_factory=dict)
    also: Sequence[str] = ()
    finds_groups: bool = False

    def fits(self, header: Sequence[Any]) -> bool:
        named = set(map(plain, self.chosen.values())) & set(map(plain, header))
        return len(header) > 1 and bool(named or self.roles(header) & {"node", "onset"})

    def may_be_left_off(self, roles: Any) -> set[str]:
        return set(roles) - {min(roles, key=roles.get)}

    def positions(
        self,
        header: Sequence[Any],
        source: Source,
        line: int | None = None,
        sample: Sample = (),
        naming: Naming = UNNAMED,
    ) -> dict[str, int]:
        chosen = dict(self.chosen)
        if self.finds_groups:
            chosen |= {_GROUP + str(x): str(x) for x in header if plain(x) in _USUAL_GROUPS}
        for name in self.also:
            _place("missing", name, header, source, line)
        known = {
            role: _place(ARGUMENTS.get(role, "group"), name, header, source, line)
            for role, name in chosen.items()
        }
        for k in (k for k, uses in Counter(known.values()).items() if uses > 1):
            raise source.error(f"the column {excerpt(header[k])} is named for two purposes", line)
        found = self._completed(known, header, source, line, sample, naming) | known
        if not found:
            raise source.error(f"no column among {some(header, 20)} holds ids or onsets", line)
        report_ignored(unused(header, found), source)
        return found

    def _tie(self, role: str, tied: Sequence[Any], source: Source, naming: Naming) -> str:
        if role not in ARGUMENTS:
            return super()._tie(role, tied, source, naming)
        both, argument = " and ".join(map(excerpt, tied)), ARGUMENTS[role]
        return (
            f'both {both} could be the {argument}; choose one, as `{argument}="{plain(tied[0])}"`'
        )


def _place(argument: str, name: str, header: Sequence[Any], source: Source, line: Any) -> int:
    return place_of(name, header, source, line, f"`{argument}` names the column", 30)


def _records(table: Any, name: str, schema: _Cases, encoding: str | None) -> Records:
    if isinstance(table, str | os.PathLike):
        text, source = read_text(table, encoding, schema.fits)
        records = read_table(text, source, schema, Naming(by_name=schema.chosen))
        return rows_of_nodes(records) if "node" in records.cells else records
    import pandas

    try:
        frame = pandas.DataFrame(table)
    except (TypeError, ValueError):
        raise InputError(
            f"`{name}` must be a path, a data frame, or a mapping from names to columns"
        ) from None
    return frame_records(frame, schema, Source(name, is_file=False))


def _code(cell: Any) -> str:
    """One text for 1, 1.0 and a spreadsheet's 1E+00."""
    return spelling(re.sub(r"(?<=\d)E(?=\+\d\d$)", "e", str(cell).strip()))


def _blank(records: Records, missing: Mapping[str, Sequence[Any]]) -> None:
    """Empty the cells that hold the user's own marks for a missing value."""
    for column, marks in missing.items():
        texts = {_code(mark) for mark in marks}
        for role in (role for role, x in records.names.items() if plain(x) == plain(column)):
            cells = records.cells[role]
            marked = {x for x in set(map(str, cells)) if _code(x) in texts}
            if not marked:
                records.source.note(f"{excerpt(column)} never holds {some(marks)}")
            records.cells[role] = ["" if str(x) in marked else x for x in cells]


def _people(records: Records) -> dict[Hashable, list[int]]:
    """The rows of each person."""
    if "node" not in records.cells:
        records.source.note("no column holds ids, so the rows are numbered from 1; `id` names one")
        return {str(row + 1): [row] for row in range(len(records.lines))}
    people: dict[Hashable, list[int]] = {}
    for row, label in enumerate(node_labels(records, None)):
        people.setdefault(label, []).append(row)
    repeated = [label for label, rows in people.items() if len(rows) > 1]
    if repeated and "result" not in records.cells:
        records.source.note(f"rows with the same id were read as one person: {some(repeated, 3)}")
    return people


def _groups(records: Records, rows: Sequence[Sequence[int]], first: int = 0) -> Memberships:
    """rows: those of each person. The people are numbered from `first`."""
    found = {}
    for role in (role for role in records.cells if role.startswith(_GROUP)):
        names = [None if is_unknown(x) else _code(x) for x in records.labels(role, ("", ABSENT))]
        found[str(records.names[role]).strip()] = [
            (first + person, name)
            for person, own in enumerate(rows)
            for name in dict.fromkeys(names[row] for row in own)
            if name is not None
        ]
    return found


def _merge_spellings(groups: Memberships, source: Source) -> None:
    """Typed names of wards and classes often differ only in letter case or spaces."""
    for layer, members in groups.items():
        first: dict[str, str] = {}
        kept = {x: first.setdefault("".join(x.casefold().split()), x) for _, x in members}
        if merged := [(name, other) for name, other in kept.items() if name != other]:
            source.note(
                f"under {excerpt(layer)}, names that differ only in letter case or spaces were "
                f"read as one group, such as {some(merged[0])}"
            )
            groups[layer] = list(dict.fromkeys((person, kept[x]) for person, x in members))


def _dates(person: Person) -> Dates:
    results, (over, moved) = person.results(), person.endings()
    tests = tuple((time, code) for time, code in results if time is not None)
    if person.stayed_well(results) and all(code & S for _, code in tests):
        return Dates(False, tests=tests)
    infections, onsets = set(person.times("infection")), set(person.times("onset"))
    if len(infections) > 1 or len(onsets) > 1:
        raise person.error("has two onsets, and nobody is infected twice; keep one")
    found = [*person.times("confirmed"), *person.found_infected(tests)] or moved
    infection, onset, seen, ended = (
        min(x, default=None) for x in (infections, onsets, found, over)
    )
    return Dates(True, infection, onset, seen, ended, tests)


def _timing(records: Records, step: float | str | None, start: float | str | None) -> Timing:
    """Plain numbers get a clock too, since they may be negative or begin anywhere."""
    cells = ((x, records.names[r]) for r in EVENTS for x in records.cells.get(r, ()))
    first, name = next(((x, name) for x, name in cells if not is_unknown(x)), (None, ""))
    if first is None:
        raise records.source.error(
            f"no case has a date; name the column of onsets with `onset`, from "
            f"{some(records.header, 30)}"
        )
    value = number(first)
    serial = value is not None and "date" in plain(name) and 20_000 <= value < 80_000
    is_number = value is not None and not serial and not is_date(str(first).strip())
    return Timing(step=1 if step is None and is_number else step, start=start)


def read_cases(
    cases: Any,
    well: Any = None,
    *,
    columns: Mapping[str, str | None],
    groups: Sequence[str] | None = None,
    missing: Mapping[str, Sequence[Any]] | None = None,
    undated: str = "case",
    step: float | str | None = None,
    start: float | str | None = None,
    encoding: str | None = None,
) -> CaseList:
    """The arguments are those of `single_instance.outbreak`; `columns` has those of ARGUMENTS."""
    chosen = {role: name for role, x in ARGUMENTS.items() if (name := columns.get(x)) is not None}
    chosen |= {_GROUP + name: name for name in groups or ()}
    missing = missing or {}
    schema = _Cases(
        LINE_LIST.names, (), chosen=chosen, also=list(missing), finds_groups=groups is None
    )
    records = _records(cases, "cases", schema, encoding)
    _blank(records, missing)
    if len(set(map(str, records.cells.get("cascade", ())))) > 1:
        records.source.note(
            f"{excerpt(records.names['cascade'])} has several values, but all rows were read as "
            "one outbreak"
        )
    records = with_one_kind_of_time(records, "onset" if "onset" in chosen else "")
    steps, clock = event_steps(records, _timing(records, step, start))
    assert clock is not None  # the timing asks for one
    people = _people(records)
    dates = [_dates(Person(records, steps, rows, Counter())) for rows in people.values()]
    if one_of("undated", undated, ("case", "well")) == "well":
        dates = [each._replace(ill=each.ill and not each.is_undated) for each in dates]
    labels, members = list(people), _groups(records, list(people.values()))
    notes = []
    if well is not None:
        notes = _add_well(well, records, schema, missing, encoding, labels, members)
        dates += [Dates(False)] * (len(labels) - len(dates))
    _merge_spellings(members, records.source)
    return CaseList(labels, dates, members, clock, records.names, records.source.notes + notes)


def _add_well(
    well: Any,
    cases: Records,
    schema: _Cases,
    missing: Mapping[str, Sequence[Any]],
    encoding: str | None,
    labels: list[Hashable],
    members: Memberships,
) -> list[str]:
    """Extend `labels` and `members` with those who stayed well. Returns the notes."""
    chosen = {role: x for role, x in cases.names.items() if role.startswith(_GROUP)}
    names = {"node": (plain(cases.names.get("node", "id")), *schema.names["node"])}
    records = _records(well, "well", replace(_Well(names, ("node",)), chosen=chosen), encoding)
    _blank(records, {x: marks for x, marks in missing.items() if x in map(str, records.header)})
    people, listed = _people(records), set(map(spelling, labels))
    if both := [label for label in people if spelling(label) in listed]:
        records.source.note(f"left out {len(both):,} who are in the line list too: {some(both, 3)}")
    people = {label: rows for label, rows in people.items() if spelling(label) not in listed}
    for role, found in zip(
        chosen, _groups(records, list(people.values()), len(labels)).values(), strict=True
    ):
        members[str(cases.names[role]).strip()] += found
    labels += people
    return records.source.notes


class _Well(_Cases):
    def fits(self, header: Sequence[Any]) -> bool:
        return "node" in self.roles(header)

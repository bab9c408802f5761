"""Finding the role of each column: from its name, or as the user's `columns` says."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from cavity.errors import InputError
from single_instance.files.dates import at_time_of_day, holds_dates, holds_hours
from single_instance.files.records import Records, Source, excerpt, some

Sample = Sequence[Sequence[Any]]  # the first rows of a table
TIMES, TIME_OF_DAY = ("t", "time"), "time_of_day"  # roles


def plain(name: Any) -> str:
    """A name without letter case, punctuation or a bracketed unit: "Time (s)" is "time"."""
    return re.sub(r"(?<=\w)\s*[(\[].*[)\]]\s*$|[\W_]", "", str(name)).casefold()


def column_name(role: str) -> str:
    """A role such as "group ward" is that of the user's own column, ward."""
    return role.split(" ", 1)[-1]


def column_of(sample: Sample, k: int) -> list[Any]:
    return [row[k] for row in sample if k < len(row)]


def place_of(
    name: Any, header: Sequence[Any], source: Source, line: int | None, asker: str, shown: int = 20
) -> int:
    """The one column with this name. An error begins with `asker`, and shows so many names."""
    found = [k for k, x in enumerate(header) if str(x).strip() == str(name).strip()]
    found = found or [k for k, x in enumerate(header) if plain(x) == plain(name)]
    if len(found) != 1:
        fault = "is there twice" if found else f"is not among {some(header, shown)}"
        raise source.error(f"{asker} {excerpt(name)}, which {fault}", line)
    return found[0]


@dataclass(frozen=True)
class Naming:
    """The user's `columns`: roles by place, as "t,i,j", or by the header's names, as "t=day"."""

    by_place: Mapping[str, int] = field(default_factory=dict)
    by_name: Mapping[str, str] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.by_place or self.by_name)

    def is_in(self, header: Sequence[Any]) -> bool:
        return set(map(plain, self.by_name.values())) <= set(map(plain, header))

    def places(
        self, header: Sequence[Any], source: Source, line: int | None = None
    ) -> dict[str, int]:
        """The columns that are named."""
        named = self.by_name.items()
        return {
            role: place_of(name, header, source, line, "`columns` names") for role, name in named
        }

    def advice(self, source: Source, **more: Any) -> str:
        """The argument that names these columns as well, in a form that needs no shell quotes."""
        names = {**self.by_name, **more}.items()
        text = ",".join(f"{role}={_typeable(name)}" for role, name in names)
        return f'`columns="{text}"`' + ("" if source.is_file else " to `as_network()`")


def _typeable(name: Any) -> str:
    return str(name).strip() if re.fullmatch(r"\s*[\w.-]+\s*", str(name)) else plain(name)


UNNAMED = Naming()


@dataclass(frozen=True)
class Schema:
    """The columns of one kind of table.

    names: for each role, tiers of synonyms. The role's own name wins, then the earliest tier; a tie
        is an error. A name that suits two roles goes to the first that needs it.
    sparse: roles that are found by name only, and whose cells may be left off the end of a row.
    stand_ins: for a required role, one that can take its place. Its cells may then be left off too.
    """

    names: Mapping[str, Sequence[str]]
    required: Sequence[str]
    sparse: Sequence[str] = ()
    stand_ins: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def _ranks(self) -> dict[str, dict[str, int]]:
        """For each name, its rank in each role that it suits."""
        ranks: dict[str, dict[str, int]] = {}
        for role, tiers in self.names.items():
            for rank, tier in enumerate(tiers):
                for name in tier.split():
                    ranks.setdefault(name, {}).setdefault(role, -1 if name == role else rank)
        return ranks

    def missing(self, roles: Collection[str]) -> list[str]:
        return [x for x in self.required if x not in roles and self.stand_ins.get(x) not in roles]

    def may_be_left_off(self, roles: Collection[str]) -> set[str]:
        return {*self.sparse, *(role for role, other in self.stand_ins.items() if other in roles)}

    def role(self, name: Any) -> str | None:
        return next(iter(self._ranks.get(plain(name), ())), None)

    def roles(self, header: Sequence[Any]) -> set[str]:
        return {role for name in header for role in self._ranks.get(plain(name), ())}

    def suited_to(self, header: Sequence[Any]) -> "Schema":
        """This schema, or that of another shape of the same data if the header shows one."""
        return self

    def fits(self, header: Sequence[Any]) -> bool:
        """Whether a header names every column that is required."""
        schema = self.suited_to(header)
        return not schema.missing(schema.roles(header))

    def announces(self, cells: Sequence[str], rows: Sample = ()) -> bool:
        """Whether a line's words show that it is the header of these rows."""
        return self.fits(cells)

    def naming(self, columns: str | None) -> Naming:
        """Parse the user's `columns`."""
        if columns is None:
            return UNNAMED
        if not isinstance(columns, str):
            raise InputError(f'`columns` must be text such as "t,i,j", not {excerpt(columns)}')
        parts = [part.partition("=") for part in columns.split(",")]
        if len({bool(equals) for _, equals, _ in parts}) > 1:
            raise InputError("`columns` goes either by place, as t,i,j, or by name, as i=a,j=b")
        found: dict[str, Any] = {}
        for k, (word, equals, name) in enumerate(parts):
            if word.strip() == "_" and not equals:
                continue
            role = next((x for x in self.names if plain(x) == plain(word)), self.role(word))
            if role is None:
                raise InputError(
                    f"`columns`: {word.strip()!r} is not one of {', '.join(self.names)}, "
                    "or _ to skip a column"
                )
            if role in found:
                raise InputError(f"`columns` names {role} twice")
            found[role] = name.strip() if equals else k
        if parts[0][1]:
            if len(set(found.values())) < len(found):
                raise InputError("`columns` gives one column two roles")
            return Naming(by_name=found)
        if self.missing(found):
            raise InputError(f"`columns` must name {' and '.join(self.required)}")
        return Naming(by_place=found)

    def positions(
        self,
        header: Sequence[Any],
        source: Source,
        line: int | None = None,
        sample: Sample = (),
        naming: Naming = UNNAMED,
    ) -> dict[str, int]:
        """The column of each role. Columns that play none are reported."""
        found = self._completed({}, header, source, line, sample, naming)
        report_ignored(unused(header, found), source)
        return found

    def _completed(
        self,
        known: Mapping[str, int],
        header: Sequence[Any],
        source: Source,
        line: int | None,
        sample: Sample,
        naming: Naming,
    ) -> dict[str, int]:
        found, ranks = dict(known), [self._ranks.get(plain(name), {}) for name in header]
        for role in (role for role in self.names if role not in known):
            free = sorted(
                (x[role], k) for k, x in enumerate(ranks) if role in x and k not in found.values()
            )
            if len(free) > 1 and free[0][0] == free[1][0]:
                tied = (header[free[0][1]], header[free[1][1]])
                raise source.error(self._tie(role, tied, source, naming), line)
            if free:
                found[role] = free[0][1]
        if missing := self.missing(found):
            raise source.error(
                f"no column is named {' or '.join(missing)}; found {excerpt(list(header))}", line
            )
        found = {role: found[role] for role in self.names if role in found}
        return found | self._date_and_hour(found, header, sample)

    def _date_and_hour(
        self, found: Mapping[str, int], header: Sequence[Any], sample: Sample
    ) -> dict[str, int]:
        """Where the column of times has only times of day, the one other that has their dates."""
        role = next((x for x in TIMES if x in found), None)
        if role is None or not holds_hours(column_of(sample, found[role])):
            return {}
        dated = [k for k in unused(header, found) if holds_dates(column_of(sample, k))]
        dated = [k for k in dated if role in self.roles([header[k]])] or dated
        return {role: dated[0], TIME_OF_DAY: found[role]} if len(dated) == 1 else {}

    def _tie(self, role: str, tied: Sequence[Any], source: Source, naming: Naming) -> str:
        both = " and ".join(map(excerpt, tied))
        return f"both {both} could be the column {role}; rename or remove one"


def with_times_joined(records: Records) -> Records:
    """A column of dates and one of times of day become one."""
    if TIME_OF_DAY in records.cells:
        role = next((x for x in TIMES if x in records.cells), None)
        if role is None:
            raise records.source.error("`columns` names time_of_day, so it must name t as well")
        hours = records.cells.pop(TIME_OF_DAY)
        records.cells[role] = list(map(at_time_of_day, records.cells[role], hours))
    return records


def unused(header: Sequence[Any], positions: Mapping[str, int]) -> dict[int, str]:
    """The columns that have a name but no role."""
    names = {k: str(name).strip() for k, name in enumerate(header) if k not in positions.values()}
    return {k: name for k, name in names.items() if name}


def report_ignored(names: Mapping[int, str], source: Source, hints: Sequence[str] = ()) -> None:
    if names := {k: name for k, name in names.items() if not source.is_spoken_for(name)}:
        source.facts.setdefault("ignored", []).extend(names.values())
        source.note("; ".join([f"ignored {some(names.values(), 20)}", *hints]))

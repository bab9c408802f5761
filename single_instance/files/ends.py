"""The columns of a table of contacts. Its two ends are told by their names taken as a pair."""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

from single_instance.files.dates import holds_dates, holds_hours, is_plainly_date
from single_instance.files.names import TIME
from single_instance.files.numbers import number
from single_instance.files.records import Source, excerpt
from single_instance.files.schema import (
    TIME_OF_DAY,
    UNNAMED,
    Naming,
    Sample,
    Schema,
    column_of,
    plain,
    report_ignored,
    unused,
)


def _numbered(stems: str, *ends: str) -> set[str]:
    return {stem + end for stem in stems.split() for end in ends}


def _with_id(words: str) -> set[str]:
    names = _numbered(words, "", "id", "node", "nodeid", "nid", "name", "no", "number")
    return names | _numbered("id", *words.split())


_STEMS = "id node nodeid person user vertex individual ind agent"
_MORE_STEMS = "p pid case patient participant subject student animal farm host actor name tag"
_KINDS = {
    "i": {"i"},
    "j": {"j"},
    "first": _numbered(_STEMS, "1", "a", "i")
    | _with_id("source src from sender ego")
    | {"u", "v1", "n1"},
    "second": _numbered(_STEMS, "2", "b", "j")
    | _with_id("target tgt dst dest destination to receiver alter")
    | {"v", "v2", "n2"},
    "one": _numbered(_MORE_STEMS, "1", "a", "i") - {"pa", "pi"},
    "other": _numbered(_MORE_STEMS, "2", "b", "j"),
    "infector": _with_id("infector infectedby sourcecase primarycase donor transmitter parent"),
    "infectee": _with_id("infectee secondarycase recipient child"),
    "case": _with_id("case index indexcase"),
    "person": _with_id("person patient participant respondent") | {"id", "name", "node"},
    "contact": _with_id("contact contactee contactperson"),
}
# Which kinds make a pair of ends, the likeliest first. A doubtful pair is used with a note.
_SURE = (
    "i j", "i second", "first j", "infector infectee", "first second", "one other",
    "infector second", "infector case", "infector person", "infector contact", "case contact",
)  # fmt: skip
_DOUBTFUL = ("first infectee", "case infectee", "first contact", "person contact", "first case")
_SUFFIXES = (("1", "2"), ("a", "b"), ("i", "j"), ("from", "to"), ("source", "target"))
WEIGHTS = ("weight", "weights", "w", "value")
_AMOUNTS = (
    *WEIGHTS, "beta", "strength", "exposure", "duration", "seconds", "minutes", "hours", "count",
    "contacts", "ncontacts",
)  # fmt: skip
_SETTINGS = ("setting", "context", "type", "contacttype", "relation", "relationship", "place")


def is_a(kind: str, name: Any) -> bool:
    return plain(name) in _KINDS[kind]


def _pairs(header: Sequence[Any], kinds: Sequence[str]) -> list[tuple[list[int], list[int]]]:
    """For each pair of kinds that the header has, the columns that could be each end."""
    names = list(map(plain, header))
    found = [
        [[k for k, name in enumerate(names) if name in _KINDS[kind]] for kind in pair.split()]
        for pair in kinds
    ]
    return [(first, second) for first, second in found if first and second]


def _twins(header: Sequence[Any]) -> list[tuple[list[int], list[int]]]:
    """Names such as cow1 and cow2, or from_farm and to_farm, among the first columns."""
    return [
        ([a], [b])
        for (a, one), (b, other) in combinations(enumerate(map(plain, header[:4])), 2)
        for x, y in _SUFFIXES
        if len(one) > len(x)
        and (
            (one.endswith(x) and other == one.removesuffix(x) + y)
            or (one.startswith(x) and len(x) > 1 and other == y + one.removeprefix(x))
        )
        and number(header[a]) is None
    ]


def _like_labels(header: Sequence[Any], ends: Sequence[int], rows: Sample) -> bool:
    """Whether the names of the ends begin a series, as n1 and n2 do, that the rows go on with."""
    one, other = (str(header[k]) for k in ends)
    if len(one) < 2 or one[:-1] != other[:-1]:
        return False
    series = re.compile(re.escape(one[:-1]) + r"(\d+|[a-zA-Z])")
    rows = [row for row in rows if list(row) != list(header)]
    return any(series.fullmatch(str(x).strip()) for k in ends for x in column_of(rows, k))


class _Contacts(Schema):
    def fits(self, header: Sequence[Any]) -> bool:
        return bool(_pairs(header, _SURE + _DOUBTFUL) or _twins(header))

    def announces(self, cells: Sequence[str], rows: Sample = ()) -> bool:
        if not (pairs := _pairs(cells, _SURE + _DOUBTFUL)):
            return False
        # Beside "n2 n3", the line "n1 n2" is one more edge, unless other words are with it.
        ends = [pairs[0][0][0], pairs[0][1][0]]
        others = (x for k, x in enumerate(cells) if k not in ends and x)
        if any(number(x) is None and not is_plainly_date(x) for x in others):
            return True
        return plain(cells[ends[0]])[:-1] in _STEMS.split() or not _like_labels(cells, ends, rows)

    def positions(
        self,
        header: Sequence[Any],
        source: Source,
        line: int | None = None,
        sample: Sample = (),
        naming: Naming = UNNAMED,
    ) -> dict[str, int]:
        known = naming.places(header, source, line)
        if len(named := {"i", "j"} & set(known)) == 1:
            raise source.error("`columns` must name both i and j, or neither")
        # The columns "from" and "to" may be when a contact began and ended.
        times = [
            k
            for k, name in enumerate(header)
            if plain(name) in ("from", "to") and k not in known.values()
            if holds_dates(cells := column_of(sample, k)) or holds_hours(cells)
        ]
        if not named:
            taken = (*times, *known.values())
            free = ["" if k in taken else name for k, name in enumerate(header)]
            known |= self._ends(free, [header[k] for k in times], source, line, naming)
            if line and len(header) == 2 and _like_labels(header, (0, 1), sample):
                source.note(
                    f"{source.place(line)} was read as the header; if it is a contact, put a line "
                    "i,j above it"
                )
        found = self._completed(known, header, source, line, sample, naming)
        spell = {plain(header[k]): k for k in times if holds_dates(column_of(sample, k))}
        if len(spell) == 2 and "t" not in found:
            found |= {"t": spell["from"], "until": spell["to"]}
        ignored = unused(header, found)
        report_ignored(ignored, source, _hints(ignored, found, sample, source, naming))
        return found

    def _ends(
        self, header: list[Any], times: list[Any], source: Source, line: int | None, naming: Naming
    ) -> dict[str, int]:
        sure = _pairs(header, _SURE)
        pairs = sure or _pairs(header, _DOUBTFUL) or _twins(header)
        if not pairs:
            names = [name for name in header if str(name).strip() and self.role(name) != "t"]
            missing = " or ".join(self.missing(self.roles(header)) or self.required)
            cause = f"no column is named {missing}; found {excerpt(header)}"
            if times:
                cause = f"the column {excerpt(times[0])} holds times, not nodes"
            if len(names) > 1:
                advice = naming.advice(source, i=names[0], j=names[1])
                cause += f"; name the two ends of a contact, as by passing {advice}"
            raise source.error(cause, line)
        first, second = pairs[0]
        ends = {"i": header[first[0]], "j": header[second[0]]}
        rivals = [(x[0], y[0]) for x, y in _pairs(header, ["case contact"])]
        rivals = rivals if plain(ends["i"]) == "from" else []
        if len(first) > 1 or len(second) > 1:
            rivals = [(first[-1], second[-1])]
        for i, j in rivals:
            others = {"i": header[i], "j": header[j]}
            advice = "rename one"
            if list(map(plain, others.values())) != list(map(plain, ends.values())):
                advice = (
                    f"pass {naming.advice(source, **ends)} or {naming.advice(source, **others)}"
                )
            one, another = (" and ".join(map(excerpt, x.values())) for x in (ends, others))
            cause = f"the ends of a contact could be {one}, or {another}; {advice}"
            raise source.error(cause, line)
        if not sure:
            both = " and ".join(map(excerpt, ends.values()))
            source.note(f"took {both} as the two ends of a contact; `columns` can name others")
        return {"i": first[0], "j": second[0]}

    def _tie(self, role: str, tied: Sequence[Any], source: Source, naming: Naming) -> str:
        cause = super()._tie(role, tied, source, naming)
        if plain(tied[0]) == plain(tied[1]):
            return cause
        return f"{cause}, or pass {naming.advice(source, **{role: tied[0]})}"


def _hints(
    ignored: Mapping[int, str],
    found: Mapping[str, int],
    sample: Sample,
    source: Source,
    naming: Naming,
) -> list[str]:
    """How to put an ignored column to use, where its cells allow that."""
    hints: dict[str, str] = {}
    for k, name in ignored.items():
        cells = column_of(sample, k)
        values = [value for value in map(number, cells) if value is not None]
        if "t" not in {*found, *hints} and cells and all(map(is_plainly_date, cells)):
            hints["t"] = (
                "every contact is there at every step, and for it to take place only on its date, "
                f"pass {naming.advice(source, t=name)}"
            )
        elif plain(name) in _AMOUNTS and not {"lambda", "exposure", "weight"} & {*found, *hints}:
            hint = "a weight is not a lambda"
            if len(values) == len(cells) > 0 and min(values) >= 0:
                hint += (
                    f"; to count a row as that many contacts, 1 − (1−λ)^w, pass "
                    f"{naming.advice(source, exposure=name)}"
                )
                if max(values) <= 1 and min(values) < 1:
                    as_lambda = naming.advice(source, **{"lambda": name})
                    hint += f"; if it is the probability of transmitting, pass {as_lambda}"
            hints["weight"] = hint
        elif plain(name) in _SETTINGS and "layer" not in {*found, *hints}:
            as_layer = naming.advice(source, layer=name)
            hints["layer"] = f"for a lambda for each {str(name).strip()}, pass {as_layer}"
    return [hints[key] for key in ("t", "weight", "layer") if key in hints]


CONTACTS = _Contacts(
    {
        "i": ("i", " ".join(_KINDS["first"] | _KINDS["infector"])),
        "j": ("j", " ".join(_KINDS["second"] | _KINDS["infectee"])),
        "t": TIME,
        "lambda": (
            "lambda lam λ lambdaij lambdas",
            "transmission transmissibility transmissionprobability probability prob",
        ),
        # Under their own names these two often hold something else, so only `columns` gives them.
        "exposure": ("exposureweight",),
        "until": (),
        "layer": ("layer layername layerid",),
        TIME_OF_DAY: (),
    },
    required=("i", "j"),
    sparse=("layer", TIME_OF_DAY),
)

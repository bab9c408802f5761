"""The usual names of columns, and the role that each plays."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from single_instance.files.records import Source, excerpt
from single_instance.observations import LIKELIHOODS


def plain(name: Any) -> str:
    """A name without letter case, punctuation or a bracketed unit: "Time (s)" is "time"."""
    return re.sub(r"(?<=\w)\s*[(\[].*[)\]]\s*$|[\W_]", "", str(name)).casefold()


@dataclass(frozen=True)
class Schema:
    """names: for each role, tiers of synonyms; an earlier tier wins, and a tie is an error.

    sparse: roles that are found by name only, and whose cells may be empty.
    stand_ins: for a required role, one that can take its place. Its cells may then be empty too.
    """

    names: Mapping[str, Sequence[str]]
    required: Sequence[str]
    sparse: Sequence[str] = ()
    stand_ins: Mapping[str, str] = field(default_factory=dict)

    def missing(self, roles: Collection[str]) -> list[str]:
        return [x for x in self.required if x not in roles and self.stand_ins.get(x) not in roles]

    def may_be_empty(self, roles: Collection[str]) -> set[str]:
        return {*self.sparse, *(role for role, other in self.stand_ins.items() if other in roles)}

    def role(self, name: Any) -> tuple[str, int] | None:
        key = plain(name)
        for role, tiers in self.names.items():
            for rank, tier in enumerate(tiers):
                if key in tier.split():
                    return role, rank
        return None

    def roles(self, header: Sequence[Any]) -> set[str]:
        return {found[0] for found in map(self.role, header) if found}

    def fits(self, header: Sequence[Any]) -> bool:
        return not self.missing(self.roles(header))

    def positions(
        self, header: Sequence[Any], source: Source, line: int | None = None
    ) -> dict[str, int]:
        """The column of each role. Columns that play none are reported."""
        ranked = sorted((found, k) for k, found in enumerate(map(self.role, header)) if found)
        best: dict[str, tuple[int, int]] = {}
        for (role, rank), k in ranked:
            first_rank, first = best.setdefault(role, (rank, k))
            if first != k and first_rank == rank:
                raise source.error(
                    f"both {excerpt(header[first])} and {excerpt(header[k])} could be the column "
                    f"{role}; rename or remove one",
                    line,
                )
        positions = {role: best[role][1] for role in self.names if role in best}
        if missing := self.missing(positions):
            raise source.error(
                f"no column is named {' or '.join(missing)}; found {excerpt(list(header))}", line
            )
        ignored = [str(x).strip() for k, x in enumerate(header) if k not in positions.values()]
        report_ignored([name for name in ignored if name], source)
        return positions


def report_ignored(names: Sequence[str], source: Source) -> None:
    if names:
        source.facts["ignored"] = list(names)
        weighted = any(plain(name) in ("weight", "weights", "w", "value") for name in names)
        source.note(
            f"ignored {', '.join(map(excerpt, names))}"
            + ("; a weight is not a lambda, unless you name it so" if weighted else "")
        )


def _ends(number: int, letter: str, words: str) -> str:
    stems = ("id", "node", "nodeid", "person", "user", "vertex", "individual", "ind", "agent")
    numbered = [f"{stem}{end}" for stem in stems for end in (number, letter, "ij"[number - 1])]
    suffixed = [word + end for word in words.split() for end in ("", "id", "node", "nodeid", "nid")]
    return " ".join(numbered + suffixed)


_TIME = (
    "t time timestamp datetime step timestep contacttime ttest testtime unixtime unixts ts",
    "date day testdate contactdate week",
)
_NODE = ("node nodeid i", "id person personid individual patient patientid vertex", "label name")
_OF_A_TEST = ("test_kind", "sensitivity", "specificity", *LIKELIHOODS)

CONTACTS = Schema(
    {
        "i": ("i", _ends(1, "a", "source src from sender ego") + " u v1 n1"),
        "j": ("j", _ends(2, "b", "target tgt dst dest destination to receiver alter") + " v v2 n2"),
        "t": _TIME,
        "lambda": (
            "lambda lam λ lambdaij lambdas",
            "transmission transmissibility transmissionprobability probability prob",
        ),
    },
    required=("i", "j"),
)
OBSERVATIONS = Schema(
    {
        "node": _NODE,
        "time": _TIME,
        "state": ("state s st", "status result testresult outcome", "test observation obs"),
        "cascade": ("cascade cascadeid outbreak outbreakid", "epidemic run realization"),
        **{role: (plain(role),) for role in _OF_A_TEST},
    },
    required=("node", "time", "state"),
    sparse=_OF_A_TEST,
    stand_ins={"state": LIKELIHOODS[0]},
)


def node_values(name: str) -> Schema:
    synonyms = {"mu": "mu μ recovery recoveryprobability"}.get(name, plain(name))
    return Schema({name: (synonyms,), "node": _NODE}, required=("node", name))

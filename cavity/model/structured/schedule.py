"""Testing that differs between rounds, or that uses several tests in each.

A type's `dilution` is then a list with a value for each round, or a table with a value or a list
for each test. Every pair of a round and a test is an occasion of its own.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cavity.errors import InputError, probability, whole
from cavity.model.assays import Accuracy
from cavity.model.structured.structure import Structure, Test, matching
from cavity.model.testing import MAX_OCCASIONS, Testing

_ONE_TEST = (Test("", 1.0, {}, None),)


def is_scheduled(structure: Structure, index: int) -> bool:
    dilution = structure.types[index].options.get("dilution")
    return bool(structure.tests) or isinstance(dilution, list | Mapping)


def tests_of(structure: Structure) -> Sequence[Test]:
    return structure.tests or _ONE_TEST


def _test_named(structure: Structure, name: str) -> int:
    names = [each.name for each in structure.tests]
    if matching(name) not in map(matching, names):
        known = f"the tests are {', '.join(names)}" if names else "the structure lists none"
        raise InputError(f"there is no test {name!r}; {known}")
    return list(map(matching, names)).index(matching(name))


def dilutions(structure: Structure, index: int, default: float, rounds: int) -> np.ndarray:
    """[test, round], of one type. Its own values win over a test's, and those over `default`."""
    own, tests = structure.types[index].options.get("dilution"), tests_of(structure)
    given = dict.fromkeys(range(len(tests)), own)
    if isinstance(own, Mapping):
        given = {_test_named(structure, name): values for name, values in own.items()}
    table = np.empty((len(tests), rounds))
    for number, test in enumerate(tests):
        values = next(x for x in (given.get(number), test.dilution, default) if x is not None)
        if isinstance(values, list) and len(values) != rounds:
            raise InputError(
                f"a list of dilutions needs a value for each of the `rounds`: {rounds}, not "
                f"{len(values)}"
            )
        listed = values if isinstance(values, list) else [values]
        table[number] = [probability("dilution", each) for each in listed]
    return table


def round_times(testing: Testing) -> list[int]:
    """Those of a schedule. One test time counts as one round."""
    if len(testing.times) > 1 and not testing.in_rounds:
        raise InputError(
            "several tests, or a list of dilutions, need `rounds` or one `test_time`, not a range"
        )
    return sorted(set(testing.times))


def scheduled(testing: Testing, structure: Structure, index: int, default: float) -> Testing:
    """One type's testing, with an occasion for each round and test."""
    times, tests, variants = round_times(testing), tests_of(structure), []
    whole("the number of rounds times that of tests", len(times) * len(tests), 1, MAX_OCCASIONS)
    for by_test in dilutions(structure, index, default, len(times)).T.tolist():
        for test, dilution in zip(tests, by_test, strict=True):
            changes: dict[str, Any] = {"dilution": dilution}
            if test.accuracy:
                Accuracy(**test.accuracy).require_two_valued(testing.assay.results)
                changes |= vars(Accuracy(**test.accuracy))
            # Symptoms lead to one test, of the first kind.
            changes |= {} if test is tests[0] else {"symptomatic": 0.0}
            variants.append(tuple(changes.items()))
    repeated = tuple(np.repeat(times, len(tests)).tolist())
    return dataclasses.replace(testing, times=repeated, in_rounds=True, variants=tuple(variants))


def with_dilution(
    structure: Structure, name: str, value: Any, default: float, times: Sequence[int]
) -> Structure:
    """`name` is dilution.TYPE followed by a test, the time of a round, or both."""
    _, owner, *parts = name.split(".")
    (index,) = structure.owners(f"dilution.{owner}")[1]
    table, where = dilutions(structure, index, default, len(times)), [slice(None)] * 2
    for part in parts:
        if part.isdecimal() and int(part) not in times:
            listed = ", ".join(map(str, times))
            raise InputError(f"{name!r}: there is no round at time {part}, but only at {listed}")
        at = times.index(int(part)) if part.isdecimal() else _test_named(structure, part)
        where[part.isdecimal()] = slice(at, at + 1)
    table[tuple(where)] = probability(name, value)
    by_test = {each.name: row for each, row in zip(structure.tests, table, strict=False)}
    return structure.replace(f"dilution.{owner}", by_test or table[0])

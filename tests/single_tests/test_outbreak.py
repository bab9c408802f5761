"""Line lists as people keep them, and what `outbreak` says of them."""

import json

import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cavity import ImpossibleError, InputError
from cavity.model.durations import Duration
from single_instance import outbreak, simulate
from single_instance.files.case_lists import Dates, read_cases
from single_instance.investigation import sampling, summary
from tests.oracles.agreement import assert_close
from tests.oracles.line_lists import simulate_line_list

LIST = """case,Date of onset,date_confirmed,date_of_recovery,Household ID,age
007,2024-03-02,2024-03-05,2024-03-09,H1,30
=b,2024-03-05,,,h 1,4
c,NA,2024-03-12,,0,51
d,2024-03-08,,2024-03-01,0E+00,9
Total,,,,,94
"""
FEW = {"id": ["a", "b", "c"], "onset": [0, 3, 6], "ward": [1, 1, 2]}
KNOWN = {"infectivity": [0, 0, 1], "seed": 1}


@pytest.fixture(autouse=True)
def short_chains(monkeypatch):
    monkeypatch.setattr(sampling, "MOST_KEPT", 100)


@pytest.fixture
def listed(tmp_path):
    (path := tmp_path / "cases.csv").write_text(LIST)
    return path


def says(found, *phrases):
    return all(any(phrase in note for note in found.notes) for phrase in phrases)


def test_a_list_reads_into_dates_and_groups(listed):
    cases = read_cases(listed, columns={}, missing={"household_id": [0.0]})
    assert cases.labels == ["007", "=b", "c", "d"]
    assert cases.dates[:3] == [
        Dates(True, None, 1, 4, 8),
        Dates(True, None, 4),
        Dates(True, found=11),
    ]
    assert cases.groups == {"Household ID": [(0, "H1"), (1, "H1")]}
    assert says(cases, "ignored 'age'", "read as one group")


@given(st.permutations(range(6)), st.sampled_from(",;\t"), st.sampled_from(["utf-8-sig", "utf-16"]))
def test_the_order_of_columns_and_the_way_of_saving_change_nothing(
    tmp_path_factory, order, delimiter, encoding
):
    folder = tmp_path_factory.mktemp("lists")
    rows = [line.split(",") for line in LIST.splitlines()]
    (folder / "a.csv").write_text(LIST)
    text = "\r\n".join(delimiter.join(row[k] for k in order) for row in rows)
    (folder / "b.csv").write_bytes(text.encode(encoding))
    plain, other = (read_cases(folder / name, columns={})[:3] for name in ("a.csv", "b.csv"))
    assert other == plain


def test_it_says_what_it_assumed_and_what_it_cannot_learn(listed):
    found = outbreak(listed, seed=1)
    assert found.status == "unidentifiable" and found.learned["infectivity.sd"].value is None
    assert says(found, "too few fell ill", "nobody escaped", "before the onset, for 'd'")
    assert says(found, '`missing="Household ID=0"`', "('c') were taken as cases")
    assert found.index_cases[0] == "007"
    guess = found.missing_dates["c"]["onset"]
    assert guess["low"] <= guess["date"] <= guess["high"] <= "2024-03-12"
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["days"][-1] == "2024-03-12"


def test_a_chain_is_traced_and_counted():
    found = outbreak(FEW, outside=0, end=20, **KNOWN)
    assert found.infectors == {
        case: [(source, pytest.approx(1))]
        for case, source in zip("abc", (None, *"ab"), strict=True)
    }
    assert found.reproduction.value.tolist()[:7] == [1, None, None, 1, None, None, 0]
    assert found.complete.tolist() == [True] * 18 + [False] * 3
    assert found.shares[found.layers.index("outside")].value == pytest.approx(1 / 3)
    with pytest.raises(ImpossibleError, match="infected 'c'"):
        outbreak({**FEW, "onset": [0, 3, 7]}, outside=0, **KNOWN)


def test_unlisted_people_count_as_listed_ones_do():
    well = {"id": range(500), "ward": [None] * 500}
    rows = pandas.concat([pandas.DataFrame(FEW), pandas.DataFrame(well)])
    listed, counted = (outbreak(FEW, **x, **KNOWN) for x in ({"well": well}, {"population": 503}))
    assert listed.learned["mixing"].value == pytest.approx(
        counted.learned["mixing"].value, rel=1e-3
    )
    assert outbreak(rows, undated="well", **KNOWN).learned == listed.learned
    assert says(listed, "everyone listed under 'ward' fell ill")
    assert outbreak(FEW, **KNOWN).learned["mixing"].value > 30 * counted.learned["mixing"].value


def test_dated_contacts_share_the_calendar_of_the_list():
    cases = {"id": list("abc"), "onset": ["2024-03-04", "2024-03-04", "2024-03-09"]}
    contacts = pandas.DataFrame(
        [("a", "c", "2024-03-05"), ("b", "c", "2024-03-06"), ("b", "e", "2023-01-01")],
        columns=["i", "j", "date"],
    )
    fixed = {"mixing": 0, "outside": 0, "lam": 0.5, "infectivity": [1] * 9, "seed": 1}
    for incubation, infector in (3, "a"), (2, "b"):
        found = outbreak(cases, contacts, incubation=incubation, **fixed)
        assert found.infectors["c"] == [(infector, pytest.approx(1))]
        assert says(found, "1 contacts are not in the line list", "1 of 3 contacts lie before")


@pytest.mark.parametrize(
    ("changes", "arguments", "cause"),
    [
        ({}, {"group": "room"}, "`group` names the column 'room', which is not among"),
        ({}, {"missing": "room=0"}, "`missing` names the column 'room'"),
        ({}, {"missing": "ward"}, "needs a column and a value"),
        ({}, {"id": "ward", "group": "ward"}, "named for two purposes"),
        ({}, {"population": 2}, "at least 3"),
        ({}, {"end": 4}, "`end` comes before 6, the date of the case 'c'"),
        ({}, {"start": 0, "incubation": 2}, "'a' must have been infected before the `start`"),
        ({}, {"lam": {"home": 0.1}}, "the layers are: ward"),
        ({}, {"contacts": [("x", "y")]}, "no contact is in the line list"),
        ({}, {"incubation": "gamma:5"}, "malformed"),
        ({"onset": [None] * 3}, {}, "no case has a date"),
        ({"onset": [0, 3, 36500]}, {}, "from the case 'a' to 'c', and the limit is 2,000"),
        ({"id": list("aab")}, {}, "two onsets"),
    ],
)
def test_bad_input_is_named(changes, arguments, cause):
    with pytest.raises(InputError, match=cause):
        outbreak({**FEW, **changes}, **arguments)


def village(seed, incubation=0):
    rng, people = np.random.default_rng(seed), 320
    groups = {"household": np.arange(people) // 4, "ward": rng.integers(10, size=people)}
    lam = {"mixing": 0.08 / people, "household": 0.1, "ward": 0.004}
    profile = Duration("gamma", 6, 2).profile(30)
    everyone = simulate_line_list(rng, groups, lam, profile, 2e-4, 8, 70, incubation)
    truth = {"mixing": lam["mixing"], "outside": 2e-4, "lam.household": 0.1, "lam.ward": 0.004}
    return everyone, truth | {"infectivity.mean": 6, "infectivity.sd": 2}


def assert_calibrated(found, infector):
    """The stated probabilities of the likeliest infectors add up to the number that are right."""
    best = [(suspects[0], infector[case]) for case, suspects in found.infectors.items()]
    stated, right = np.array([(p, name == true) for (name, p), true in best]).T
    assert right.sum() == pytest.approx(stated.sum(), abs=4 * np.sqrt(stated @ (1 - stated)))
    assert stated.mean() > 0.3


def test_a_simulated_list_is_learned_back_whatever_the_threads(monkeypatch):
    everyone, truth = village(1)
    table = everyone[["id", "onset", "household", "ward", "ill"]].copy()
    table["onset"] = table.onset.where(table.ill & (table.id % 10 > 0))
    found = outbreak(table, end=70, seed=1)
    assert found.converged
    for name, value in truth.items():
        # So few are infected from outside that the list only bounds that rate.
        precision = 3 if name == "outside" else 0.45
        assert_close(found.learned[name], value, error_bars=4, precision=precision)
    assert_calibrated(found, [None if x < 0 else x for x in everyone.infector])
    for layer, share in zip(found.layers, found.shares, strict=False):
        true = np.mean(everyone.route[everyone.ill] == layer)
        assert_close(share, true, error_bars=4, precision=0.09, scale=1)
    monkeypatch.setattr(sampling, "THREADED_FROM", 0)
    monkeypatch.setattr(sampling, "WARM_UP", (9,))
    quick = [outbreak(table, seed=2, max_sweeps=50, threads=n) for n in (1, 2)]
    assert quick[0].to_dict() == quick[1].to_dict()
    assert quick[0].status == "out_of_sweeps" and says(quick[0], "raise `max_sweeps`")


def test_a_large_group_is_sampled_without_bias(monkeypatch):
    everyone, _ = village(2)
    table = everyone[everyone.ill][["id", "onset", "ward"]]
    fixed = {"infectivity": "gamma:6,2", "lam": 0.004, "mixing": 2e-4, "outside": 2e-4, "seed": 1}
    exact = outbreak(table, **fixed)
    monkeypatch.setattr(summary, "VISITS", 0)
    sampled = outbreak(table, **fixed)
    assert not np.allclose(sampled.by_layer, exact.by_layer, atol=1e-6)
    assert sampled.shares.value.data == pytest.approx(exact.shares.value.data, abs=0.002)


@pytest.mark.parametrize(
    ("lag", "verdict"), [(0, "death end transmission"), (4, "not taken to end")]
)
def test_recoveries_end_transmission_unless_onsets_show_otherwise(lag, verdict):
    """With a lag, people recover before those whom they infected fall ill."""
    pairs = np.random.default_rng(1).integers(400, size=(800, 2)).tolist()
    made = simulate(pairs, gamma=0.03, lam=0.3, mu=0.3, horizon=40, seed=1)
    ill = np.flatnonzero(made.infected_at <= 40)
    labels, onset = [made.network.labels[n] for n in ill], made.infected_at[ill]
    table = {"id": labels, "onset": onset + lag, "recovery_day": made.recovered_at[ill]}
    table["recovery_day"] = np.maximum(table["recovery_day"], table["onset"])
    found = outbreak(table, made.network, seed=1)
    assert says(found, verdict)
    if not lag:
        assert_calibrated(found, {case: made.infectors.get(case) for case in labels})

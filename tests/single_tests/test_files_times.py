"""Observations land in the right step, and line lists become the right observations."""

from datetime import datetime, time

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cavity import InputError
from single_instance.convert import as_network, as_observations
from single_instance.files import read_network, read_observations
from tests.single_tests.reading import CHAIN, advised, notes, rows


@pytest.fixture
def seen_at(file):
    def read(name, times, **options):
        text = f"node,{name},state\n" + "".join(f"oak,{time},I\n" for time in times)
        return read_observations(file(text, "seen"), **options)

    return read


@pytest.mark.parametrize("zone", ["", "+09:00", "-08:00"])
def test_whole_days_begin_at_midnight(file, seen_at, zone):
    path = file(f"i,j,time\noak,elm,2024-03-01 23:30{zone}\nelm,fir,2024-03-05 00:10{zone}\n")
    network = read_network(path, step="1d")
    assert network.step.tolist() == [0, 4]
    assert seen_at("date", ["2024-03-01", "2024-03-02"], network=network).time.tolist() == [0, 1]
    assert seen_at("date", [45352, 45353], network=network).time.tolist() == [0, 1]


def test_a_date_goes_to_the_step_that_begins_on_it(file, seen_at):
    path, days = (
        file("i,j,t\noak,elm,1709303400\nelm,fir,1709366400\n"),
        ["2024-03-01", "2024-03-02"],
    )
    seen = seen_at("date", days, network=read_network(path, step="1d"))
    assert seen.time.tolist() == [0, 1]
    network = read_network(path, step="1d", start=advised(notes(seen), "start")[0])
    assert (network.step.tolist(), seen_at("date", days, network=network).notes) == ([0, 1], ())
    seen = seen_at("date", days, network=read_network(path, step="6h"))
    assert (seen.time.tolist(), "start of its day" in notes(seen)) == ([0, 1], True)


@given(shift=st.integers(0, 400), name=st.sampled_from(["day", "week", "Time (h)", "timestamp"]))
def test_where_the_count_of_days_begins_does_not_matter(shift, name):
    contacts = pd.DataFrame({"i": ["oak", "elm"], "j": ["elm", "fir"], name: [shift, shift + 14]})
    tests = pd.DataFrame({"node": ["oak", "fir"], name: [shift, shift + 7], "state": "I"})
    network = as_network(contacts, step=7)
    assert as_observations(tests, network.clock).time.tolist() == [0, 1]


def test_numbers_that_could_be_steps_or_times(file, seen_at):
    network = read_network(file("i,j,t\noak,elm,0\nelm,fir,14\n"), step=7)
    seen = seen_at("time", [0, 7], network=network)
    assert seen.time.tolist() == [0, 7]
    assert notes(seen).endswith("name their column timestamp")
    seen = seen_at("timestamp", [0, 7], network=network)
    assert seen.time.tolist() == [0, 1]
    assert notes(seen).endswith("name their column step")
    assert seen_at("step", [0, 7], network=network).time.tolist() == [0, 7]


def test_units_in_the_names_of_columns(file, seen_at):
    by_day = read_network(file("i,j,day\noak,elm,0\nelm,fir,14\n"), step="1w")
    assert by_day.step.tolist() == [0, 2]
    assert seen_at("week", [0, 2], network=by_day).time.tolist() == [0, 2]
    dated = read_network(file("i,j,date\noak,elm,2024-03-01\n"), step="1w")
    assert seen_at("day", [1, 15], network=dated).time.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("name", "times", "options", "steps"),
    [
        ("date", ["2024-03-04", "2024-03-01"], {}, [3, 0]),
        ("date", ["2024-03-01 23:00", "2024-03-02 01:00"], {}, [0, 1]),
        ("date", ["2024-03-01", "2024-03-09"], {"step": "1w"}, [0, 1]),
        ("date", ["2024-03-01"], {"start": "2024-02-28"}, [2]),
        ("year", [2015, 2017], {}, [0, 2]),
        ("date", [45352, 45355], {}, [0, 3]),
        ("year", [2015, 2017], {"start": 2010, "step": 2}, [2, 3]),
        ("day", [200, 214], {"step": 7}, [0, 2]),
    ],
)
def test_without_timed_contacts_the_observations_set_the_steps(
    seen_at, name, times, options, steps
):
    seen = seen_at(name, times, network=as_network(CHAIN), **options)
    assert seen.time.tolist() == steps
    assert "count from" in notes(seen)


def test_two_clocks_are_never_mixed(file, seen_at):
    numbered = read_network(file("i,j,t\noak,elm,3\n"))
    with pytest.raises(InputError, match="date of their step 0"):
        seen_at("date", ["2024-03-04"], network=numbered)
    assert seen_at("date", ["2024-03-04"], network=numbered, start="2024-03-01").time[0] == 3
    with pytest.raises(InputError, match="tell no date"):
        seen_at("date", ["2024-03-04"], network=read_network(file("i,j,t\noak,elm,3\n"), step=7))
    path = file("i,j,date\noak,elm,2024-03-02\n")
    with pytest.raises(InputError, match="network=contacts"):
        as_observations(seen_at("date", ["2024-03-04"]), network=read_network(path))
    with pytest.raises(InputError, match="before the first step") as caught:
        seen_at("date", ["2024-02-27"], network=read_network(path))
    earlier = read_network(path, start=advised(caught.value, "start")[0])
    assert (earlier.step[0], seen_at("date", ["2024-02-27"], network=earlier).time[0]) == (4, 0)


def test_a_line_list(file):
    path = file(
        "case_id,date_of_onset,date_of_outcome,outcome\n"
        "oak,02/03/2024,13/03/2024,Recover\nelm,03/03/2024,NA,NA\nfir,NA,12/03/2024,Death\n"
    )
    for form in path, pd.read_csv(path):
        seen = as_observations(form)
        assert rows(seen) == [
            ("oak", 0, "onset"),
            ("oak", 11, "ended"),
            ("elm", 1, "onset"),
            ("fir", 0, "undated"),
            ("fir", 10, "ended"),
        ]
        assert "3 people: 2 with a date in 'date_of_onset'" in notes(seen)
        assert "1 without a date ('fir')" in notes(seen)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("id,onset\na,3\nb,?", "3 onset, 0 undated"),
        ("```csv\nid,onset\na,3\n```", "3 onset"),
        ("ID,Symptom onset date,Confirmed date\na,,2024-03-01", "0 case"),
        ("id,onset_day,t_recovery\na,3,3", "3 onset, 4 ended"),
        ("id,onset_date,t_recovery\na,2024-03-01,30", "0 onset"),
        ("id,day_infection,onset_day\na,1,4\nb,,5", "1 onset, 5 case"),
        ("id,onset_day,outcome_day,outcome\na,,4,transferred", "4 case"),
        ("id,onset_day,test_day,result\na,1,2,pos\na,1,9,neg", "1 onset, 2 I, 9 SR"),
        ("id,onset_day,test_day,result\na,4,2,positive\nb,,3,negative", "2 case, 2 I, 3 SR"),
        ("id,case,onset\na,1,2\nb,0,", "2 onset"),
        ("id,classification,onset\na,probable,2\nb,Not a case,3", "2 onset"),
        ("node,day,state\na,2,onset\nb,NA,onset\nc,,negative", "2 onset, 0 undated"),
        ("node,day,result\na,2,positive\nb,3,inconclusive\nc,4,", "2 I, 3 SIR, 4 SIR"),
        ("node,time,state,onset\na,2,S,7", "2 S"),
    ],
)
def test_what_a_case_tells(file, text, expected):
    seen = read_observations(file(text))
    assert ", ".join(f"{time} {state}" for _, time, state in rows(seen)) == expected
    assert seen.notes


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("id,onset\na,1\na,2", {}, "line 3: 'a' has two onsets"),
        ("id,onset,death_day\na,3,1", {}, "line 2: .* before the onset"),
        ("id,onset\na,2024-03-01\nb,soon", {}, "line 3: the time 'soon'"),
        ("id,onset,result\na,1,blue", {}, "line 2: the result 'blue'"),
        ("id,date\na,2024-03-01", {}, "onset_date"),
        ("node,infection_time\na,1", {}, "lacks time, state"),
        ("node,time,state\na,1,pending", {}, "no row has a result"),
        ("node,time,state\na,1,I", {"step": "1d"}, "give a number"),
        ("id,onset,cascade\na,2024-03-01,1\na,2024-05-01,2", {}, "when each cascade began"),
    ],
)
def test_what_is_refused(file, text, options, message):
    with pytest.raises(InputError, match=message):
        read_observations(file(text), **options)


def test_a_date_and_a_time_of_day_in_two_columns_are_one_time(file, tmp_path):
    header = ["i", "j", "Date", "Time"]
    typed = [
        ["a", "b", datetime(2024, 3, 1), time(2, 30)],
        ["b", "c", datetime(2024, 3, 13), time(14, 5)],
    ]
    book = openpyxl.Workbook()
    for row in header, *typed:
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    body = "a b 2024-03-01 02:30\nb c 2024-03-13 14:05\n"
    for contacts, columns in (
        (file("i,j,time,date\na,b,2:30 AM,1/3/2024\nb,c,2:05 PM,13/3/2024\n", "one"), None),
        (file(body, "two"), "i,j,t,time_of_day"),
        (file("i j when hour\n" + body, "three"), "t=when,time_of_day=hour"),
        (tmp_path / "book.xlsx", None),
        (pd.DataFrame(typed, columns=header), None),
    ):
        network = as_network(contacts, columns=columns, step="12h", start="2024-03-01")
        assert (network.step.tolist(), network.notes) == ([0, 25], ())
    text = "node,date,time,state\na,2024-03-02,13:00,I\nb,2024-03-02,,I\nc,,9:00,S\n"
    assert rows(read_observations(file(text), network=network)) == [("a", 3, "I"), ("b", 2, "I")]


def test_a_row_of_totals_is_no_case(file):
    seen = read_observations(file("id,onset_date,contacts\noak,2024-03-01,3\nTotal:,,3\n"))
    assert rows(seen) == [("oak", 0, "onset")]
    assert "line 3 as a row of totals" in notes(seen)
    assert "has no rows" in notes(read_observations(file("node,time,state\n")))

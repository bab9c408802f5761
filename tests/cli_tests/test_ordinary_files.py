"""Files as field epidemiologists have them, from the command to the right number."""

import re
from pathlib import Path

import numpy as np
import pytest

import cavity
import single_instance as one

CHAIN = "i,j\noak,elm\nelm,fir\n"
FILES = "contacts.csv seen.csv"
TWO_CHAINS = "from,to\noak,elm\nelm,fir\nash,yew\n"


def write(contacts, seen):
    Path("contacts.csv").write_text(contacts)
    Path("seen.csv").write_text(seen)


def onsets(**times):
    return "node,time,state\n" + "".join(f"{node},{t},onset\n" for node, t in times.items())


def test_dated_tests_beside_contacts_with_a_time_of_day(shell):
    write(
        "i,j,time\noak,elm,2024-03-01 14:30\nelm,fir,2024-03-05 15:00\n",
        "node,date,result\noak,2024-03-02,positive\nelm,2024-03-02,positive\n",
    )
    line = f"infer {FILES} --step 1d --horizon 5 --lam 0.5 --gamma 0.01"
    alone, both = 0.01 * 0.99 * 0.5, 0.01**2
    at_first = [row[0] for row in shell.json(line)["infectious"][:2]]
    assert at_first == pytest.approx([(alone + both) / (2 * alone + both)] * 2)
    assert shell(line).output.count("begin at midnight") == 1


@pytest.mark.parametrize("more", ["", "--step 2d", "--start 2024-02-29 --unknown-age"])
def test_dated_onsets_beside_untimed_contacts(shell, more):
    write(CHAIN, "id,onset_date\noak,2024-03-01\nelm,2024-03-04\nfir,2024-03-06\n")
    assert shell.json(f"source {FILES} --horizon 6 --lam 0.3 {more}")["ranking"][0] == "oak"


def test_a_line_list(shell):
    write(CHAIN, "id,onset,recovery_day\noak,0,2\nelm,1,40\nfir,NA,NA\n")
    line = f"infer {FILES} --horizon 3 --lam 0.5 --gamma 1e-9"
    assert "give --mu" in shell(line).stderr
    # fir is infected at 2 or, half as often, at 3.
    assert shell.json(line)["susceptible"][2] == pytest.approx([1, 1, 1 / 3, 0], abs=1e-6)
    found = shell.json(f"{line} --mu 0.2")
    assert found["recovered"][0][2] == pytest.approx(1)
    assert found["susceptible"][2][2] == pytest.approx(0.4 / 1.4, abs=1e-6)


@pytest.mark.parametrize("more", ["", "--method dmp", "--method jordan", "--unknown-age"])
def test_a_second_chain_is_named_and_set_aside(shell, more):
    write(TWO_CHAINS, onsets(oak=0, elm=2, fir=4, ash=3, yew=5))
    found = shell.json(f"source {FILES} --horizon 6 --lam 0.3 {more}")
    assert (found["ranking"], found["unexplained"]) == (["oak"], ["ash"])
    assert "to 'ash', left unexplained" in found["notes"][-1]


@pytest.mark.parametrize(
    ("contacts", "times", "remedies"),
    [
        (CHAIN, {"oak": 0, "fir": 0}, ["--gamma"]),
        (CHAIN, {"oak": 0, "elm": 4, "fir": 2}, ["--outside 0.001"]),
        (CHAIN, {"oak": 1, "elm": 2, "fir": 3}, ["--unknown-age"]),
    ],
)
def test_every_remedy_for_an_impossible_source_works(shell, contacts, times, remedies):
    write(contacts, onsets(**times))
    line = f"source {FILES} --horizon 6 --lam 0.3"
    assert re.findall(r"--[a-z-]+(?: [\d.]+)?", shell.error(line)) == remedies
    for remedy in remedies:
        assert shell.json(f"{line} {remedy.replace('gamma', 'gamma 0.1')}")["ranking"][0] in times


@pytest.mark.parametrize("method", ["bp", "dmp", "jordan"])
def test_chains_that_begin_together_each_get_a_source(shell, method):
    write(TWO_CHAINS + "bay,box\n", onsets(elm=1, yew=1, box=2))
    found = shell.json(f"source {FILES} --horizon 2 --lam 0.3 --method {method}")
    scores = {"ash": 1, "oak": 0.5, "fir": 0.5}
    expected = dict.fromkeys(scores, -1) if method == "jordan" else scores
    assert dict(zip(found["ranking"], found["scores"], strict=True)) == pytest.approx(expected)
    assert found["unexplained"] == ["box"]
    assert "'elm', 'yew', which begin together" in found["notes"][-1]


def test_only_an_onset_puts_a_chain_before_one_that_may_be_as_old(shell):
    line = f"source {FILES} --horizon 6 --lam 0.3"
    write(TWO_CHAINS, onsets(oak=0) + "ash,3,I\n")
    assert shell.json(line)["unexplained"] == ["ash"]
    write(TWO_CHAINS, "node,time,state\noak,3,I\nash,3,I\n")
    assert "no possible single source" in shell.error(line)


def test_the_likelihood_of_chains_that_begin_together_is_their_product():
    seen, grid = [("b", 1, "onset"), ("d", 1, "onset")], {"lam": [0.2, 0.5], "mu": [0.1, 0.5]}
    found = one.likelihood_surface([("a", "b"), ("c", "d")], seen, horizon=1, **grid)
    assert np.exp(found.log_likelihood.data[:, 0]) == pytest.approx(
        [(0.2 / 4) ** 2, (0.5 / 4) ** 2]
    )


def test_a_ranking_keeps_its_problem():
    problem = one.find_source([("a", "b")], [("a", 1, "I")], horizon=1, lam=0.5).problem
    assert (problem.model.lam, problem.unknown_age) == (0.5, False)
    assert problem.possible_sources(single=True).tolist() == [0, 1]


def test_later_chains_and_exposures_are_stored(tmp_path):
    network = one.as_network([("a", "b", 2), ("c", "d", 3)], columns="i,j,exposure")
    seen = [("a", 0, "onset"), ("c", 1, "onset")]
    one.find_source(network, seen, horizon=2, lam=0.5).save(tmp_path / "found.h5")
    found = cavity.load(tmp_path / "found.h5")
    assert (found.unexplained, found.problem.network.exposure.tolist()) == (["c"], [2, 3])


def test_people_can_be_declared_immune(shell):
    write(CHAIN, "node,time,state\noak,2,I\nfir,0,R\n")
    line = f"infer {FILES} --horizon 3 --lam 0.5 --gamma 0.1 --mu 0.2"
    assert "--immune" in shell.error(line)
    Path("immune.csv").write_text("node,immune\nfir,yes\nelm,no\n")
    assert shell.json(f"{line} --immune immune.csv")["recovered"][2] == pytest.approx([1] * 4)


def test_exposures_are_inferred_and_simulated(shell):
    write("i,j,minutes\noak,elm,30\nelm,fir,2\n", "node,time,state\noak,0,I\n")
    advice = re.search(r"--columns \S+", shell("network contacts.csv").stderr)[0]
    found = shell.json(f"infer {FILES} --horizon 2 --lam 0.01 --gamma 1e-9 {advice}")
    assert found["susceptible"][1][1] == pytest.approx(0.99**30)
    shell(f"simulate contacts.csv {advice} --lam 0.01 --out run")
    assert one.read_network("run/contacts.csv").exposure.tolist() == [30, 2]
    leaves = 4000
    star = one.as_network([(0, n + 1, 30) for n in range(leaves)], columns="i,j,exposure")
    spared = 1 - (one.simulate(star, horizon=1, lam=0.01, sources=[0], seed=1).size - 1) / leaves
    assert spared == pytest.approx(0.99**30, abs=4 * np.sqrt(0.25 / leaves))


def test_lambda_is_learned_from_exposures():
    # Isolated pairs with a known source: the likelihood is a product of simple terms.
    exposure, infected = np.tile([0.3, 4.0], 20), np.arange(40) % 5 < 2
    contacts = [(f"s{k}", k, w) for k, w in enumerate(exposure)]
    seen = [(f"s{k}", 0, "I") for k in range(40)] + [(k, 0, "S") for k in range(40)]
    seen += [(k, 1, "I" if hit else "S") for k, hit in enumerate(infected)]
    network = one.as_network(contacts, columns="i,j,exposure")
    learned = one.infer(network, seen, horizon=1, gamma=0.5, lam=0.5, learn="lam").learned["lam"]
    grid = np.linspace(0.01, 0.99, 9801)
    escape = (1 - grid[:, None]) ** exposure
    best = grid[np.log(np.where(infected, 1 - escape, escape)).sum(axis=1).argmax()]
    assert learned.value == pytest.approx(best, abs=0.002)


def test_notes_on_reading_reach_a_result_in_python():
    found = one.infer([("a", "b", 1)], [("a", None, "onset")], horizon=2, gamma=0.1, lam=0.5)
    assert ["its time" in found.notes[0], "unknown time" in found.notes[1]] == [True, True]


def test_the_history_is_written_as_a_table(shell):
    write(CHAIN, onsets(oak=0, fir=2))
    line = f"infer {FILES} --horizon 3 --lam 0.5 --gamma 0.001 --history history.csv"
    shell(line)
    assert Path("history.csv").read_text().split()[1:] == ["oak,0,", "elm,1,", "fir,2,"]
    assert "the same file" in shell.error(f"{line} --transmissions history.csv")

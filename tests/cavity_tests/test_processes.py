"""A long scan hands points to other processes, and its results stay the same."""

import pytest

import popdyn
from cavity import Experiment
from cavity.scans import processes

EXPERIMENT, VARY = Experiment(gamma=0.1, lam=0.2, dilution=0.5), {"lam": "0.1:0.9:12"}
QUICK = {"population": 200, "sweeps": 30, "seed": 1}


@pytest.fixture
def handed(monkeypatch):
    """Each process that was handed a point, and what came back."""
    found, run_in = [], processes._run_in

    def watched(child, task):
        found.append((child, run_in(child, task)))
        return found[-1][1]

    monkeypatch.setattr(processes, "WORTH_STARTING", 0.0)
    monkeypatch.setattr(processes, "_run_in", watched)
    return found


@pytest.mark.parametrize("program", [processes._PROGRAM, "raise SystemExit", "print('noise')"])
def test_results_are_the_same_in_another_process_or_if_it_is_lost(handed, monkeypatch, program):
    works = program == processes._PROGRAM
    monkeypatch.setattr(processes, "_PROGRAM", program)
    alone = popdyn.scan(EXPERIMENT, VARY, threads=1, **QUICK)
    assert not handed
    assert popdyn.scan(EXPERIMENT, VARY, threads=2, **QUICK) == alone
    assert {result is not None for _, result in handed} == {works}
    assert all(child.returncode is not None for child, _ in handed)


def test_a_subclass_of_a_solver_stays_in_its_process():
    class Counting(popdyn.Solver):
        pass

    assert processes.can_run_apart(popdyn.Solver())
    assert not processes.can_run_apart(Counting())

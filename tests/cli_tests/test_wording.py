"""The library names Python arguments, and the commands name flags."""

import pickle

import pytest

import cavity
import popdyn
from cavity_cli.main import cavity as group
from cavity_cli.wording import FLAGS, flags_of, with_flags

SOLVE = "solve --gamma 0.1 --lam 0.2 --population 100 --seed 1 --threads 1"


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("raise `max_sweeps`", "raise --max-sweeps"),
        ("raise `FiniteSolver.max_sweeps`", "raise --graph-sweeps"),
        ('use `force=True` or `columns="t,i,j"`', "use --force or --columns t,i,j"),
        ("BP's `damping`, in sib's files", "BP's --damping, in sib's files"),
        ("node '`lam`' needs `lam`", "node '`lam`' needs --lam"),
        ("see `infer()`, `cavity show` and `colour`", "see `infer()`, `cavity show` and `colour`"),
    ],
)
def test_arguments_become_flags_and_nothing_else_changes(message, expected):
    assert with_flags(message, flags_of(group)) == expected


def test_renamed_flags_exist():
    assert set(FLAGS.values()) <= flags_of(group)


def test_an_error_names_the_argument_or_the_flag(shell):
    with pytest.raises(cavity.InputError, match=r"^max_sweeps must be") as caught:
        popdyn.Solver(max_sweeps=0)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)  # as from a worker
    assert shell.error(f"{SOLVE} --max-sweeps 0").startswith("Error: --max-sweeps must be")
    line = "stability --gamma 0.1 --lam 0.2 --nodes 50 --graph-sweeps 0"
    assert shell.error(line).startswith("Error: --graph-sweeps must be")


def test_a_stored_note_is_worded_for_whoever_opens_it(shell):
    done = shell(f"{SOLVE} --max-sweeps 5 --out short.h5")
    assert done.output.count("raise --max-sweeps") == done.stderr.count("raise --max-sweeps") == 1
    assert shell.json("show short.h5")["notes"][0].endswith("raise --max-sweeps")
    assert cavity.load("short.h5").notes[0].endswith("raise `max_sweeps`")

import json
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
MACHINE_PATH = re.compile(r"/(home|Users|tmp|root|work|var|opt|usr)/|[A-Z]:\\\\|site-packages")
QUICK = "6_patient_zero"


def outputs_of(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs_of(notebook))


def statuses(notebook):
    return re.findall(r"Status (\w+):", json.dumps(outputs_of(notebook)))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_with_clean_outputs(path):
    notebook = nbformat.read(path, 4)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1)), "run `make notebooks`"
    assert pictures(notebook)
    for output in outputs_of(notebook):
        output.get("data", {}).pop("image/png", None)
        assert output.get("name") != "stderr"
        assert not MACHINE_PATH.search(json.dumps(output))


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(path, id=path.stem, marks=[pytest.mark.slow] * (path.stem != QUICK))
        for path in NOTEBOOKS
    ],
)
def test_a_notebook_still_shows_what_is_stored(path, tmp_path):
    stored, fresh = nbformat.read(path, 4), nbformat.read(path, 4)
    NotebookClient(fresh, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    assert (pictures(fresh), statuses(fresh)) == (pictures(stored), statuses(stored))

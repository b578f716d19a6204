"""The notebooks run, on their own data and on a user's. `make notebooks` stores their outputs."""

import os
import re
from pathlib import Path
from typing import Any

import nbformat
import pytest
from nbclient import NotebookClient

from running import flowsift
from workspace import CLONE

NOTEBOOKS = sorted((CLONE / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
io: Any = nbformat  # its functions have no types


def execute(notebook: Any) -> None:
    where = {"metadata": {"path": str(CLONE / "notebooks")}}
    NotebookClient(notebook, resources=where, record_timing=False, coalesce_streams=True).execute()


def outputs(notebook: Any) -> list[Any]:
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


@each_notebook
def test_runs(path: Path) -> None:
    notebook = io.read(path, as_version=4)
    execute(notebook)
    assert [o.text for o in outputs(notebook) if o.get("name") == "stderr"] == []
    if os.environ.get("STORE_NOTEBOOKS"):
        io.write(notebook, path)


@each_notebook
def test_runs_on_a_users_file(path: Path, tmp_path: Path) -> None:
    """The file is small and quiet, so nothing is sampled and little is found."""
    own = tmp_path / "Monday's uplink.pcapng.gz"
    flowsift("synth", "--flows", 500, "--profile", "one-packet", "--duration", "2h", "-o", own)
    notebook = io.read(path, as_version=4)
    [cell] = [cell for cell in notebook.cells if "CAPTURE = None" in cell.source]
    cell.source = cell.source.replace("CAPTURE = None", f"CAPTURE = {str(own)!r}")
    notebook.cells.append(io.v4.new_code_cell("assert not list(work.folder.glob('trace.*'))"))
    execute(notebook)


@each_notebook
def test_is_stored_with_plots_and_without_local_paths(path: Path) -> None:
    notebook = io.read(path, as_version=4)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert any("image/png" in output.get("data", ()) for output in outputs(notebook))
    for output in outputs(notebook):
        text = output.get("text") or output.get("data", {}).get("text/plain", "")
        assert not re.search(r"/(tmp|home|root|Users|var)/", text)

"""The example notebook, in a real kernel."""

import os
from pathlib import Path

import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[2]


def test_the_example_goes_from_a_table_to_rules_and_a_tree(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "rules_and_tree.ipynb", as_version=4)
    check = 'float((tree.predict(trips) == trips["travel"]).mean())'
    notebook.cells.append(nbformat.v4.new_code_cell(check))
    NotebookClient(notebook, timeout=120).execute(
        cwd=ROOT / "examples",
        env={**os.environ, "PYTHONPATH": str(ROOT), "IPYTHONDIR": str(tmp_path)},
    )
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output.text for output in outputs if output.output_type == "stream"] == []
    html = "".join(output.data.get("text/html", "") for output in outputs)
    assert "{travel=walk} =&gt; {distance=&lt;2}" in html
    assert "row counts are estimates" in html and "Incomplete" not in html
    assert sum(output.output_type == "display_data" for output in outputs) == 2  # the bars
    assert float(outputs[-1].data["text/plain"]) > 0.75

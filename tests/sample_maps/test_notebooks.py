import nbformat
import pytest
from nbclient import NotebookClient
from towns import ROOT


@pytest.mark.parametrize("name", ["first_plan", "exploring_a_plan", "every_street", "carriers_and_the_clock"])
def test_the_notebook_runs_and_draws(name, tmp_path):
    notebook = nbformat.read(ROOT / "sample_maps" / f"{name}.ipynb", 4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in data or "<iframe" in data.get("text/html", "") for data in shown)


def test_a_plan_shows_itself_as_a_map_with_its_table(town_plan, browse, tmp_path):
    (tmp_path / "cell.html").write_text(f'<meta charset="utf-8">{town_plan._repr_html_()}', encoding="utf-8")
    rows = browse(tmp_path / "cell.html").frame_locator("iframe").locator(".rm-rounds tbody tr")
    rows.first.wait_for()
    assert rows.count() == len(town_plan.districts)

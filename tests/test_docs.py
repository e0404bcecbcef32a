"""The examples, and the code in the README and the docs, run as written, but with less training and search."""

import re

import nbclient
import nbformat
import pytest
from manual import public_names, run_example, run_page, shortened
from support import PUBLIC_MODULES, ROOT, blocks

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_an_example_runs_and_prints_scores(example, monkeypatch, capsys, brief_suite, tmp_path):
    run_example(example, monkeypatch, capsys, tmp_path)


@pytest.mark.processes
def test_the_notebook_runs_and_shows_its_tables(tmp_path, monkeypatch):
    """In a real kernel, with less training."""
    pytest.importorskip("sb3_contrib")
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    text = (ROOT / "examples" / "tour.ipynb").read_text(encoding="utf-8")
    notebook = nbformat.reads(shortened(text), as_version=4)
    nbclient.execute(notebook, cwd=tmp_path)
    shown = [output.data for cell in notebook.cells for output in cell.get("outputs", []) if "data" in output]
    assert any("image/png" in data for data in shown)
    assert sum("<table" in data.get("text/html", "") and "mine" in data["text/html"] for data in shown) == 5


@pytest.mark.processes
def test_the_readmes_training_gives_the_scores_that_it_prints(capsys):
    """With all its steps. Another processor rounds otherwise, which changes a run as another seed would."""
    pytest.importorskip("stable_baselines3")

    def scores(table):
        return {name: float(score) for name, score in re.findall(r"^(\w+) +(0\.\d+) ±", table, re.MULTILINE)}

    exec(blocks(ROOT / "README.md", "python")[0], {})
    found, printed = scores(capsys.readouterr().out), scores(blocks(ROOT / "README.md", "text")[0])
    assert found.pop("mine") == pytest.approx(printed.pop("mine"), abs=0.01)
    assert found == pytest.approx(printed, abs=1e-4) and len(found) == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_a_pages_code_runs_and_its_links_exist(page, ssmpsp):
    run_page(page, ROOT / "examples", ssmpsp)
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("module", PUBLIC_MODULES)
def test_the_public_names_are_the_documented_ones(module):
    imported = __import__(module, fromlist=["__all__"])
    assert public_names(ROOT / "docs" / "api.md")[module] == set(imported.__all__)
    assert all(hasattr(imported, name) for name in imported.__all__)

"""The manual, the notebook and the docstrings run, and the package is as they say."""

import doctest
import importlib
import inspect
import pkgutil
import re
import subprocess
import sys

import nbclient
import nbformat
import pytest

import smes


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/sbml.md"])
def test_the_manuals_blocks_run(page, root, tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (root / page).read_text("utf-8"), re.DOTALL)
    assert blocks
    (tmp_path / "page.py").write_text("\n".join(blocks), "utf-8")
    (tmp_path / "examples").symlink_to(root / "examples")
    subprocess.run([sys.executable, "page.py"], cwd=tmp_path, check=True, timeout=300)


def test_the_notebook_runs_and_shows_a_region(root, tmp_path):
    notebook = nbformat.read(root / "examples/tour.ipynb", 4)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/svg+xml" in output.get("data", ()) for output in outputs)


def test_the_docstrings_examples_run():
    names = [f"smes.{module.name}" for module in pkgutil.iter_modules(smes.__path__)]
    tried = 0
    for module in [smes, *map(importlib.import_module, names)]:
        found = doctest.testmod(module)
        assert not found.failed
        tried += found.attempted
    assert tried > 10


def test_everything_public_is_documented():
    for item in (getattr(smes, name) for name in [*smes.__all__, "Automatic"]):
        members = vars(item).items() if inspect.isclass(item) else ()
        methods = [m for n, m in members if n[0] != "_" and hasattr(m, "__get__")]
        assert all(one.__doc__ for one in [item, *methods]), item


def test_scipy_is_optional():
    script = (
        "import sys; sys.modules['scipy'] = None; import smes; smes.solve_ivp(max, (0, 1), [1])"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_both_project_files_describe_one_package(root):
    def project(folder):
        text = (folder / "pyproject.toml").read_text()
        return text[text.index("[build-system]") : text.index("[tool.maturin]")]

    assert project(root) == project(root / "crates/smes-python")

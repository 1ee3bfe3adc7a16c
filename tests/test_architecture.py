"""The import rules: data flows from files to arrays to solvers, and never the other way."""

import ast
import subprocess
import sys

import pytest
from towns import ROOT

BASICS = {f"roundsman.{name}" for name in ("arrays", "compiled", "errors", "options", "progress")}
SOLVER_LIBRARIES = {"numpy", "scipy", "highspy", "pyscipopt", "pyvrp"}
SYSTEM_MODULES = {"os", "io", "pathlib", "shutil", "subprocess", "csv", "json", "logging"}


def imports_in(folder):
    """Each import as an absolute name, with its file."""
    for path in sorted((ROOT / folder).rglob("*.py")):
        depth = len(path.relative_to(ROOT / folder).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level <= depth, f"{path} climbs out of {folder}"
                if not node.level:
                    yield path.name, node.module


def test_solvers_know_no_gis_and_no_files():
    for file, name in imports_in("algorithms"):
        top = name.partition(".")[0]
        assert name in BASICS or top in SOLVER_LIBRARIES or top in sys.stdlib_module_names - SYSTEM_MODULES, (
            file,
            name,
        )


@pytest.mark.parametrize("folder", ["algorithms", "spatial"])
def test_the_library_prints_nothing(folder):
    for path in (ROOT / folder).rglob("*.py"):
        names = {
            node.id for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if isinstance(node, ast.Name)
        }
        assert "print" not in names, path


def test_spatial_knows_no_solver():
    for file, name in imports_in("spatial"):
        assert name in BASICS or name.partition(".")[0] not in {"roundsman", "highspy", "pyscipopt", "pyvrp"}, (
            file,
            name,
        )


def test_the_plugin_imports_only_the_standard_library_and_qgis():
    for file, name in imports_in("plugin"):
        assert name.partition(".")[0] in {"qgis", *sys.stdlib_module_names}, (file, name)


def test_the_command_line_starts_without_heavy_modules():
    script = "import sys, roundsman.cli; print(*sorted({'numpy', 'pandas', 'numba', 'shapely'} & set(sys.modules)))"
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.strip() == ""
    )

"""The import rules: data flows from files to arrays to solvers, and never the other way."""

import ast
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter

import pytest
from towns import ROOT

BASICS = {f"roundsman.basics.{path.stem}" for path in (ROOT / "roundsman/basics").glob("*.py")}
ROOMS = ("roundsman", "algorithms", "spatial", "plugin", "sample_maps")
ORDERS = {  # a package imports only those before it
    "roundsman.spatial": ["storage", "tables", "streets", "addresses", "travel", "transit", "maps"],
    "roundsman.rounds": ["checking", "model", "inputs", "planning", "stored", "operating", "handouts"],
    "roundsman.plugin": [
        "system",
        "engine",
        "commands",
        "results",
        "atlas",
        "corrections",
        "provider",
        "panel",
        "main",
    ],
}
SOLVER_LIBRARIES = {"numpy", "scipy", "pymatching", "highspy", "pyscipopt", "pyvrp"}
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


def module_of(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(("roundsman",) * (parts[0] != "roundsman") + parts).removesuffix(".__init__")


@pytest.fixture(scope="module")
def imported():
    """For each of our modules, those that it imports: at the top, in a function, or only for types."""
    paths = {module_of(path): path for room in ROOMS for path in (ROOT / room).rglob("*.py")}
    found = {name: set() for name in paths}
    for name, path in paths.items():
        package = name.split(".")[: None if path.stem == "__init__" else -1]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                base = package[: len(package) + 1 - node.level] if node.level else []
                module = ".".join([*base, *filter(None, [node.module])])
                found[name] |= {own if (own := f"{module}.{one.name}") in paths else module for one in node.names}
    # The top package loads its names on first use.
    return {name: own & paths.keys() - {"roundsman"} for name, own in found.items()}


def test_no_modules_import_each_other_in_a_circle(imported):
    assert len(list(TopologicalSorter(imported).static_order())) == len(imported)


@pytest.mark.parametrize("room", ORDERS)
def test_the_packages_of_a_room_import_one_way(imported, room):
    def rank(module):
        own = module.removeprefix(f"{room}.").partition(".")[0]
        return ORDERS[room].index(own) if own in ORDERS[room] else -1

    folders = {name.split(".")[2] for name in imported if name.startswith(f"{room}.") and name.count(".") > 2}
    assert folders <= set(ORDERS[room])
    for name in (name for name in imported if name.startswith(f"{room}.")):
        assert [other for other in imported[name] if rank(other) > rank(name)] == [], name


def test_the_basics_import_nothing_else_of_ours(imported):
    assert {other for name in BASICS & imported.keys() for other in imported[name]} <= {*BASICS, "roundsman.basics"}


def test_the_checker_imports_nothing_that_makes_a_plan(imported):
    reached, waiting = set(), {"roundsman.rounds.checking"}
    while waiting:
        reached |= waiting
        waiting = {other for name in waiting for other in imported[name]} - reached
    planning = {name for name in reached if name.startswith(("roundsman.algorithms", "roundsman.rounds."))}
    assert [name for name in planning if not name.startswith("roundsman.rounds.checking")] == []


def test_the_judge_of_plans_shares_no_code_with_the_product():
    names = {name.partition(".")[0] for file, name in imports_in("tests/support") if file == "plan_judge.py"}
    assert names == {"collections", "math", "networkx", "numpy", "pandas", "pyogrio", "shapely"}


def test_the_wheel_holds_every_package_and_its_data():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
    packages = {module_of(path): path.parent for room in ROOMS for path in (ROOT / room).rglob("__init__.py")}
    assert set(listed["packages"]) == set(packages)
    assert {path.parent for room in ROOMS for path in (ROOT / room).rglob("*.py")} == set(packages.values())
    data = {path for name, own in listed["package-data"].items() for one in own for path in packages[name].glob(one)}
    for suffix in ("css", "js", "html", "json", "svg", "txt", "csv"):
        assert {path for room in ROOMS for path in (ROOT / room).rglob(f"*.{suffix}")} <= data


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

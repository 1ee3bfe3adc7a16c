"""Which tests `make quick` leaves out, besides those that are marked slow where they stand."""

import inspect
from pathlib import Path

TESTS = Path(__file__).parents[1]
SLOW_IMPORTS = {"qgis_runs", "nbclient", "playwright", "pip", "venv"}


def slow_among(items):
    """Those that are listed, that open the browser, or whose file imports what starts QGIS, a notebook or pip."""
    slow_modules = {module for module in {item.module for item in items} if _imports_of(module) & SLOW_IMPORTS}
    long_tests = listed()
    return [
        item
        for item in items
        if (item.path, item.originalname) in long_tests or "browse" in item.fixturenames or item.module in slow_modules
    ]


def listed():
    """The file and the name of each test in slow.txt."""
    tests, path = set(), None
    for line in (TESTS / "slow.txt").read_text(encoding="utf-8").splitlines():
        if line.startswith(" "):
            tests.add((path, line.strip()))
        elif line.endswith(".py"):
            path = TESTS / line
    return tests


def _imports_of(module):
    names = (
        value.__name__ if inspect.ismodule(value) else value.__module__
        for value in vars(module).values()
        if inspect.ismodule(value) or inspect.isfunction(value) or inspect.isclass(value)
    )
    return {str(name).partition(".")[0] for name in names}

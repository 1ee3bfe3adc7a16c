"""The command line. It only translates arguments, progress and errors; heavy modules load inside the commands."""

import gc
from importlib import import_module

from .app import app

for _commands in ("rounds", "changes", "operations", "vehicles", "setting_up", "instances"):  # in the order of the help
    import_module(f".{_commands}", __name__)


def main() -> None:
    gc.set_threshold(100_000)  # the work makes many small objects, and hardly a cycle
    app(prog_name="roundsman")

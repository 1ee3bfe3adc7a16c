"""The command line. It only translates arguments, progress and errors; heavy modules load inside the commands."""

from importlib import import_module

from .app import app

for _commands in ("rounds", "operations", "vehicles", "setting_up", "instances"):  # in the order of the help
    import_module(f".{_commands}", __name__)


def main() -> None:
    app(prog_name="roundsman")

"""The command line. It only translates arguments, progress and errors; heavy modules load inside the commands."""

from . import instances, operations, rounds, setting_up, vehicles  # noqa: F401 (each registers its commands)
from .app import app


def main() -> None:
    app(prog_name="roundsman")

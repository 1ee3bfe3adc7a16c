"""Changing the plan on show. Each change is a new file, and none is ever deleted: a saved project may point to it."""

import re
import tempfile
from pathlib import Path
from typing import Any

from .. import results
from ..engine import process
from ..words import tr
from .rounds_tab import RoundsTab

EDITED = "-edit-"
WORTH_SAYING = re.compile(
    r"  (streets|subscribers|depots|rounds): |  1 column missing|Place: |\S+: \w+ is cut to "
    r"|Subscribers: |Of the others|Rounds affected|A local repair|A new plan|Round \d+ takes|Print |.*--font"
)


def worth_saying(summary: str, pattern: re.Pattern[str] = WORTH_SAYING) -> list[str]:
    """The lines of the engine's summary that no layer or table shows."""
    return [" ".join(line.split()) for line in summary.splitlines() if pattern.match(line)]


def first_stem(plan: Path) -> str:
    """The name that a plan shares with all its revisions."""
    return plan.stem.partition(EDITED)[0]


def segment_table(ids: list[int]) -> tuple[str, str]:
    """A long selection would not fit on a command line."""
    return "selection.csv", "\n".join(["segment_id", *map(str, ids)])


def revise(tab: RoundsTab, command: str, *arguments: str, **files: tuple[str, str]) -> None:
    """Run `edit` or `update`. `files` holds a file's name and text for each further flag."""
    if (plan := tab.path) is None:
        return
    stem = first_stem(plan) + EDITED
    names = (path.name for path in (*plan.parent.iterdir(), *results.plan_groups()))
    numbers = [int(found[1]) for name in names if (found := re.match(re.escape(stem) + r"(\d+)", name))]
    output = plan.with_name(f"{stem}{max(numbers, default=0) + 1}.gpkg")

    def work(feedback: Any) -> dict[str, Any]:
        with tempfile.TemporaryDirectory(prefix="roundsman-") as folder:
            for name, text in files.values():
                Path(folder, name).write_text(text, encoding="utf-8")
            given = [f"--{flag}={Path(folder, name)}" for flag, (name, _) in files.items()]
            return process.run([command, str(plan), f"--output={output}", *arguments, *given], feedback)

    def show(result: dict[str, Any]) -> None:
        if streets := results.shown_layers(plan).get("segments"):
            streets.removeSelection()
        if plan in tab.drafts:
            results.succeed(plan, output)
        tab.drafts.add(output)
        if command == "update":
            tab.before_update[output] = plan
        tab.open(output, zoom=False)
        said = worth_saying(result["text"], re.compile("Rounds affected|A new plan"))
        tab.runner.say("\n".join([*said, tr("Saved as {path}").format(path=output)]))

    tab.runner.call(work, show)

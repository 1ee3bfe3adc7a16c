"""Changing the plan on show. Each change is a new file, and none is ever deleted: a saved project may point to it."""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QMessageBox

from .. import results
from ..engine import process
from ..words import tr
from .people import change_in_words
from .rounds_tab import RoundsTab

EDITED = "-edit-"
WORTH_SAYING = re.compile(
    r"  (streets|subscribers|depots|rounds|carriers): |  1 column missing|Place: |\S+: \w+ is cut to "
    r"|Subscribers: |Of the others|Rounds affected|A local repair|A new plan|Print |.*--font"
    r"|Round \d+ (\(.*\) )?takes|.* stands in on round "
)
ADVICE_TO_FORCE = re.compile(r"[^.]*--force.*")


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
            try:
                return process.run([command, str(plan), f"--output={output}", *arguments, *given], feedback)
            except process.EngineError as error:
                if "--force" in arguments or not ADVICE_TO_FORCE.search(str(error)):
                    raise
                return {"refusal": ADVICE_TO_FORCE.sub("", str(error))}

    def show(result: dict[str, Any]) -> None:
        if "refusal" in result:
            _offer_to_force(tab, result["refusal"], lambda: revise(tab, command, *arguments, "--force", **files))
            return
        if streets := results.shown_layers(plan).get("segments"):
            streets.removeSelection()
        if plan in tab.drafts:
            results.succeed(plan, output)
        tab.drafts.add(output)
        if command == "update":
            tab.before_update[output] = plan
        tab.open(output, zoom=False)
        said = worth_saying(result["text"], re.compile("Rounds affected|A new plan"))
        said += map(change_in_words, result.get("changed", ()))
        tab.runner.say("\n".join([*said, tr("Saved as {path}").format(path=output)]))

    tab.runner.call(work, show)


def _offer_to_force(tab: RoundsTab, refusal: str, force: Callable[[], None]) -> None:
    box = QMessageBox(QMessageBox.Icon.Warning, "Roundsman", refusal, QMessageBox.StandardButton.Cancel, tab)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.addButton(tr("Save it anyway"), QMessageBox.ButtonRole.AcceptRole).clicked.connect(lambda: force())
    box.setDefaultButton(QMessageBox.StandardButton.Cancel)
    box.finished.connect(box.deleteLater)
    box.open()

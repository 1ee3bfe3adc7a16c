"""Progress and tables in the terminal."""

import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ..basics.plain import records
from ..basics.progress import Report

LOG_EVERY_S = 5.0
MOST_ROWS, MOST_EXAMPLES, ROOMY_COLUMNS = 10, 4, 7
NOTICES = ["column_missing", "column_ignored", "encoding", "left_out", "oneway_field", "empty_round", "times_ignored"]
NOTICES += ["start_unused", "no_depot", "no_carrier", "rate_assumed", "shift_assumed", "pace_assumed"]
IN_THE_SUMMARY = ["not_needed", "vacant", "late"]


@contextmanager
def progress_display() -> Iterator[Report]:
    """A bar in a terminal. Otherwise lines such as "[ 40%] Finding the routes", which the QGIS plugin reads."""
    if not sys.stderr.isatty():
        yield _Lines()
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), BarColumn(20), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=1)
        yield lambda message, fraction: bar.update(task, description=message, completed=fraction)


class _Lines:
    def __init__(self) -> None:
        self.last, self.last_at = "", 0.0

    def __call__(self, message: str, fraction: float) -> None:
        line = f"[{fraction:4.0%}] {message}"
        if message and (line != self.last or time.monotonic() - self.last_at > LOG_EVERY_S):
            self.last, self.last_at = line, time.monotonic()
            print(line, file=sys.stderr, flush=True)


def table_of(frame: Any, columns: Mapping[str, tuple[str, str]], most_rows: int | None = MOST_ROWS) -> Any:
    """A rich table of those `columns` that the frame has, each given as its heading and its format."""
    from rich import box
    from rich.padding import Padding
    from rich.table import Table
    from rich.text import Text

    present, rows = {name: spec for name, spec in columns.items() if name in frame}, records(frame[:most_rows])
    table = Table(
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=len(present) > ROOMY_COLUMNS,
        caption_justify="left",
    )
    for heading, form in present.values():
        table.add_column(Text(heading), justify="left" if form == "{}" else "right")
    for row in rows:
        table.add_row(
            *(Text("" if row[name] is None else form.format(row[name])) for name, (_, form) in present.items())
        )
    if len(frame) > len(rows):
        table.caption = f"and {len(frame) - len(rows):,} more; --json lists all"
    return Padding(table, (1, 0, 0, 0), expand=False)


def problem_lines(problems: Any) -> list[str]:
    """Each notice about a whole file; and of the rest, a count and an example for each kind, input and cure."""
    problems = problems[~problems["kind"].isin(IN_THE_SUMMARY)]
    cures = problems["message"].str.replace(r"^.*[.:] |\d", "", regex=True).str[:18]
    cures = cures.mask(problems["kind"].isin(NOTICES), problems["message"])
    lines = []
    for kind, rows in problems.groupby("kind"):
        groups = [
            own for _, own in rows.groupby([rows.get("input", rows["kind"]).fillna(""), cures[rows.index]], sort=False)
        ]
        shown = groups if kind in NOTICES or len(groups) <= MOST_EXAMPLES else [rows]
        lines += [f"  {len(own):,} {str(kind).replace('_', ' ')}: {own['message'].iloc[0]}" for own in shown]
    return ["", "Listed in the problems layer, with an example of each:", *lines] if lines else []

"""Text that flows down the columns of printed pages, under a heading."""

from collections.abc import Iterator
from typing import NamedTuple

from ...spatial.maps.paper import POINT, Paper, Run

MARGIN, GUTTER, LEADING = 12.0, 5.0, 1.2
TOP = MARGIN + 14.0
FAINT, SHADE = "#9a9a9a", "#d9d9d9"


class Entry(NamedTuple):
    """`mark` hangs to the left of the `runs`, and `lead` stands above them in smaller type.

    `time` is at the right, in a column of its own.
    """

    mark: str
    runs: list[Run]
    lead: tuple[Run, ...] = ()
    is_heading: bool = False
    time: str = ""


class Layout(NamedTuple):
    points: float
    columns: int

    @property
    def size(self) -> float:
        return self.points * POINT


class _Row(NamedTuple):
    column: int
    y: float  # of its top
    entry: Entry
    runs: list[Run]
    size: float
    is_first: bool
    is_marked: bool


def phrases(text: str, bold: bool = False) -> list[Run]:
    return [Run(f"{word} ", bold) for word in text.split()]


class Flow:
    """The entries, broken into lines and columns. It can be measured before it is written."""

    def __init__(self, paper: Paper, page: tuple[float, float], entries: list[Entry], layout: Layout):
        self.paper, self.page, self.layout = paper, page, layout
        self.width = (page[0] - 2 * MARGIN + GUTTER) / layout.columns - GUTTER
        self.indent = max(paper.width(entry.mark, layout.size, True) for entry in entries) + 1.6
        self.time_width = max(paper.width(entry.time, layout.size) + 1.6 * bool(entry.time) for entry in entries)
        self.rows = list(self._rows(entries))
        self.page_count = self.rows[-1].column // layout.columns + 1

    def write(self, number: int) -> None:
        """One of its pages, counted from 0, on the paper's present page."""
        paper = self.paper
        for column, y, entry, runs, size, is_first, is_marked in self.rows:
            if column // self.layout.columns != number:
                continue
            left = MARGIN + column % self.layout.columns * (self.width + GUTTER)
            if entry.is_heading and size == self.layout.size:
                paper.patch(left, y - 0.1, self.width, LEADING * size + 0.3, SHADE)
            elif is_first and (entry.mark or entry.time) and self.layout.columns < 4:
                paper.rule(left, y - 0.1 * size, self.width, 0.1, FAINT)
            if is_marked and entry.mark:
                paper.write(left + self.indent - 1.2, y + 0.92 * size, entry.mark, size, True, align=1)
            if is_marked and entry.time:
                paper.write(left + self.width - 0.4, y + 0.92 * size, entry.time, size, align=1)
            paper.write_runs(left + self.indent, y + 0.92 * size, runs, size)

    def _rows(self, entries: list[Entry]) -> Iterator[_Row]:
        size, room, bottom = self.layout.size, self.width - self.indent, self.page[1] - MARGIN
        column, y = 0, TOP
        for entry in entries:
            lead = self.paper.wrapped(entry.lead, 0.85 * size, room) if entry.lead else []
            lines = [(runs, 0.85 * size) for runs in lead] + [
                (runs, size) for runs in self.paper.wrapped(entry.runs, size, room - self.time_width)
            ]
            # A short entry stays whole, and a heading stays with what follows it.
            if y + LEADING * size * (min(len(lines), 6) + entry.is_heading) > bottom:
                column, y = column + 1, TOP
            for at, (runs, own) in enumerate(lines):
                if y + LEADING * own > bottom:
                    column, y = column + 1, TOP
                yield _Row(column, y, entry, runs, own, at == 0, at == len(lead))
                y += LEADING * own
            y += 0.25 * size * (self.layout.columns < 4 or entry.is_heading)


def heading(paper: Paper, page: tuple[float, float], title: str, below: str, right: str, below_right: str) -> None:
    end, y = page[0] - MARGIN, MARGIN + 5
    for left_text, right_text, size, bold in ((title, right, 6.0, True), (below, below_right, 3.3, False)):
        right_text = paper.shortened(right_text, 3.3, 0.45 * page[0])
        room = end - MARGIN - paper.width(right_text, 3.3) - 4
        paper.write(MARGIN, y, paper.shortened(left_text, size, room, bold), size, bold)
        paper.write(end, y, right_text, 3.3, align=1)
        y += 5
    paper.rule(MARGIN, TOP - 2, end - MARGIN, 0.4)


def footnote(paper: Paper, page: tuple[float, float], text: str) -> None:
    """It ends just inside the bottom margin."""
    lines = paper.wrapped(phrases(text), 2.6, page[0] - 2 * MARGIN)
    for at, runs in enumerate(reversed(lines)):
        paper.write_runs(MARGIN, page[1] - MARGIN + 3.2 - 3.1 * at, runs, 2.6)

"""What was not placed or is in doubt, by kind and by street, and the planner's answers to it."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import QgsExpression, QgsGeometry
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QGridLayout,
    QGroupBox,
    QHeaderView,
    QLabel,
    QPushButton,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from .. import corrections, results
from ..corrections import Answer
from ..engine import EngineError
from ..words import tr
from .picking import Highlight, Picker
from .revising import first_stem, revise
from .rounds_tab import RoundsTab

AROUND_M = 120


class Problem(NamedTuple):
    title: str
    message: str
    street: str
    suggestions: list[str]
    shape: QgsGeometry
    question: Answer | None


class _Item(QTreeWidgetItem):
    """A kind, a street or one problem. It has a question if one answer can settle all of it."""

    def __init__(self, parent: Any, title: str, problems: list[Problem], question: Answer | None, *, count: bool):
        super().__init__(parent, [f"{title} ({len(problems):,})" if count else title])
        self.problems, self.question = problems, question


def _answerable_kinds() -> dict[str, str]:
    """The gravest first."""
    return {
        "address_unknown": tr("Unknown address"),
        "address_ambiguous": tr("Ambiguous address"),
        "no_position": tr("No position"),
        "too_far": tr("Far from any street"),
        "unreachable": tr("Cannot be reached"),
        "outside_boundary": tr("Outside the zone"),
        "address_approximate": tr("Placed roughly"),
        "moved": tr("Served from another street"),
        "swapped": tr("Coordinates swapped"),
        "corrected": tr("Corrected"),
    }


def _staffing_kinds() -> dict[str, str]:
    return {"late": tr("Late doors"), "vacant": tr("Vacant rounds")}


def _problems_of(plan: Path) -> dict[str, list[Problem]]:
    answerable = _answerable_kinds()
    titles = _staffing_kinds() | answerable | {"not_needed": tr("Without a round")}
    addresses = {
        row["ref"]: results.value(row, "address") for row in results.open_layer(plan, "subscribers").getFeatures()
    }
    by_kind: dict[str, list[Problem]] = {title: [] for title in titles.values()}
    for row in results.open_layer(plan, "problems").getFeatures():
        kind, ref, message, street, suggestions, about = (
            results.value(row, name) or "" for name in ("kind", "ref", "message", "street", "suggestions", "input")
        )
        question, title = None, message
        if kind in answerable and ref in addresses and about != "depots":
            question, title = Answer(address=addresses[ref]) if addresses[ref] else Answer(ref), addresses[ref] or ref
        problem = Problem(title, message, street, list(filter(None, suggestions.split("; "))), row.geometry(), question)
        by_kind.setdefault(titles.get(kind) or kind.replace("_", " ").capitalize(), []).append(problem)
    return {title: problems for title, problems in by_kind.items() if problems}


class ProblemsTab(QWidget):
    """Each answer is saved at once. The plan takes them all together."""

    def __init__(self, tab: RoundsTab, picker: Picker):
        super().__init__()
        self.tab, self.picker, self.highlight = tab, picker, Highlight(tab.iface.mapCanvas())
        self.answers: list[Answer] = []
        self._applied: list[Answer] = []
        self._items: list[_Item] = []
        self._listed: Path | None = None
        self.tree, self.details, self.box, self.street = QTreeWidget(), QLabel(), QGroupBox(), QComboBox()
        self.street_button, self.spot_button = QPushButton(tr("On this street")), QPushButton(tr("Click the spot"))
        self.forget_button, self.apply_button = QPushButton(tr("Take back")), QPushButton()
        self._arrange()
        self.tree.currentItemChanged.connect(self._follow_item)
        self.street.textActivated.connect(self._point_at)
        self.street_button.clicked.connect(self._answer_with_street)
        self.spot_button.clicked.connect(self._answer_with_spot)
        self.forget_button.clicked.connect(lambda: self._record(self.tree.currentItem(), None))
        self.apply_button.clicked.connect(self._apply)
        tab.shown.connect(self._follow_plan)

    def showEvent(self, event: Any) -> None:
        if self._listed != self.tab.path or self._listed is None:
            self._follow_plan()

    def hideEvent(self, event: Any) -> None:
        self.highlight.mark()

    @property
    def file(self) -> Path:
        plan = self.tab.path or Path("plan")
        return plan.with_name(f"{first_stem(plan)}-corrections.csv")

    def _arrange(self) -> None:
        self.tree.setHeaderLabels([tr("Problem"), tr("Answer")])
        self.tree.setIndentation(12)
        self.tree.setUniformRowHeights(True)
        self.tree.header().setStretchLastSection(False)
        self.tree.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.details.setWordWrap(True)
        self.details.setTextFormat(Qt.TextFormat.PlainText)
        self.details.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.details.setMinimumSize(1, 4 * self.fontMetrics().height())
        self.street.setEditable(True)
        self.street.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.street.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.apply_button.setStyleSheet("font-weight: bold")
        grid, layout = QGridLayout(self.box), QVBoxLayout(self)
        for at, widget in enumerate((self.street, self.street_button, self.spot_button, self.forget_button)):
            grid.addWidget(widget, *divmod(at, 2))
        layout.addWidget(self.tree, 1)
        for widget in (self.details, self.box, self.apply_button):
            layout.addWidget(widget)

    def _follow_plan(self) -> None:
        """A town's list is long, so it is made only when it is looked at."""
        self._items, self._listed, self.answers, self._applied = [], None, [], []
        self.tree.clear()
        if (plan := self.tab.path) and self.isVisible():
            self._listed, self._streets = plan, results.open_layer(plan, "segments")
            self._names = sorted(filter(None, self._streets.uniqueValues(self._streets.fields().indexOf("name"))))
            self._applied = corrections.applied_in(plan)
            try:
                self.answers = self._on_file()
            except EngineError as error:
                self.tab.runner.say(str(error), failed=True)
            for kind, problems in _problems_of(plan).items():
                self._list(_Item(self.tree, kind, problems, None, count=True))
            self.tree.expandItem(self.tree.topLevelItem(0))
        self._follow_item(None)
        self._show_answers()

    def _list(self, kind: _Item) -> None:
        by_street = defaultdict(list)
        for problem in kind.problems:
            by_street[problem.street if problem.question else ""].append(problem)
        for street, problems in sorted(by_street.items(), key=lambda one: (-len(one[1]), one[0])):
            parent = kind
            if street and len(problems) > 1:
                self._items.append(parent := _Item(kind, street, problems, Answer(street=street), count=True))
            self._items += [_Item(parent, one.title, [one], one.question, count=False) for one in problems]

    def _on_file(self) -> list[Answer]:
        return corrections.read(self.file) if self.file.exists() else list(self._applied)

    def _show_answers(self) -> None:
        new = {one.question: one for one in self.answers if one not in self._applied}
        for item in self._items:
            answer = item.question and new.get(item.question.question)
            item.setText(1, answer.on_street or tr("A spot") if answer else "")
        self.apply_button.setText(tr("Apply the answers ({count})").format(count=len(new)))
        self.apply_button.setEnabled(bool(new))
        self.forget_button.setEnabled(bool(self.tree.currentItem() and self.tree.currentItem().text(1)))

    def _follow_item(self, item: _Item | None) -> None:
        self.highlight.mark()
        self.box.setEnabled(bool(item and item.question))
        self.street.clear()
        several = item and item.question and len(item.problems) > 1
        self.box.setTitle(
            tr("All {count} addresses are").format(count=len(item.problems))
            if item and several
            else tr("The address is")
        )
        if item is None:
            has_some = self.tree.topLevelItemCount()
            self.details.setText(tr("Click a problem to see it on the map.") if has_some else tr("Nothing to mend."))
            return
        first = item.problems[0]
        self.details.setText(first.message)
        self.forget_button.setEnabled(bool(item.text(1)))
        if item.question:
            self.street.addItems(first.suggestions)
            self.street.insertSeparator(len(first.suggestions))
            self.street.addItems(self._names)
            self.street.setCurrentIndex(0 if first.suggestions else -1)
        if shapes := [one.shape for one in item.problems if not one.shape.isEmpty()]:
            self._zoom(shapes)
            self.tab.iface.mapCanvas().flashGeometries(shapes[:200], self._streets.crs())
        elif item.question and first.suggestions:
            self._point_at(first.suggestions[0])

    def _point_at(self, name: str) -> None:
        streets = list(self._streets.getFeatures(QgsExpression.createFieldEqualityExpression("name", name)))
        self.highlight.mark(streets, self._streets)
        if streets:
            self._zoom([street.geometry() for street in streets])

    def _zoom(self, shapes: list[QgsGeometry]) -> None:
        box = QgsGeometry.collectGeometry(shapes).boundingBox().buffered(AROUND_M)
        results.zoom(self.tab.iface.mapCanvas(), box, self._streets.crs())

    def _answer_with_street(self) -> None:
        item, typed = self.tree.currentItem(), self.street.currentText().strip()
        if name := next((name for name in self._names if name.casefold() == typed.casefold()), ""):
            self._record(item, item.question._replace(on_street=name))
        else:
            self.tab.runner.say(tr("Choose a street of the map, or click the spot."), failed=True)

    def _answer_with_spot(self) -> None:
        def answer(points: list[tuple[float, float]]) -> None:
            if (item := self.tree.currentItem()) and item.question:
                self._record(item, item.question._replace(lon=str(points[0][0]), lat=str(points[0][1])))

        self.tab.runner.say(tr("Click the spot on the map."))
        self.picker.pick(1, answer)

    def _record(self, item: Any, answer: Answer | None) -> None:
        """With no answer, the one that the plan has stands again."""
        asked = item.question.question
        own = [answer] if answer else [one for one in self._applied if one.question == asked]
        try:
            answers = [one for one in self._on_file() if one.question != asked] + own
            corrections.write(self.file, answers)
        except EngineError as error:
            self.tab.runner.say(str(error), failed=True)
            return
        self.answers = answers
        self.tab.runner.say(tr("Saved as {path}").format(path=self.file))
        self._show_answers()
        if answer and (following := item.parent().child(item.parent().indexOfChild(item) + 1)):
            self.tree.setCurrentItem(following)

    def _apply(self) -> None:
        revise(self.tab, "update", f"--corrections={self.file}")

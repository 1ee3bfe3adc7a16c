"""The plan on show: its figures, its table of rounds, and what can be done with it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsGeometry
from qgis.PyQt.QtCore import Qt, QUrl, pyqtSignal
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QFileDialog,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QMenu,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from .. import results
from ..atlas import atlas_of
from ..engine import process
from ..words import tr
from .people import as_named
from .rounds_table import ALARM, ALARM_GROUND, RoundsTable
from .tasks import Runner
from .zones_tab import compare

AROUND_HOME_M = 400


def _headline(rounds: list[results.Round], idle: list[results.Carrier]) -> str:
    days = [one.day_min for one in rounds]
    said = [
        tr("Districts: {count}.").format(count=len(rounds)),
        tr("Days of {shortest:.0f} to {longest:.0f} min.").format(shortest=min(days), longest=max(days)),
    ]
    room_min = sum(one.shift_min - one.overhead_min for one in rounds if one.shift_min)
    if room_min > 0:
        fullness = sum(one.day_min - one.overhead_min for one in rounds if one.shift_min) / room_min
        said.append(tr("The shifts are {fullness:.0%} full.").format(fullness=fullness))
    if cost := sum(one.cost or 0 for one in rounds):
        said.append(tr("Cost: {cost:.2f} a day.").format(cost=cost))
    if idle:
        said.append(tr("Without a round: {count}.").format(count=len(idle)))
    return " ".join(said)


def _alarms(plan: Path, rounds: list[results.Round]) -> str:
    late = results.open_layer(plan, "problems").getFeatures("kind = 'late'")
    counts = {
        tr("Vacant rounds"): sum(one.is_vacant for one in rounds),
        tr("Over their hours"): sum(one.is_too_long for one in rounds if one.mode),
        tr("Late doors"): sum(1 for _ in late),
    }
    return " ".join(f"{what}: {count}." for what, count in counts.items() if count)


class RoundsTab(QWidget):
    shown = pyqtSignal()
    job_wanted = pyqtSignal(str, dict)  # a command, and values for its form

    def __init__(self, iface: Any, runner: Runner):
        super().__init__()
        self.iface, self.runner = iface, runner
        self.path: Path | None = None
        self.rounds: list[results.Round] = []
        self.carriers: list[results.Carrier] = []
        self.drafts: set[Path] = set()  # revisions that the next one may replace in the project
        self.before_update: dict[Path, Path] = {}
        self.plans, self.headline, self.table, self.legend = QComboBox(), QLabel(), RoundsTable(), QLabel()
        self.alarms = QLabel()
        self.open_button = QPushButton(tr("Open..."))
        self.buttons = {
            name: QPushButton(text)
            for name, text in (
                ("sheets", tr("Sheets...")),
                ("update", tr("Update...")),
                ("cover", tr("Cover...")),
                ("map", tr("Web map")),
                ("layout", tr("Print layout")),
                ("compare", tr("Compare with")),
            )
        }
        self.others = QMenu(self)
        self.buttons["compare"].setMenu(self.others)
        for name in ("sheets", "update", "cover"):
            self.buttons[name].clicked.connect(lambda _, name=name: self._want(name))
        self.buttons["layout"].clicked.connect(self._open_layout)
        self.others.triggered.connect(lambda action: self._compare_with(action.data()))
        self.legend.setWordWrap(True)
        self.plans.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.plans.activated.connect(lambda at: self.open(Path(self.plans.itemData(at))))
        self.open_button.clicked.connect(self._ask_for_plan)
        self.buttons["map"].clicked.connect(self._open_map)
        self.headline.setWordWrap(True)
        self.headline.setTextFormat(Qt.TextFormat.PlainText)
        self.alarms.setWordWrap(True)
        self.alarms.setStyleSheet(f"background: {ALARM_GROUND}; color: {ALARM}; font-weight: bold; padding: 4px")
        self.table.cellClicked.connect(lambda row, _: self._zoom_to_row(row))
        top, self.box = QHBoxLayout(), QVBoxLayout(self)
        top.addWidget(self.plans, 1)
        top.addWidget(self.open_button)
        self.box.addLayout(top)
        self.box.addWidget(self.headline)
        self.box.addWidget(self.alarms)
        self.box.addWidget(self.table, 1)
        self.box.addWidget(self.legend)
        grid = QGridLayout()
        grid.setSpacing(3)
        for at, button in enumerate(self.buttons.values()):
            grid.addWidget(button, *divmod(at, 3))
        self.box.addLayout(grid)
        self.reset()

    @property
    def chosen(self) -> results.Round | None:
        rows = self.table.selectionModel().selectedRows()
        return self.rounds[rows[0].row()] if rows and rows[0].row() < len(self.rounds) else None

    @property
    def idle(self) -> list[results.Carrier]:
        return [one for one in self.carriers if one.number is None]

    def reset(self) -> None:
        """Follow the project: show the plan that is visible in it, if any."""
        visible = [path for path, group in results.plan_groups().items() if group.isVisible() and path.exists()]
        self.path, self.carriers = None, []
        self.table.suit([])
        self.fill([])
        self.alarms.hide()
        self.headline.setText(tr("No plan yet. Run one, or open a plan file."))
        self._list_plans()
        if visible:
            self.open(visible[0], zoom=False)
        else:
            self.shown.emit()

    def open(self, path: Path, *, zoom: bool = True) -> None:
        try:
            rounds = results.read_rounds(path)
        except process.EngineError as error:
            self.runner.say(str(error), failed=True)
            return
        self.path = path
        results.show_group(path)
        self._list_plans()
        self.carriers = results.read_carriers(path)
        self.table.suit(rounds)
        self.fill(rounds)
        words, subscribers = _headline(rounds, self.idle), results.open_layer(path, "subscribers")
        if missed := sum(1 for _ in subscribers.getFeatures("district IS NULL")):
            words += " " + tr("Not served: {missed}; see Problems.").format(missed=missed)
        self.headline.setText(words)
        self.alarms.setText(_alarms(path, rounds))
        self.alarms.setVisible(bool(self.alarms.text()))
        if zoom:
            self._zoom_to([one.shape for one in rounds])
        self.shown.emit()

    def fill(self, rounds: list[results.Round]) -> None:
        self.rounds = rounds
        self.table.fill(rounds, self.idle)
        parts = results.day_parts()
        used = [parts[name] for name in parts if any(name in one.parts for one in rounds)]
        keys = (f'<span style="color: {colour}">■</span>&nbsp;{name.replace(" ", "&nbsp;")}' for name, colour in used)
        self.legend.setText(f"<small>{' &nbsp;'.join(keys)}</small>")
        for name, button in self.buttons.items():
            button.setEnabled(bool(rounds) and not (name == "compare" and self.others.isEmpty()))

    def _list_plans(self) -> None:
        self.plans.clear()
        self.others.clear()
        for path, group in results.plan_groups().items():
            self.plans.addItem(group.name(), str(path))
            if path != self.path:
                self.others.addAction(group.name().replace("&", "&&")).setData(str(path))
        self.plans.setCurrentIndex(self.plans.findData(str(self.path)))

    def _ask_for_plan(self) -> None:
        if chosen := QFileDialog.getOpenFileName(self, tr("Plan file"), "", "GeoPackage (*.gpkg)")[0]:
            self.open(Path(chosen))

    def _want(self, job: str) -> None:
        self.job_wanted.emit(job, {"ABSENT": as_named(self.chosen)} if self.chosen else {})

    def _open_layout(self) -> None:
        if self.path is not None:
            self.drafts.discard(self.path)  # the layout draws its layers
            self.iface.openLayoutDesigner(atlas_of(self.path))

    def _compare_with(self, other: str) -> None:
        compare(self.runner, [other, str(self.path)])

    def _open_map(self) -> None:
        if (plan := self.path) is None:
            return
        page = plan.with_suffix(".html")
        if page.exists() and page.stat().st_mtime >= plan.stat().st_mtime:
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(page)))
            return
        self.runner.call(
            lambda feedback: process.run(["map", str(plan), f"--output={page}"], feedback),
            lambda _: QDesktopServices.openUrl(QUrl.fromLocalFile(str(page))),
        )

    def _zoom_to_row(self, row: int) -> None:
        shape = [*(one.shape for one in self.rounds), *(one.home for one in self.idle)][row]
        if not shape.isEmpty():
            self._zoom_to([shape], flash=True)

    def _zoom_to(self, shapes: list[QgsGeometry], *, flash: bool = False) -> None:
        if self.path is None:
            return
        canvas, crs = self.iface.mapCanvas(), results.open_layer(self.path, "districts").crs()
        box = QgsGeometry.collectGeometry(shapes).boundingBox()
        results.zoom(canvas, box.buffered(AROUND_HOME_M) if box.isEmpty() else box, crs)
        if flash:
            canvas.flashGeometries(shapes, crs)

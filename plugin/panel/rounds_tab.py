"""The table of rounds: each day as a stacked bar against the shift."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsGeometry
from qgis.PyQt.QtCore import QModelIndex, QRectF, Qt, QUrl, pyqtSignal
from qgis.PyQt.QtGui import QColor, QDesktopServices, QPainter
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QFileDialog,
    QGridLayout,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QMenu,
    QPushButton,
    QStyledItemDelegate,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from .. import results
from ..atlas import atlas_of
from ..engine import process
from ..words import tr
from .tasks import Runner
from .zones_tab import compare

BAR_ROLE = Qt.ItemDataRole.UserRole
TEXT_WIDTH = 38


class _DayBar(QStyledItemDelegate):
    def paint(self, painter: QPainter, option: Any, index: QModelIndex) -> None:
        super().paint(painter, option, index)
        (shift, _), *parts = index.data(BAR_ROLE)
        room = QRectF(option.rect.adjusted(TEXT_WIDTH, 6, -6, -6))
        painter.fillRect(QRectF(room.x(), room.y(), shift * room.width(), room.height()), QColor("#e3e6ea"))
        left = room.x()
        for share, colour in parts:
            painter.fillRect(QRectF(left, room.y(), share * room.width(), room.height()), QColor(colour))
            left += share * room.width()
        if shift:
            painter.fillRect(
                QRectF(room.x() + shift * room.width(), room.y() - 3, 1, room.height() + 6), QColor("#444")
            )


class RoundsTab(QWidget):
    shown = pyqtSignal()
    job_wanted = pyqtSignal(str, dict)  # a command, and values for its form

    def __init__(self, iface: Any, runner: Runner):
        super().__init__()
        self.iface, self.runner = iface, runner
        self.path: Path | None = None
        self.rounds: list[results.Round] = []
        self.drafts: set[Path] = set()  # revisions that the next one may replace in the project
        self.before_update: dict[Path, Path] = {}
        self.plans, self.headline, self.table, self.legend = QComboBox(), QLabel(), QTableWidget(0, 4), QLabel()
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
        self.table.setHorizontalHeaderLabels([tr("Round"), tr("Day (min)"), "km", tr("Copies")])
        self.table.setItemDelegateForColumn(1, _DayBar(self.table))
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.table.setShowGrid(False)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(24)
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.horizontalHeader().setSectionResizeMode(1, QHeaderView.ResizeMode.Stretch)
        self.table.cellClicked.connect(lambda row, _: self._zoom_to([self.rounds[row].shape], flash=True))
        top, self.box = QHBoxLayout(), QVBoxLayout(self)
        top.addWidget(self.plans, 1)
        top.addWidget(self.open_button)
        self.box.addLayout(top)
        self.box.addWidget(self.headline)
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

    def reset(self) -> None:
        """Follow the project: show the plan that is visible in it, if any."""
        visible = [path for path, group in results.plan_groups().items() if group.isVisible() and path.exists()]
        self.path = None
        self.fill([])
        self.headline.setText(tr("No plan yet. Run one, or open a plan file."))
        self._list_plans()
        if visible:
            self.open(visible[0], zoom=False)
        else:
            self.shown.emit()

    def open(self, path: Path, *, zoom: bool = True) -> None:
        try:
            rounds, settings = results.read_rounds(path), results.read_settings(path)
        except process.EngineError as error:
            self.runner.say(str(error), failed=True)
            return
        self.path = path
        results.show_group(path)
        self._list_plans()
        self.fill(rounds)
        days = [one.day_min for one in rounds]
        words = tr("Districts: {count}.") + " " + tr("Days of {shortest:.0f} to {longest:.0f} min.")
        overhead_min = float(settings["overhead_min"])
        room_min = sum(one.shift_min - overhead_min for one in rounds if one.shift_min)
        if room_min > 0:
            fullness = sum(day_min - overhead_min for day_min in days) / room_min
            words += " " + tr("The shifts are {fullness:.0%} full.").format(fullness=fullness)
        subscribers = results.open_layer(path, "subscribers")
        if missed := sum(1 for _ in subscribers.getFeatures("district IS NULL")):
            words += " " + tr("Not served: {missed}; see Problems.")
        self.headline.setText(
            words.format(
                count=len(rounds),
                shortest=min(days),
                longest=max(days),
                missed=missed,
            )
        )
        if zoom:
            self._zoom_to([one.shape for one in rounds])
        self.shown.emit()

    def fill(self, rounds: list[results.Round]) -> None:
        self.rounds = rounds
        self.table.setRowCount(len(rounds))
        longest, parts = (
            max((max(one.day_min, one.shift_min or 0) for one in rounds), default=0) or 1,
            results.day_parts(),
        )
        for row, one in enumerate(rounds):
            carrier = self.fontMetrics().elidedText(one.carrier, Qt.TextElideMode.ElideRight, 2 * TEXT_WIDTH)
            texts = f"{one.number}  {carrier}".strip(), f"{one.day_min:.0f}", f"{one.km:.1f}", str(one.copies)
            for column, text in enumerate(texts):
                item = QTableWidgetItem(text)
                if column > 1:
                    item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                self.table.setItem(row, column, item)
            self.table.item(row, 0).setData(Qt.ItemDataRole.DecorationRole, QColor(one.color))
            scale = one.day_min / (sum(one.parts.values()) or 1) / longest  # a preview changes the day, not its parts
            stack = [[minutes * scale, parts[name][1]] for name, minutes in one.parts.items()]
            shift = [(one.shift_min or 0) / longest, ""]
            self.table.item(row, 1).setData(BAR_ROLE, [shift, *(stack or [[one.day_min / longest, one.color]])])
            self.table.item(row, 1).setToolTip(
                "\n".join(f"{at:.0f} {parts[name][0]}" for name, at in one.parts.items())
            )
            if one.shift_min and one.day_min > one.shift_min + 0.01:
                self.table.item(row, 1).setForeground(QColor("#b91c1c"))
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
        self.job_wanted.emit(job, {"ABSENT": str(self.chosen.number)} if self.chosen else {})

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

    def _zoom_to(self, shapes: list[QgsGeometry], *, flash: bool = False) -> None:
        if self.path is None:
            return
        canvas, crs = self.iface.mapCanvas(), results.open_layer(self.path, "districts").crs()
        results.zoom(canvas, QgsGeometry.collectGeometry(shapes).boundingBox(), crs)
        if flash:
            canvas.flashGeometries(shapes, crs)

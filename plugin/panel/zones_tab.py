"""The workspace: a folder of plan files, with each zone's stage, and plans side by side."""

import tempfile
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingUtils
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import Qt, QUrl, pyqtSignal
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ..engine import process
from ..words import tr
from .tasks import Runner


def compare(runner: Runner, arguments: list[str]) -> None:
    """Open the page that shows plans side by side."""
    page = str(Path(tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder()), "comparison.html"))
    runner.call(
        lambda feedback: process.run(["compare", *arguments, f"--output={page}"], feedback),
        lambda _: QDesktopServices.openUrl(QUrl.fromLocalFile(page)),
    )


class ZonesTab(QWidget):
    chosen = pyqtSignal(str)

    def __init__(self, runner: Runner):
        super().__init__()
        self.runner = runner
        self.zones: list[dict[str, Any]] = []
        self.folder, self.table = QgsFileWidget(), QTableWidget(0, 4)
        self.list_button, self.compare_button = QPushButton(tr("List")), QPushButton(tr("Compare the selected plans"))
        self.rates = {flag: QLineEdit() for flag in ("--carrier-cost", "--hour-cost", "--km-cost")}
        self.folder.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
        self.table.setHorizontalHeaderLabels([tr("Zone"), tr("Stage"), tr("Carriers"), tr("To do")])
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.table.horizontalHeader().setStretchLastSection(True)
        self.table.verticalHeader().hide()
        self.table.setWordWrap(False)
        self.details = QLabel()
        self.details.setWordWrap(True)
        self.details.setTextFormat(Qt.TextFormat.PlainText)
        self.table.currentCellChanged.connect(lambda row, *_: self._explain(row))
        self.table.cellDoubleClicked.connect(lambda row, _: self.chosen.emit(self.zones[row]["file"]))
        self.list_button.clicked.connect(self.refresh)
        self.compare_button.clicked.connect(self._compare)
        top, rates, layout = QHBoxLayout(), QFormLayout(), QVBoxLayout(self)
        top.addWidget(self.folder, 1)
        top.addWidget(self.list_button)
        for label, box in zip(
            (tr("Cost of a carrier"), tr("Cost of an hour"), tr("Cost of a km")), self.rates.values()
        ):
            rates.addRow(label, box)
        layout.addLayout(top)
        layout.addWidget(self.table, 1)
        layout.addWidget(self.details)
        layout.addWidget(QLabel(tr("Double-click a zone to open it.")))
        layout.addLayout(rates)
        layout.addWidget(self.compare_button)

    def refresh(self) -> None:
        folder = str(Path(self.folder.filePath()).absolute())
        self.runner.call(lambda feedback: process.run(["status", folder], feedback), self._fill)

    def _fill(self, result: dict[str, Any]) -> None:
        self.zones = result["zones"]
        self.table.setRowCount(len(self.zones))
        for row, zone in enumerate(self.zones):
            for column, text in enumerate(
                (zone["zone"], tr(zone["stage"]), str(zone["carriers"] or ""), zone["to_do"])
            ):
                self.table.setItem(row, column, QTableWidgetItem(text))
        for column in range(3):
            self.table.resizeColumnToContents(column)
        self.table.selectRow(0)
        self._explain(0)

    def _explain(self, row: int) -> None:
        zone = self.zones[row] if 0 <= row < len(self.zones) else {}
        self.details.setText("\n".join(filter(None, (zone.get("to_do"), zone.get("last_note")))))

    def _compare(self) -> None:
        plans = [self.zones[index.row()]["file"] for index in self.table.selectionModel().selectedRows()]
        if len(plans) < 2:
            self.runner.say(tr("Select two or more plans."), failed=True)
            return
        compare(self.runner, [*plans, *(f"{flag}={box.text()}" for flag, box in self.rates.items() if box.text())])

"""The dialog that sets up an engine, or points at one."""

from typing import Any

from qgis.gui import QgsCollapsibleGroupBoxBasic, QgsFileWidget
from qgis.PyQt.QtWidgets import QDialog, QFileDialog, QFormLayout, QLabel, QLineEdit, QPushButton, QVBoxLayout, QWidget

from ..engine import installing, process
from ..words import tr
from .tasks import Runner


def _file_box(path: str) -> QgsFileWidget:
    box = QgsFileWidget()
    box.setOptions(QFileDialog.Option.DontResolveSymlinks)  # an environment's Python is a link
    box.setFilePath(path)
    return box


class SetupDialog(QDialog):
    def __init__(self, parent: QWidget):
        super().__init__(parent)
        self.setWindowTitle(tr("Set up the engine"))
        self.runner = Runner()
        self.python, self.source, self.kit = _file_box(""), _file_box(installing.shipped_wheel()), _file_box("")
        self.existing, self.proxy = _file_box(process.location()), QLineEdit()
        self.kit.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
        self.proxy.setPlaceholderText(tr("As in QGIS, or http://host:port"))
        self.install_button, self.adopt_button = QPushButton(tr("Set up")), QPushButton(tr("Use this one"))
        self.install_button.setStyleSheet("font-weight: bold; padding: 6px")
        self.install_button.clicked.connect(self._install)
        self.adopt_button.clicked.connect(self._adopt)
        about = QLabel(
            tr(
                "Roundsman plans with an engine that runs outside QGIS. Setting it up downloads its libraries, and a "
                "Python if you have none. It takes a few minutes and 800 MB, and leaves the packages of QGIS alone."
            )
        )
        about.setWordWrap(True)
        layout = QVBoxLayout(self)
        about.setMinimumWidth(540)
        layout.setSizeConstraint(QVBoxLayout.SizeConstraint.SetFixedSize)
        layout.addWidget(about)
        options = {
            tr("Proxy"): self.proxy,
            tr("Offline folder"): self.kit,
            tr("A Python of your choice"): self.python,
            tr("Wheel, folder or git address"): self.source,
        }
        for title, rows in (
            (tr("Options"), options),
            (
                tr("Or use an engine that you have"),
                {tr("Its Python or its folder"): self.existing, "": self.adopt_button},
            ),
        ):
            box = QgsCollapsibleGroupBoxBasic(title)
            form = QFormLayout(box)
            for label, widget in rows.items():
                form.addRow(label, widget)
            box.setCollapsed(rows is not options or bool(self.source.filePath()))
            self.runner.busy.connect(box.setDisabled)
            layout.addWidget(box)
        self.runner.busy.connect(self.install_button.setDisabled)
        layout.addWidget(self.install_button)
        layout.addWidget(self.runner)

    def reject(self) -> None:
        self.runner.stop()
        super().reject()

    def _install(self) -> None:
        proxy = self.proxy.text().strip() or installing.qgis_proxy()
        wishes = installing.Wishes(self.source.filePath(), self.python.filePath(), proxy, self.kit.filePath())
        self.runner.call(lambda feedback: {"python": installing.install(wishes, feedback)}, self._done)

    def _adopt(self) -> None:
        chosen = self.existing.filePath()
        self.runner.call(lambda feedback: {"python": installing.adopt(chosen, feedback)}, self._done)

    def _done(self, result: dict[str, Any]) -> None:
        process.remember(result["python"])
        self.accept()

"""The dock panel: choose a job, fill in its form, run it, and look at the result."""

import itertools
import json
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProject, QgsVectorLayer
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QFrame,
    QHBoxLayout,
    QPushButton,
    QScrollArea,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ..commands import Command, commands
from ..engine import process
from ..results import plan_groups, show_schedule
from ..words import tr
from .edit_box import EditBox
from .form import Form
from .picking import Picker
from .problems_tab import ProblemsTab
from .revising import worth_saying
from .rounds_tab import RoundsTab
from .setup_dialog import SetupDialog
from .tasks import Runner
from .watching import PlanWatcher
from .zones_tab import ZonesTab

SCOPE = "roundsman"


def _sample_layer(role: str, path: str) -> QgsVectorLayer:
    """Added to the project, unless it is there."""
    source, provider = path, "ogr"
    if path.endswith(".csv"):
        address = QUrl.fromLocalFile(path).toEncoded().data().decode()
        source, provider = f"{address}?type=csv&xField=lon&yField=lat&crs=EPSG:4326", "delimitedtext"
    project, name = QgsProject.instance(), f"Helsinki {role}"
    return next(iter(project.mapLayersByName(name)), None) or project.addMapLayer(
        QgsVectorLayer(source, name, provider)
    )


class Panel(QgsDockWidget):
    def __init__(self, iface: Any):
        super().__init__("Roundsman")
        self.setObjectName("RoundsmanPanel")
        self.iface, self.commands = iface, commands()
        self.state: dict[str, Any] = {}
        self.runner, self.jobs, self.scroll, self.tabs = Runner(), QComboBox(), QScrollArea(), QTabWidget()
        self.rounds = RoundsTab(iface, self.runner)
        self.watcher = PlanWatcher(self.rounds)
        self.picker, self.zones = Picker(iface.mapCanvas()), ZonesTab(self.runner)
        self.editor, self.problems = EditBox(self.rounds, self.picker), ProblemsTab(self.rounds, self.picker)
        self.rounds.box.addWidget(self.editor)
        self.zones.chosen.connect(lambda path: self._show_plan(Path(path)))
        self.run_button, self.sample_button = QPushButton(tr("Run")), QPushButton(tr("Add the sample"))
        self.run_button.setStyleSheet("font-weight: bold")
        self.jobs.addItems([command.title for command in self.commands])
        self.scroll.setWidgetResizable(True)
        self.scroll.setFrameShape(QFrame.Shape.NoFrame)
        self._arrange()
        self.jobs.currentIndexChanged.connect(self._change_job)
        self.rounds.shown.connect(self._offer_plan)
        self.rounds.job_wanted.connect(self.choose_job)
        self.runner.busy.connect(lambda _: self.picker.finish())
        self.run_button.clicked.connect(self.run)
        self.sample_button.clicked.connect(self.add_sample)
        self.runner.busy.connect(self.tabs.setDisabled)
        self._guess_soon = QTimer(self)
        self._guess_soon.setSingleShot(True)
        self._guess_soon.timeout.connect(lambda: self.form.guess_layers())
        project = QgsProject.instance()
        self._connections = [
            (project.layersAdded, self._layers_added),
            (project.writeProject, self._store),
            (project.cleared, self._follow_project),
            (iface.projectRead, self._follow_project),
        ]
        for signal, slot in self._connections:
            signal.connect(slot)
        self._follow_project()

    @property
    def form(self) -> Form:
        return self.scroll.widget()

    def choose_job(self, name: str, values: dict[str, Any]) -> None:
        self.jobs.setCurrentIndex([command.name for command in self.commands].index(name))
        self.form.fill_in(values)
        self.tabs.setCurrentIndex(0)

    def run(self) -> None:
        command = self.form.command
        try:
            parameters = self.form.parameters()
            output = self._fresh_output(command)
        except (process.EngineError, OSError) as error:
            self.runner.say(str(error), failed=True)
            return
        if not Path(process.location()).is_file() and not SetupDialog(self).exec():
            return
        self._store()
        parameters["OUTPUT"] = str(output)
        if command.writes in ("plan", "schedule"):
            parameters |= {"MAP": str(output.with_suffix(".html")), "LOAD": False}
        self.runner.algorithm(command.name, parameters, lambda result: self._finished(command, result))

    def add_sample(self) -> None:
        """The sample comes with the engine, which is asked where it keeps it."""

        def add(files: dict[str, Any]) -> None:
            project, is_first = QgsProject.instance(), not QgsProject.instance().mapLayers()
            streets, values = _sample_layer("streets", files["streets"]), {}
            for key, role in (self.form.command.sample or {role: role for role in ("subscribers", "depots")}).items():
                values[key] = files[role] if Path(files[role]).is_dir() else _sample_layer(role, files[role]).id()
            if is_first:  # QGIS would take the tables' degrees, a moment later
                QTimer.singleShot(0, lambda: project.setCrs(streets.crs()))
            self.form.guess_layers()
            self.form.fill_in(values)
            self.runner.say(tr("Map data © OpenStreetMap contributors. All but streets and addresses is made up."))

        if Path(process.location()).is_file() or SetupDialog(self).exec():
            self.runner.call(lambda feedback: process.run(["sample"], feedback), add)

    def shut_down(self) -> None:
        for signal, slot in self._connections:
            signal.disconnect(slot)
        self.runner.stop()
        self.watcher.stop()
        self.picker.finish()
        for highlight in (self.editor.highlight, self.problems.highlight):
            highlight.mark()

    def _arrange(self) -> None:
        first, buttons, body = QWidget(), QHBoxLayout(), QWidget()
        self.runner.setMinimumWidth(21 * self.fontMetrics().height())  # on the body, it would cap what the tabs need
        buttons.addWidget(self.sample_button)
        buttons.addWidget(self.run_button, 1)
        inner, outer = QVBoxLayout(first), QVBoxLayout(body)
        inner.addWidget(self.jobs)
        inner.addWidget(self.scroll, 1)
        inner.addLayout(buttons)
        self.tabs.addTab(first, tr("Plan"))
        self.tabs.addTab(self.rounds, tr("Rounds"))
        self.tabs.addTab(self.problems, tr("Problems"))
        self.tabs.addTab(self.zones, tr("Zones"))
        outer.setContentsMargins(4, 4, 4, 4)
        outer.addWidget(self.tabs, 1)
        outer.addWidget(self.runner)
        self.setWidget(body)

    def _finished(self, command: Command, result: dict[str, Any]) -> None:
        output = Path(result["OUTPUT"])
        if command.writes == "plan":
            self._show_plan(output)
            self.zones.folder.setFilePath(self.zones.folder.filePath() or str(output.parent))
        elif command.writes == "schedule":
            show_schedule(output, self.iface.mapCanvas())
            QDesktopServices.openUrl(QUrl.fromLocalFile(result["MAP"]))
            self.runner.say(result["SUMMARY"])
            return
        elif command.name == "batch":
            self.zones.folder.setFilePath(str(output))
            self.tabs.setCurrentWidget(self.zones)
            self.zones.refresh()
            return
        elif command.writes == "osm":
            self.iface.addVectorLayer(f"{output}|layername=lines", tr("Downloaded streets"), "ogr")
        else:
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(output)))
        self.runner.say("\n".join([*worth_saying(result["SUMMARY"]), tr("Saved as {path}").format(path=output)]))

    def _show_plan(self, path: Path) -> None:
        self.rounds.open(path)
        self.tabs.setCurrentWidget(self.rounds)

    def _fresh_output(self, command: Command) -> Path:
        """A name that no earlier result has, beside the project or else in the user's profile."""
        folder = Path(QgsProject.instance().homePath() or QgsApplication.qgisSettingsDirPath()) / "roundsman-plans"
        folder.mkdir(parents=True, exist_ok=True)
        stem = "plan" if command.writes == "plan" else command.name
        suffix = {"plan": ".gpkg", "schedule": ".gpkg", "folder": ""}.get(command.writes, f".{command.writes}")
        taken = {path.name.partition(".")[0] for path in (*folder.iterdir(), *plan_groups())}
        return folder / (
            next(name for number in itertools.count(1) if (name := f"{stem}-{number}") not in taken) + suffix
        )

    def _layers_added(self) -> None:
        self._guess_soon.start(0)  # once the layer boxes have heard of them too

    def _change_job(self) -> None:
        if self.form:
            self.state |= self.form.state()
        command = self.commands[self.jobs.currentIndex()]
        self.jobs.setToolTip(command.help)
        self.scroll.setWidget(Form(command))
        self.form.restore(self.state)
        self._offer_plan()

    def _offer_plan(self) -> None:
        """A command that works on a plan is offered the one on show."""
        if self.form and self.rounds.path and (first := self.form.command.fields[0]).kind == "plan":
            self.form.widgets[first.key].setFilePath(str(self.rounds.path))

    def _store(self) -> None:
        self.state |= self.form.state() | {"workspace": self.zones.folder.filePath()}
        QgsProject.instance().writeEntry(SCOPE, "form", json.dumps(self.state))

    def _follow_project(self) -> None:
        try:
            self.state = dict(json.loads(QgsProject.instance().readEntry(SCOPE, "form", "{}")[0]))
        except (ValueError, TypeError):
            self.state = {}
        if old := self.scroll.takeWidget():
            old.deleteLater()
        self.zones.folder.setFilePath(self.state.get("workspace", ""))
        self.rounds.reset()
        self._change_job()

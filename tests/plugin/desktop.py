"""Runs inside the QGIS desktop, for scenes that use the panel as a planner would. Their outcomes go to a JSON file."""

import json
import os
import sys
import time
import traceback
from pathlib import Path

import qgis.utils
from qgis.core import QgsProject
from qgis.PyQt.QtCore import QObject, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QDockWidget

FOLDER = Path(os.environ["DRIVE_FOLDER"])
iface, project = qgis.utils.iface, QgsProject.instance()
panel = qgis.utils.plugins["roundsman_qgis"].panel
opened = []


class Browser(QObject):
    @pyqtSlot(QUrl)
    def open(self, url):
        opened.append(url.toLocalFile())


def wait_until(condition, seconds=240):
    """Returns how many turns the event loop made meanwhile."""
    deadline, turns = time.monotonic() + seconds, 0
    while not condition():
        assert time.monotonic() < deadline, f"still waiting: {panel.runner.message.text()}"
        QTest.qWait(50)
        turns += 1
    return turns


def press(button, runner=panel.runner):
    """Returns the message shown once the work is over."""
    button.click()
    wait_until(lambda: runner.task is None)
    return runner.message.text()


def engines():
    found = []
    for entry in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            words = entry.read_bytes()
        except OSError:
            continue
        if b"-m\0roundsman\0" in words and str(FOLDER).encode() in words:
            found.append(int(entry.parent.name))
    return found


def photograph(name, widget=None):
    iface.messageBar().clearWidgets()
    QTest.qWait(300)
    wait_until(lambda: not iface.mapCanvas().isDrawing())
    (widget or iface.mainWindow()).grab().save(str(FOLDER / f"{name}.png"))


def play(scenes):
    outcomes, browser, uncaught = {}, Browser(), []
    sys.excepthook = lambda *error: uncaught.append("".join(traceback.format_exception(*error)))
    QDesktopServices.setUrlHandler("file", browser, "open")
    iface.mainWindow().resize(1400, 860)
    for name in ("Browser", "Browser2"):
        iface.mainWindow().findChild(QDockWidget, name).hide()
    for scene in scenes:
        try:
            outcomes[scene.__name__] = {"result": scene(), "fault": "".join(uncaught)}
        except Exception:
            outcomes[scene.__name__] = {"fault": "".join(uncaught) + traceback.format_exc()}
        uncaught.clear()
        (FOLDER / "outcomes.json").write_text(json.dumps(outcomes))
    QDesktopServices.unsetUrlHandler("file")
    for layer in project.mapLayers().values():
        layer.rollBack()
    project.clear()
    iface.actionExit().trigger()

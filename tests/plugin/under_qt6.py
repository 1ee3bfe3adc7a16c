"""Imports every module of the plugin, and builds its widgets, with PyQt6 and stand-ins for the classes of QGIS."""

import ast
import importlib
import importlib.util
import sys
from functools import reduce
from pathlib import Path
from types import ModuleType
from unittest.mock import MagicMock

from PyQt6 import QtCore, QtGui, QtNetwork, QtWidgets

PLUGIN = Path(__file__).parents[2] / "plugin"
QT = {"QtCore": QtCore, "QtGui": QtGui, "QtNetwork": QtNetwork, "QtWidgets": QtWidgets}
BASES = {
    "QgsCollapsibleGroupBoxBasic": QtWidgets.QGroupBox,
    "QgsDockWidget": QtWidgets.QDockWidget,
    "QgsDoubleSpinBox": QtWidgets.QDoubleSpinBox,
    "QgsFieldComboBox": QtWidgets.QComboBox,
    "QgsMapLayerComboBox": QtWidgets.QComboBox,
    "QgsFileWidget": QtWidgets.QWidget,
}
SUBCLASSED = (
    "QgsRubberBand",
    "QgsMapTool",
    "QgsTask",
    "QgsProcessingFeedback",
    "QgsProcessingAlgorithm",
    "QgsProcessingProvider",
)
BLANKS = {"filePath": "", "currentField": "", "currentLayer": None, "layer": None}


class Obliging(type(QtCore.QObject)):
    def __getattr__(cls, name):
        if name.startswith("_"):
            raise AttributeError(name)
        return MagicMock()


def stand_in(name):
    """What Qt gives a class is real. What QGIS adds is a mock."""

    def added(self, attribute):
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        return MagicMock(return_value=BLANKS[attribute]) if attribute in BLANKS else MagicMock()

    if name in BASES:
        return Obliging(name, (BASES[name],), {"__getattr__": added})
    if name in SUBCLASSED:
        own = {"__getattr__": added, "__init__": lambda self, *_: QtCore.QObject.__init__(self)}
        return Obliging(name, (QtCore.QObject,), own)
    if name.endswith(("Exception", "Interface")):
        return type(name, (Exception,), {})
    if name.startswith("_"):
        raise AttributeError(name)
    mock = MagicMock()
    mock.locale.return_value = "en"
    mock.return_value.value.side_effect = lambda _, default="": default
    mock.instance().readEntry.return_value = ("", False)
    mock.instance().homePath.return_value = mock.qgisSettingsDirPath.return_value = ""
    return mock


def names_of_qt(tree):
    """Each dotted name that starts at a class of Qt. Qt 6 has no unscoped enums."""
    for node in ast.walk(tree):
        path = []
        while isinstance(node, ast.Attribute):
            path, node = [node.attr, *path], node.value
        assert "exec_" not in path
        if path and isinstance(node, ast.Name):
            yield from ((module, [node.id, *path]) for module in QT.values() if node.id in dir(module))


for name in ("qgis", "qgis.PyQt", "qgis.core", "qgis.gui", "qgis.utils"):
    sys.modules[name] = ModuleType(name)
    sys.modules[name].__getattr__ = stand_in
sys.modules |= {f"qgis.PyQt.{name}": module for name, module in QT.items()}
QtWidgets.QAction = QtGui.QAction  # as qgis.PyQt does
spec = importlib.util.spec_from_file_location("roundsman_qgis", PLUGIN / "__init__.py")
sys.modules[spec.name] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules[spec.name])
application = QtWidgets.QApplication([])
for source in sorted(PLUGIN.rglob("*.py")):
    parts = source.relative_to(PLUGIN).with_suffix("").parts
    importlib.import_module(".".join([spec.name, *(part for part in parts if part != "__init__")]))
    for module, path in names_of_qt(ast.parse(source.read_text(encoding="utf-8"))):
        reduce(getattr, path, module)

window, iface, faults = QtWidgets.QMainWindow(), MagicMock(), []
sys.excepthook = lambda *fault: (faults.append(fault), sys.__excepthook__(*fault))
iface.mainWindow.return_value, iface.addDockWidget = window, window.addDockWidget
plugin = sys.modules[spec.name].classFactory(iface)
plugin.initGui()
window.show()
for tabs in window.findChildren(QtWidgets.QTabWidget):
    for index in range(tabs.count()):
        tabs.setCurrentIndex(index)
        assert not window.grab().isNull()
jobs = max(window.findChildren(QtWidgets.QComboBox), key=QtWidgets.QComboBox.count)
for index in range(jobs.count()):
    jobs.setCurrentIndex(index)
    assert not window.grab().isNull()
assert not sys.modules["roundsman_qgis.panel"].SetupDialog(window).grab().isNull()
assert not faults
widgets = len(window.findChildren(QtWidgets.QWidget))
print(f"{widgets} widgets on Python {sys.version.split()[0]} and Qt {QtCore.qVersion()}")

"""The panel's form: a widget for each field of a command."""

from typing import Any

from qgis.core import QgsMapLayerProxyModel, QgsProcessingFeatureSourceDefinition, QgsProject
from qgis.gui import QgsCollapsibleGroupBoxBasic, QgsDoubleSpinBox, QgsFieldComboBox, QgsFileWidget, QgsMapLayerComboBox
from qgis.PyQt.QtCore import QEvent, QObject, Qt
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLineEdit, QSizePolicy, QVBoxLayout, QWidget

from ..commands import Command, Field
from ..engine import EngineError
from ..results import PLAN_PROPERTY
from ..words import tr
from .people import PeopleBox

Filter = QgsMapLayerProxyModel.Filter
FILTERS = {
    "lines": Filter.LineLayer,
    "places": Filter.PointLayer | Filter.PolygonLayer | Filter.NoGeometry,
    "shapes": Filter.LineLayer | Filter.PolygonLayer,
    "any": Filter.VectorLayer,
    "polygons": Filter.PolygonLayer,
}
ACCESSORS = {  # how a widget is read and written
    "column": ("currentField", "setField"),
    "choice": ("currentIndex", "setCurrentIndex"),
    "switch": ("isChecked", "setChecked"),
    "text": ("text", "setText"),
    "people": ("text", "setText"),
}
FILE_ACCESSORS = "filePath", "setFilePath"
UNSET = -1


class Form(QWidget):
    """Its state is a plain dictionary, which the panel keeps with the project and passes between commands."""

    def __init__(self, command: Command):
        super().__init__()
        self.command = command
        self.widgets: dict[str, Any] = {}
        self.only_selected: dict[str, QCheckBox] = {}
        self._chosen: set[str] = set()
        self._boxes: dict[str, QgsCollapsibleGroupBoxBasic] = {}
        layout, sections = QVBoxLayout(self), {}
        layout.setContentsMargins(0, 0, 4, 0)
        for field in command.fields:
            if field.section not in sections:
                box = self._boxes[field.section] = QgsCollapsibleGroupBoxBasic(field.section)
                sections[field.section] = QFormLayout(box)
                sections[field.section].setVerticalSpacing(3)
                sections[field.section].setRowWrapPolicy(QFormLayout.RowWrapPolicy.WrapLongRows)
                box.setCollapsed(field.advanced)
                layout.addWidget(box)
            widget = self.widgets[field.key] = self._widget(field)
            widget.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            widget.installEventFilter(self)
            label = tr("Layer") if field.label == field.section else field.label
            sections[field.section].addRow(*([widget] if field.kind == "switch" else [label, widget]))
            if field.is_layer:
                self.only_selected[field.key] = QCheckBox(tr("Selected features only"))
                sections[field.section].addRow("", self.only_selected[field.key])
        layout.addStretch()
        if "DISTRICTS" in self.widgets:
            self.widgets["DISTRICTS"].valueChanged.connect(lambda count: self.widgets["SHIFT"].setEnabled(count <= 0))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Scrolling the form must not change the values under the pointer."""
        if event.type() == QEvent.Type.Wheel and not watched.hasFocus():
            event.ignore()
            return True
        return False

    def guess_layers(self) -> None:
        """Pick layers by their names, unless the user has chosen. A plan's own layers are never guessed."""
        layers = QgsProject.instance().mapLayers().values()
        for field in (field for field in self.command.fields if field.is_layer):
            box = self.widgets[field.key]
            box.setExceptedLayerList(
                [
                    layer
                    for layer in layers
                    if layer.customProperty(PLAN_PROPERTY) not in (None, "segments", "districts")
                ]
            )
            if field.key not in self._chosen:
                offered = [
                    layer
                    for at in range(box.count())
                    if (layer := box.layer(at)) and not layer.customProperty(PLAN_PROPERTY)
                ]
                named = [layer for layer in offered if any(guess in layer.name().lower() for guess in field.guesses)]
                guess = next(iter(named or (offered if field.required else [])), None)
                if guess:
                    box.setLayer(guess)
                else:
                    box.setCurrentIndex(0)

    def state(self) -> dict[str, Any]:
        state = {self._name(field): self._read(field) for field in self.command.fields}
        return state | {f"{key}/selected": box.isChecked() for key, box in self.only_selected.items()}

    def restore(self, state: dict[str, Any]) -> None:
        self._chosen.clear()
        self.guess_layers()
        for field in self.command.fields:
            if field.is_layer and not (
                state.get(self._name(field)) or (self._name(field) in state and not field.required)
            ):
                continue
            if self._name(field) in state or field.kind != "column":
                self._write(field, state.get(self._name(field), field.default))
        for key, box in self.only_selected.items():
            box.setChecked(bool(state.get(f"{key}/selected")))
        for field in self.command.fields:  # carriers or a deadline from another job must not apply unseen
            if (field.is_layer or field.kind == "text") and self._read(field):
                self._boxes[field.section].setCollapsed(False)

    def parameters(self) -> dict[str, Any]:
        """The values as the command's algorithm takes them."""
        parameters = {}
        for field in self.command.fields:
            value = self._read(field)
            if field.required and not value:
                raise EngineError(tr("Choose: {field}.").format(field=field.label))
            if value and field.is_layer and self.only_selected[field.key].isChecked():
                layer = self.widgets[field.key].currentLayer()
                if not layer.selectedFeatureCount():
                    raise EngineError(tr("No features are selected in {layer}.").format(layer=layer.name()))
                value = QgsProcessingFeatureSourceDefinition(value, True)
            if value is not None and value != "":
                parameters[field.key] = value
        self.command.check_choice(parameters)
        return parameters

    def fill_in(self, values: dict[str, Any]) -> None:
        """A layer is given by its id. Values that this form has no field for are passed over."""
        for field in (field for field in self.command.fields if field.key in values):
            self._write(field, values[field.key])

    @staticmethod
    def _name(field: Field) -> str:
        """Commands share a value only where it means the same to both."""
        return f"{field.key}/{field.kind}/{field.default}"

    def _widget(self, field: Field) -> QWidget:
        if field.is_layer:
            box = QgsMapLayerComboBox()
            box.setFilters(FILTERS[field.kind])
            box.setAllowEmptyLayer(True, field.blank)
            box.setCurrentIndex(0)
            box.activated.connect(lambda: self._chosen.add(field.key))
        elif field.kind == "column":
            box = QgsFieldComboBox()
            box.setAllowEmptyFieldName(True)
            self.widgets[field.parent].layerChanged.connect(lambda layer: self._guess_column(field, layer))
        elif field.kind in ("number", "count"):
            box = QgsDoubleSpinBox()
            box.setDecimals(0 if field.kind == "count" or field.default else 2)
            box.setRange(UNSET if field.default is None else 0, 1e9)
            box.setClearValue(
                UNSET if field.default is None else field.default, field.blank if field.default is None else ""
            )
            box.clear()
            metrics = box.fontMetrics()  # room for the words and the buttons, or else the row wraps
            box.setMinimumWidth(metrics.horizontalAdvance(field.blank or "00000") + 3 * metrics.height())
        elif field.kind in ("plan", "file", "folder"):
            box = QgsFileWidget()
            box.setFilter("GeoPackage (*.gpkg)" if field.kind == "plan" else "")
            if field.kind == "folder":
                box.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
        elif field.kind == "choice":
            box = QComboBox()
            box.addItems([label for _, label in field.choices])
        elif field.kind == "switch":
            box = QCheckBox(field.label)
        else:
            box = PeopleBox(self.widgets[field.parent].filePath, field.among) if field.kind == "people" else QLineEdit()
            box.setPlaceholderText(field.blank)
        return box

    def _guess_column(self, field: Field, layer: Any) -> None:
        box, names = self.widgets[field.key], {name.lower(): name for name in layer.fields().names()} if layer else {}
        if {"osm_id", "osmid", "full_id", "@id"} & names.keys():
            names.pop("ref", None)  # OpenStreetMap's tag of that name is no id
        if box.layer() is not layer:
            box.setLayer(layer)
            box.setField(next((names[guess] for guess in field.guesses if guess in names), ""))

    def _read(self, field: Field) -> Any:
        box = self.widgets[field.key]
        if field.is_layer:
            return box.currentLayer().id() if box.currentLayer() else ""
        if field.kind in ("number", "count"):
            return None if box.value() < 0 else box.value()
        return getattr(box, ACCESSORS.get(field.kind, FILE_ACCESSORS)[0])()

    def _write(self, field: Field, value: Any) -> None:
        box = self.widgets[field.key]
        if field.is_layer:
            if layer := QgsProject.instance().mapLayer(value):
                box.setLayer(layer)
                self._chosen.add(field.key)
        elif field.kind in ("number", "count"):
            box.setValue(UNSET if value is None else value)
        else:
            getattr(box, ACCESSORS.get(field.kind, FILE_ACCESSORS)[1])("" if value is None else value)

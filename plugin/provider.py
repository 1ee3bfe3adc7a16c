"""The Processing provider: an algorithm for each command. The panel runs these same algorithms."""

from __future__ import annotations

import os
import re
import tempfile
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
    QgsProcessingProvider,
    QgsProcessingUtils,
)
from qgis.PyQt.QtGui import QIcon

from .commands import Command, Field, commands
from .engine import LayerExport, process
from .results import layer_titles, schedule_titles
from .words import tr

Source = QgsProcessing.SourceType
SOURCE_TYPES = {
    "lines": [Source.TypeVectorLine],
    "places": [Source.TypeVector],
    "shapes": [Source.TypeVectorLine, Source.TypeVectorPolygon],
    "any": [Source.TypeVector],
    "polygons": [Source.TypeVectorPolygon],
}
PLAN_FILES = "GeoPackage (*.gpkg)"


def icon() -> QIcon:
    return QIcon(str(process.FOLDER / "icon.svg"))


class _StoredStyle(QgsProcessingLayerPostProcessorInterface):
    """Processing opens its results without the style that their file holds."""

    waiting: ClassVar[list[Any]] = []  # QGIS owns these, but does not keep their Python halves alive

    def postProcessLayer(self, layer: Any, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> None:
        layer.loadDefaultStyle()
        layer.triggerRepaint()


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "roundsman"

    def name(self) -> str:
        return "Roundsman"

    def icon(self) -> QIcon:
        return icon()

    def loadAlgorithms(self) -> None:
        for command in commands():
            self.addAlgorithm(Algorithm(command))


class Algorithm(QgsProcessingAlgorithm):
    def __init__(self, command: Command):
        super().__init__()
        self.command = command
        self.arguments: list[tuple[str, str | LayerExport]] = []

    def createInstance(self) -> Algorithm:
        return Algorithm(self.command)

    def name(self) -> str:
        return self.command.name

    def displayName(self) -> str:
        return self.command.title

    def shortHelpString(self) -> str:
        return self.command.help

    def icon(self) -> QIcon:
        return icon()

    def initAlgorithm(self, config: Any = None) -> None:
        for field in self.command.fields:
            parameter = _parameter(field)
            if field.advanced:
                parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
            self.addParameter(parameter)
        self.addOutput(QgsProcessingOutputString("SUMMARY", tr("Summary")))
        writes = self.command.writes
        if writes == "folder":
            self.addParameter(QgsProcessingParameterFolderDestination("OUTPUT", tr("Folder to write in")))
        elif not self._layers:
            self.addParameter(
                QgsProcessingParameterFileDestination("OUTPUT", tr("File to write"), f"{writes.upper()} (*.{writes})")
            )
        else:
            self.addParameter(
                QgsProcessingParameterFileDestination(
                    "OUTPUT", tr("New plan file") if writes == "plan" else tr("Schedule"), PLAN_FILES
                )
            )
            self.addParameter(
                QgsProcessingParameterFileDestination("MAP", tr("Web map"), "HTML (*.html)", None, True, False)
            )
            for key, (label, kinds) in self.command.extras.items():
                self.addParameter(QgsProcessingParameterFileDestination(key, label, kinds, None, True, False))
            self.addParameter(QgsProcessingParameterBoolean("LOAD", tr("Add the plan's layers to the project"), True))
            for key, label in self._figures.items():
                self.addOutput(QgsProcessingOutputNumber(key.upper(), label))
            for name, title in self._layers.items():
                self.addOutput(QgsProcessingOutputVectorLayer(f"{name.upper()}_LAYER", title))

    def prepareAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        given = {field.key for field in self.command.fields if _is_set(parameters.get(field.key))}
        if "DISTRICTS" in given and not self.parameterAsInt(parameters, "DISTRICTS", context):
            given.remove("DISTRICTS")
        given -= {"SHIFT"} if "DISTRICTS" in given else set()
        if "CARRIERS" in given:  # unless the user says otherwise, a vacant round is like those of the crew
            given -= self._at_default(("MODE", "SHIFT"), parameters, context)
        self.command.check_choice(given)
        fields = [
            field for field in self.command.fields if field.key in given and (not field.parent or field.parent in given)
        ]
        self.arguments = [
            (field.flag, self._value(field, parameters, context)) for field in fields if field.kind != "switch"
        ]
        switches = [
            field for field in fields if field.kind == "switch" and self.parameterAsBool(parameters, field.key, context)
        ]
        self.arguments += [("", field.flag) for field in switches]
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        outputs = {"OUTPUT": str(Path(self.parameterAsFileOutput(parameters, "OUTPUT", context)).absolute())}
        for key in ("MAP", *self.command.extras) if self._layers else ():
            if _is_set(parameters.get(key)):
                outputs[key] = self.parameterAsFileOutput(parameters, key, context)
        with tempfile.TemporaryDirectory(prefix="roundsman-") as folder:
            arguments = [
                *(self.command.runs or [self.command.name]),
                *(f"--{key.lower()}={path}" for key, path in outputs.items()),
            ]
            for flag, value in (one for one in self.arguments if one[1] != ""):
                text = value.write(Path(folder), feedback) if isinstance(value, LayerExport) else value
                arguments.append(f"{flag}={text}" if flag else text)
            try:
                result = process.run(arguments, feedback)
            except process.EngineError as error:
                copied = re.escape(folder + os.sep) + r"\w+[\\/](.*?)\.gpkg"
                raise process.EngineError(re.sub(copied, r"'\1'", str(error))) from None
        for line in result.get("text", "").splitlines():
            feedback.pushInfo(line)
        outputs["SUMMARY"] = result.get("text", "")
        return outputs | self._layer_outputs(result, parameters, context) if self._layers else outputs

    @property
    def _layers(self) -> dict[str, str]:
        return {"plan": layer_titles, "schedule": schedule_titles}.get(self.command.writes, dict)()

    @property
    def _figures(self) -> dict[str, str]:
        return _plan_figures() if self.command.writes == "plan" else self.command.figures

    def _layer_outputs(
        self, result: dict[str, Any], parameters: dict[str, Any], context: QgsProcessingContext
    ) -> dict[str, Any]:
        outputs, path = {key.upper(): result.get(key) for key in self._figures}, result[self.command.writes]
        for name, title in reversed(self._layers.items()):
            if name in result["layers"]:
                key = f"{name.upper()}_LAYER"
                outputs[key] = f"{path}|layername={name}"
                if context.project() and self.parameterAsBool(parameters, "LOAD", context):
                    details = QgsProcessingContext.LayerDetails(
                        title, context.project(), key, QgsProcessingUtils.LayerHint.Vector
                    )
                    details.forceName, details.groupName = True, Path(path).stem
                    context.addLayerToLoadOnCompletion(outputs[key], details)
                    _StoredStyle.waiting.append(_StoredStyle())
                    context.layerToLoadOnCompletionDetails(outputs[key]).setPostProcessor(_StoredStyle.waiting[-1])
        return outputs

    def _at_default(self, keys: tuple[str, ...], parameters: dict[str, Any], context: QgsProcessingContext) -> set[str]:
        fields = (field for field in self.command.fields if field.key in keys)
        return {
            field.key
            for field in fields
            if self._value(field, parameters, context) == self._value(field, {field.key: field.default}, context)
        }

    def _value(self, field: Field, parameters: dict[str, Any], context: QgsProcessingContext) -> str | LayerExport:
        if field.is_layer:
            return LayerExport(self, parameters, field.key, context)
        if field.kind == "choice":
            return field.choices[self.parameterAsEnum(parameters, field.key, context)][0]
        if field.kind in ("number", "count"):
            return f"{self.parameterAsDouble(parameters, field.key, context):.12g}"
        text = self.parameterAsString(parameters, field.key, context)
        return str(Path(text).absolute()) if field.kind in ("plan", "file", "folder") else text


def _plan_figures() -> dict[str, str]:
    return {
        "districts": tr("Districts"),
        "lower_bound": tr("Lower bound"),
        "longest_min": tr("Longest day (min)"),
        "shortest_min": tr("Shortest day (min)"),
        "not_served": tr("Subscribers not served"),
        "cost": tr("Cost"),
    }


def _is_set(value: Any) -> bool:
    return not (value is None or (isinstance(value, str) and not value) or getattr(value, "isNull", bool)())


def _parameter(field: Field) -> QgsProcessingParameterDefinition:
    named, optional = (field.key, field.label), not field.required
    if field.is_layer:
        return QgsProcessingParameterFeatureSource(*named, SOURCE_TYPES[field.kind], optional=optional)
    if field.kind == "column":
        return QgsProcessingParameterField(*named, parentLayerParameterName=field.parent, optional=True)
    if field.kind == "folder":
        return QgsProcessingParameterFile(*named, QgsProcessingParameterFile.Behavior.Folder, optional=optional)
    if field.kind in ("plan", "file"):
        return QgsProcessingParameterFile(
            *named, optional=optional, fileFilter=PLAN_FILES if field.kind == "plan" else ""
        )
    if field.kind == "choice":
        return QgsProcessingParameterEnum(*named, [label for _, label in field.choices], defaultValue=field.default)
    if field.kind == "switch":
        return QgsProcessingParameterBoolean(*named, field.default)
    if field.kind in ("text", "people"):
        return QgsProcessingParameterString(*named, field.default, optional=optional)
    kind = (
        QgsProcessingParameterNumber.Type.Integer if field.kind == "count" else QgsProcessingParameterNumber.Type.Double
    )
    return QgsProcessingParameterNumber(*named, kind, field.default, optional, 0)

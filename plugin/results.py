"""A result in the project: its layer group, and the rows of its table of rounds."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsGeometry,
    QgsLayerTreeGroup,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas

from .engine import EngineError
from .words import tr

PLAN_PROPERTY = "roundsman/plan"
OWN_LAYERS = "roundsman/layers"  # on a group: the ids of the layers that we made. A duplicate inherits all but its id.
SLACK_MIN = 0.005


class Round(NamedTuple):
    number: int
    color: str
    day_min: float
    shift_min: float | None
    km: float
    copies: int
    shape: QgsGeometry
    carrier: str
    parts: dict[str, float]  # the day's minutes, by the columns of `day_parts`
    overhead_min: float
    mode: str  # blank in a plan without carriers
    start_min: float | None
    margin_min: float | None
    cost: float | None

    @property
    def is_vacant(self) -> bool:
        return bool(self.mode) and not self.carrier

    @property
    def is_too_long(self) -> bool:
        return self.shift_min is not None and self.day_min > self.shift_min + SLACK_MIN

    @property
    def is_late(self) -> bool:
        return self.margin_min is not None and self.margin_min < -SLACK_MIN


class Carrier(NamedTuple):
    name: str
    number: int | None  # of their round
    mode: str
    shift_min: float | None
    overhead_min: float
    home: QgsGeometry


def day_parts() -> dict[str, tuple[str, str]]:
    """Each item of a day, with its name and its colour."""
    return {
        "overhead_min": (tr("overhead"), "#9ca3af"),
        "travel_min": (tr("travel"), "#2f6fb3"),
        "crossing_min": (tr("crossing"), "#8fc1e8"),
        "door_min": (tr("to doors"), "#8fd0a4"),
        "delivery_min": (tr("delivering"), "#2e8b57"),
        "refill_min": (tr("refilling"), "#f0b429"),
        "parking_min": (tr("parking"), "#9b6fc3"),
        "break_min": (tr("breaks"), "#4b5563"),
        "waiting_min": (tr("waiting"), "#e58f9b"),
    }


def layer_titles() -> dict[str, str]:
    """From the top of the map down."""
    return {
        "problems": tr("Problems"),
        "carriers": tr("Carriers' homes"),
        "depots": tr("Depots"),
        "stops": tr("Stops"),
        "driven_lines": tr("By van"),
        "kerb_lines": tr("Routes at the kerb"),
        "routes": tr("Routes"),
        "districts": tr("Districts"),
        "subscribers": tr("Subscribers"),
        "segments": tr("Streets"),
        "round_areas": tr("Territories"),
    }


def schedule_titles() -> dict[str, str]:
    return {"problems": tr("Problems"), "depots": tr("Depots"), "timetable": tr("Timetable"), "routes": tr("Routes")}


def open_layer(path: Path, name: str) -> QgsVectorLayer:
    return QgsVectorLayer(f"{path}|layername={name}", (layer_titles() | schedule_titles()).get(name, name), "ogr")


def value(feature: Any, column: str) -> Any:
    """An attribute, with None for a missing one however this QGIS spells null."""
    found = feature[column] if feature.fields().indexOf(column) >= 0 else None
    return found if isinstance(found, (int, float, str)) else None


def read_settings(path: Path) -> dict[str, str]:
    layer = open_layer(path, "settings")
    if not layer.isValid() or layer.fields().indexOf("key") < 0:
        raise EngineError(tr("{path} is not a plan file.").format(path=path))
    return {row["key"]: value(row, "value") or "" for row in layer.getFeatures()}


def read_carriers(path: Path) -> list[Carrier]:
    layer, columns = open_layer(path, "carriers"), ("name", "district", "mode", "shift_min", "overhead_min")
    rows = layer.getFeatures() if layer.isValid() else ()
    return [Carrier._make([*(value(row, name) for name in columns), row.geometry()]) for row in rows]


def read_rounds(path: Path) -> list[Round]:
    """A round that has no carrier keeps to the plan's settings."""
    settings, layer = read_settings(path), open_layer(path, "routes")
    carriers = {one.number: one for one in read_carriers(path)}
    routes = {route["district"]: route for route in layer.getFeatures()} if layer.isValid() else {}
    rounds = []
    for district in open_layer(path, "districts").getFeatures():
        route, carrier = routes.get(district["district"]), carriers.get(district["district"])
        overhead_min = carrier.overhead_min if carrier else float(settings["overhead_min"])
        mode = carrier.mode if carrier else settings["mode"] if carriers else ""
        shape = (route or district).geometry()
        one = Round(
            number=district["district"],
            color=district["color"],
            day_min=route["duration_min"] if route else district["workload_min"] + overhead_min,
            shift_min=value(district, "shift_min"),
            km=shape.length() / 1000,
            copies=value(district, "copies") or 0,
            shape=shape,
            carrier=value(district, "carrier") or "",
            parts={name: minutes for name in day_parts() if route and (minutes := value(route, name))},
            overhead_min=overhead_min,
            mode=mode,
            **{name: value(route, name) if route else None for name in ("start_min", "margin_min", "cost")},
        )
        rounds.append(one)
    return sorted(rounds, key=lambda one: one.number)


def plan_groups() -> dict[Path, QgsLayerTreeGroup]:
    project = QgsProject.instance()
    groups = (group for group in project.layerTreeRoot().findGroups() if group.customProperty(PLAN_PROPERTY))
    return {Path(project.readPath(group.customProperty(PLAN_PROPERTY))): group for group in groups}


def show_group(path: Path) -> QgsLayerTreeGroup:
    """The plan's layers, added on top if they are not there yet. Other plans are hidden, not removed."""
    project, groups = QgsProject.instance(), plan_groups()
    for other, group in groups.items():
        group.setItemVisibilityChecked(other == path)
        group.setExpanded(other == path)
    if path in groups:
        return groups[path]
    name = read_settings(path).get("name")
    group = project.layerTreeRoot().insertGroup(0, f"{name} ({path.stem})" if name else path.stem)
    group.setCustomProperty(PLAN_PROPERTY, project.writePath(str(path)))
    _fill(group, path, layer_titles())
    return group


def shown_layers(path: Path) -> dict[str, QgsVectorLayer]:
    """Those of a plan's own layers that are still in its group."""
    layers = (node.layer() for node in plan_groups()[path].findLayers()) if path in plan_groups() else ()
    return {layer.customProperty(PLAN_PROPERTY): layer for layer in layers if layer}


def reload_group(path: Path) -> None:
    """Read a plan's layers again, after its file was written to."""
    for layer in shown_layers(path).values():
        if isinstance(layer, QgsVectorLayer) and not layer.isEditable():
            layer.reload()
            layer.updateExtents()
            layer.triggerRepaint()


def succeed(earlier: Path, later: Path) -> None:
    """Show `later` in place of `earlier`. Whatever the user put in the old group moves to the new one."""
    if (old := plan_groups().get(earlier)) is None:
        return
    group, ours = show_group(later), set(str(old.customProperty(OWN_LAYERS) or "").split())
    QgsProject.instance().removeMapLayers([name for name in old.findLayerIds() if name in ours])
    for at, node in enumerate(old.children()):
        group.insertChildNode(at, node.clone())
    old.parent().removeChildNode(old)


def show_schedule(path: Path, canvas: QgsMapCanvas) -> None:
    _fill(QgsProject.instance().layerTreeRoot().insertGroup(0, path.stem), path, schedule_titles())
    routes = open_layer(path, "routes")
    if routes.crs().isValid():
        zoom(canvas, routes.extent(), routes.crs())


def zoom(canvas: QgsMapCanvas, box: QgsRectangle, crs: QgsCoordinateReferenceSystem) -> None:
    transform = QgsCoordinateTransform(crs, canvas.mapSettings().destinationCrs(), QgsProject.instance())
    margin = 0.04 * max(box.width(), box.height()) + (0.0003 if crs.isGeographic() else 30)
    canvas.setExtent(transform.transformBoundingBox(box.buffered(margin)))
    canvas.refresh()


def _fill(group: QgsLayerTreeGroup, path: Path, titles: dict[str, str]) -> None:
    hidden = {"subscribers"}
    for name in titles:
        layer = open_layer(path, name)
        if layer.isValid() and layer.featureCount():
            layer.setCustomProperty(PLAN_PROPERTY, name)
            layer.setReadOnly(True)
            QgsProject.instance().addMapLayer(layer, False)
            node = group.addLayer(layer)
            node.setExpanded(True)  # QGIS marks a long legend as folded, yet shows it open
            node.setExpanded(False)
            node.setItemVisibilityChecked(name not in hidden)
            hidden |= {"routes"} if name == "kerb_lines" else set()
    group.setCustomProperty(OWN_LAYERS, " ".join(group.findLayerIds()))

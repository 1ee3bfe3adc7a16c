"""Asking for places on the map, and pointing at streets on it."""

from collections.abc import Callable, Iterable
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsPointXY, QgsProject, QgsWkbTypes
from qgis.gui import QgsMapCanvas, QgsMapTool, QgsRubberBand
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor

LINE = QgsWkbTypes.GeometryType.LineGeometry


class Highlight(QgsRubberBand):
    """A layer's own selection would lie under the rounds."""

    def __init__(self, canvas: QgsMapCanvas):
        super().__init__(canvas, LINE)
        self.setColor(QColor(255, 214, 0, 190))
        self.setWidth(7)

    def mark(self, features: Iterable[Any] = (), layer: Any = None) -> None:
        self.reset(LINE)
        for feature in features:
            self.addGeometry(feature.geometry(), layer)


class Picker(QgsMapTool):
    """Takes some clicks, and hands on their longitudes and latitudes. Escape or the right button gives up."""

    def __init__(self, canvas: QgsMapCanvas):
        super().__init__(canvas)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self.trail = Highlight(canvas)
        self._points: list[QgsPointXY] = []
        self._before: Any = None

    def pick(self, count: int, then: Callable[[list[tuple[float, float]]], None]) -> None:
        self._count, self._then, self._points = count, then, []
        if self.canvas().mapTool() is not self:
            self._before = self.canvas().mapTool()
        self.canvas().setMapTool(self)

    def finish(self) -> None:
        if self.canvas().mapTool() is self:
            self.canvas().unsetMapTool(self)
            if self._before:
                self.canvas().setMapTool(self._before)

    def canvasMoveEvent(self, event: Any) -> None:
        self.trail.mark()
        for point in (*self._points, event.mapPoint()) if self._points else ():
            self.trail.addPoint(point)

    def canvasReleaseEvent(self, event: Any) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            self.finish()
            return
        self._points.append(event.mapPoint())
        if len(self._points) == self._count:
            shown, degrees = self.canvas().mapSettings().destinationCrs(), QgsCoordinateReferenceSystem("EPSG:4326")
            points = map(QgsCoordinateTransform(shown, degrees, QgsProject.instance()).transform, self._points)
            self.finish()
            self._then([(round(point.x(), 7), round(point.y(), 7)) for point in points])

    def keyPressEvent(self, event: Any) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.finish()

    def deactivate(self) -> None:
        self.trail.mark()
        super().deactivate()

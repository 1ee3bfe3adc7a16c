"""The QGIS plugin. It imports only the standard library and qgis, and runs the engine as a separate process."""

from typing import Any


def classFactory(iface: Any) -> Any:
    from .main import RoundsmanPlugin

    return RoundsmanPlugin(iface)

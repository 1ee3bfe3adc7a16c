"""Keeping up with the plan on show when a command or an algorithm writes into its file."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from qgis.PyQt.QtCore import QFileSystemWatcher, QObject, QTimer

from .. import results
from ..engine import EngineError
from .rounds_tab import RoundsTab

SETTLING_MS = 500  # one save is many writes


def _figures_of(rounds: list[results.Round]) -> list[tuple[Any, ...]]:
    return [one._replace(shape=None) for one in rounds]


class PlanWatcher(QObject):
    """QGIS draws the new rows when it next repaints, but keeps the old counts and extents, and the tab its table."""

    def __init__(self, tab: RoundsTab):
        super().__init__(tab)
        self.tab = tab
        self._figures: list[tuple[Any, ...]] = []
        self._files = QFileSystemWatcher(self)
        self._settled = QTimer(self)
        self._settled.setSingleShot(True)
        self._settled.timeout.connect(self._catch_up)
        self._files.fileChanged.connect(lambda _: self._settled.start(SETTLING_MS))
        tab.shown.connect(self._follow_plan)

    def stop(self) -> None:
        self._settled.stop()
        for path in self._files.files():
            self._files.removePath(path)

    def _follow_plan(self) -> None:
        self.stop()
        self._figures = _figures_of(self.tab.rounds)
        if self.tab.path is not None:
            self._files.addPath(str(self.tab.path))

    def _catch_up(self) -> None:
        path = self.tab.path
        if path is None or not path.exists() or path not in results.plan_groups():
            return
        results.reload_group(path)
        with suppress(EngineError):
            if _figures_of(results.read_rounds(path)) != self._figures:  # the user may only have saved a layer
                self.tab.open(path, zoom=False)

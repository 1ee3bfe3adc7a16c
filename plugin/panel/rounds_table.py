"""The table of rounds: each day as a stacked bar against its shift, and then the carriers who have none."""

from __future__ import annotations

import math
from typing import Any

from qgis.PyQt.QtCore import QModelIndex, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter
from qgis.PyQt.QtWidgets import QAbstractItemView, QHeaderView, QStyledItemDelegate, QTableWidget, QTableWidgetItem

from ..results import SLACK_MIN, Carrier, Round, day_parts
from ..words import mode_names, tr

ROUND, MODE, DAY, START, MARGIN, COST, KM, COPIES = COLUMNS = range(8)
BAR_ROLE = Qt.ItemDataRole.UserRole
ALARM, ALARM_GROUND, FAINT = "#b91c1c", "#fdecec", "#80868f"
NAME_WIDTH, LEAST_BAR_WIDTH, PADDING, ROW_HEIGHT = 90, 50, 6, 24


class _DayBar(QStyledItemDelegate):
    text_width = 0

    def paint(self, painter: QPainter, option: Any, index: QModelIndex) -> None:
        super().paint(painter, option, index)
        if not index.data(BAR_ROLE):
            return
        (shift, _), *parts = index.data(BAR_ROLE)
        room = QRectF(option.rect.adjusted(self.text_width, PADDING, -PADDING, -PADDING))
        painter.fillRect(QRectF(room.x(), room.y(), shift * room.width(), room.height()), QColor("#e3e6ea"))
        left = room.x()
        for share, colour in parts:
            painter.fillRect(QRectF(left, room.y(), share * room.width(), room.height()), QColor(colour))
            left += share * room.width()
        if shift:
            painter.fillRect(
                QRectF(room.x() + shift * room.width(), room.y() - 3, 1, room.height() + 6), QColor("#444")
            )


def _time_of_day(minutes: float) -> str:
    """As on the sheets: after midnight the hours count on."""
    return "{:02}:{:02}".format(*divmod(math.floor(minutes + SLACK_MIN), 60))


def _whole_margin(one: Round) -> str:
    """Any lateness shows as at least a minute, and a margin never as more than it is."""
    return "" if one.margin_min is None else str(math.floor(one.margin_min + SLACK_MIN))


class RoundsTable(QTableWidget):
    def __init__(self) -> None:
        super().__init__(0, len(COLUMNS))
        self._bar = _DayBar(self)
        self._has_more = False
        self._widths: dict[int, int] = {}
        titles = tr("Round"), tr("Mode"), tr("Day (min)"), tr("Starts"), tr("Margin"), tr("Cost"), "km", tr("Copies")
        self.setHorizontalHeaderLabels(titles)
        self.horizontalHeaderItem(MARGIN).setToolTip(tr("Minutes to spare at the door that is nearest to being late"))
        self.setItemDelegateForColumn(DAY, self._bar)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(ROW_HEIGHT)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.horizontalHeader().setSectionResizeMode(DAY, QHeaderView.ResizeMode.Stretch)

    def suit(self, rounds: list[Round]) -> None:
        """Show only the columns that this plan has something for."""
        has = {
            MODE: any(one.mode for one in rounds),
            START: any(one.start_min is not None for one in rounds),
            MARGIN: any(one.margin_min is not None for one in rounds),
            COST: any(one.cost for one in rounds),
        }
        self._has_more = any(has.values())
        for column, is_shown in has.items():
            self.setColumnHidden(column, not is_shown)
        self.horizontalHeaderItem(DAY).setText(tr("Day / shift (min)") if has[MODE] else tr("Day (min)"))

    def fill(self, rounds: list[Round], idle: list[Carrier]) -> None:
        self.setRowCount(len(rounds) + len(idle))
        longest_min = max((max(one.day_min, one.shift_min or 0) for one in rounds), default=0) or 1
        for row, one in enumerate(rounds):
            self._fill_round(row, one, longest_min)
        for row, carrier in enumerate(idle, len(rounds)):
            mode = mode_names().get(carrier.mode, "")
            self._fill_row(row, {ROUND: self._elided(carrier.name), MODE: mode, DAY: tr("no round")})
            self.item(row, ROUND).setData(Qt.ItemDataRole.DecorationRole, QColor(Qt.GlobalColor.lightGray))
            for column in COLUMNS:
                self.item(row, column).setForeground(QColor(FAINT))
        days = (self.fontMetrics().horizontalAdvance(self.item(row, DAY).text()) for row in range(len(rounds)))
        self._bar.text_width = max(days, default=0) + 2 * PADDING
        self._fit()

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._share_width()

    def _fill_round(self, row: int, one: Round, longest_min: float) -> None:
        carrier = tr("vacant") if one.is_vacant else self._elided(one.carrier)
        shift = f" / {one.shift_min:.0f}" if one.mode and one.shift_min else ""
        texts = {
            ROUND: f"{one.number}  {carrier}".strip(),
            MODE: mode_names().get(one.mode, ""),
            DAY: f"{one.day_min:.0f}{shift}",
            START: "" if one.start_min is None else _time_of_day(one.start_min),
            MARGIN: _whole_margin(one),
            COST: "" if one.cost is None else f"{one.cost:.2f}",
            KM: f"{one.km:.1f}",
            COPIES: str(one.copies),
        }
        self._fill_row(row, texts)
        self.item(row, ROUND).setData(Qt.ItemDataRole.DecorationRole, QColor(one.color))
        self.item(row, ROUND).setToolTip(f"{texts[KM]} km\n{tr('Copies')}: {one.copies}")
        parts = day_parts()
        scale = one.day_min / (sum(one.parts.values()) or 1) / longest_min  # a preview changes the day, not its parts
        stack = [[minutes * scale, parts[name][1]] for name, minutes in one.parts.items()]
        limit = [(one.shift_min or 0) / longest_min, ""]
        self.item(row, DAY).setData(BAR_ROLE, [limit, *(stack or [[one.day_min / longest_min, one.color]])])
        self.item(row, DAY).setToolTip("\n".join(f"{at:.0f} {parts[name][0]}" for name, at in one.parts.items()))
        for column, is_wrong in ((ROUND, one.is_vacant), (DAY, one.is_too_long), (MARGIN, one.is_late)):
            if is_wrong:
                self.item(row, column).setForeground(QColor(ALARM))
                self.item(row, column).setBackground(QColor(ALARM_GROUND))

    def _fill_row(self, row: int, texts: dict[int, str]) -> None:
        for column in COLUMNS:
            item = QTableWidgetItem(texts.get(column, ""))
            if column > DAY:
                item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            self.setItem(row, column, item)

    def _elided(self, name: str) -> str:
        return self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideRight, NAME_WIDTH)

    def _fit(self) -> None:
        """The panel grows to hold the people and the clock."""
        header = self.horizontalHeader()
        for column in (KM, COPIES):
            self.showColumn(column)  # a hidden column cannot be measured
        self._widths = {
            column: max(self.sizeHintForColumn(column), header.sectionSizeHint(column))
            for column in COLUMNS
            if not self.isColumnHidden(column)
        }
        self._widths[DAY] = max(self._bar.text_width + LEAST_BAR_WIDTH, header.sectionSizeHint(DAY))
        for column, width in self._widths.items():
            if column != DAY:
                self.setColumnWidth(column, width)
        needed = sum(width for column, width in self._widths.items() if column not in (KM, COPIES))
        edges = self.verticalScrollBar().sizeHint().width() + 2 * self.frameWidth()
        self.setMinimumWidth(needed + edges if self._has_more else 0)
        self._share_width()

    def _share_width(self) -> None:
        """Beside the people and the clock, distance and copies show only where there is room."""
        is_crowded = self._has_more and sum(self._widths.values()) > self.viewport().width()
        for column in (KM, COPIES):
            self.setColumnHidden(column, is_crowded)

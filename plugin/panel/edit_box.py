"""Editing by hand: select streets, see the loads change, and give, lock, close or link them."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qgis.core import QgsFeatureRequest, QgsProject, QgsVectorLayer
from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QGridLayout,
    QInputDialog,
    QLabel,
    QLineEdit,
    QListWidget,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from .. import results
from ..engine import process
from ..words import tr
from .people import choose_carrier
from .picking import Highlight, Picker
from .revising import revise, segment_table
from .rounds_tab import RoundsTab


def is_in_pieces(ends: list[tuple[int, int]], working: list[bool]) -> bool:
    """Whether the streets with work fail to hang together through the others."""
    leader: dict[int, int] = {}

    def find(junction: int) -> int:
        while leader.setdefault(junction, junction) != junction:
            leader[junction] = leader[leader[junction]]
            junction = leader[junction]
        return junction

    for start, end in ends:
        leader[find(start)] = find(end)
    return len({find(start) for (start, _), works in zip(ends, working) if works}) > 1


def _button(text: str, action: Callable[[], None]) -> QPushButton:
    button = QPushButton(text)
    button.clicked.connect(lambda: action())
    return button


class EditBox(QWidget):
    def __init__(self, tab: RoundsTab, picker: Picker):
        super().__init__()
        self.tab, self.picker, self.highlight = tab, picker, Highlight(tab.iface.mapCanvas())
        self._streets_id = ""
        self._handovers: list[dict[str, Any]] = []
        self.target, self.in_use, self.warning = QComboBox(), QCheckBox(tr("In use")), QLabel()
        self.offers, self.folded = QListWidget(), QgsCollapsibleGroupBoxBasic(tr("Edit"))
        self.select_button = _button(tr("Select streets"), self._start_selecting)
        self.give_button = _button(tr("Give them to"), self._give)
        self.lock_button = _button(tr("Lock"), lambda: revise(tab, "edit", "--lock", select=self._selection()))
        self.unlock_button = _button(tr("Unlock"), lambda: revise(tab, "edit", "--unlock", select=self._selection()))
        self.undo_button = _button(tr("Undo"), self._undo)
        self.close_button = _button(tr("Close them"), lambda: revise(tab, "update", close=self._selection()))
        self.reopen_button = _button(tr("Reopen"), lambda: revise(tab, "update", reopen=self._selection()))
        self.link_button = _button(tr("Draw a link"), self._draw_link)
        self.relieve_button, self.carrier_button = _button("", self._relieve), _button("", self._name_carrier)
        self.name_button = _button(
            tr("Name the plan..."), lambda: self._ask(tr("The plan's name"), "--name=", self._name)
        )
        self.note_button = _button(tr("Note..."), lambda: self._ask(tr("A note to keep with the plan"), "--note="))
        self._arrange()
        self.in_use.clicked.connect(lambda used: revise(tab, "edit", "--in-use" if used else "--not-in-use"))
        self.target.activated.connect(self._preview)
        self.offers.currentRowChanged.connect(self._show_offer)
        tab.table.itemSelectionChanged.connect(self._follow_round)
        tab.shown.connect(self._follow_plan)
        self._follow_plan()

    def _arrange(self) -> None:
        self.warning.setWordWrap(True)
        self.warning.setTextFormat(Qt.TextFormat.PlainText)
        self.warning.setStyleSheet("color: #b91c1c")
        self.offers.setWordWrap(True)
        self.offers.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.offers.setFixedHeight(7 * self.fontMetrics().height())
        rows = (
            (self.select_button, self.give_button, self.target),
            (self.lock_button, self.unlock_button, self.undo_button),
            (self.close_button, self.reopen_button, self.link_button),
            (self.relieve_button, self.carrier_button),
            (self.name_button, self.note_button, self.in_use),
        )
        grid, layout = QGridLayout(self.folded), QVBoxLayout(self)
        grid.setSpacing(3)
        for row, widgets in enumerate(rows):
            for at, widget in enumerate(widgets):
                grid.addWidget(widget, row, at * 6 // len(widgets), 1, 6 // len(widgets))
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.warning, self.offers, self.folded):
            layout.addWidget(widget)
        self.folded.setCollapsed(True)

    @property
    def streets(self) -> QgsVectorLayer | None:
        """Looked up each time, since the user may remove the layer."""
        return QgsProject.instance().mapLayer(self._streets_id)

    def _follow_plan(self) -> None:
        path = self.tab.path
        self._forget_streets()
        self.setEnabled(path is not None)
        self._handovers = []
        self.offers.hide()
        self.warning.hide()
        self._follow_round()
        if path is None:
            return
        self._rounds, chosen = list(self.tab.rounds), self.target.currentData()
        self.target.clear()
        for one in self._rounds:
            self.target.addItem(tr("Round {number}").format(number=one.number), one.number)
        self.target.addItem(tr("A new round"), self._rounds[-1].number + 1)
        self.target.setCurrentIndex(max(self.target.findData(chosen), 0))
        if streets := results.shown_layers(path).get("segments"):
            self._streets_id = streets.id()
            streets.selectionChanged.connect(self._preview)
            if self.tab.iface.actionSelectRectangle().isChecked() and not self.folded.isCollapsed():
                self._start_selecting()
        problems = results.open_layer(path, "problems").getFeatures(
            "kind IN ('split', 'overlong', 'over_cap', 'spans_barrier')"
        )
        self._flags = [row["message"] for row in problems]
        self.undo_button.setEnabled(
            path in self.tab.before_update or results.open_layer(path, "undo_segments").isValid()
        )
        settings = results.read_settings(path)
        self._name = settings.get("name", "")
        self.in_use.setChecked(settings.get("in_use") == "1")
        self._preview()

    def _follow_round(self) -> None:
        """These buttons are about the round that is chosen in the table, and say so."""
        number = one.number if (one := self.tab.chosen) else ""
        self.relieve_button.setText(tr("Shorten round {number}").format(number=number))
        self.carrier_button.setText(tr("Carrier of round {number}").format(number=number).strip() + "...")
        for button in (self.relieve_button, self.carrier_button):
            button.setEnabled(one is not None)
            button.setToolTip("" if one else tr("Click a round in the table first."))

    def _forget_streets(self) -> None:
        if self.streets:
            with suppress(TypeError):  # a project was reopened, and this is a new layer under the old id
                self.streets.selectionChanged.disconnect(self._preview)
        self._streets_id = ""
        self.highlight.mark()

    def _start_selecting(self) -> None:
        if self.streets:
            self.tab.iface.setActiveLayer(self.streets)
            self.tab.iface.actionSelectRectangle().trigger()

    def _preview(self) -> None:
        """The days as they would be if each street kept its minutes. The engine then finds the true ones."""
        selected = self.streets.selectedFeatures() if self.streets else []
        to = self.target.currentData()
        change: dict[int, float] = defaultdict(float)
        for street in selected:
            change[results.value(street, "district") or 0] -= street["workload_min"]
            change[to] += street["workload_min"]
        days = {one.number: one.day_min + change.get(one.number, 0) for one in self._rounds}
        for offer in self._handovers:  # these have been routed
            if offer["to"] == to and set(offer["segments"]) == {street["segment_id"] for street in selected}:
                days |= {offer["from"]: offer["day_min"], to: offer["to_day_min"]}
        unknown: dict[str, Any] = dict.fromkeys(("start_min", "margin_min", "cost"))  # until they are routed
        rounds = [
            one._replace(day_min=days[one.number], **unknown) if one.number in change else one for one in self._rounds
        ]
        self.tab.fill(rounds)
        self.highlight.mark(selected, self.streets)
        flags = [] if selected else list(self._flags)
        for one in (one for one in rounds if one.number in change):
            if one.is_too_long:
                flags.append(tr("Round {number} would be too long.").format(number=one.number))
            if self._would_split(one.number, selected, one.number == to):
                flags.append(tr("Round {number} would be in pieces.").format(number=one.number))
        if len({one.mode for one in rounds if one.number in change}) > 1:
            flags.append(tr("These rounds go by different modes, so the true days may differ a lot."))
        self.warning.setText(" ".join(flags))
        self.warning.setVisible(bool(flags))
        for button in (self.give_button, self.lock_button, self.close_button):
            button.setEnabled(bool(selected))
        self.unlock_button.setEnabled(any(results.value(street, "lock") for street in selected))
        self.reopen_button.setEnabled(any(results.value(street, "closed") for street in selected))

    def _would_split(self, number: int, selected: list[Any], receives: bool) -> bool:
        moved = {street.id() for street in selected}
        own = (
            self.streets.getFeatures(QgsFeatureRequest().setFilterExpression(f"district = {number}"))
            if self.streets
            else ()
        )
        streets = [street for street in own if street.id() not in moved] + (selected if receives else [])
        return is_in_pieces(
            [(street["from_junction"], street["to_junction"]) for street in streets],
            [street["workload_min"] > 0 for street in streets],
        )

    def _selection(self) -> tuple[str, str]:
        return segment_table(
            [street["segment_id"] for street in self.streets.selectedFeatures()] if self.streets else []
        )

    def _give(self) -> None:
        revise(self.tab, "edit", f"--to={self.target.currentData()}", "--force", select=self._selection())

    def _undo(self) -> None:
        if self.tab.path in self.tab.before_update:  # the file of an update does not hold what went before
            self.tab.open(self.tab.before_update[self.tab.path], zoom=False)
        else:
            revise(self.tab, "edit", "--undo")

    def _draw_link(self) -> None:
        def link(ends: list[tuple[float, float]]) -> None:
            line = {"type": "Feature", "properties": {}, "geometry": {"type": "LineString", "coordinates": ends}}
            revise(self.tab, "update", links=("link.geojson", json.dumps(line)))

        self.tab.runner.say(tr("Click the two streets where the link joins them."))
        self.picker.pick(2, link)

    def _relieve(self) -> None:
        if (one := self.tab.chosen) is None:
            return

        def offer(result: dict[str, Any]) -> None:
            self._handovers = [handover | {"from": one.number} for handover in result["handovers"]]
            words = tr("Leaves {day_min:.0f} min here and {to_day_min:.0f} in round {to}: {streets}")
            self.offers.setCurrentRow(-1)
            self.offers.clear()
            self.offers.addItems([words.format(**handover) for handover in self._handovers])
            self.offers.setVisible(bool(self._handovers))
            self.offers.setCurrentRow(0)
            self.tab.runner.say(tr("Choose one, and press Give them to.") if self._handovers else result["text"])

        arguments = ["edit", str(self.tab.path), f"--relieve={one.number}"]
        self.tab.runner.call(lambda feedback: process.run(arguments, feedback), offer)

    def _show_offer(self, row: int) -> None:
        if row >= 0 and self.streets:
            self.target.setCurrentIndex(self.target.findData(self._handovers[row]["to"]))
            self.streets.selectByExpression(f"segment_id IN ({','.join(map(str, self._handovers[row]['segments']))})")

    def _name_carrier(self) -> None:
        if (one := self.tab.chosen) is None:
            return
        question, flag = tr("The carrier of round {number}").format(number=one.number), f"--carrier={one.number}="
        if not self.tab.carriers:
            self._ask(question, flag, one.carrier)
        elif (name := choose_carrier(self, question, one, self.tab.carriers)) != one.carrier:
            revise(self.tab, "edit", flag + name)

    def _ask(self, question: str, flag: str, now: str = "") -> None:
        text, accepted = QInputDialog.getText(self, "Roundsman", question, QLineEdit.EchoMode.Normal, now)
        if accepted and text != now:
            revise(self.tab, "edit", flag + text)

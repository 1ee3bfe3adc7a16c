"""Choosing among a plan's people, and saying what a change did to their days."""

from __future__ import annotations

from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.PyQt.QtWidgets import QHBoxLayout, QInputDialog, QLineEdit, QMenu, QPushButton, QWidget

from .. import results
from ..engine import EngineError
from ..words import mode_names, tr


def as_named(one: results.Round) -> str:
    """How the engine is told of a round: by its carrier, or else by its number."""
    return one.carrier or str(one.number)


def _people_of(plan: Path, among: Collection[str]) -> list[tuple[str, str]]:
    """Each name or number that the engine takes, with its words in a list. Rounds without a name come last."""
    named, unnamed = [], []
    for one in results.read_rounds(plan) if "working" in among else ():
        title = tr("Round {number}").format(number=one.number)
        if one.carrier:
            named.append((one.carrier, f"{one.carrier}\t{title}"))
        else:
            unnamed.append((as_named(one), title))
    if "idle" in among:
        idle = (one.name for one in results.read_carriers(plan) if one.number is None)
        named += [(name, f"{name}\t{tr('no round')}") for name in idle]
    return [*sorted(named, key=lambda entry: entry[0].casefold()), *unnamed]


class PeopleBox(QWidget):
    """Names with commas between, typed or ticked in a list of the plan's people."""

    def __init__(self, plan: Callable[[], str], among: Collection[str]):
        super().__init__()
        self._plan, self._among = plan, among
        self.line, self.button, self.menu = QLineEdit(), QPushButton(tr("Pick")), QMenu(self)
        self.text, self.setText = self.line.text, self.line.setText
        self.setPlaceholderText = self.line.setPlaceholderText
        self.menu.setStyleSheet("menu-scrollable: 1")
        self.menu.aboutToShow.connect(self._list)
        self.menu.triggered.connect(lambda action: self._tick(action.data(), action.isChecked()))
        self.button.setMenu(self.menu)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.line, 1)
        layout.addWidget(self.button)

    def _list(self) -> None:
        self.menu.clear()
        with suppress(EngineError):
            for name, title in _people_of(Path(self._plan()), self._among):
                action = self.menu.addAction(title.replace("&", "&&"))
                action.setData(name)
                action.setCheckable(True)
                action.setChecked(_fenced(name) in _fenced(self.text()))
        if self.menu.isEmpty():
            self.menu.addAction(tr("Nobody to pick in this plan")).setEnabled(False)

    def _tick(self, name: str, is_ticked: bool) -> None:
        others = _fenced(self.text()).replace(_fenced(name), ", ")
        self.setText((others + name * is_ticked).strip(", "))


def _fenced(names: str) -> str:
    """With a comma at each end, a name is found only whole, even one that has a comma of its own."""
    return ", ".join(["", *filter(None, map(str.strip, names.split(","))), ""])


def choose_carrier(parent: QWidget, question: str, one: results.Round, carriers: list[results.Carrier]) -> str:
    """Who is to have the round: blank for nobody, and its present carrier if the user thinks better of it."""
    names = {}
    for carrier in sorted(carriers, key=lambda own: (own.number != one.number, own.number is not None)):
        facts = [mode_names().get(carrier.mode, "")]
        facts += [f"{carrier.shift_min:.0f} min"] if carrier.shift_min else []
        if carrier.number is None:
            facts.append(tr("no round"))
        elif carrier.number != one.number:
            facts.append(tr("swaps with round {number}").format(number=carrier.number))
        names[f"{carrier.name}  ({', '.join(facts)})"] = carrier.name
    nobody = {tr("Nobody: leave it vacant"): ""}
    names = names | nobody if one.carrier else nobody | names
    chosen, accepted = QInputDialog.getItem(parent, "Roundsman", question, list(names), 0, False)
    return names[chosen] if accepted else one.carrier


def change_in_words(change: dict[str, Any]) -> str:
    """One entry of the `changed` that an edit reports."""
    title = tr("Round {number}").format(number=change["district"])
    was, now = change["was"], change["now"]
    if not (was and now):
        return f"{title}: {tr('new') if now else tr('gone')}."
    said = [_from_to(was["carrier"] or tr("vacant"), now["carrier"] or tr("vacant"))]
    forms = {
        "day_min": ("{:.0f}", tr("day")),
        "margin_min": ("{:.0f}", tr("margin")),
        "cost": ("{:.2f}", tr("cost")),
    }
    for key, (form, word) in forms.items():
        if was[key] or now[key]:
            figures = ("-" if own[key] is None else form.format(own[key]) for own in (was, now))
            said.append(f"{word} {_from_to(*figures)}")
    return f"{title}: {'; '.join(said)}."


def _from_to(before: str, after: str) -> str:
    return after if before == after else f"{before} → {after}"

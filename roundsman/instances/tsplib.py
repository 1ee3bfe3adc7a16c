"""TSPLIB files, and the VRPLIB and REFILL files that extend them."""

import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..algorithms.refill.families import Instance
from ..basics.arrays import euclidean
from ..spatial.storage.ownership import beginning
from .text import Line, Text

KEYWORD = re.compile(r"([A-Za-z_]+)\s*(?::\s*(.*))?")
TRIANGLES = {"UPPER_ROW": 1, "LOWER_COL": 1, "UPPER_DIAG_ROW": 0, "LOWER_DIAG_COL": 0}
TRIANGLES_BELOW = {"LOWER_ROW": -1, "UPPER_COL": -1, "LOWER_DIAG_ROW": 0, "UPPER_DIAG_COL": 0}
MADE_UP = beginning("an instance", rb"NAME : [^\n]*\nCOMMENT : made up from [^\n]* with seed \d+\nTYPE : REFILL\n")
DESCRIPTIVE = {"NODE_COORD", "DISPLAY_DATA", "EDGE_WEIGHT", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "COMMENT"}
# A keyword with one of these in it sets a rule. Others, such as an author or the best known cost, only describe.
RULE_WORDS = re.compile(
    "VEHICLE|CAPACITY|DISTANCE|DURATION|TIME|FIXED|EDGE_DATA|MAX|MIN|SALESM|TRUCK|PRIZE|SETS|RELOAD"
)


def is_tsplib(text: Text) -> bool:
    return any(line.upper().startswith("DIMENSION") for _, line in text.lines[:30])


class Tsplib:
    """Nodes are counted from 0 here, and from 1 in the file."""

    def __init__(self, text: Text):
        self.text = text
        self.header: dict[str, Line] = {}
        self.sections: dict[str, list[Line]] = {}
        section = None
        for number, line in text.lines:
            if not (found := KEYWORD.fullmatch(line)):
                if section is None:
                    raise text.error(number, f"{line[:40]!r} is no KEY : value line, and in no section. Correct it.")
                section.append((number, line))
            elif found[1].upper().endswith("_SECTION"):
                section = self.sections.setdefault(found[1].upper().removesuffix("_SECTION"), [])
            elif found[1].upper() == "EOF":
                break
            else:
                self.header[found[1].upper()] = number, found[2] or ""
        self.size = text.size(self.number("DIMENSION"), None)

    def honour(self, *names: str, keywords: tuple[str, ...] = ()) -> None:
        """Refuse a file that sets more rules than these sections and keywords."""
        unread: list[tuple[str, int | None]]
        unread = [(f"{name}_SECTION", None) for name in self.sections if name not in {*names, *DESCRIPTIVE}]
        unread += [
            (key, line) for key, (line, _) in self.header.items() if key not in keywords and RULE_WORDS.search(key)
        ]
        if unread:
            name, line = unread[0]
            raise self.text.error(
                line, f"{name} is not supported for this kind of file, and would change the answer. Remove it."
            )

    def word(self, key: str) -> str:
        return (self.header.get(key, (0, ""))[1].upper().split() or [""])[0]

    def number(self, key: str) -> float:
        if key not in self.header:
            raise self.text.error(None, f"it has no {key} line. Add one.")
        return self.text.numbers(self.header[key], 1)[0]

    def by_node(self, name: str, width: int = 1) -> np.ndarray:
        rows = self.text.table(self._section(name), width + 1)
        if sorted(rows[:, 0]) != list(range(1, self.size + 1)):
            raise self.text.error(None, f"{name}_SECTION needs one line for each node from 1 to {self.size}.")
        return rows[np.argsort(rows[:, 0]), 1:]

    def by_vehicle(self, name: str, count: int, least: int = 0) -> Iterator[tuple[int, int, np.ndarray]]:
        """The vehicle, the line's number and the values of each line of a section, if there is one."""
        for line in self.sections.get(name, ()):
            values = self.text.numbers(line, least + 1)
            if not 1 <= values[0] <= count or values[0] % 1:
                raise self.text.error(line[0], f"the vehicle must be from 1 to {count}. Correct it, or VEHICLES.")
            yield int(values[0]) - 1, line[0], values[1:]

    def counts(self, name: str) -> np.ndarray:
        values = self.by_node(name)[:, 0]
        if (wrong := (values < 0) | (values % 1 > 0)).any():
            raise self.text.error(
                None, f"node {wrong.argmax() + 1} in {name}_SECTION must have a whole number of 0 or more."
            )
        return values.astype(np.int64)

    @cached_property
    def depots(self) -> np.ndarray:
        listed = self._stream("DEPOT") if "DEPOT" in self.sections else np.ones(1)
        listed = np.unique(listed[listed != -1])
        if not len(listed) or not np.isin(listed, np.arange(1, self.size + 1)).all():
            raise self.text.error(None, f"DEPOT_SECTION must list nodes from 1 to {self.size}, and then -1.")
        return listed.astype(np.int64) - 1

    @cached_property
    def distance(self) -> np.ndarray:
        kind = self.word("EDGE_WEIGHT_TYPE")
        if kind == "EXPLICIT":
            distance = self._explicit()
        elif kind == "GEO":
            distance = _geographic(self.by_node("NODE_COORD", 2))
        elif kind in ("EUC_2D", "CEIL_2D", "ATT"):
            straight = euclidean(self.by_node("NODE_COORD", 2))
            distance = (
                np.floor(straight + 0.5)
                if kind == "EUC_2D"
                else np.ceil(straight / (10**0.5 if kind == "ATT" else 1) - 1e-9)
            )
        else:
            raise self.text.error(
                None, f"EDGE_WEIGHT_TYPE must be EUC_2D, CEIL_2D, ATT, GEO or EXPLICIT, not {kind!r}."
            )
        np.fill_diagonal(distance, 0)
        if distance.min() < 0:
            raise self.text.error(None, "a distance is negative. Correct it.")
        return distance

    def _section(self, name: str) -> list[Line]:
        if not self.sections.get(name):
            raise self.text.error(None, f"it has no {name}_SECTION. Check that the file is whole.")
        return self.sections[name]

    def _stream(self, name: str) -> np.ndarray:
        return np.concatenate([self.text.numbers(line) for line in self._section(name)])

    def _explicit(self) -> np.ndarray:
        form, values = self.word("EDGE_WEIGHT_FORMAT"), self._stream("EDGE_WEIGHT")
        cells = np.ones((self.size, self.size), bool)
        if form != "FULL_MATRIX":
            if form not in TRIANGLES | TRIANGLES_BELOW:
                raise self.text.error(None, f"EDGE_WEIGHT_FORMAT {form!r} is unknown. Use FULL_MATRIX.")
            cells = np.triu(cells, TRIANGLES[form]) if form in TRIANGLES else np.tril(cells, TRIANGLES_BELOW[form])
        if len(values) != cells.sum():
            raise self.text.error(
                None, f"EDGE_WEIGHT_SECTION has {len(values):,} numbers where {form} needs {cells.sum():,}."
            )
        distance = np.zeros(cells.shape)
        distance[cells] = values
        return np.where(cells, distance, distance.T)


def _geographic(xy: np.ndarray) -> np.ndarray:
    """TSPLIB's own formula, on degrees and minutes written as DDD.MM."""
    latitude, longitude = (3.141592 * (np.trunc(xy) + 5 * (xy - np.trunc(xy)) / 3) / 180).T
    across, less, more = (
        np.cos(a[:, None] + b) for a, b in ((longitude, -longitude), (latitude, -latitude), (latitude, latitude))
    )
    return np.floor(6378.388 * np.arccos((((1 + across) * less - (1 - across) * more) / 2).clip(-1, 1)) + 1)


def refill_text(instance: Instance, name: str, source: str, seed: int) -> str:
    size = len(instance.demand)
    lines = [
        f"NAME : {name}",
        f"COMMENT : made up from {source} with seed {seed}",
        "TYPE : REFILL",
        f"DIMENSION : {size}",
        f"CAPACITY : {instance.bag}",
    ]
    lines += ["EDGE_WEIGHT_TYPE : EXPLICIT", "EDGE_WEIGHT_FORMAT : FULL_MATRIX", "EDGE_WEIGHT_SECTION"]
    lines += [" ".join(f"{value:.0f}" for value in row) for row in instance.distance]
    for section, values in (("DEMAND", instance.demand), ("STOCK", instance.stock)):
        lines += [f"{section}_SECTION", *(f"{node} {value}" for node, value in enumerate(values, start=1))]
    return "\n".join([*lines, "DEPOT_SECTION", *map(str, range(1, instance.depots + 1)), "-1", "EOF", ""])

"""Made-up days after Branchini's three towns, whose outlines and hourly shares are our stand-ins."""

from typing import NamedTuple

import numpy as np

from .model import Position, Request

SIDE, CELL_M = 150, 400.0
EARLY_HOURS, LATE_HOURS = np.array([17, 24, 20, 16, 13, 10]) / 100, np.array([50, 30, 15, 5]) / 100
WINDOW_HOURS, WINDOW_CHANCES = np.arange(1, 6), [0.1, 0.2, 0.4, 0.2, 0.1]


class Town(NamedTuple):
    depot: Position
    hot_spot: Position
    cells: tuple[int, ...]  # in each ring around the hot spot
    density: tuple[float, ...]
    classes: tuple[float, float, float]  # booked, early and late


_SPRAWL = (90, 80), (800, 2500, 4500, 6500, 8200), (0.396, 0.132, 0.044, 0.022, 0.011), (1 / 3, 1 / 3, 1 / 3)
TOWNS = {
    "a": Town((75, 75), (75, 75), (4500,) * 5, (0.128, 0.064, 0.032, 0.016, 0.008), (0.2, 0.6, 0.2)),
    "b": Town((50, 40), *_SPRAWL),
    "c": Town((30, 110), *_SPRAWL),
}


def town_places(name: str, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The depot and the callers, in metres."""
    town, cells = TOWNS[name], np.indices((SIDE, SIDE)).reshape(2, -1).T
    cells = cells[np.argsort(np.hypot(*(cells - town.hot_spot).T), kind="stable")]
    calling = random.random(len(cells)) < np.repeat(town.density, town.cells)
    return np.array(town.depot) * CELL_M, random.permutation(cells[calling]) * CELL_M


def requests_at(positions: np.ndarray, name: str, random: np.random.Generator) -> list[Request]:
    """In the order of their calls. A pickup earns half of the order's price; the delivery earns the rest."""
    count = len(positions)
    kind = random.choice(3, count, p=TOWNS[name].classes)
    hour = np.where(kind == 1, 8 + random.choice(6, count, p=EARLY_HOURS), 14 + random.choice(4, count, p=LATE_HOURS))
    called = np.where(kind == 0, 0.0, 60 * (hour + random.random(count)))
    early = np.maximum(called, 480.0)
    due = early + 60 * np.where(kind == 0, 4, random.choice(WINDOW_HOURS, count, p=WINDOW_CHANCES))
    revenue, demand, service = (
        np.maximum(random.normal(mean, spread, count), 1.0) for mean, spread in ((100, 20), (100, 20), (15, 3))
    )
    columns = called, early, due, demand.round(), service, revenue, kind < 2
    rows = sorted(zip(*(column.tolist() for column in columns), map(tuple, positions.tolist()), strict=True))
    return [Request._make((str(number), row[0], row[-1], *row[1:-1])) for number, row in enumerate(rows, start=1)]

"""Solomon's and Cordeau's files."""

from typing import NamedTuple

import numpy as np

from .text import Text


class Fleet(NamedTuple):
    """The depots come first among the nodes. `number` is each node's in the file."""

    number: np.ndarray
    xy: np.ndarray
    demand: np.ndarray
    window: np.ndarray
    service: np.ndarray
    depots: int
    vehicles: int  # at each depot
    capacity: np.ndarray
    longest: np.ndarray  # a route's duration, by depot
    distance: np.ndarray | None = None  # where the file lists it


def is_solomon(text: Text) -> bool:
    return any(line.upper().startswith("VEHICLE") for _, line in text.lines[:4])


def read(text: Text) -> Fleet:
    return read_cordeau(text) if is_cordeau(text) else read_solomon(text)


def is_cordeau(text: Text) -> bool:
    words = text.lines[0][1].split() if text.lines else []
    return len(words) == 4 and words[0] in ("2", "6") and len(text.lines) > 1 and len(text.lines[1][1].split()) == 2


def read_solomon(text: Text) -> Fleet:
    numeric = [line for line in text.lines[1:] if not line[1][0].isalpha()]
    if len(numeric) < 3:
        raise text.error(None, "it needs the fleet, a depot and a customer. Check that the file is whole.")
    vehicles, capacity = text.numbers(numeric[0], 2)[:2]
    rows = text.table(numeric[1:], 7)
    text.size(len(rows), None)
    fleet = Fleet(
        rows[:, 0].astype(int),
        rows[:, 1:3],
        rows[:, 3],
        rows[:, 4:6],
        rows[:, 6],
        1,
        int(vehicles),
        np.array([capacity]),
        np.array([np.inf]),
    )
    return checked(text, fleet)


def read_cordeau(text: Text) -> Fleet:
    kind, vehicles, customers, depots = text.numbers(text.lines[0], 4)
    customers, depots = text.size(customers, 1), text.size(depots, 1)
    if len(text.lines) != 1 + customers + 2 * depots:
        raise text.error(
            None, f"its first line promises {customers} customers and {depots} depots. Check that the file is whole."
        )
    longest, capacity = text.table(text.lines[1 : 1 + depots], 2).T
    lines = text.lines[-depots:] + text.lines[1 + depots : -depots]
    rows = text.table(lines, 5)
    window = np.array([text.numbers(line, 7)[-2:] if kind == 6 else (0, np.inf) for line in lines])
    fleet = Fleet(
        rows[:, 0].astype(int),
        rows[:, 1:3],
        rows[:, 4],
        window,
        rows[:, 3],
        depots,
        int(vehicles),
        capacity,
        np.where(longest > 0, longest, np.inf),
    )
    return checked(text, fleet)


def checked(text: Text, fleet: Fleet) -> Fleet:
    wrong = (
        (fleet.demand < 0)
        | (fleet.demand % 1 > 0)
        | (fleet.service < 0)
        | (np.diff(fleet.window)[:, 0] < 0)
        | (fleet.window[:, 0] < 0)
    )
    if wrong.any():
        raise text.error(
            None,
            f"node {fleet.number[wrong.argmax()]} has a negative or fractional value, or a window that ends "
            "before it starts.",
        )
    if fleet.vehicles < 1 or fleet.capacity.min() <= 0:
        raise text.error(None, "the number of vehicles and their capacity must be above 0.")
    return fleet

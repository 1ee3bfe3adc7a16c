"""The time-space network of one depot and type.

Each place has a line of arrivals and a line of departures, so that a vehicle cannot string two deadheads together.
"""

from typing import NamedTuple

import numpy as np

from .timetable import TOLERANCE, Timetable, Trips


class Network(NamedTuple):
    """The arcs are the runs first, then the circulation, then the rest. Costs are for a factor of 1."""

    tail: np.ndarray
    head: np.ndarray
    cost: np.ndarray
    nodes: int


class Lines(NamedTuple):
    """Nodes in order of place and time, numbered from `first`."""

    place: np.ndarray
    time: np.ndarray
    first: int
    of_event: np.ndarray

    @staticmethod
    def of(place: np.ndarray, time: np.ndarray, first: int) -> "Lines":
        nodes, which = np.unique(np.column_stack([place, time]), axis=0, return_inverse=True)
        return Lines(nodes[:, 0].astype(int), nodes[:, 1], first, first + which.ravel())

    @property
    def nodes(self) -> np.ndarray:
        return self.first + np.arange(len(self.time))

    def waits(self, rate: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        at = np.flatnonzero(self.place[:-1] == self.place[1:])
        return self.first + at, self.first + at + 1, rate * np.diff(self.time)[at]


def network(timetable: Timetable, runs: Trips, own: np.ndarray, depot: int) -> Network:
    """A run is a trip at one of its delays, and itself costs `own`."""
    rates, home, ready = timetable.rates, timetable.fleet.place[depot], timetable.ready(runs)
    departures = Lines.of(runs.origin, runs.start, 0)
    arrivals = Lines.of(runs.destination, ready, len(departures.time))
    out, back = timetable.minutes[home, departures.place], timetable.minutes[arrivals.place, home]
    leaves, returns, first = np.isfinite(out), np.isfinite(back), arrivals.first + len(arrivals.time)
    stays = _stays((departures.time - out)[leaves], (arrivals.time + back)[returns])
    from_yard, to_yard, last = (
        first + stays[0],
        first + stays[1],
        first + max(map(np.max, [np.r_[0, one] for one in stays])) + 1,
    )
    yard = np.arange(first, last)
    running = own + rates.wait * timetable.layover
    arcs = [
        (departures.of_event, arrivals.of_event, running),
        (np.array([last]), np.array([first]), np.array([rates.vehicle])),
        (yard, yard + 1, np.zeros(len(yard))),
        (from_yard, departures.nodes[leaves], timetable.pull_cost(out[leaves])),
        (arrivals.nodes[returns], to_yard, timetable.pull_cost(back[returns]) - rates.wait * timetable.layover),
        departures.waits(rates.wait),
        arrivals.waits(rates.wait),
        *(_transfers(timetable, arrivals, departures, place) for place in np.unique(departures.place)),
    ]
    tail, head, cost = map(np.concatenate, zip(*arcs, strict=True))
    return Network(tail, head, cost, int(last) + 1)


def _stays(leaves: np.ndarray, returns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The depot's node for each pull-out and pull-in. One node serves a run of returns and the departures after it."""
    order = np.argsort(np.r_[returns - TOLERANCE, leaves], kind="stable")
    is_return, node = order < len(returns), np.zeros(len(order), int)
    node[order[1:]] = np.cumsum(is_return[1:] & ~is_return[:-1])
    return node[len(returns) :], node[: len(returns)]


def _transfers(timetable: Timetable, arrivals: Lines, departures: Lines, place: int) -> tuple[np.ndarray, ...]:
    """From each arrival to the first departure that it can reach at `place`, unless a later one reaches the same."""
    there, drive = np.flatnonzero(departures.place == place), timetable.minutes[arrivals.place, place]
    reached = np.searchsorted(departures.time[there], arrivals.time + drive - TOLERANCE)
    is_latest = np.r_[(reached[:-1] != reached[1:]) | (arrivals.place[:-1] != arrivals.place[1:]), True]
    tail = np.flatnonzero(is_latest & (reached < len(there)))
    head, rates = there[reached[tail]], timetable.rates
    waiting = departures.time[head] - arrivals.time[tail] - drive[tail]
    return arrivals.first + tail, head, rates.deadhead * drive[tail] + rates.wait * waiting

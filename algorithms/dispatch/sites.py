"""The places that matter at the moment, and the distances between them. Nodes are reused, so the tables stay small."""

from collections.abc import Sequence

import numpy as np

from ..tours.problem import Nodes
from .model import Position, Space, Terms

DEPOT, NOBODY = 0, -1
FIRST_SIZE = 64


class Sites:
    def __init__(self, space: Space, terms: Terms, size: int = FIRST_SIZE):
        self.space, self.terms = space, terms
        self.position, self.request = np.zeros((size, 2)), np.full(size, NOBODY)
        self.limits = np.zeros((len(Nodes._fields), size))
        self.km, self.cost, self.inbound, self.minutes = (np.zeros((size, size)) for _ in range(4))

    def __len__(self) -> int:
        return len(self.request)

    @property
    def nodes(self) -> Nodes:
        return Nodes(*self.limits)

    def position_of(self, node: int) -> Position:
        x, y = self.position[node].tolist()
        return x, y

    def add(self, position: Position | np.ndarray, live: list[int]) -> int:
        return self.add_all([position], live)[0]

    def add_all(self, positions: Sequence[Position | np.ndarray], live: list[int]) -> list[int]:
        """Nodes that are not among the `live` ones, measured to and from them."""
        if (short := len(live) + len(positions) - len(self)) > 0:
            self._grow(max(short + FIRST_SIZE, len(self) // 2))
        is_free = np.ones(len(self), bool)
        is_free[live] = False
        nodes = np.flatnonzero(is_free)[: len(positions)].tolist()
        self.position[nodes], self.request[nodes], self.limits[:, nodes] = (
            np.array(positions).reshape(-1, 2),
            NOBODY,
            0.0,
        )
        self.measure(nodes, [*live, *nodes])
        self.measure(live, nodes)
        return nodes

    def measure(self, origins: list[int], destinations: list[int]) -> None:
        if origins and destinations:
            self._set(origins, destinations, self.space.km(self.position[origins], self.position[destinations]))

    def lengthen(self, origin: int, destinations: list[int], km: float) -> None:
        self._set([origin], destinations, self.km[np.ix_([origin], destinations)] + km)

    def _set(self, origins: list[int], destinations: list[int], km: np.ndarray) -> None:
        forth, back = np.ix_(origins, destinations), np.ix_(destinations, origins)
        self.km[forth], self.minutes[forth] = km, km * self.terms.minutes_per_km
        self.cost[forth], self.inbound[back] = km * self.terms.km_cost, km.T * self.terms.km_cost

    def _grow(self, more: int) -> None:
        self.position, self.limits = (
            np.pad(self.position, ((0, more), (0, 0))),
            np.pad(self.limits, ((0, 0), (0, more))),
        )
        self.request = np.pad(self.request, (0, more), constant_values=NOBODY)
        tables = (np.pad(table, (0, more)) for table in (self.km, self.cost, self.inbound, self.minutes))
        self.km, self.cost, self.inbound, self.minutes = tables

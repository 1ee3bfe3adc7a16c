"""A fixed number of districts on a connected graph, and how to compare two answers."""

from dataclasses import dataclass

import numpy as np

from .graph import Graph

SPRAWL = 0.3  # 1% more radius is as bad as this many percent more cut
ROUNDING = 1e-7


@dataclass(frozen=True)
class Task:
    """`capacity` may be infinite. Loads are wanted in proportion to `share`, to within `precision` of themselves."""

    graph: Graph
    capacity: np.ndarray
    secondary_cap: float = np.inf
    earlier: np.ndarray | None = None
    precision: float = 0.002
    effort: float = 1.0
    sprawl: float = SPRAWL
    exile: float = 0.4  # for moving a typical vertex out of its earlier district, in mean ties
    wanted: np.ndarray | None = None  # loads to aim for instead

    @property
    def count(self) -> int:
        return len(self.capacity)

    @property
    def share(self) -> np.ndarray:
        return self.capacity if np.isfinite(self.capacity).all() else np.ones(self.count)

    @property
    def target(self) -> np.ndarray:
        if self.wanted is not None:
            return self.wanted + ROUNDING
        return self.share * (self.graph.weight.sum() + ROUNDING) / self.share.sum()

    def overload(self, label: np.ndarray) -> np.ndarray:
        """By what part of its limits each district exceeds them."""
        load, secondary_load = (
            self.graph.loads(label, self.count),
            np.bincount(label, self.graph.secondary_load, self.count),
        )
        return np.maximum((load - ROUNDING) / self.capacity - 1, 0) + np.maximum(
            secondary_load / self.secondary_cap - 1, 0
        )

    def rank(self, label: np.ndarray) -> tuple[float, float, float]:
        """Lower is better: first overload, then imbalance beyond the precision, then shape."""
        deviation = float(np.sqrt(np.mean((self.graph.loads(label, self.count) / self.target - 1) ** 2)))
        shape = (self.graph.cut(label) + 1) * self.graph.radius(label) ** self.sprawl
        if self.earlier is not None:
            shape = self.graph.weight[label != self.earlier].sum()
        return float(self.overload(label).sum()), round(max(deviation, 1.2 * self.precision), 9), shape

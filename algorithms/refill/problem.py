"""One carrier, one bag, and depots with limited stock."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

UNLIMITED = 2**40
FORBIDDEN = 2.0**30  # the cost of an arc that must not be used
NEIGHBOURS = 64


class Problem(NamedTuple):
    """Nodes 0 to `depots` - 1 are depots, and the rest are delivery points.

    If `anchored`, node 0 is no depot but the fixed start and end: it is visited once, with an empty bag. Its row
    of `cost` holds the ways from the start, and its column the ways to the end.
    """

    cost: np.ndarray
    cost_into: np.ndarray  # the transpose, so that both of a node's directions lie in one row
    demand: np.ndarray
    stock: np.ndarray
    near: np.ndarray
    near_depots: np.ndarray
    bag: int
    depots: int
    anchored: bool
    limited: bool

    @staticmethod
    def of(cost: np.ndarray, demand: np.ndarray, stock: np.ndarray, bag: int, *, anchored: bool = False) -> "Problem":
        """`demand` has an entry for each delivery point, and `stock` for each depot; `cost` lists depots first."""
        depots, first = len(stock), int(anchored)
        cost = np.ascontiguousarray(cost, np.float32)
        cost_into = cost if np.array_equal(cost, cost.T) else np.ascontiguousarray(cost.T)
        both_ways = cost + cost_into + np.float32(1)
        np.fill_diagonal(both_ways, 0)
        # Positive floats sort as their bits do. With the node in the low bits, ties fall alike on every machine.
        keys = both_ways.view(np.int32).astype(np.int64) << 32 | np.arange(len(cost))
        near, near_depots = (
            np.sort(keys[:, first:end])[:, :most] & 0xFFFFFFFF for end, most in ((None, NEIGHBOURS), (depots, None))
        )
        stock = np.minimum(stock, UNLIMITED).astype(np.int64)
        return Problem(
            cost,
            cost_into,
            np.r_[np.zeros(depots), demand].astype(np.int64),
            stock,
            np.ascontiguousarray(near, np.int32),
            np.ascontiguousarray(near_depots, np.int32),
            int(bag),
            depots,
            anchored,
            bool((stock[first:] < demand.sum()).any()),
        )

    @property
    def size(self) -> int:
        return len(self.demand)

    @property
    def points(self) -> int:
        return self.size - self.depots

    def cost_of(self, nodes: np.ndarray) -> float:
        return float(self.cost[nodes, np.roll(nodes, -1)].sum(dtype=np.float64))


@dataclass(frozen=True)
class Route:
    """A closed route from `nodes[0]`, left with an empty bag. `taken` is what is picked up at each entry."""

    nodes: np.ndarray
    taken: np.ndarray
    cost: float
    bound: float | None = None


def fault_in(problem: Problem, route: Route) -> str | None:
    """What is wrong with a route, if anything. It shares no code with the searches."""
    nodes, taken = route.nodes, route.taken
    at_depot = nodes < problem.depots
    load = (taken - problem.demand[nodes]).cumsum()
    if not at_depot[0] or (problem.anchored and np.flatnonzero(nodes == 0).tolist() != [0]):
        return "it starts in the wrong place"
    if not np.array_equal(np.sort(nodes[~at_depot]), np.arange(problem.depots, problem.size)):
        return "it does not serve each point once"
    if taken.min() < 0 or taken[~at_depot].any() or load.min() < 0 or load.max() > problem.bag:
        return "its load leaves the bag's range"
    if (np.bincount(nodes[at_depot], taken[at_depot], problem.depots) > problem.stock).any():
        return "it takes more than a depot's stock"
    return None

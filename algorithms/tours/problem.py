"""Orders with time windows, and the vehicles that may serve them."""

from typing import Any, NamedTuple

import numpy as np

Tours = dict[int, np.ndarray]  # the orders of each vehicle that has any, in sequence
TOLERANCE = 1e-6


class Nodes(NamedTuple):
    """Service starts from `early` to `latest`. After `due`, each minute costs `fine`. Leaving one out costs `prize`."""

    demand: np.ndarray
    service: np.ndarray
    early: np.ndarray
    due: np.ndarray
    latest: np.ndarray
    fine: np.ndarray
    prize: np.ndarray


class Vehicles(NamedTuple):
    """Each leaves `start` no sooner than `ready`, and reaches `end` by `close` after at most `longest` minutes.

    Vehicles of one `kind` are alike, and stand next to each other.
    """

    start: np.ndarray
    end: np.ndarray
    ready: np.ndarray
    close: np.ndarray
    longest: np.ndarray
    capacity: np.ndarray
    fixed: np.ndarray
    kind: np.ndarray
    needs_lunch: np.ndarray


class Lunch(NamedTuple):
    """It starts from `early` to `latest`. A vehicle that is home by then needs none."""

    early: float = 0.0
    latest: float = 0.0
    minutes: float = 0.0


class Foresight(NamedTuple):
    """Costs that nobody pays, which keep time and room free for requests that are yet to come."""

    haste: float = 0.0  # for each minute until an order is served
    now: float = 0.0
    strain: float = 0.0  # for the square of the load, counted up to `full` from the room that is left
    full: float = 0.0


class Problem(NamedTuple):
    cost: np.ndarray
    inbound: np.ndarray  # the transpose, so that the ways into a node lie together in memory
    minutes: np.ndarray
    nodes: Nodes
    vehicles: Vehicles
    lunch: Lunch
    orders: np.ndarray  # the nodes to be served
    foresight: Foresight = Foresight()

    @staticmethod
    def of(
        cost: np.ndarray,
        minutes: np.ndarray,
        demand: np.ndarray,
        service: np.ndarray,
        window: np.ndarray,
        orders: np.ndarray,
        vehicles: Vehicles,
    ) -> "Problem":
        """A problem with hard windows, in which serving one more order outweighs any distance."""
        cost, size = np.ascontiguousarray(cost, float), len(cost)
        inbound = cost if np.array_equal(cost, cost.T) else np.ascontiguousarray(cost.T)
        demand, service, early, latest = (np.array(column, float) for column in (demand, service, *window.T))
        prize = np.full(size, 2 * outweighing(cost, orders) + vehicles.fixed.max())
        nodes = Nodes(demand, service, early, latest, latest, np.zeros(size), prize)
        minutes = np.ascontiguousarray(minutes, float)
        return Problem(cost, inbound, minutes, nodes, vehicles, Lunch(), np.array(orders, np.int64))

    def vehicles_first(self) -> "Problem":
        """The same, with a vehicle costing more than any distance, and an order still more."""
        dear = outweighing(self.cost, self.orders)
        return self._replace(
            vehicles=self.vehicles._replace(fixed=self.vehicles.fixed + dear),
            nodes=self.nodes._replace(prize=self.nodes.prize + dear),
        )


def fleet(count: np.ndarray, depot: Any, ready: Any, close: Any, longest: Any, capacity: Any) -> Vehicles:
    """`count` vehicles of each kind, which return to the depot that they leave."""
    kind = np.repeat(np.arange(len(count)), count)
    ready, close, longest, capacity = (
        np.full(len(count), one, float)[kind] for one in (ready, close, longest, capacity)
    )
    home = np.full(len(count), depot, np.int64)[kind]
    return Vehicles(home, home, ready, close, longest, capacity, np.zeros(len(kind)), kind, np.zeros(len(kind), bool))


def outweighing(cost: np.ndarray, orders: np.ndarray) -> float:
    """More than any set of tours can cost."""
    return float(np.max(cost, where=np.isfinite(cost), initial=1.0)) * (2 * len(orders) + 1)

"""Orders with time windows, and the vehicles that may serve them."""

from typing import Any, NamedTuple

import numpy as np

Tours = dict[int, np.ndarray]  # the orders and reloads of each vehicle that has any, in sequence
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


class Breaks(NamedTuple):
    """By kind of vehicle. A tour has one break if it is under way at `latest`, or lasts longer than `after`.

    The break starts from `early` to `latest`, with at most `after` minutes of the tour on either side of it.
    """

    minutes: np.ndarray
    early: np.ndarray
    latest: np.ndarray
    after: np.ndarray


class Rules(NamedTuple):
    """What a fleet may ask beyond one load and one window. `Nodes` and `Vehicles` then only screen a change.

    A vehicle reloads where its start appears again among its orders, in that node's service time.
    """

    drop: np.ndarray  # [node, measure], brought from the depot
    collect: np.ndarray  # [node, measure], taken back to it
    holds: np.ndarray  # [kind, measure]
    windows: np.ndarray  # [node, window, end], by their starts; one that ends at minus infinity is unused
    release: np.ndarray  # when each node's goods can leave the depot
    allows: np.ndarray  # [kind, node]
    reloads: np.ndarray  # by kind
    breaks: Breaks

    @staticmethod
    def of(problem: "Problem") -> "Rules":
        """The problem's own, or those that ask nothing further."""
        if problem.rules is not None:
            return problem.rules
        nodes, vehicles = problem.nodes, problem.vehicles
        size, kinds = len(nodes.demand), vehicles.kind[-1] + 1
        holds = vehicles.capacity[np.searchsorted(vehicles.kind, np.arange(kinds)), None]
        windows = np.column_stack([nodes.early, nodes.latest])[:, None]
        allows, breaks = np.ones((kinds, size), bool), Breaks(*np.zeros((2, kinds)), *np.full((2, kinds), np.inf))
        loads = nodes.demand[:, None].copy(), np.zeros((size, 1))
        return Rules(*loads, holds, windows.copy(), np.zeros(size), allows, np.zeros(kinds, bool), breaks)

    def ask_more(self) -> bool:
        return bool(
            self.drop.shape[1] > 1
            or self.windows.shape[1] > 1
            or not self.allows.all()
            or any(part.any() for part in (self.collect, self.release, self.reloads, self.breaks.minutes))
        )


class Problem(NamedTuple):
    cost: np.ndarray
    inbound: np.ndarray  # the transpose, so that the ways into a node lie together in memory
    minutes: np.ndarray
    nodes: Nodes
    vehicles: Vehicles
    lunch: Lunch
    orders: np.ndarray  # the nodes to be served
    foresight: Foresight = Foresight()
    rules: Rules | None = None  # numba leaves their code out where there are none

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

    def under(self, rules: Rules) -> "Problem":
        """The same, with the rules' loads and windows in place of its own."""
        kind, (early, latest) = self.vehicles.kind, np.moveaxis(rules.windows, 2, 0)
        latest = latest.max(axis=1)
        nodes = self.nodes._replace(demand=rules.drop[:, 0].copy(), early=early[:, 0].copy(), due=latest, latest=latest)
        vehicles = self.vehicles._replace(capacity=np.where(rules.reloads, np.inf, rules.holds[:, 0])[kind])
        is_plain = not rules.ask_more() and np.array_equal(vehicles.start, vehicles.end)
        return self._replace(nodes=nodes, vehicles=vehicles, rules=None if is_plain else rules)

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

"""Answering calls. A desk knows the requests that it has been given, and nothing of those to come."""

import numpy as np

from roundsman.progress import Progress

from ..tours.constructions import fill_around, more_anchors
from ..tours.descent import descend
from ..tours.insertion import insert_each
from ..tours.moves import generators
from ..tours.problem import Foresight, Problem, Tours
from ..tours.removal import serve_all
from ..tours.routes import UNROUTED, Routes
from ..tours.tabu import Tabu
from .diverting import recalled
from .fleet import Fleet
from .model import Request
from .sites import DEPOT

# The work for each call is fixed, so the neighbourhood is narrow in the crowded morning and widens through the day.
EDGES, TABU_EDGES, TABU_ITERATIONS, SQUEEZE_STEPS = 600, 200, 8, 150
FULL_SQUEEZE_ORDERS = 800  # beyond this each step is so dear that there must be fewer
LEAST_GAIN = 0.01
SHUNNED, SHORTLIST, CROWD = 4, 50, 30  # in choosing the morning's anchors


class PlanningDesk:
    """Keeps a route for each vehicle, into which each request is put or else refused. What is accepted is served."""

    def __init__(self, fleet: Fleet, seed: int, progress: Progress):
        self.fleet, self.seed, self.progress = fleet, seed, progress.unhurried()
        self._tabu: Tabu | None = None

    def book(self, requests: list[Request]) -> list[int]:
        """The morning plan, which sends every vehicle out around an anchor of its own. Returns the refused nodes."""
        fleet = self.fleet
        for request in requests:
            fleet.register(request)
        problem = fleet.problem()
        routes, count = Routes.of(problem, {}), min(len(fleet.vans), len(requests))
        if count:
            anchors = [int(problem.orders[problem.nodes.latest[problem.orders].argmin()])]
            fill_around(
                problem,
                routes,
                more_anchors(problem, anchors, count, lambda ranked: _central(problem, anchors, ranked)),
            )
            insert_each(problem, routes, routes.unrouted(problem))
            fleet.follow(self._squeezed(problem, routes).tours() if len(routes.unrouted(problem)) else routes.tours())
        refused, fleet.unassigned = fleet.unassigned, []
        return refused

    def call(self, request: Request) -> bool:
        """Whether it is accepted. One without priority is also refused if it would cost more than it earns."""
        fleet = self.fleet
        fleet.advance(request.called)
        node = fleet.register(request)
        with recalled(fleet, node):
            problem = fleet.problem()
            routes = Routes.of(problem, fleet.tours())
            insert_each(problem, routes, np.array([node]))
            if (
                routes.vehicle_of[node] == UNROUTED
                and (request.is_priority or self._searches)
                and _in_reach(problem, node)
            ):
                routes = self._squeezed(problem, routes)
            if routes.vehicle_of[node] != UNROUTED:
                self._improve(problem, routes, node)
            is_accepted = routes.vehicle_of[node] != UNROUTED and (
                request.is_priority or _cost(problem, routes.tours()) - _cost(problem, fleet.tours()) <= request.revenue
            )
            if is_accepted:
                fleet.follow(routes.tours())
            fleet.unassigned = []
        fleet.advance(request.called)
        return bool(is_accepted)

    @property
    def _searches(self) -> bool:
        return self.fleet.policy.rule != "insertion"

    def _random(self) -> np.random.Generator:
        return np.random.default_rng([self.seed, len(self.fleet.requests)])

    def _squeezed(self, problem: Problem, routes: Routes) -> Routes:
        """Routes rearranged to hold every order, if that can be done quickly; otherwise the same routes."""
        problem = problem._replace(nodes=problem.nodes._replace(prize=np.full(len(problem.cost), np.inf)))
        steps = round(SQUEEZE_STEPS * min(1.0, FULL_SQUEEZE_ORDERS / len(problem.orders)) ** 2)
        return Routes.of(problem, serve_all(problem, routes.tours(), steps, self._random(), self.progress))

    def _improve(self, problem: Problem, routes: Routes, newest: int) -> None:
        if self._searches:
            descend(problem, routes, generators(problem, problem.orders, EDGES, EDGES), self.progress, LEAST_GAIN)
        if self.fleet.policy.rule == "tabu":
            if self._tabu is None or len(self._tabu.memory.residence) != len(problem.cost):
                self._tabu = Tabu(len(problem.cost), self._random())
            self._tabu.forget(newest)
            edges = generators(problem, problem.orders, TABU_EDGES, TABU_EDGES)
            routes.reset(problem, self._tabu.search(problem, routes, edges, TABU_ITERATIONS, self.progress))


class NearestDesk:
    """A free vehicle goes to the nearest request that it can serve. There is no plan, and so no promise."""

    def __init__(self, fleet: Fleet):
        self.fleet, fleet.on_idle = fleet, self._take_nearest

    def book(self, requests: list[Request]) -> None:
        for request in requests:
            self.fleet.register(request)
        for van in self.fleet.vans[: len(requests)]:
            van.wakes = self.fleet.terms.opens

    def call(self, request: Request) -> None:
        fleet = self.fleet
        fleet.advance(request.called)
        fleet.unassigned = [node for node in fleet.unassigned if fleet.sites.nodes.latest[node] >= fleet.now]
        node = fleet.register(request)
        with recalled(fleet, node) as moving:
            km = fleet.sites.km
            free = [van for van in fleet.vans if not van.route and van.free <= max(fleet.now, fleet.terms.opens)]
            nearer = [van for van in moving if van.route and km[van.node, node] < km[van.node, van.route[0]]]
            for van in sorted(free + nearer, key=lambda van: (not van.is_out, km[van.node, node])):
                if self._can_serve(fleet.vans.index(van), [node]):
                    fleet.unassigned += van.route
                    fleet.assign(van, [node])
                    break
        fleet.advance(request.called)

    def _take_nearest(self, number: int) -> None:
        fleet, van = self.fleet, self.fleet.vans[number]
        if found := self._can_serve(number, sorted(fleet.unassigned, key=lambda node: fleet.sites.km[van.node, node])):
            fleet.assign(van, found)

    def _can_serve(self, number: int, nodes: list[int]) -> list[int]:
        """The first of the nodes that the van could serve next, if any."""
        problem = self.fleet.problem([self.fleet.vans[number]])
        routes = Routes.of(problem, {})
        for node in nodes:
            insert_each(problem, routes, np.array([node]))
            if routes.size[0]:
                return [node]
        return []


def _cost(problem: Problem, tours: Tours) -> float:
    """What is really paid."""
    return Routes.of(problem._replace(foresight=Foresight()), tours).value.sum()


def _in_reach(problem: Problem, node: int) -> bool:
    """Whether some vehicle could serve it, if it had nothing else to do."""
    vehicles, nodes = problem.vehicles, problem.nodes
    start = np.maximum(vehicles.ready + problem.minutes[vehicles.start, node], nodes.early[node])
    home = start + nodes.service[node] + problem.minutes[node, DEPOT]
    return bool(
        ((start <= nodes.latest[node]) & (home <= vehicles.close) & (vehicles.capacity >= nodes.demand[node])).any()
    )


def _central(problem: Problem, anchors: list[int], ranked: np.ndarray) -> int:
    """Of the best candidates that are not right beside an anchor, the one with the closest crowd around it."""
    orders = problem.orders
    beside = orders[np.argsort(problem.minutes[np.ix_(np.array(anchors), orders)], axis=1, kind="stable")]
    for shunned in range(SHUNNED, -1, -1):
        if len(apart := ranked[~np.isin(ranked, beside[:, 1 : shunned + 1])][:SHORTLIST]):
            break
    return apart[np.sort(problem.minutes[np.ix_(apart, orders)], axis=1)[:, : CROWD + 1].sum(axis=1).argmin()]

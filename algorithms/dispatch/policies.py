"""Answering calls. A desk knows the requests that it has been given, and nothing of those to come."""

from bisect import bisect_left
from itertools import accumulate

import numpy as np

from roundsman.basics.progress import Progress

from ..tours.constructions import fill_around, more_anchors
from ..tours.descent import descend
from ..tours.insertion import insert_each
from ..tours.moves import generators
from ..tours.problem import Foresight, Problem, Tours
from ..tours.removal import serve_all
from ..tours.routes import UNROUTED, Routes
from ..tours.tabu import Tabu
from .diverting import recalled
from .fleet import Fleet, tours_of
from .mishaps import hold_up
from .model import Event, Refusal, Request
from .sites import DEPOT
from .van import Van

# The work for each call is fixed, so the neighbourhood is narrow in the crowded morning and widens through the day.
EDGES, TABU_EDGES, TABU_ITERATIONS, SQUEEZE_STEPS = 600, 200, 8, 150
NEAR_ORDERS, NEAR_VANS = 400, 80  # the most that are rearranged for one call
BUSY_HOUR = 200  # calls: beyond this, each gets less of a search
LAST_CALLS, FEWEST_STEPS = 20, 10  # the more of these were refused, the less is tried to make room
RECENT_MIN = 30.0  # calls are expected to go on as they came in this time
DAY_TO_BOOKINGS = 6.0  # the work that the morning plan leaves room for
LEAST_GAIN = 0.01
SHUNNED, SHORTLIST, CROWD = 4, 50, 30  # in choosing the morning's anchors


class PlanningDesk:
    """Keeps a route for each vehicle, into which each request is put or else refused.

    What is accepted is served, unless its vehicle is held up.
    """

    def __init__(self, fleet: Fleet, seed: int, progress: Progress):
        self.fleet, self.seed, self.progress = fleet, seed, progress.unhurried()
        self._tabu: Tabu | None = None

    def book(self, requests: list[Request]) -> None:
        """The morning plan, which sends each of its vehicles out around an anchor of its own."""
        if not requests:
            return
        fleet = self.fleet
        problem = fleet.problem(fleet.vans, fleet.register(requests))
        routes, count = Routes.of(problem, {}), min(len(fleet.vans), len(requests), self._vans_for(problem))
        seen = problem._replace(orders=problem.orders[:: -(-len(requests) // max(2 * NEAR_ORDERS, 2 * count))])
        anchors = [int(seen.orders[problem.nodes.latest[seen.orders].argmin()])]
        fill_around(seen, routes, more_anchors(seen, anchors, count, lambda ranked: _central(seen, anchors, ranked)))
        insert_each(problem, routes, routes.unrouted(problem))
        is_nearly_done = 0 < len(routes.unrouted(problem)) <= SQUEEZE_STEPS
        fleet.follow(fleet.vans, (self._squeezed(problem, routes, SQUEEZE_STEPS) if is_nearly_done else routes).tours())
        self._refuse()

    def call(self, request: Request) -> None:
        """One without priority is also refused if it would cost more than it earns."""
        fleet = self.fleet
        fleet.advance(request.called)
        (node,) = fleet.register([request])
        with recalled(fleet, node):
            vans, problem, routes = self._placed(node, request.is_priority or self._searches)
            if routes.vehicle_of[node] == UNROUTED:
                self._refuse()
            elif request.is_priority or self._price(vans, problem, routes.tours(), node) <= request.revenue:
                fleet.follow(vans, routes.tours())
            else:
                self._refuse(Refusal.PROFIT)
        fleet.advance(request.called)

    def mend(self, event: Event) -> None:
        """Find a place for each request of a van that is held up, those with priority first."""
        fleet = self.fleet
        loose, request = hold_up(fleet, event), fleet.sites.request
        for node in sorted(loose, key=lambda node: not fleet.requests[request[node]].is_priority):
            vans, _, routes = self._placed(node, True)
            if routes.vehicle_of[node] != UNROUTED:
                fleet.follow(vans, routes.tours())
        self._refuse(Refusal.LOST)

    @property
    def _searches(self) -> bool:
        return self.fleet.policy.rule != "insertion"

    def _random(self) -> np.random.Generator:
        return np.random.default_rng([self.seed, len(self.fleet.requests)])

    def _calls_within(self, minutes: float) -> int:
        fleet = self.fleet
        return len(fleet.requests) - bisect_left(fleet.requests, fleet.now - minutes, key=lambda one: one.called)

    def _vans_for(self, problem: Problem) -> int:
        terms, orders = self.fleet.terms, problem.orders
        drives = np.partition(problem.minutes[np.ix_(orders, np.r_[DEPOT, orders])], 1)[:, 1]
        minutes = (problem.nodes.service[orders] + drives).sum() / (terms.closes - terms.opens)
        return max(int(DAY_TO_BOOKINGS * max(minutes, problem.nodes.demand[orders].sum() / terms.capacity)), 1)

    def _refuse(self, reason: Refusal | None = None) -> None:
        fleet, demand = self.fleet, self.fleet.sites.nodes.demand
        if fleet.unassigned:
            loads = [van.load + demand[van.route].sum() for van in fleet.vans if not van.is_home]
            room = fleet.terms.capacity - min(loads, default=0.0)
            for node in fleet.unassigned:
                fleet.refused[fleet.sites.request[node]] = reason or (
                    Refusal.ROOM if demand[node] > room else Refusal.TIME
                )
        fleet.unassigned = []

    def _placed(self, node: int, squeezes: bool) -> tuple[list[Van], Problem, Routes]:
        """Some of the vans, and routes for them that hold the node too if any were found."""
        fleet, near = self.fleet, self._vans_near(node)
        problem, routes = self._inserted(near, node)
        opens_a_van = routes.vehicle_of[node] != UNROUTED and not near[routes.vehicle_of[node]].is_out
        if len(near) < len(fleet.vans) and (opens_a_van or routes.vehicle_of[node] == UNROUTED):
            taker = self._inserted(fleet.vans, node)[1].vehicle_of[node]
            if taker != UNROUTED and fleet.vans[taker] not in near:
                near.append(fleet.vans[taker])
                problem, routes = self._inserted(near, node)
        effort = min(BUSY_HOUR / max(self._calls_within(60), 1), 1.0)
        if routes.vehicle_of[node] == UNROUTED and squeezes and _in_reach(problem, node):
            refused = sum(len(fleet.requests) - back in fleet.refused for back in range(2, LAST_CALLS + 2))
            routes = self._squeezed(problem, routes, round(SQUEEZE_STEPS * (effort * (1 - refused / LAST_CALLS)) ** 2))
        if routes.vehicle_of[node] != UNROUTED:
            self._improve(problem, routes, node, effort)
        return near, problem, routes

    def _inserted(self, vans: list[Van], node: int) -> tuple[Problem, Routes]:
        problem = self.fleet.problem(vans, [node])
        insert_each(problem, routes := Routes.of(problem, tours_of(vans)), np.array([node]))
        return problem, routes

    def _vans_near(self, node: int) -> list[Van]:
        vans, sizes = self.fleet.vans, np.array([len(van.route) for van in self.fleet.vans])
        if len(vans) <= NEAR_VANS and sizes.sum() <= NEAR_ORDERS:
            return list(vans)
        stops = [stop for van in vans for stop in (van.node, *van.route)]
        away = np.minimum.reduceat(self.fleet.sites.inbound[node, stops], [0, *accumulate(sizes[:-1] + 1)])
        out = [at for at in away.argsort(kind="stable").tolist() if vans[at].is_out and not vans[at].is_home]
        near = out[: min(NEAR_VANS, int(np.searchsorted(sizes[out].cumsum(), NEAR_ORDERS)) + 1)]
        spare = [at for at, van in enumerate(vans) if not van.is_out][:2]
        return [vans[at] for at in sorted(near + spare)] or vans[:1]

    def _price(self, vans: list[Van], problem: Problem, tours: Tours, node: int) -> float:
        """What the node adds. A van that is sent out for it is paid for by all the calls that it can expect today."""
        fleet, terms = self.fleet, self.fleet.terms
        price = _cost(problem, tours) - _cost(problem, tours_of(vans))
        if sent := sum(not vans[number].is_out for number in tours):
            nodes, way = problem.nodes, problem.minutes[DEPOT, node] + problem.minutes[node, DEPOT]
            left = max(terms.closes - fleet.now - terms.launch_min - way - nodes.service[node], 0.0)
            at_work = sent + sum(van.is_out and not van.is_home for van in fleet.vans)
            coming = self._calls_within(RECENT_MIN) / RECENT_MIN * left / at_work
            room = terms.capacity / max(nodes.demand[node], 1e-9) - 1
            further = min(coming, room, left / max(nodes.service[node] + way / 4, 1.0))
            price -= terms.vehicle_cost * further / (further + 1)
        return price

    def _squeezed(self, problem: Problem, routes: Routes, steps: int) -> Routes:
        """Routes rearranged to hold every order, if that can be done quickly; otherwise the same routes."""
        if steps < FEWEST_STEPS or problem.nodes.demand[problem.orders].sum() > problem.vehicles.capacity.sum():
            return routes
        problem = problem._replace(nodes=problem.nodes._replace(prize=np.full(len(problem.cost), np.inf)))
        return Routes.of(problem, serve_all(problem, routes.tours(), steps, self._random(), self.progress))

    def _improve(self, problem: Problem, routes: Routes, newest: int, effort: float) -> None:
        if self._searches:
            edges = generators(problem, problem.orders, count := max(int(EDGES * effort), 1), count)
            descend(problem, routes, edges, self.progress, LEAST_GAIN)
        if self.fleet.policy.rule == "tabu":
            if self._tabu is None or len(self._tabu.memory.residence) != len(problem.cost):
                self._tabu = Tabu(len(problem.cost), self._random())
            self._tabu.forget(newest)
            edges = generators(problem, problem.orders, TABU_EDGES, TABU_EDGES)
            routes.reset(problem, self._tabu.search(problem, routes, edges, TABU_ITERATIONS, self.progress))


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

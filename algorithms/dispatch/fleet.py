"""The vehicles through the day: driving, collecting, eating, waiting and going home, as their routes dictate."""

from collections.abc import Callable
from itertools import chain

import numpy as np

from ..tours.evaluate import NO_LUNCH, lunch_place
from ..tours.problem import TOLERANCE, Foresight, Problem, Tours, Vehicles
from .model import Act, Policy, Position, Refusal, Request, Space, Terms
from .positioning import WaitingPoints
from .sites import DEPOT, Sites
from .van import NEVER, Van

HASTE_KM = 0.08  # the detour that is worth serving a call a minute sooner
STRAIN_KM = 360.0  # what a full load weighs in a route's value; half a load weighs a quarter of it


def tours_of(vans: list[Van]) -> Tours:
    return {number: np.array(van.route) for number, van in enumerate(vans) if van.route}


class Fleet:
    def __init__(self, space: Space, terms: Terms, policy: Policy, depot: Position):
        self.terms, self.policy, self.sites = terms, policy, Sites(space, terms)
        self.sites.add(depot, [])
        self.vans = [Van(terms.opens, needs_lunch=terms.lunch.minutes > 0) for _ in range(terms.vehicles)]
        self.requests: list[Request] = []
        self.unassigned: list[int] = []  # nodes that wait for a vehicle
        self.refused: dict[int, Refusal] = {}  # by request
        self.points = WaitingPoints()
        self.now = 0.0
        self.on_idle: Callable[[int], None] = lambda van: None  # a last chance to give it work

    def live(self) -> list[int]:
        ends = chain.from_iterable((van.node, van.origin, *van.route) for van in self.vans)
        return sorted({DEPOT, *self.points.nodes, *self.unassigned, *ends})

    def register(self, requests: list[Request]) -> list[int]:
        nodes = self.sites.add_all([request.position for request in requests], self.live())
        for node, request in zip(nodes, requests, strict=True):
            self.sites.request[node], self.sites.limits[:, node] = len(self.requests), request.limits(self.terms)
            self.requests.append(request)
        self.unassigned += nodes
        return nodes

    def ready(self, van: Van) -> float:
        """When it could leave its node."""
        if van.is_out or self.now <= self.terms.opens:
            return max(van.free, self.now)
        return max(van.free, self.now + self.terms.launch_min)

    def problem(self, vans: list[Van], loose: list[int]) -> Problem:
        """What these vans still have to do, with some loose nodes, as a problem of tours."""
        terms, sites = self.terms, self.sites
        ready, count = np.array([self.ready(van) for van in vans]), len(vans)
        needs_lunch = np.array([van.needs_lunch for van in vans]) & (ready <= terms.lunch.latest + TOLERANCE)
        starts = np.array([van.node for van in vans])
        vehicles = Vehicles(
            starts,
            np.full(count, DEPOT),
            ready,
            np.maximum(terms.closes, ready + sites.minutes[starts, DEPOT]),  # one that was held up still comes home
            np.full(count, np.inf),
            terms.capacity - np.array([van.load for van in vans], float),
            np.array([0.0 if van.is_out else terms.vehicle_cost for van in vans], float),
            np.arange(count),
            needs_lunch,
        )
        orders = np.sort(np.array([*loose, *chain.from_iterable(van.route for van in vans)], np.int64))
        return Problem(
            sites.cost, sites.inbound, sites.minutes, sites.nodes, vehicles, terms.lunch, orders, self.foresight()
        )

    def foresight(self) -> Foresight:
        terms = self.terms
        strain = STRAIN_KM * terms.km_cost / terms.capacity**2
        return Foresight(HASTE_KM * terms.km_cost, float(self.now), strain, float(terms.capacity))

    def follow(self, vans: list[Van], tours: Tours) -> None:
        """Give the vans these routes."""
        for number, van in enumerate(vans):
            route = tours[number].tolist() if number in tours else []
            if route != van.route:
                self.assign(van, route)

    def assign(self, van: Van, route: list[int]) -> None:
        van.route, van.free = route, self.ready(van)
        van.wakes, van.is_out = van.free, True
        van.needs_lunch &= van.free <= self.terms.lunch.latest + TOLERANCE
        taken = set(route)
        self.unassigned = [node for node in self.unassigned if node not in taken]

    def advance(self, time: float) -> None:
        """Let everything happen that is due by then."""
        wakes = np.array([van.wakes for van in self.vans])
        while wakes[number := int(wakes.argmin())] <= min(time, NEVER - 1):
            van = self.vans[number]
            self.now = max(self.now, van.wakes)
            van.free = max(van.free, self.now)
            if not van.route:
                self.on_idle(number)
            van.wakes = self._work(van) if van.route else self._idle(van)
            wakes[number] = van.wakes
        self.now = max(self.now, time)

    def lunch_after(self, van: Van) -> int:
        if not van.needs_lunch:
            return NO_LUNCH
        return lunch_place(self.problem([van], []), 0, np.array([van.node, *van.route, DEPOT]), len(van.route))

    def expected(self, van: Van) -> list[float]:
        """When service is due to start at each stop of its route."""
        nodes, lunch, lunch_after = self.sites.nodes, self.terms.lunch, self.lunch_after(van)
        time, origin, starts = self.ready(van), van.node, []
        for at, node in enumerate(van.route):
            time = max(time, lunch.early) + lunch.minutes if at == lunch_after else time
            starts.append(float(max(time + self.sites.minutes[origin, node], nodes.early[node])))
            time, origin = starts[-1] + nodes.service[node], node
        return starts

    def _work(self, van: Van) -> float:
        """Each of these takes the van's next step, and returns when it needs the one after."""
        nodes, node = self.sites.nodes, van.route[0]
        if self.lunch_after(van) == 0:
            return self._eat(van) if van.free >= self.terms.lunch.early else self.terms.lunch.early
        just_in_time = float(nodes.early[node] - self.sites.minutes[van.node, node])
        if self.policy.waiting and just_in_time > van.free + TOLERANCE:
            return just_in_time
        self._drive(van, van.route.pop(0), "drive")
        start = max(van.free, float(nodes.early[node]))
        van.free, van.load = start + float(nodes.service[node]), van.load + float(nodes.demand[node])
        van.acts.append(
            Act("pickup", start, van.free, self.sites.position_of(node), 0.0, int(self.sites.request[node]))
        )
        return van.free

    def _idle(self, van: Van) -> float:
        terms, lunch, way_home = self.terms, self.terms.lunch, float(self.sites.minutes[van.node, DEPOT])
        last_moment = terms.closes - way_home
        stays = self.policy.waiting and van.load < terms.capacity and van.free < last_moment - TOLERANCE
        if van.needs_lunch and (stays or van.free + way_home > lunch.latest + TOLERANCE):
            if max(van.free, lunch.early) + lunch.minutes > last_moment + TOLERANCE:
                stays = False
            elif van.free >= lunch.early:
                return self._eat(van)
            elif not stays:
                return lunch.early
        if not stays:
            self._drive(van, DEPOT, "drive")
            van.free = NEVER
            return NEVER
        if self.policy.positioning:
            self.points.learn(self.requests, len(self.vans), self.sites, self.live)
            if (point := self.points.choose(van, self.vans, self.sites, terms)) is not None:
                self._drive(van, point, "reposition")
                return van.free
        return lunch.early if van.needs_lunch else last_moment

    def _eat(self, van: Van) -> float:
        van.acts.append(Act("lunch", van.free, van.free + self.terms.lunch.minutes, self.sites.position_of(van.node)))
        van.free, van.needs_lunch = van.acts[-1].end, False
        return van.free

    def _drive(self, van: Van, node: int, kind: str) -> None:
        km, arrival = float(self.sites.km[van.node, node]), van.free + float(self.sites.minutes[van.node, node])
        van.acts.append(Act(kind, van.free, arrival, self.sites.position_of(node), km))
        van.origin, van.node, van.free = van.node, node, arrival

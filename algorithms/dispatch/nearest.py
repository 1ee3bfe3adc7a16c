"""The plainest desk: a free vehicle goes to the nearest request that it can serve. There is no plan, and no promise."""

import numpy as np

from ..tours.insertion import first_to_fit
from ..tours.problem import TOLERANCE
from .diverting import recalled
from .fleet import Fleet
from .mishaps import hold_up
from .model import Event, Request
from .van import Van


class NearestDesk:
    def __init__(self, fleet: Fleet):
        self.fleet, fleet.on_idle = fleet, self._take_nearest

    def book(self, requests: list[Request]) -> None:
        self.fleet.register(requests)
        for van in self.fleet.vans[: len(requests)]:
            van.wakes = self.fleet.terms.opens

    def call(self, request: Request) -> None:
        fleet = self.fleet
        fleet.advance(request.called)
        waiting = np.array(fleet.unassigned, int)
        fleet.unassigned = waiting[fleet.sites.nodes.latest[waiting] >= fleet.now].tolist()
        self._offer(fleet.register([request])[0])
        fleet.advance(request.called)

    def mend(self, event: Event) -> None:
        for node in hold_up(self.fleet, event):
            self._offer(node)

    def _offer(self, node: int) -> None:
        fleet = self.fleet
        with recalled(fleet, node) as moving:
            km, most = fleet.sites.km, fleet.terms.capacity - fleet.sites.nodes.demand[node] + TOLERANCE
            free = [van for van in fleet.vans if not van.route and van.free <= max(fleet.now, fleet.terms.opens)]
            spare = [van for van in free if not van.is_out][:1]
            nearer = [van for van in moving if van.route and km[van.node, node] < km[van.node, van.route[0]]]
            out = [van for van in free + nearer if van.is_out and van.load <= most]
            for van in sorted(out, key=lambda van: km[van.node, node]) + spare:
                if self._first_for(van, np.array([node])):
                    fleet.unassigned += van.route
                    fleet.assign(van, [node])
                    break

    def _take_nearest(self, number: int) -> None:
        fleet, van, waiting = self.fleet, self.fleet.vans[number], np.array(self.fleet.unassigned, np.int64)
        if found := self._first_for(van, waiting[fleet.sites.km[van.node, waiting].argsort(kind="stable")]):
            fleet.assign(van, found)

    def _first_for(self, van: Van, nodes: np.ndarray) -> list[int]:
        """The first of the nodes that the van could serve next, if any."""
        at = first_to_fit(self.fleet.problem([van], []), nodes, np.zeros(3, np.int64)) if len(nodes) else 0
        return nodes[at : at + 1].tolist()

"""What a cancelled call, a delay or a breakdown does to the fleet, before any desk mends the plan."""

import numpy as np

from ..tours.routes import Routes
from .diverting import halt
from .fleet import Fleet
from .model import Act, Event
from .sites import DEPOT
from .van import NEVER


def cancel(fleet: Fleet, request: int) -> bool:
    """Whether it was still to be served."""
    for van in fleet.vans:
        if van.acts and van.acts[-1].request == request:
            halt(fleet, van)
        if _removed(fleet, van.route, request):
            van.wakes = max(van.free, fleet.now)
            return True
    return _removed(fleet, fleet.unassigned, request)


def _removed(fleet: Fleet, nodes: list[int], request: int) -> bool:
    if found := [node for node in nodes if fleet.sites.request[node] == request]:
        nodes.remove(found[0])
    return bool(found)


def hold_up(fleet: Fleet, event: Event) -> list[int]:
    """The van finishes what it is doing at a stop. Returns its route, which is taken from it."""
    van = fleet.vans[event.subject]
    if van.is_home:
        return []
    halt(fleet, van)
    start, position, loose = max(van.free, fleet.now), fleet.sites.position_of(van.node), van.route
    van.route, van.free = [], start + event.minutes
    if van.acts:
        van.acts.append(Act("delay" if event.kind == "late" else "breakdown", start, van.free, position))
    van.is_out = bool(van.acts) or event.kind == "breakdown"
    van.wakes = van.free if van.is_out else NEVER
    if event.kind == "breakdown":
        van.free, van.wakes, van.node, van.origin = NEVER, NEVER, DEPOT, DEPOT
    if van.free > fleet.terms.lunch.latest or Routes.of(fleet.problem([van], []), {}).value[0] == np.inf:
        van.needs_lunch = False
    fleet.unassigned += loose
    return loose

"""Choosing the way round of each service near a change, as a shortest path through their two ways.

Vidal, *Node, Edge, Arc Routing and Turn Penalties*, does this for whole routes.
"""

import numpy as np

from roundsman.basics.compiled import inline, inner, wide

from ..problem import NONE
from .layout import ROUNDING_MIN, Instance, Routes, unsigned
from .linking import is_service, turn


@inner
def choose_directions(instance: Instance, routes: Routes, reach: int) -> None:
    """For each run of services that the move has changed, and so many more on each side."""
    nodes, marks = routes.nodes, routes.marks
    for at in range(routes.counts[0].logged):
        first = routes.log[at]
        if is_service(instance, first) and nodes[first].route != NONE:
            before = nodes[first].before
            if not (is_service(instance, before) and marks[before].is_logged):
                for _ in range(reach):
                    first = nodes[first].before if is_service(instance, nodes[first].before) else first
                _choose_from(instance, routes, first, reach)


@inline
def _choose_from(instance: Instance, routes: Routes, first: int, reach: int) -> None:
    nodes, run, came_by = routes.nodes, routes.pool, routes.keys
    carrier, before = instance.carriers[nodes[first].route], nodes[nodes[first].before]
    minutes = instance.minutes[carrier.table]
    ahead_port = back_port = before.leave
    ahead_min = back_min = 0.0  # so far, if the last service is done ahead, and if it is done back
    present_min, count, node, left = before.link_min, 0, first, reach + 1
    while is_service(instance, node) and left:
        day = instance.services[node].main_day
        ahead, back = instance.ways[carrier.profile, day, node, 0], instance.ways[carrier.profile, day, node, 1]
        to_ahead, ahead_turns = _better(minutes, ahead_port, ahead_min, back_port, back_min, ahead.enter)
        to_back, back_turns = _better(minutes, ahead_port, ahead_min, back_port, back_min, back.enter)
        ahead_port, ahead_min, back_port, back_min = (
            ahead.leave,
            to_ahead + ahead.minutes,
            back.leave,
            to_back + back.minutes,
        )
        present_min += (back.minutes if nodes[node].way else ahead.minutes) + nodes[node].link_min
        run[count], came_by[count] = node, ahead_turns + 2 * back_turns
        left = reach + 1 if routes.marks[node].is_logged else left - (count >= reach)
        count, node = count + 1, nodes[node].after
    least_min, way = _better(minutes, ahead_port, ahead_min, back_port, back_min, nodes[run[count - 1]].onward)
    if least_min < present_min - ROUNDING_MIN:
        for at in range(count - 1, -1, -1):
            if nodes[run[at]].way != way:
                turn(instance, routes, run[at])
            way = (wide(came_by[at]) >> way) & 1


@inline
def _better(
    minutes: np.ndarray, ahead_port: int, ahead_min: float, back_port: int, back_min: float, port: int
) -> tuple[float, int]:
    """The least minutes to a port, and the way round of the service before that gives them."""
    by_ahead = ahead_min + minutes[unsigned(ahead_port), unsigned(port)]
    by_back = back_min + minutes[unsigned(back_port), unsigned(port)]
    return by_back if by_back < by_ahead else by_ahead, wide(by_back < by_ahead)

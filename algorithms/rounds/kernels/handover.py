"""Giving units to a neighbouring district. Whatever hangs on a unit goes with it, so districts stay connected."""

from typing import NamedTuple

import numpy as np

from roundsman.basics.compiled import flag, inline, inner, wide

from ...districting.anneal import foreign_district
from ...districting.graph import FREE
from ...districting.moves import gather, move
from ...rng import below, uniform
from ..params import SearchParams
from ..problem import NONE
from .layout import Districts, Instance, Routes, Weights
from .objective import cap_overload_min, forecast_cost


@inline
def may_move(districts: Districts, unit: int) -> bool:
    """A unit on a border may, unless it is pinned or this move has handed it over already."""
    is_on_border = districts.partition.outside[unit] > 0 or not districts.is_contiguous
    return is_on_border and districts.graph.pin[unit] == FREE and districts.units[unit].origin == NONE


@inline
def touches(districts: Districts, unit: int, route: int) -> bool:
    graph, found = districts.graph, not districts.is_contiguous
    for edge in range(graph.first[unit], graph.first[unit + 1]):
        found |= districts.partition.label[graph.neighbour[edge]] == route
    return found


@inline
def is_pooled(routes: Routes, districts: Districts, unit: int) -> bool:
    """Whether none of a unit's services is in a route."""
    for service in range(districts.units[unit].first_service, districts.units[unit + 1].first_service):
        if routes.nodes[service].route != NONE:
            return False
    return True


@inner
def bundle_of(districts: Districts, unit: int) -> int:
    """List the unit and what hangs on it in the bundle. Returns their number, or 0 if they may not move."""
    bundle = districts.bundle
    if not districts.is_contiguous:
        bundle.members[0] = unit
        return 1
    count = gather(districts.graph, districts.partition.label, unit, bundle)
    for at in range(count):
        if districts.units[bundle.members[at]].origin != NONE:
            return 0
    return count


@inline
def shape_cost(districts: Districts, weights: Weights, unit: int, taker: int) -> float:
    """What it would add to the borders and to the reassigned work, if this unit alone were handed over."""
    graph, label, home = districts.graph, districts.partition.label, districts.units[unit].home
    giver, border = label[unit], 0.0
    for edge in range(graph.first[unit], graph.first[unit + 1]):
        district = label[graph.neighbour[edge]]
        border += graph.tie[edge] * (int(district == giver) - int(district == taker))
    reassigned_min = graph.weight[unit] * (int(home == giver) - int(home == taker))
    return weights.border_penalty * border + weights.reassignment_penalty * reassigned_min


@inline
def cap_cost(instance: Instance, districts: Districts, weights: Weights, route: int, secondary_load: float) -> float:
    """Of so much more of the capped quantity."""
    now = districts.partition.secondary_load[route]
    overload = cap_overload_min(weights, now + secondary_load) - cap_overload_min(weights, now)
    return instance.carriers[route].overload_penalty * overload


@inner
def hand_over(districts: Districts, weights: Weights, counts: np.ndarray, size: int, taker: int) -> float:
    """Give the bundle of that size to the taker, and return what that adds to the cost of the districts' shape."""
    cost = 0.0
    for at in range(size):
        unit = wide(districts.bundle.members[at])
        cost += shape_cost(districts, weights, unit, taker)
        districts.units[unit].origin = districts.partition.label[unit]
        districts.handed[counts[0].handed] = unit
        counts[0].handed += 1
        move(districts.graph, districts.partition, unit, taker)
    return cost


@inner
def end_handovers(districts: Districts, counts: np.ndarray, are_kept: bool) -> None:
    for at in range(counts[0].handed):
        unit = districts.handed[at]
        if not are_kept:
            move(districts.graph, districts.partition, unit, districts.units[unit].origin)
        districts.units[unit].origin = NONE
    counts[0].handed = 0


class Proposal(NamedTuple):
    seed: int  # a service that is handed over; NONE if nothing is
    shape: float  # what it adds to the cost of the districts' shape
    leg_min: float  # the scale of the coarsest route in it
    strain: float  # what a minute costs in the route that gives


@inner
def propose_handover(
    instance: Instance,
    routes: Routes,
    districts: Districts,
    weights: Weights,
    params: SearchParams,
    threshold_legs: float,
    rng: np.ndarray,
) -> Proposal:
    """Draw handovers until one looks promising by the units' weights. The taker often passes a unit on, or one back."""
    totals, label = routes.totals, districts.partition.label
    for _ in range(params.handover_draws):
        seed = service = _border_service(instance, districts, wide(NONE), params.border_draws, rng)
        shape = leg_min = 0.0
        for _ in range(1 + (uniform(rng) < params.second_handover_share)):
            unit = instance.services[service].unit
            size = 0 if service == NONE else bundle_of(districts, unit)
            if not size:
                break
            giver, taker = wide(label[unit]), foreign_district(districts.graph, districts.partition, unit, rng)
            leg_min = max(leg_min, totals[giver].leg_min, totals[taker].leg_min)
            shape += hand_over(districts, weights, routes.counts, size, taker)
            service = _border_service(instance, districts, taker, params.border_draws, rng)
        if routes.counts[0].handed:
            if (
                shape + _estimate(instance, routes, districts, weights, seed)
                < (threshold_legs + params.estimate_margin) * leg_min
            ):
                for at in range(routes.counts[0].handed):
                    unit = districts.handed[at]
                    totals[districts.units[unit].origin].is_touched = totals[label[unit]].is_touched = True
                giver = districts.units[instance.services[seed].unit].origin
                return Proposal(
                    seed, shape, leg_min, max(forecast_cost(instance, routes, weights, giver, seed, 1.0), 1.0)
                )
            end_handovers(districts, routes.counts, flag(False))
    return Proposal(wide(NONE), 0.0, 0.0, 0.0)


@inner
def _border_service(instance: Instance, districts: Districts, route: int, draws: int, rng: np.ndarray) -> int:
    """Of a unit that may be handed over: from this route, or with NONE from any. NONE if none is found."""
    for _ in range(draws):
        service = instance.seeds[below(rng, len(instance.seeds))]
        unit = instance.services[service].unit
        is_wanted = route == NONE or districts.partition.label[unit] == route
        if is_wanted and districts.partition.outside[unit] and may_move(districts, unit):
            return service
    return wide(NONE)


@inner
def _estimate(instance: Instance, routes: Routes, districts: Districts, weights: Weights, seed: int) -> float:
    """What the handovers just made would cost, if each unit took its minutes with it."""
    graph, cost = districts.graph, 0.0
    for route in range(len(routes.totals)):
        minutes = secondary_load = 0.0
        for at in range(routes.counts[0].handed):
            unit = districts.handed[at]
            gained = int(districts.partition.label[unit] == route) - int(districts.units[unit].origin == route)
            minutes += gained * districts.unit_min[instance.carriers[route].profile, unit]
            secondary_load += gained * graph.secondary_load[unit]
        if minutes or secondary_load:
            cost += forecast_cost(instance, routes, weights, route, seed, minutes / instance.services[seed].day_share)
            cost -= cap_cost(instance, districts, weights, route, -secondary_load)
    return cost

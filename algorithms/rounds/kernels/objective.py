"""The one objective, in minutes. It is the sum of

    for each route      what its carrier costs on the mean day, its crossings, and how far it is from its target
    for each limit      a penalty on what exceeds it: shift, distance, clock, bag, cap and stock
    for the districts   the length of their borders, and the work that has left its earlier district

A route's cost rises with its minutes, however short its day, so no day is padded.
"""

import numpy as np

from roundsman.basics.compiled import inline, inner, kernel, wide
from roundsman.basics.references import by_reference

from ..problem import NONE
from .layout import Instance, Record, Routes, Weights


@inline
def imbalance(weights: Weights, gap_min: float) -> float:
    """A parabola, which goes on as a straight line where the day is far too short."""
    curved_min = max(gap_min, (weights.least_slope - 1) * weights.tolerance_min)
    return curved_min * (gap_min - curved_min / 2) / weights.tolerance_min


@inline
def slope_at(weights: Weights, gap_min: float) -> float:
    """What a further minute costs."""
    return max(1 + gap_min / weights.tolerance_min, weights.least_slope)


@inline
def overload_min(carrier: Record, day: Record) -> float:
    too_long = max(day.minutes - carrier.shift_min, 0.0)
    too_far = max(day.metres - carrier.max_m, 0.0) / carrier.metres_per_min
    return too_long + too_far + day.lateness


@inline
def cap_overload_min(weights: Weights, secondary_load: float) -> float:
    return weights.secondary_min * max(secondary_load - weights.secondary_cap, 0.0)


@inline
def day_cost(carrier: Record, day: Record) -> float:
    metres = day.metres + day.driven_min * carrier.van_metres_per_min
    return carrier.minute_cost * day.minutes + carrier.metre_cost * metres + carrier.day_cost * (day.enter != NONE)


@inner
def route_cost(
    weights: Weights, carrier: Record, days: np.ndarray, day_share: np.ndarray, overflow: int, secondary_load: float
) -> float:
    cost = mean_min = crossing_min = 0.0
    overload = cap_overload_min(weights, secondary_load)
    for day in range(len(day_share)):
        cost += day_share[day] * day_cost(carrier, days[day])
        mean_min += day_share[day] * days[day].minutes
        crossing_min += day_share[day] * days[day].crossing_min
        overload += overload_min(carrier, days[day])
    cost = cost + weights.crossing_penalty * crossing_min + imbalance(weights, mean_min - carrier.target_min)
    return cost + carrier.overload_penalty * overload + weights.bag_penalty * overflow


@inline
def shortage(stock: np.ndarray) -> int:
    """The copies that are taken and not there."""
    missing = 0
    for depot in range(len(stock) - 1):
        for day in range(stock.shape[1]):
            missing += max(-stock[depot, day], 0)
    return missing


@kernel
def price_routes(
    weights: Weights,
    carriers: np.ndarray,
    days: np.ndarray,
    day_share: np.ndarray,
    secondary_load: np.ndarray,
    costs: np.ndarray,
    overloads: np.ndarray,
) -> None:
    """Fill in the cost and the minutes of overload of each route of a whole solution."""
    for route in range(len(carriers)):
        costs[route] = route_cost(
            by_reference(weights), carriers[route], days[route], day_share, wide(0), secondary_load[route]
        )
        overloads[route] = cap_overload_min(weights, secondary_load[route])
        for day in range(len(day_share)):
            overloads[route] += overload_min(carriers[route], days[route, day])


# While a move is under way its routes are not evaluated. These three keep a forecast, by which it chooses among them.


@inline
def reset_forecast(instance: Instance, routes: Routes, route: int) -> None:
    carrier, mean_min, mean_m = instance.carriers[route], 0.0, 0.0
    for at in range(len(instance.day_share)):
        day = routes.days[route, at]
        mean_min += instance.day_share[at] * day.minutes
        mean_m += instance.day_share[at] * day.metres
        by_distance = (carrier.max_m - day.metres) / carrier.metres_per_min
        by_clock = day.latest - day.earliest - day.lateness
        routes.room_min[route, at] = min(carrier.shift_min - day.minutes, by_distance, by_clock)
    routes.totals[route].mean_min = mean_min
    routes.totals[route].marginal_cost = carrier.minute_cost + carrier.metre_cost * mean_m / max(mean_min, 1.0)


@inline
def add_to_forecast(instance: Instance, routes: Routes, route: int, service: int, minutes: float) -> None:
    routes.totals[route].mean_min += minutes * instance.services[service].day_share
    routes.room_min[route, instance.services[service].main_day] -= minutes


@inline
def forecast_cost(
    instance: Instance, routes: Routes, weights: Weights, route: int, service: int, minutes: float
) -> float:
    """About what it would cost if the days on which a service is due took so many minutes more."""
    carrier, room_min = instance.carriers[route], routes.room_min[route, instance.services[service].main_day]
    gap_min, mean_min = (
        routes.totals[route].mean_min - carrier.target_min,
        minutes * instance.services[service].day_share,
    )
    overload = max(minutes - room_min, 0.0) - max(-room_min, 0.0)
    unevenness = imbalance(weights, gap_min + mean_min) - imbalance(weights, gap_min)
    return routes.totals[route].marginal_cost * mean_min + unevenness + carrier.overload_penalty * overload

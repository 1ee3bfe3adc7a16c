"""Judging a route under `Rules`: its loads trip by trip, and a day that keeps its windows and has its break."""

from typing import NamedTuple

import numpy as np

from roundsman.basics.compiled import flag, inline, inner, kernel, wide

from .problem import TOLERANCE, Problem, Rules

NO_BREAK = -1
MOST_POSTPONEMENTS = 6


class Day(NamedTuple):
    """A break in `slot` 2k is taken before leg k, and one in 2k + 1 after it. With no such day, `home` is infinite."""

    leaves: float
    home: float
    slot: int
    rests: float  # when the break starts


@inner
def cost_by_rules(problem: Problem, rules: Rules, vehicle: int, route: np.ndarray, size: int) -> float:
    if not size:
        return 0.0
    if not _carries(rules, problem.vehicles.kind[vehicle], route, size):
        return np.inf
    if _day(problem, rules, vehicle, route, size, problem.vehicles.ready[vehicle], flag(False)).home == np.inf:
        return np.inf
    cost = problem.vehicles.fixed[vehicle]
    for at in range(size + 1):
        cost += problem.cost[route[at], route[at + 1]]
    return cost


@kernel
def easiest_day(problem: Problem, rules: Rules, vehicle: int, route: np.ndarray, starts: np.ndarray) -> Day:
    """The day that ends first, begun as late as it can be. `starts` is filled with the time of each stop."""
    size, soonest = len(route) - 2, problem.vehicles.ready[vehicle]
    best = first = _day(problem, rules, vehicle, route, size, soonest, flag(True))
    soonest, too_late = first.leaves, first.home
    for _ in range(50):
        middle = (soonest + too_late) / 2
        day = _day(problem, rules, vehicle, route, size, middle + TOLERANCE, flag(True))
        if day.home <= first.home + TOLERANCE:
            soonest, best = middle, day
        else:
            too_late = middle
    leaves = max(best.leaves - TOLERANCE, first.leaves)
    return _driven(problem, rules, vehicle, route, size, leaves, best.slot, best.rests - TOLERANCE, starts)[0]


@inline
def _carries(rules: Rules, kind: int, route: np.ndarray, size: int) -> bool:
    for measure in range(rules.holds.shape[1]):
        peak, collected = 0.0, 0.0  # each drop is aboard until its stop, and so adds to every load before it
        for node in route[1 : size + 1]:
            if node == route[0]:
                peak, collected = 0.0, 0.0
            collected += rules.collect[node, measure]
            peak = max(peak + rules.drop[node, measure], collected)
            if peak > rules.holds[kind, measure] + TOLERANCE or not rules.allows[kind, node]:
                return False
    return True


@inner
def _day(
    problem: Problem, rules: Rules, vehicle: int, route: np.ndarray, size: int, ready: float, is_thorough: bool
) -> Day:
    """One with no break, if the rules allow it. Otherwise the first found, or the one that ends first."""
    kind, breaks = problem.vehicles.kind[vehicle], rules.breaks
    unbroken = _postponed(problem, rules, vehicle, route, size, ready, wide(NO_BREAK))
    if unbroken.home == np.inf or not breaks.minutes[kind]:
        return unbroken
    is_short = unbroken.home - unbroken.leaves <= breaks.after[kind] + TOLERANCE
    if is_short and not unbroken.leaves < breaks.latest[kind] < unbroken.home:
        return unbroken
    best = Day(ready, np.inf, wide(NO_BREAK), 0.0)
    for slot in range(2 * size, -1, -1):
        day = _postponed(problem, rules, vehicle, route, size, ready, slot)
        if day.home < best.home - TOLERANCE:
            best = day
            if not is_thorough:
                break
    return best


@inner
def _postponed(
    problem: Problem, rules: Rules, vehicle: int, route: np.ndarray, size: int, leaves: float, slot: int
) -> Day:
    """Leaves, and rests, no later than the limits on durations demand. Each delay may push the end back in turn."""
    vehicles, breaks, kind = problem.vehicles, rules.breaks, problem.vehicles.kind[vehicle]
    leaves, rests = max(leaves, _released(rules, route, wide(0), size)), breaks.early[kind]
    for _ in range(MOST_POSTPONEMENTS):
        day, waited = _driven(problem, rules, vehicle, route, size, leaves, slot, rests, rules.release[:0])
        if day.home > vehicles.close[vehicle] + TOLERANCE or day.home == np.inf:
            break
        leaves, rests = max(leaves, day.home - vehicles.longest[vehicle]), day.rests
        if slot != NO_BREAK:
            leaves = max(leaves, rests - breaks.after[kind])
            rests = max(rests, day.home - breaks.after[kind] - breaks.minutes[kind])
        if leaves <= day.leaves + TOLERANCE and rests <= day.rests + TOLERANCE:
            return day
        if leaves - day.leaves > waited + TOLERANCE and rules.windows.shape[1] == 1:
            break
    return Day(leaves, np.inf, slot, rests)


@inner
def _driven(
    problem: Problem,
    rules: Rules,
    vehicle: int,
    route: np.ndarray,
    size: int,
    leaves: float,
    slot: int,
    rests: float,
    starts: np.ndarray,
) -> tuple[Day, float]:
    """With everything done as early as it can be; and the minutes of waiting."""
    kind, time, waited = problem.vehicles.kind[vehicle], leaves, 0.0
    for at in range(size + 1):
        node = route[at + 1]
        drive = problem.minutes[route[at], node]
        if slot >> 1 == at:
            free = time + drive if slot & 1 else time
            rests = max(rests, free)
            if rests > rules.breaks.latest[kind] + TOLERANCE:
                return Day(leaves, np.inf, slot, rests), 0.0
            time, waited = time + rests - free + rules.breaks.minutes[kind], waited + rests - free
        time += drive
        if at < size:
            is_reload = node == route[0]
            start = max(time, _released(rules, route, at + 1, size)) if is_reload else _opening(rules, node, time)
            if start == np.inf:
                return Day(leaves, np.inf, slot, rests), 0.0
            if len(starts):
                starts[at + 1] = start
            time, waited = start + problem.nodes.service[node], waited + start - time
    return Day(leaves, time, slot, rests), waited


@inline
def _opening(rules: Rules, node: int, arrival: float) -> float:
    for window in range(rules.windows.shape[1]):
        if arrival <= rules.windows[node, window, 1] + TOLERANCE:
            return max(arrival, rules.windows[node, window, 0])
    return np.inf


@inline
def _released(rules: Rules, route: np.ndarray, depot_at: int, size: int) -> float:
    """When all the goods are there for the trip that starts at this position."""
    latest = 0.0
    for node in route[depot_at + 1 : size + 1]:
        if node == route[0]:
            break
        latest = max(latest, rules.release[node])
    return latest

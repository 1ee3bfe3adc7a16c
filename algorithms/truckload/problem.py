"""Loads and trucks as arrays, and the one timing rule that every search and the report share."""

from typing import NamedTuple

import numpy as np

from roundsman.basics.compiled import inline, inner, kernel, wide

from .hours import TOLERANCE, Clock, off_on_arriving, off_on_leaving, shift_at, work

LOAD, UNLOAD = 0, 1
MOMENT = 1e-5  # the least that a service takes, so that it falls inside a shift and never between two


class Tasks(NamedTuple):
    """The last four have a column for loading and one for unloading. Times are working hours."""

    loaded_km: np.ndarray
    empty_km: np.ndarray  # from each destination to each origin; infinite if the one may not follow the other
    early: np.ndarray  # for the start
    late: np.ndarray  # for the end
    service: np.ndarray
    site: np.ndarray

    def busy(self, speed: float) -> np.ndarray:
        return self.service.sum(axis=1) + self.loaded_km / speed

    def soonest(self, speed: float) -> np.ndarray:
        """No truck of that speed finishes earlier."""
        return np.maximum(self.early[:, LOAD] + self.busy(speed), self.early[:, UNLOAD] + self.service[:, UNLOAD])

    def last_arrival(self, speed: float) -> np.ndarray:
        """No truck of that speed can come later."""
        return (
            np.minimum(self.late[:, LOAD] - self.service[:, LOAD], self.late[:, UNLOAD] - self.busy(speed)) + TOLERANCE
        )


class Trucks(NamedTuple):
    """A kind is the trucks of one type that stand in one place."""

    number: np.ndarray
    speed: np.ndarray
    km_cost: np.ndarray
    off_cost: np.ndarray
    free: np.ndarray
    is_away: np.ndarray  # it then leaves as soon as it is free, since its nights are paid for anyway
    credit: np.ndarray  # what it would cost to leave unused
    out_km: np.ndarray  # these three have a column for each task
    back_km: np.ndarray
    fits: np.ndarray


class Problem(NamedTuple):
    tasks: Tasks
    trucks: Trucks
    clock: Clock
    leaves_at_opening: bool = False  # the dissertation's rule, where ours takes the best day

    @property
    def size(self) -> int:
        return len(self.tasks.loaded_km)

    def tightened(self) -> "Problem":
        """The same, with each pair forbidden that even the fastest truck could not do."""
        tasks, fastest = self.tasks, self.trucks.speed.max()
        is_late = tasks.soonest(fastest)[:, None] + tasks.empty_km / fastest > tasks.last_arrival(fastest)
        return self._replace(tasks=tasks._replace(empty_km=np.where(is_late, np.inf, tasks.empty_km)))

    def scratch(self) -> np.ndarray:
        """Room for `departures`."""
        return np.empty((2, len(self.clock.shift_end)))

    def best_departure(self, route: "Route") -> tuple[float, float]:
        """The route's cost, infinite if it breaks a rule, and when it leaves."""
        return cheapest_departure(self, route.kind, np.array(route.tasks, np.int64), self.scratch())

    def costed(self, routes: "list[Route]") -> "Costed":
        """Those that are feasible."""
        return {route: cost for route in routes if (cost := self.best_departure(route)[0]) < np.inf}


class Route(NamedTuple):
    kind: int
    tasks: tuple[int, ...]

    @property
    def repeats(self) -> bool:
        return len(set(self.tasks)) < len(self.tasks)


Costed = dict[Route, float]


def in_working_hours(
    clock: Clock, early: np.ndarray, late: np.ndarray, service: np.ndarray, site: np.ndarray, start_by: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Windows and services from real hours. With `start_by`, a deadline is for the start and not the end."""
    deadline = clock.worked(late + MOMENT * (start_by | (service < MOMENT)))
    service = np.maximum(service, MOMENT)
    if start_by:
        _extend(clock, site.ravel(), (service - MOMENT).ravel(), deadline.reshape(-1))
    return clock.worked(early), np.minimum(deadline, clock.shift_end[-1]), service


@kernel
def _extend(clock: Clock, site: np.ndarray, hours: np.ndarray, deadline: np.ndarray) -> None:
    for at in range(len(site)):
        deadline[at] = work(clock, site[at], deadline[at], hours[at])[1]


@inline
def timing(problem: Problem, kind: int, task: int, arrival: float) -> tuple[float, float, float, float]:
    """The start and the end of loading, and of unloading, as early as they can be."""
    tasks, clock = problem.tasks, problem.clock
    start, loaded = work(
        clock, tasks.site[task, LOAD], max(arrival, tasks.early[task, LOAD]), tasks.service[task, LOAD]
    )
    ready = max(loaded + tasks.loaded_km[task] / problem.trucks.speed[kind], tasks.early[task, UNLOAD])
    unloading, end = work(clock, tasks.site[task, UNLOAD], ready, tasks.service[task, UNLOAD])
    return start, loaded, unloading, end


@inner
def finish(problem: Problem, kind: int, task: int, arrival: float) -> float:
    """When a truck that reaches the origin then is free again; infinite if it cannot do the task."""
    tasks = problem.tasks
    if not problem.trucks.fits[kind, task] or arrival + tasks.service[task, LOAD] > tasks.late[task, LOAD] + TOLERANCE:
        return np.inf
    _, loaded, _, end = timing(problem, kind, task, arrival)
    if loaded > tasks.late[task, LOAD] + TOLERANCE or end > tasks.late[task, UNLOAD] + TOLERANCE:
        return np.inf
    return end


@inner
def departures(problem: Problem, kind: int, task: int, found: np.ndarray) -> int:
    """Fills `found` with the times worth leaving at for a first task, latest first, and with their finishes.

    Leaving earlier within a shift is free, so only the starts of shifts are tried.
    """
    trucks, clock, early = problem.trucks, problem.clock, problem.tasks.early[task, LOAD]
    free, drive = trucks.free[kind], trucks.out_km[kind, task] / trucks.speed[kind]
    if trucks.is_away[kind] or problem.leaves_at_opening:
        found[0, 0] = free if trucks.is_away[kind] else max(free, early)
        found[1, 0] = finish(problem, kind, task, found[0, 0] + drive)
        return wide(found[1, 0] < np.inf)
    count = wide(0)
    for shift in range(shift_at(clock, problem.tasks.late[task, LOAD] - drive), -1, -1):
        leave = max(clock.shift_end[shift - 1] if shift else 0.0, free)
        end = finish(problem, kind, task, leave + drive)
        if end < (found[1, count - 1] if count else np.inf):
            found[0, count], found[1, count] = leave, end
            count += 1
        if leave <= free or leave + drive <= early:
            break
    return count


@inline
def opening_cost(problem: Problem, kind: int, task: int, leave: float) -> float:
    """A route costs this for its first task, `step_cost` for each further one, and `closing_cost`."""
    trucks = problem.trucks
    driving = trucks.km_cost[kind] * (trucks.out_km[kind, task] + problem.tasks.loaded_km[task])
    return driving - trucks.off_cost[kind] * off_on_leaving(problem.clock, leave) - trucks.credit[kind]


@inline
def step_cost(problem: Problem, kind: int, last: int, task: int) -> float:
    return problem.trucks.km_cost[kind] * (problem.tasks.empty_km[last, task] + problem.tasks.loaded_km[task])


@inline
def step(problem: Problem, kind: int, last: int, task: int, time: float) -> float:
    """The finish of `task` for a truck that finishes `last` at `time`."""
    return finish(problem, kind, task, time + problem.tasks.empty_km[last, task] / problem.trucks.speed[kind])


@inline
def closing_cost(problem: Problem, kind: int, last: int, time: float) -> float:
    trucks, km = problem.trucks, problem.trucks.back_km[kind, last]
    if km + time == np.inf:
        return np.inf
    off = off_on_arriving(problem.clock, time + km / trucks.speed[kind])
    return trucks.km_cost[kind] * km + trucks.off_cost[kind] * off


@kernel
def cheapest_departure(problem: Problem, kind: int, route: np.ndarray, found: np.ndarray) -> tuple[float, float]:
    best, best_leave = np.inf, np.nan
    for option in range(departures(problem, kind, route[0], found)):
        leave, time = found[0, option], found[1, option]
        cost = opening_cost(problem, kind, route[0], leave)
        for at in range(1, len(route)):
            time = step(problem, kind, route[at - 1], route[at], time)
            cost += step_cost(problem, kind, route[at - 1], route[at])
            if time == np.inf:
                break
        cost += closing_cost(problem, kind, route[-1], time)
        if cost < best + TOLERANCE:  # of equal days, the earliest
            best, best_leave = cost, leave
    return best, best_leave


@kernel
def replay(problem: Problem, kind: int, route: np.ndarray, leave: float, times: np.ndarray) -> None:
    """Fills a row for each task with its arrival and its `timing`, whether or not the deadlines are kept."""
    time = leave
    for at in range(len(route)):
        km = problem.tasks.empty_km[route[at - 1], route[at]] if at else problem.trucks.out_km[kind, route[0]]
        times[at, 0] = time + km / problem.trucks.speed[kind]
        times[at, 1], times[at, 2], times[at, 3], time = timing(problem, kind, route[at], times[at, 0])
        times[at, 4] = time

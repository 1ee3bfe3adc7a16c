"""One truck's way from its depot and back, replayed on the clock."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...algorithms.truckload.hours import TOLERANCE
from ...algorithms.truckload.problem import LOAD, Problem, Route, replay


@dataclass(frozen=True, eq=False)
class Journey:
    """Times are working hours. `truck` counts from 1 within its kind."""

    problem: Problem
    route: Route
    leave: float
    truck: int

    @staticmethod
    def of(problem: Problem, route: Route, truck: int) -> "Journey":
        """On its cheapest day, and no earlier in that shift than its first load needs."""
        leave, trucks = problem.best_departure(route)[1], problem.trucks
        if np.isnan(leave):  # a user's route that breaks a rule
            leave = max(trucks.free[route.kind], problem.tasks.early[route.tasks[0], LOAD] * problem.leaves_at_opening)
        if not (problem.leaves_at_opening or trucks.is_away[route.kind]):
            arrival, start = Journey(problem, route, leave, truck).times[0, :2]
            leave += np.floor(np.nan_to_num(start - arrival, posinf=0.0) * 12) / 12  # to five minutes
        return Journey(problem, route, leave, truck)

    @cached_property
    def times(self) -> np.ndarray:
        """For each task: the arrival, and the start and end of loading and of unloading."""
        times = np.empty((len(self.route.tasks), 5))
        replay(self.problem, self.route.kind, np.array(self.route.tasks), float(self.leave), times)
        return times

    @cached_property
    def empty_km(self) -> np.ndarray:
        """Before each task, and then home."""
        (kind, tasks), trucks = self.route, self.problem.trucks
        between = self.problem.tasks.empty_km[list(tasks[:-1]), list(tasks[1:])]
        return np.r_[trucks.out_km[kind, tasks[0]], between, trucks.back_km[kind, tasks[-1]]]

    @property
    def km(self) -> float:
        return self.empty_km.sum() + self.problem.tasks.loaded_km[list(self.route.tasks)].sum()

    @property
    def back(self) -> float:
        return self.times[-1, -1] + self.empty_km[-1] / self.problem.trucks.speed[self.route.kind]

    @property
    def off_duty(self) -> float:
        return self.off_duty_since(self.leave)

    @property
    def cost(self) -> float:
        trucks, kind = self.problem.trucks, self.route.kind
        return trucks.km_cost[kind] * self.km + trucks.off_cost[kind] * self.off_duty

    @property
    def lateness(self) -> np.ndarray:
        """[task, end]: whether it ends after its deadline."""
        return self.times[:, [2, 4]] > self.problem.tasks.late[list(self.route.tasks)] + TOLERANCE

    def off_duty_since(self, time: float) -> float:
        clock = self.problem.clock
        return clock.ending(self.back) - clock.starting(time) - (self.back - time)

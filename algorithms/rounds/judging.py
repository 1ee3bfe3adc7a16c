"""Whole solutions by the objective of `kernels.objective`: its weights, and which of two is the better."""

import numpy as np

from roundsman.basics.arrays import components

from .kernels.layout import Weights
from .kernels.objective import price_routes
from .params import SearchParams
from .problem import Problem
from .solution import Solution
from .stopping import COLD, ROUNDING

UNBALANCED_MIN = 1e12  # a tolerance under which no day is uneven


def along(ends: tuple[float, float], cooled: float) -> float:
    """The value at a point of the cooling, in a geometric progression."""
    return float(ends[0] * (ends[1] / ends[0]) ** cooled)


class Judge:
    def __init__(self, problem: Problem, params: SearchParams):
        self.problem, self.params = problem, params

    def weights(
        self,
        solution: Solution,
        cooled: float,
        urgency: float = 1.0,
        *,
        is_balanced: bool = True,
        is_hard: bool = False,
    ) -> Weights:
        """At a point of the cooling, on the scale of this solution."""
        problem, params, graph, leg_min = self.problem, self.params, self.problem.graph, solution.leg_min
        tolerance = params.last_tolerance if is_hard else along(params.tolerance, cooled)
        tolerance_min = tolerance * solution.minutes.mean() * (is_balanced and params.is_balanced)
        hard_min = params.hard_penalty * max(leg_min, graph.weight.sum() / problem.face_count)
        shortage_min = params.shortage_penalty * leg_min / max(profile.bag for profile in problem.profiles)
        shortage_min = hard_min if is_hard else urgency * along(params.overload_penalty, cooled) * shortage_min
        return Weights(
            leg_min=leg_min,
            crossing_penalty=params.crossing_penalty,
            tolerance_min=tolerance_min or UNBALANCED_MIN,
            least_slope=params.least_slope,
            bag_penalty=hard_min,
            shortage_penalty=0.0 if problem.is_ample.all() else shortage_min,
            secondary_cap=float(problem.secondary_cap),
            secondary_min=params.secondary_weight * (graph.weight.sum() or 1.0) / (graph.secondary_load.sum() or 1.0),
            border_penalty=params.border_penalty * leg_min * problem.is_contiguous,
            reassignment_penalty=params.reassignment_penalty,
            disturbance_penalty=params.disturbance_penalty * leg_min,
        )

    def overloads(self, solution: Solution) -> np.ndarray:
        """By route, the minutes beyond its limits. Copies beyond its bag or a stock count as a leg each."""
        overloads, missing = self._priced(solution, solution, False)[1], (-solution.stock_left).clip(0)
        for at, district in enumerate(solution.districts.tolist()):
            copies = solution.routes[district].overflow if district in solution.routes else 0
            if missing.any():
                copies += np.minimum(solution.taken_by([district]), missing).sum()
            overloads[at] += copies * solution.leg_min
        return overloads

    def is_too_long(self, solution: Solution) -> np.ndarray:
        """By route: whether it exceeds any limit but the clock."""
        return np.asarray(self.overloads(solution) > solution.days["lateness"].sum(axis=1) * (1 + ROUNDING))

    def costs(self, solution: Solution, scale: Solution, *, is_balanced: bool = True) -> np.ndarray:
        """Each route's part of the objective, without penalties, by the last weights that suit `scale`."""
        graph, weights = self.problem.graph, self.weights(scale, COLD, is_hard=True)
        is_border = solution.label[graph.owner] != solution.label[graph.neighbour]
        by_unit = weights.border_penalty * np.bincount(graph.owner, graph.tie * is_border / 2, graph.size)
        if self.problem.earlier is not None:
            by_unit += weights.reassignment_penalty * graph.weight * (solution.label != self.problem.earlier)
        return self._priced(solution, scale, is_balanced)[0] + np.bincount(solution.position, by_unit)

    def is_cheaper(self, solution: Solution, other: Solution) -> bool:
        return bool(self.costs(solution, solution).sum() < self.costs(other, solution).sum())

    def better_parts(self, best: Solution, trial: Solution) -> Solution:
        """The trial, but for each group of routes that traded and is the worse for it: by overload, then by cost."""
        group = components(len(best.districts), best.position, trial.position)
        if not self.problem.is_ample.all():  # they may have traded stock too
            group = best.component
        more_overload = np.bincount(group, self.overloads(trial) - self.overloads(best))
        more_cost = np.bincount(group, self.costs(trial, best) - self.costs(best, best))
        is_worse = np.where(more_overload == 0, more_cost, more_overload) > 0
        return trial.with_parts_of(best, is_worse[group[best.position]])

    def room_min(self, solution: Solution) -> np.ndarray:
        """By route, the minutes that it could take on before it met a limit on some day; infinite if it has none."""
        carriers, days = solution.carriers[:, None], solution.days
        by_distance = (carriers["max_m"] - days["metres"]) / carriers["metres_per_min"]
        by_clock = days["latest"] - days["earliest"] - days["lateness"]
        return np.minimum.reduce([carriers["shift_min"] - days["minutes"], by_distance, by_clock]).min(axis=1)

    def _priced(self, solution: Solution, scale: Solution, is_balanced: bool) -> tuple[np.ndarray, np.ndarray]:
        """Each route's cost without penalties, and its overload."""
        problem, count = self.problem, len(solution.districts)
        carriers = solution.carriers.copy()
        carriers["target_min"] = solution.minutes - solution.unevenness
        secondary_load, costs, overloads = (
            np.bincount(solution.position, problem.graph.secondary_load),
            np.empty(count),
            np.empty(count),
        )
        weights = self.weights(scale, COLD, is_balanced=is_balanced and scale.wants_equal_days, is_hard=True)
        price_routes(weights, carriers, solution.days, problem.day_share, secondary_load, costs, overloads)
        return costs, overloads

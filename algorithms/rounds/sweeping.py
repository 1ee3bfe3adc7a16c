"""One sweep: the rounds are decomposed into subproblems, each anneals on a core, and the results are put together."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from roundsman.basics.progress import Progress

from .appraisal import Appraiser
from .decomposition import Decomposition, parts_of
from .judging import Judge, along
from .params import SearchParams
from .problem import Problem
from .solution import Route, Solution
from .stopping import Step
from .subproblem import Subproblem

MOVES_A_BATCH = 500  # at one temperature, and between checks for Cancel


@dataclass(frozen=True)
class Sweep:
    """`levelling` is how far the targets pass work through a route, to those beyond its subproblem."""

    step: Step
    size: int = 1  # usual routes in a subproblem
    levelling: float = 0.0
    is_greedy: bool = False
    is_balanced: bool = True  # else days need only fit
    is_hard: bool = False  # no limit may be exceeded further
    levels_room: bool = False  # it evens out what is left of the limits, and not the days
    puts_stock_first: bool = False  # before every other limit


class Sweeper(Judge):
    """It holds what the phases learn, and pass on to each other."""

    def __init__(self, problem: Problem, params: SearchParams, seed: int, progress: Progress):
        super().__init__(problem, params)
        self.seed, self.progress, self.sweeps = seed, progress, 0
        self.best: Solution | None = None  # of those that fit, in the last cooling
        self.urgency: dict[int, float] = {}  # by district: a factor on its penalties
        self.roughness = 0.0  # the part of a day by which routes differ from the weights that they were drawn on
        self.too_few = np.zeros(problem.component.max() + 1, int)  # by component: rounds that did not fit

    def subproblem_size(self, solution: Solution) -> int:
        """So that the subproblems are about equal, and come in pairs."""
        params, count = self.params, len(solution.districts)
        size = params.subproblem_services * count / self.problem.face_count
        pairs = round(count / np.clip(size, params.fewest_routes, params.most_routes) / 2)
        return int(np.ceil(count / max(2 * pairs, 1)))

    def keep_if_best(self, solution: Solution) -> None:
        if not self.overloads(solution).any() and not (self.best and self.is_cheaper(self.best, solution)):
            self.best = solution

    def adapt_penalties(self, solution: Solution) -> None:
        """A route that stays overloaded grows more urgent, until it passes work to one that can shed it more easily."""
        growth = self.params.penalty_growth
        for district, overload in zip(solution.districts.tolist(), self.overloads(solution), strict=True):
            factor = growth if overload else 1 / np.sqrt(growth)
            self.urgency[district] = max(self.urgency.get(district, 1.0) * factor, 1.0)

    def sweep(self, solution: Solution, sweep: Sweep, leaders: np.ndarray | None = None) -> Solution:
        """`leaders` is a mask of the routes around which to search; by default all."""
        if leaders is not None and not leaders.any():
            return solution
        if not (solution.wants_equal_days or sweep.levels_room):
            sweep = replace(sweep, is_balanced=False, levelling=0.0)
        decomposition = Decomposition(solution, self._levels(solution, sweep))
        groups = decomposition.groups(self.overloads(solution), leaders, sweep.size, self.new_rng())
        return self.sweep_groups(solution, sweep, groups, decomposition.surplus_min(groups, sweep.levelling))

    def new_rng(self) -> np.random.Generator:
        self.sweeps += 1
        return np.random.default_rng([self.seed, self.sweeps])

    def new_seed(self) -> int:
        return int(self.new_rng().integers(2**31))

    @cached_property
    def appraiser(self) -> Appraiser:
        return Appraiser(self.problem)

    def sweep_groups(
        self, solution: Solution, sweep: Sweep, groups: list[np.ndarray], surplus_min: np.ndarray
    ) -> Solution:
        """Each group of routes is a subproblem, in which each route aims to pass on its `surplus_min`."""
        carriers = self._carriers(solution, sweep, surplus_min)
        parts = sorted(parts_of(solution, groups, carriers), key=lambda part: -len(part.services))
        cooled, urgency = (sweep.step.start + sweep.step.end) / 2, max(self.urgency.values(), default=1.0)
        urgency *= self.params.hard_penalty if sweep.puts_stock_first else 1.0
        weights = self.weights(solution, cooled, urgency, is_balanced=sweep.is_balanced, is_hard=sweep.is_hard)
        attention, is_face = self._attention(solution), self.problem.services.is_face

        def search(at: int) -> tuple[np.ndarray, dict[int, Route]]:
            services = parts[at].services
            subproblem = Subproblem(solution, parts[at], self.problem.earlier, attention, self.params)
            batches = self._batches(
                sweep, round(sweep.step.moves_per_service * attention[services] @ is_face[services])
            )
            subproblem.search(weights, batches, np.random.default_rng([self.seed, self.sweeps, at]), self.progress)
            return subproblem.label, subproblem.changed_routes()

        label, routes, protected = solution.label.copy(), dict(solution.routes), solution.protected
        for part, (part_label, changed) in zip(parts, self.progress.map(search, range(len(parts))), strict=True):
            label[part.units] = part_label
            routes |= changed
            protected = protected.difference(changed)
        return replace(solution, label=label, routes=routes, protected=protected)

    def _levels(self, solution: Solution, sweep: Sweep) -> np.ndarray:
        """By route, the minutes that are to be evened out."""
        if sweep.levels_room and np.isfinite(room_min := self.room_min(solution)).all():
            return solution.hours_min - room_min
        return solution.minutes

    def _carriers(self, solution: Solution, sweep: Sweep, surplus_min: np.ndarray) -> np.ndarray:
        """Every route's carrier, with its target and its penalty."""
        carriers = solution.carriers.copy()
        carriers["target_min"] = solution.minutes - surplus_min
        urgency = np.array([self.urgency.get(district, 1.0) for district in solution.districts.tolist()])
        penalty = urgency * along(self.params.overload_penalty, sweep.step.end)
        penalty *= carriers["minute_cost"].max()  # or it would pay to overload a cheap carrier
        carriers["overload_penalty"] = self.params.hard_penalty if sweep.is_hard else penalty
        if sweep.levelling and not (sweep.levels_room or sweep.is_hard):
            # A route that is to pass work on may hold more meanwhile.
            carriers["shift_min"] = np.maximum(carriers["shift_min"], carriers["target_min"])
        return carriers

    def _attention(self, solution: Solution) -> np.ndarray:
        """Each service's share of the moves, with a mean of 1. One that takes more of a day gets more."""
        services = self.problem.services
        faces = np.bincount(services.unit, services.is_face)[services.unit]
        minutes = np.maximum(solution.unit_minutes[services.unit] / faces, solution.leg_min / 2)
        attention = minutes**self.params.attention_power
        return attention / attention[services.is_face].mean()

    def _batches(self, sweep: Sweep, moves: int) -> Iterator[tuple[float, int]]:
        start, end, _ = sweep.step
        for done in range(0, moves, MOVES_A_BATCH):
            batch = min(MOVES_A_BATCH, moves - done)
            cooled = start + (end - start) * (done + batch) / moves
            yield 0.0 if sweep.is_greedy else along(self.params.temperature, cooled), batch

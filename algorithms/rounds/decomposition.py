"""Which rounds are searched together, what each should aim for, and how much of the stock is theirs."""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import spsolve

from roundsman.basics.arrays import members

from .problem import NONE
from .solution import Solution
from .subproblem import Part

LEAK = 1e-6  # makes the pressures of a closed network unique
SMALLEST_ROUTE = 1 / 3  # what a route of few services counts as, towards the size of a subproblem
BORDER_PULL = 1 / 4  # of the usual gap: how much a border draws two routes together, where no work is to cross it
LEAST_CLAIM = 1e-3  # on spare stock, of a subproblem that is short of none


class Decomposition:
    """`flow` is the minutes that should cross each border for all `levels` to be even, spread as a current would be."""

    def __init__(self, solution: Solution, levels: np.ndarray):
        self.solution, self.levels, self.count = solution, levels, len(solution.districts)
        self.gaps = solution.gaps(levels, solution.component)
        self.ease = _ease_of_borders(solution)
        laplacian = diags_array(self.ease.sum(axis=1) + LEAK) - self.ease
        pressure = spsolve(laplacian.tocsc(), self.gaps).reshape(-1)
        self.giver, self.taker = np.repeat(np.arange(self.count), np.diff(self.ease.indptr)), self.ease.indices
        self.flow = self.ease.data * (pressure[self.giver] - pressure[self.taker])

    def groups(
        self, overloads: np.ndarray, leaders: np.ndarray | None, size: int, rng: np.random.Generator
    ) -> list[np.ndarray]:
        """Each of the `leaders` that is still free, the neediest first, gathers routes to about that `size`."""
        solution = self.solution
        services = np.bincount(solution.position[solution.problem.services.unit], minlength=self.count)
        sizes = np.clip(services / services.mean(), SMALLEST_ROUTE, 1) if size > 1 else np.ones(self.count)
        needs = self.ease.data * (BORDER_PULL * np.abs(self.gaps).mean() + LEAK) + np.abs(self.flow)
        neediest = np.argsort(-(np.abs(self.gaps) + overloads + LEAK) * rng.exponential(size=self.count))
        group, groups = np.full(self.count, NONE), list[list[int]]()
        for leader in (neediest if leaders is None else neediest[leaders[neediest]]).tolist():
            if group[leader] != NONE:
                continue
            routes, group[leader] = [leader], len(groups)
            while (
                round(sizes[routes].sum()) < size
                and (near := self._most_needed(routes, needs, group == NONE, rng)) != NONE
            ):
                routes.append(near)
                group[near] = len(groups)
            if len(routes) == 1 < size and (near := self._most_needed(routes, needs, group != NONE, rng)) != NONE:
                group[leader] = group[near]  # it is hemmed in by other groups
                groups[group[near]].append(leader)
            else:
                groups.append(routes)
        return [np.sort(routes) for routes in groups if services[routes].any()]

    def surplus_min(self, groups: list[np.ndarray], levelling: float) -> np.ndarray:
        """What each route should pass to the others of its group: for the zone's sake, and else for the group's."""
        group = np.arange(self.count)
        for routes in groups:
            group[routes] = routes[0]
        passed = np.bincount(self.giver, self.flow * (group[self.giver] == group[self.taker]), self.count)
        return levelling * passed + (1 - levelling) * self.solution.gaps(self.levels, group)

    def _most_needed(
        self, routes: list[int], needs: np.ndarray, is_allowed: np.ndarray, rng: np.random.Generator
    ) -> int:
        """A neighbour of these routes, drawn by the `needs` of its borders with them; NONE if none is allowed."""
        pulls: dict[int, float] = {}
        for route in routes:
            for edge in range(self.ease.indptr[route], self.ease.indptr[route + 1]):
                if is_allowed[other := int(self.taker[edge])]:
                    pulls[other] = pulls.get(other, 0) + needs[edge] * rng.exponential()
        return max(pulls, key=pulls.__getitem__, default=NONE)


def _ease_of_borders(solution: Solution) -> csr_array:
    """For each two routes that adjoin. A longer border is easier to cross, but even a lone country road will do."""
    graph, count = solution.problem.graph, len(solution.districts)
    one, other = solution.position[graph.owner], solution.position[graph.neighbour]
    ease = csr_array((graph.tie[one != other], (one[one != other], other[one != other])), (count, count))
    ease.data = np.sqrt(1 + ease.data)
    return ease


def parts_of(solution: Solution, groups: list[np.ndarray], carriers: np.ndarray) -> list[Part]:
    """A part may take what it takes now, and a share of what is spare. What is overdrawn, it must give up."""
    problem, spare = solution.problem, solution.stock_left.copy()
    by_route = members(solution.position, len(solution.districts))
    drafts, claimed = [], np.zeros(spare.shape)
    for group in groups:
        units = np.sort(np.concatenate([by_route[route] for route in group]))
        services, taken = problem.services_of(units), solution.taken_by(solution.districts[group].tolist())
        available = (spare.clip(0) + taken).min(axis=1, initial=np.iinfo(np.int64).max)
        available = np.maximum(available, problem.stock.any(axis=1))  # one that others have emptied may yet be traded
        depots = problem.travel.depots_for(services, available, np.flatnonzero(taken.any(axis=1)))
        missing = np.minimum(taken, -spare).clip(0).sum(axis=0)
        claim = np.where(spare < 0, taken, missing + LEAST_CLAIM)[depots]
        claimed[depots] += claim
        drafts.append((units, services, depots, taken[depots], claim))
    parts = []
    for group, (units, services, depots, taken, claim) in zip(groups, drafts, strict=True):
        is_ample = problem.is_ample[depots, None]
        share = np.round(spare[depots] * claim / np.maximum(claimed[depots], LEAST_CLAIM)).astype(np.int64)
        stock = taken + np.where(is_ample, spare[depots], share)
        spare[depots] -= share * ~is_ample
        claimed[depots] -= claim
        parts.append(Part(solution.districts[group], units, services, depots, stock, carriers[group]))
    return parts

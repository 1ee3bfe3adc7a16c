"""The tabu search of Branchini, "Busca tabu para o problema de roteamento dinâmico de veículos com janelas de tempo".

Iterations come in blocks of 4, and blocks in cycles of 10. After two cycles with no new best, cycles take turns: one
with long-term bias, one with a restart from the elite pool (if there is one), and one plain.
"""

import numpy as np

from roundsman.basics.progress import Progress

from ..budget import portions
from .constructions import CONSTRUCTIONS
from .elite import Elite
from .insertion import EMPTY, insert_each
from .moves import Moves, generators
from .pool import on_vehicles
from .problem import TOLERANCE, Problem, Tours
from .routes import Routes
from .tabu_step import Memory, tabu_step

BLOCK, CYCLE = 4, 40
TENURES = [(2, 4)] * 4 + [(5, 10)] + [(2, 4)] * 3 + [(10, 15)] * 2
SHORT_TENURES = [(1, 4)] * 4 + [(2, 5)] + [(1, 4)] * 3 + [(3, 6)] * 2
INTENSIFYING_BLOCK, DIVERSIFYING_BLOCK = 4, 8
FEW_LIVE = 0.1  # of the generators: below it, tenures are short
GRANULARITY, MOST_EDGES = 0.25, 20_000


class Tabu:
    """Its memories outlast a call of `search`, so that dispatch can resume it after each event."""

    def __init__(self, nodes: int, random: np.random.Generator):
        self.memory, self.moves, self.random = Memory.blank(nodes), Moves.empty(), random
        self.stale, self.tenures, self.is_cramped = 0, (1, 1), False

    def search(
        self,
        problem: Problem,
        routes: Routes,
        edges: np.ndarray,
        iterations: int,
        progress: Progress,
        elite: Elite | None = None,
    ) -> Tours:
        cost = best_cost = routes.cost(problem)
        best, longest = routes.tours(), None
        for _ in portions(progress, iterations, 1):
            cycle, (block, within) = self.stale // CYCLE - 2, divmod(self.stale % CYCLE, BLOCK)
            turn = cycle % (3 if elite else 2) if cycle >= 0 else None
            if not within:
                low, high = (SHORT_TENURES if self.is_cramped else TENURES)[block]
                self.tenures = tuple(self.random.integers(low, high + 1, 2).tolist())
            if elite and turn == 1 and (block, within) == (DIVERSIFYING_BLOCK, 0):
                cost = self._restart(problem, routes, elite)
            bias = 0.0
            if turn == 0 and block in (INTENSIFYING_BLOCK, DIVERSIFYING_BLOCK):
                longest = longest or np.max(problem.cost, where=np.isfinite(problem.cost), initial=0.0)
                bias = (1 if block == INTENSIFYING_BLOCK else -1) * longest / max(self.memory.residence.max(), 1)
            live = tabu_step(problem, routes, self.moves, self.memory, edges, cost - best_cost, bias, self.tenures)
            self.is_cramped, self.stale, cost = live < FEW_LIVE * len(edges), self.stale + 1, routes.cost(problem)
            if cost < best_cost - TOLERANCE:
                best, best_cost, self.stale = routes.tours(), cost, 0
            if elite:
                elite.offer(cost, routes.tours())
        return best

    def forget(self, node: int) -> None:
        """For a node that now stands for another order."""
        for table in self.memory[:3]:
            table[node], table[:, node] = 0, 0

    def _restart(self, problem: Problem, routes: Routes, elite: Elite) -> float:
        """The orders that the drawn routes miss get a route each, while vehicles last."""
        routes.reset(problem, on_vehicles(problem, elite.restart(self.random)))
        insert_each(problem, routes, routes.unrouted(problem), EMPTY)
        insert_each(problem, routes, routes.unrouted(problem))
        if len(routes.unrouted(problem)):
            routes.reset(problem, elite.members[0].tours)
        return routes.cost(problem)


def tabu_tours(problem: Problem, construction: str, iterations: int | None, seed: int, progress: Progress) -> Tours:
    """The mixed variant. It makes 4 iterations for each order, unless it is given a number or a time limit."""
    progress.step("Building the tours")
    routes = Routes.of(problem, CONSTRUCTIONS[construction](problem, progress.within(progress.seconds_left / 2)))
    if not routes.size.any():
        return {}
    size = len(problem.orders)
    edges = generators(problem, problem.orders, min(int(GRANULARITY * size * (size - 1) / 2), MOST_EDGES))
    progress.step("Tabu search", 0.3)
    tabu, elite = Tabu(len(problem.cost), np.random.default_rng(seed)), Elite(problem)
    elite.offer(routes.cost(problem), routes.tours())
    routes.reset(problem, tabu.search(problem, routes, edges, iterations or 4 * size, progress, elite))
    insert_each(problem, routes, routes.unrouted(problem))
    return routes.tours()

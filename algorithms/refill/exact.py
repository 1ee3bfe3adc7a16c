"""Branch and cut on SCIP: a proof that a route is the shortest, or a bound on how much shorter one can be.

The variables say which arcs are used, but not how the arcs at a depot pair up. A solution therefore counts only if
some way of walking its arcs can be supplied; this closes the loophole of leaving copies at a depot.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT, Conshdlr, Model, quicksum

from roundsman.basics.progress import Progress

from ..rng import new_state
from .cuts import is_required, least_entries, violated_sets
from .problem import FORBIDDEN, Problem, Route, fault_in
from .search import supplied

ROUNDS_BUDGET = 4e7  # with no time limit: rounds of cuts, times the square of the nodes
WALKS = 20_000  # tried for one set of arcs before it is set aside undecided
CUTS_A_ROUND = 25


def prove(
    problem: Problem, start: Route, progress: Progress, *, loads: bool = False, flow_covers: bool = True
) -> Route:
    """The best route found, which is at least as good as `start`, with a valid `bound`.

    With `loads`, the model is the published one, with a variable for the copies on each arc, on which SCIP can find
    `flow_covers`. Without, cuts alone do that work.
    """
    direct, via = _through_depots(problem)
    model, arcs = _model(direct, loads)
    handler = _Routes(direct, arcs, progress, start.cost)
    model.includeConshdlr(handler, "routes", "capacity, connectivity and stock", 1, -1, -1, 1, needscons=False)
    model.hideOutput()
    model.setPresolve(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    settings: dict[str, Any] = {
        "misc/catchctrlc": False,
        "misc/usesymmetry": 0,
        "misc/allowstrongdualreds": False,
        "misc/allowweakdualreds": False,
    }
    settings |= {
        "limits/time": float(np.clip(progress.seconds_left, 0.01, 1e9)),
        "separating/flowcover/freq": 4 if loads and flow_covers else -1,
    }
    model.setParams(settings)
    is_whole = bool((problem.cost == np.rint(problem.cost)).all())
    # Only strictly better routes are sought. If there is none, the start is optimal.
    model.setObjlimit(start.cost - (0.5 if is_whole else 1e-6 * start.cost))
    try:
        model.optimizeNogil()
        bound = start.cost if model.getStatus() == "infeasible" else model.getDualbound()
    finally:
        model.freeProb()
    if handler.failure:
        raise handler.failure
    route = start if handler.best is None else supplied(problem, _expanded(handler.best, via))
    assert route is not None
    assert fault_in(problem, route) is None
    bound = max(min(bound, handler.undecided), _degree_bound(direct))
    bound = np.ceil(bound - 1e-4) if is_whole else bound
    return replace(route, bound=route.cost if bound >= route.cost * (1 - 2e-6) else float(bound))


def _degree_bound(problem: Problem) -> float:
    """What is known even if the time runs out before the first linear programme."""
    cost = problem.cost.astype(float)
    np.fill_diagonal(cost, np.inf)
    return float(cost[is_required(problem)].min(axis=1).sum())


def _through_depots(problem: Problem) -> tuple[Problem, np.ndarray]:
    """Costs that take any short cut through depots, and a depot on each such way. No arc is then needed twice."""
    cost, via = problem.cost.astype(float), np.full(problem.cost.shape, -1)
    for depot in range(int(problem.anchored), problem.depots):
        shorter = cost[:, [depot]] + cost[depot] < cost
        cost[shorter], via[shorter] = (cost[:, [depot]] + cost[depot])[shorter], depot
    return Problem.of(
        cost, problem.demand[problem.depots :], problem.stock, problem.bag, anchored=problem.anchored
    ), via


def _expanded(nodes: np.ndarray, via: np.ndarray) -> np.ndarray:
    def way(start: int, end: int) -> list[int]:
        return [start] if via[start, end] < 0 else way(start, via[start, end]) + way(via[start, end], end)

    return np.array([node for start, end in zip(nodes, np.roll(nodes, -1), strict=True) for node in way(start, end)])


def _model(problem: Problem, loads: bool) -> tuple[Model, dict[tuple[int, int], Any]]:
    model, demand, required = Model(), problem.demand, is_required(problem)
    allowed = (
        (problem.cost < FORBIDDEN / 2) & (demand[:, None] + demand <= problem.bag) & ~np.eye(problem.size, dtype=bool)
    )
    if problem.anchored:
        allowed[0] &= demand == 0
    arcs = {(a, b): model.addVar(vtype="B", obj=float(problem.cost[a, b])) for a, b in np.argwhere(allowed).tolist()}

    def ends(values: dict[tuple[int, int], Any], node: int) -> tuple[Any, Any]:
        into = quicksum(values[other, node] for other in np.flatnonzero(allowed[:, node]).tolist())
        return into, quicksum(values[node, other] for other in np.flatnonzero(allowed[node]).tolist())

    for node in range(problem.size):
        into, out = ends(arcs, node)
        model.addCons(into - out == 0)
        if required[node]:
            model.addCons(out == 1)
    if loads:
        carried = {arc: model.addVar(ub=problem.bag) for arc in arcs}
        for (a, b), used in arcs.items():
            model.addCons(carried[a, b] <= int(problem.bag - demand[a]) * used)
            model.addCons(carried[a, b] >= int(demand[b]) * used)
        for node in range(problem.size):
            into, out = ends(carried, node)
            supply = int(min(problem.stock[node], demand.sum())) if node < problem.depots else 0
            model.addCons(into - out == int(demand[node]) if required[node] else out - into <= supply)
    return model, arcs


class _Routes(Conshdlr):
    """Separates the cuts, and accepts only arcs that make a real route."""

    def __init__(self, problem: Problem, arcs: dict[tuple[int, int], Any], progress: Progress, to_beat: float):
        self.problem, self.progress, self.to_beat = problem, progress, to_beat
        self.variables, (self.tail, self.head) = list(arcs.values()), np.array(list(arcs)).T
        self.state = new_state(np.random.default_rng(0))
        self.best: np.ndarray | None = None
        self.undecided = np.inf
        self.rounds_left = np.inf if np.isfinite(progress.seconds_left) else ROUNDS_BUDGET / problem.size**2
        self.failure: BaseException | None = None

    def consinitsol(self, constraints: Any) -> None:
        self.columns = [self.model.getTransformedVar(variable) for variable in self.variables]

    def conslock(self, constraint: Any, locktype: Any, positive: int, negative: int) -> None:
        for variable in self.variables:
            self.model.addVarLocksType(
                self.model.getTransformedVar(variable), locktype, positive + negative, positive + negative
            )

    def conscheck(self, constraints: Any, solution: Any, *flags: Any) -> dict[str, Any]:
        values = np.array([self.model.getSolVal(solution, variable) for variable in self.variables])
        is_route = np.allclose(values, np.rint(values), atol=1e-5) and self._is_route(values > 0.5)
        return {"result": SCIP_RESULT.FEASIBLE if is_route else SCIP_RESULT.INFEASIBLE}

    def conssepalp(self, constraints: Any, useful: int) -> dict[str, Any]:
        return {
            "result": SCIP_RESULT.SEPARATED if self._separate(self._values(), force=False) else SCIP_RESULT.DIDNOTFIND
        }

    def consenfolp(self, constraints: Any, useful: int, infeasible: bool) -> dict[str, Any]:
        values = self._values()
        if self._separate(values, force=True):
            return {"result": SCIP_RESULT.SEPARATED}
        used = values > 0.5
        if self._is_route(used):
            return {"result": SCIP_RESULT.FEASIBLE}
        # Exclude just these arcs. Only arcs between depots could be added to them without removing one.
        optional = ~used & (np.maximum(self.tail, self.head) < self.problem.depots)
        kept, added = (quicksum(self.columns[at] for at in np.flatnonzero(mask)) for mask in (used, optional))
        self.model.addCons(kept - added <= int(used.sum()) - 1)
        return {"result": SCIP_RESULT.CONSADDED}

    def consenfops(self, constraints: Any, *flags: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.SOLVELP}

    def _values(self) -> np.ndarray:
        self.rounds_left -= 1
        if self.rounds_left < 0:
            self.model.interruptSolve()
        try:
            self.progress.check()
        except BaseException as error:  # it cannot pass through SCIP
            self.failure = error
            self.model.interruptSolve()
        return np.array([column.getLPSol() for column in self.columns])

    def _separate(self, values: np.ndarray, *, force: bool) -> bool:
        flow = np.zeros(self.problem.cost.shape)
        flow[self.tail, self.head] = values.clip(0)
        sets = violated_sets(self.problem, flow, CUTS_A_ROUND, self.state)
        for inside in sets:
            self._add_cut(inside, force)
        return bool(sets)

    def _add_cut(self, inside: np.ndarray, force: bool) -> None:
        """As arcs entering the set, or equally as arcs within it, whichever takes fewer terms."""
        required, needed = is_required(self.problem), least_entries(self.problem, inside)
        entering = (inside[self.head] & ~inside[self.tail]).astype(int)
        forms = [(entering, needed)]
        for side, ends in ((inside, self.head), (~inside, self.tail)):
            forms.append((entering - (side & required)[ends], needed - (side & required).sum()))
        weights, least = min(forms, key=lambda form: np.count_nonzero(form[0]))
        row = self.model.createEmptyRowUnspec("entries", lhs=float(least), rhs=None, local=False, removable=True)
        self.model.cacheRowExtensions(row)
        for at, weight in zip(np.flatnonzero(weights).tolist(), weights[weights != 0].tolist(), strict=True):
            self.model.addVarToRow(row, self.columns[at], weight)
        self.model.flushRowExtensions(row)
        self.model.addCut(row, forcecut=force)
        self.model.addPoolCut(row)
        self.model.releaseRow(row)

    def _is_route(self, used: np.ndarray) -> bool:
        cost, tried = float(self.problem.cost[self.tail[used], self.head[used]].sum(dtype=float)), 0
        for nodes in islice(_walks(self.problem, self.tail[used], self.head[used]), WALKS):
            tried += 1
            if nodes is not None and supplied(self.problem, nodes):
                if cost < self.to_beat:
                    self.best, self.to_beat = nodes, cost
                return True
        if tried == WALKS:
            self.undecided = min(self.undecided, cost)
        return False


def _walks(problem: Problem, tail: np.ndarray, head: np.ndarray) -> Iterator[np.ndarray | None]:
    """Each closed walk that uses every arc once, and None for each dead end."""
    following = dict(zip(tail.tolist(), head.tolist(), strict=True))
    trips: dict[int, list[tuple[list[int], int]]] = defaultdict(list)
    for depot, node in zip(tail.tolist(), head.tolist(), strict=True):
        if depot < problem.depots:
            nodes = [depot]
            while node >= problem.depots and node in following and len(nodes) <= problem.size:
                nodes.append(node)
                node = following[node]
            trips[depot].append((nodes, node))
    covered = sorted(node for own in trips.values() for nodes, _ in own for node in nodes[1:])
    if covered != list(range(problem.depots, problem.size)) or (problem.anchored and len(trips[0]) != 1):
        return

    def onward(walk: list[int], depot: int) -> Iterator[np.ndarray | None]:
        if not trips[depot]:
            yield np.array(walk) if len(walk) == len(tail) and depot == walk[0] else None
        for at in range(len(trips[depot]) if walk else 1):
            nodes, end = trip = trips[depot].pop(at)
            yield from onward(walk + nodes, end)
            trips[depot].insert(at, trip)

    yield from onward([], min(trips))

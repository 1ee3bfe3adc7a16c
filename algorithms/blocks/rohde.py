"""Rohde's heuristic: three reductions, and then relax, cut and repair. Unlike the published one it keeps capacities."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from roundsman.basics.progress import Progress

from ..linear import Programme, columns_of
from .arcs import Arcs
from .assignment import any_depot, housed, one_depot
from .problem import Chain, Problem, Solution, links_of, traced

MOST_ROUNDS, ROUND_NODES, FINAL_NODES = 5, 200, 500


class Reduced(NamedTuple):
    tail: np.ndarray
    head: np.ndarray
    firsts: np.ndarray
    lasts: np.ndarray


def rohde(problem: Problem, gap: float, progress: Progress) -> Solution:
    """It stops once the best plan is within the share `gap` of the relaxation, which bounds the reduced graph only."""
    progress.step("Reducing the graph")
    if (fewest := progress.wait_for(lambda: any_depot(problem))) is None:
        return Solution(None, np.inf)
    graph, plan = _reduced(problem, fewest.sequences, progress), housed(problem, fewest.sequences)
    model, rounds = _Relaxation(problem, graph), list[dict[str, float]]()
    while len(rounds) < MOST_ROUNDS and not progress.expired:
        progress.step("Cutting and repairing", 0.2 + 0.6 * len(rounds) / MOST_ROUNDS)
        if (blocks := model.solve(progress)) is None:
            break
        repaired = housed(problem, [chain.trips for chain, _ in blocks])
        plan, mismatched = problem.cheaper(plan, repaired), [block for block in blocks if block[0].depot != block[1]]
        parts = {
            "pull_outs": sum(problem.out[depot, trips[0]] for (depot, trips), _ in blocks),
            "pull_ins": sum(problem.back[home, trips[-1]] for (_, trips), home in blocks),
            "connections": problem.link[tuple(links_of([chain for chain, _ in blocks]))].sum(),
        }
        relaxed, best = sum(parts.values()), problem.cost(plan)
        counts = {"round": len(rounds) + 1, "vehicles": len(blocks), "mismatched": len(mismatched)}
        rounds.append(
            counts | parts | {"relaxed": relaxed, "stopping_cost": problem.cost(repaired) - relaxed, "best": best}
        )
        if best - relaxed <= gap * relaxed or not mismatched:
            return Solution(plan, fewest.cost, tuple(rounds))
        model.forbid(mismatched)
    if not progress.expired:  # the cuts are weak, and the exact model of the reduced graph is small
        progress.step("Solving the reduced graph", 0.8)
        exact = Arcs(problem)
        ends = (graph.tail, graph.head), (exact.trips, graph.firsts), (graph.lasts, exact.trips)
        arcs = np.concatenate([exact.everywhere(*pair) for pair in ends])
        plan = exact.best_plan(arcs, plan, FINAL_NODES, progress, gap)[0]
    return Solution(plan, fewest.cost, tuple(rounds))


def _reduced(problem: Problem, fewest: list[list[int]], progress: Progress) -> Reduced:
    """The arcs of a plan with the fewest vehicles are kept throughout, so that no reduction costs a vehicle."""
    link, plan = problem.link, [Chain(0, trips) for trips in fewest]
    nth = min(math.isqrt(len(link)), len(link) - 1)
    is_kept = (link <= np.partition(link, nth, axis=1)[:, [nth]]) | (link <= np.partition(link, nth, axis=0)[nth])
    is_kept[tuple(links_of(plan))] = True
    cheap = np.where(is_kept, link, np.inf)
    for found in progress.map(
        lambda depot: one_depot(cheap, problem.out[depot], problem.back[depot]), range(len(problem.out))
    ):
        plan += [Chain(0, trips) for trips in found.sequences] if found else []
    tail, head = np.unique(links_of(plan), axis=1)
    return Reduced(tail, head, np.unique([trips[0] for _, trips in plan]), np.unique([trips[-1] for _, trips in plan]))


class _Relaxation:
    """A vehicle may end at another depot. Rows: into each trip, out of it, each depot's balance, and its capacity."""

    def __init__(self, problem: Problem, graph: Reduced):
        depots, trips = problem.out.shape
        links = list(zip(graph.tail.tolist(), graph.head.tolist(), strict=True))
        outs = [(~k, j) for k in range(depots) for j in graph.firsts.tolist() if problem.out[k, j] < np.inf]
        backs = [(i, ~k) for k in range(depots) for i in graph.lasts.tolist() if problem.back[k, i] < np.inf]
        self.arcs, self.trips = links + outs + backs, trips  # depot k is written ~k
        self.column = {arc: at for at, arc in enumerate(self.arcs)}
        balance, fleet, height = 2 * trips, 2 * trips + depots, 2 * (trips + depots)
        plus = [[j, trips + i] for i, j in links] + [[j, balance + ~k, fleet + ~k] for k, j in outs]
        plus += [[trips + i] for i, _ in backs]
        minus: list[list[int]] = [[] for _ in links + outs] + [[balance + ~k] for _, k in backs]
        cost = [problem.link[arc] for arc in links] + [problem.out[~k, j] for k, j in outs]
        cost += [problem.back[~k, i] for i, k in backs]
        lower = np.r_[np.ones(balance), np.zeros(2 * depots)]
        self.programme = Programme(lower, np.r_[lower[:fleet], problem.capacity])
        self.programme.add(np.array(cost), csc_array(columns_of(plus, height) - columns_of(minus, height)), 1.0)

    def solve(self, progress: Progress) -> list[tuple[Chain, int]] | None:
        """Each block, with the depot at which it ends."""
        if (amount := self.programme.solve(progress, most_nodes=ROUND_NODES, gap=1e-5).amount) is None:
            return None
        used = [self.arcs[at] for at in np.flatnonzero(amount > 0.5)]
        before, after = {head: tail for tail, head in used}, dict(used)
        sequences = traced(np.array([max(after[trip], -1) for trip in range(self.trips)]))
        return [(Chain(~before[trips[0]], trips), ~after[trips[-1]]) for trips in sequences]

    def forbid(self, blocks: list[tuple[Chain, int]]) -> None:
        paths = [zip([~depot, *trips], [*trips, ~home], strict=True) for (depot, trips), home in blocks]
        cuts = [[self.column[arc] for arc in path] for path in paths]
        self.programme.cut(csr_array(columns_of(cuts, len(self.arcs)).T), np.array([len(cut) - 1 for cut in cuts]))

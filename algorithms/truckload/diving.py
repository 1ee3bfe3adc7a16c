"""From the relaxation to a plan: fix what it is surest of, price what is left, and go on."""

from collections import Counter
from itertools import pairwise

import numpy as np

from roundsman.basics.progress import Progress

from .labelling import Labelling
from .master import Master, Relaxation
from .problem import Costed, Problem, Route

GAP, ROUNDS = 1e-3, 8
SHORT_ROUNDS = 30  # where a step has left the programme paying for a load that it cannot serve
SURE = 0.85  # a route or a pair with this much in the relaxation is fixed


def dive(
    problem: Problem,
    master: Master,
    relaxation: Relaxation,
    share: float,
    progress: Progress,
    boxes: np.ndarray | None = None,
) -> Costed:
    """Each step ties at least `share` of the open pairs of loads, which are surer than the routes that hold them.

    With `boxes`, the prices move no further than those after each step.
    """
    plan, tied = Costed(), dict[int, int]()
    while relaxation.amounts and not progress.expired:
        progress.step("Fixing routes", (len(tied) + len(plan)) / problem.size)
        pairs = _surest_pairs(relaxation.amounts, tied, share)
        fixed = _surest_routes(problem, master, relaxation.amounts, 0 if pairs else 1)
        if not pairs and not fixed:
            break
        problem, master, plan, tied = _tied(problem, pairs), master.without(fixed), plan | fixed, tied | pairs
        supplier, routes = Labelling(problem, progress), _still_possible(problem, master, relaxation.routes)
        if boxes is not None:
            later = master.climb(routes, supplier, relaxation.prices.task, boxes, progress)
        else:
            known = master.priced(relaxation.prices.task, supplier)[0]
            later = master.relax(routes, supplier, known, GAP, ROUNDS, progress)
        if boxes is None and later.cost > relaxation.cost + master.penalty / 100:
            later = master.relax(later.routes, supplier, later.prices, GAP, SHORT_ROUNDS, progress)
        relaxation = relaxation if progress.expired else later
    return plan | _surest_routes(problem, master, relaxation.amounts, problem.size)


def _surest_pairs(amounts: Costed, tied: dict[int, int], share: float) -> dict[int, int]:
    """Each string of tasks that they make is part of some route in use."""
    flow: Counter[tuple[int, int]] = Counter()
    for route, amount in amounts.items():
        flow.update({pair: amount for pair in pairwise(route.tasks) if pair[0] not in tied})
    pairs, after, before = dict[int, int](), dict(tied), {second: first for first, second in tied.items()}
    wanted = share * flow.total()
    held = [set(pairwise(route.tasks)) for route in amounts if not route.repeats]
    for (first, second), amount in flow.most_common():
        if amount < 0.5 or (amount < SURE and len(pairs) >= wanted):
            break
        string = {(first, second), *pairwise(_along(second, after)), *pairwise(_along(first, before)[::-1])}
        if first not in after and second not in before and any(string <= route for route in held):
            pairs[first], after[first], before[second] = second, second, first
    return pairs


def _along(task: int, step: dict[int, int]) -> list[int]:
    tasks = [task]
    while tasks[-1] in step:
        tasks.append(step[tasks[-1]])
    return tasks


def _tied(problem: Problem, pairs: dict[int, int]) -> Problem:
    """The same, with no other way out of the first of each pair, or into the second."""
    firsts, seconds = list(pairs), list(pairs.values())
    empty, out, back = problem.tasks.empty_km.copy(), problem.trucks.out_km.copy(), problem.trucks.back_km.copy()
    empty[firsts] = empty[:, seconds] = out[:, seconds] = back[:, firsts] = np.inf
    empty[firsts, seconds] = problem.tasks.empty_km[firsts, seconds]
    return problem._replace(
        tasks=problem.tasks._replace(empty_km=empty), trucks=problem.trucks._replace(out_km=out, back_km=back)
    )


def _surest_routes(problem: Problem, master: Master, amounts: Costed, least: int) -> Costed:
    fixed = Costed()
    for route, amount in sorted(amounts.items(), key=lambda entry: (entry[0].repeats, -entry[1])):
        if len(fixed) >= least and amount < SURE:
            break
        if master.left[route.kind] > 0 and master.is_open[list(route.tasks)].all():
            once = problem.costed([Route(route.kind, tuple(dict.fromkeys(route.tasks)))])
            fixed, master = fixed | once, master.without(once)
    return fixed


def _still_possible(problem: Problem, master: Master, routes: Costed) -> Costed:
    tasks, trucks = problem.tasks, problem.trucks

    def is_possible(kind: int, order: tuple[int, ...]) -> bool:
        if not master.left[kind] or trucks.out_km[kind, order[0]] + trucks.back_km[kind, order[-1]] == np.inf:
            return False
        return all(master.is_open[task] for task in order) and all(
            tasks.empty_km[pair] < np.inf for pair in pairwise(order)
        )

    return {route: cost for route, cost in routes.items() if is_possible(*route)}

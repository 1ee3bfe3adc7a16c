"""The cheapest plan that serves the most loads, with a bound."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from roundsman.basics.errors import InputError
from roundsman.basics.progress import Progress

from .anneal import annealed
from .diving import dive
from .enumeration import MOST_ROUTES, Listing, smallest
from .labelling import Labelling
from .master import Master, Prices, Relaxation, Supplier
from .problem import Costed, Problem

ROOT_GAP, ROOT_ROUNDS = 5e-4, 400
DIVES = (0.08, 0.14)  # how boldly each goes
FIRST_HEAT, LAST_HEAT = 0.1, 0.025
SHORTLISTS = (1_000, 8_000, 50_000)
SMALL = 60  # tasks, up to which an integer programme over the routes met is quick
LARGE = 700  # tasks, beyond which the prices are held in a box
ROOT_BOXES, DIVE_BOXES = np.geomspace(0.07, 0.006, 100), np.geomspace(0.08, 0.03, 8)  # as shares of a load's cost
HALF_A_CENT = 0.005


class Solution(NamedTuple):
    """`bound` holds for every plan that serves as many loads."""

    plan: Costed
    bound: float
    prices: Prices
    listed: int | None  # the number of routes, if all were listed


def solve_truckload(problem: Problem, method: str, seed: int, progress: Progress) -> Solution:
    problem = problem.tightened()
    master, steps = Master.of(problem), 2_000 + problem.size * min(problem.size, 500)
    progress.step("Listing the routes")
    listing = None if method == "columns" else Listing.of(problem)
    if listing is None and method == "enumeration":
        raise InputError(f"There are too many routes to list; the limit is {MOST_ROUTES:,}. Leave out --method.")
    supplier: Supplier = Labelling(problem, progress) if listing is None else listing
    if listing is None and problem.size > LARGE:
        return _solve_large(problem, seed, progress)
    gap = ROOT_GAP if listing is None and problem.size > SMALL else 0.0

    def relaxed(master: Master, routes: Costed, price: np.ndarray) -> Relaxation:
        known = master.priced(price, supplier)[0]
        return master.relax(routes, supplier, known, gap, ROOT_ROUNDS, progress.within(0.6 * progress.seconds_left))

    def dived(number: int) -> Costed:
        stage = progress.part(0.5, 0.9).within(0.9 * progress.seconds_left)
        start = dive(problem, master, root, DIVES[number], stage.within(0.6 * stage.seconds_left))
        return annealed(problem, start, master.penalty, LAST_HEAT, 6 * steps, [seed, number], stage)

    progress.step("Making a first plan", 0.02)
    first_steps = 2 * steps if listing is None else 0
    plan = annealed(
        problem, {}, master.penalty, FIRST_HEAT, first_steps, [seed], progress.within(0.2 * progress.seconds_left)
    )
    progress.step("Pricing the loads", 0.1)
    root = relaxed(master, plan, _least_costs(problem))
    if listing is None:
        plan = min(plan, *progress.map(dived, range(len(DIVES))), key=master.value)
    progress.step("Choosing the routes", 0.9)
    plan, bound = _chosen(master, root, plan, listing, progress)
    if missed := master.missed(plan):  # prices that hold a penalty mean nothing to a planner
        bound, master = bound - master.penalty * missed, replace(master, spared=missed)
        root = relaxed(master, root.routes | plan, _least_costs(problem))
        plan, spared_bound = _chosen(master, root, plan, listing, progress)
        bound = max(bound, spared_bound)
    return _solution(problem, plan, bound, root.prices, None if listing is None else len(listing))


def _solve_large(problem: Problem, seed: int, progress: Progress) -> Solution:
    master, least, supplier = Master.of(problem), _least_costs(problem), Labelling(problem, progress)
    progress.step("Making a first plan", 0.02)
    hurried = progress.within(0.1 * progress.seconds_left)
    plan = annealed(problem, {}, master.penalty, FIRST_HEAT, 100 * problem.size, [seed], hurried)
    each = max(sum(plan.values()) / max(problem.size - master.missed(plan), 1), least.mean(), 1e-6)

    def climbed(routes: Costed, price: np.ndarray, boxes: np.ndarray, share: float) -> Relaxation:
        """Of the plans that serve as many as the best so far."""
        price = np.where(master.without(plan).is_open, price.max(), price)
        spared = replace(master, spared=master.missed(plan))
        return spared.climb(routes, supplier, price, each * boxes, progress.within(share * progress.seconds_left))

    progress.step("Pricing the loads", 0.1)
    root, spared = climbed(plan, least + (each - least.mean()) / 2, ROOT_BOXES, 0.4), master.missed(plan)
    stage = progress.part(0.4, 0.8).within(0.6 * progress.seconds_left)
    start = dive(problem, replace(master, spared=spared), root, DIVES[-1], stage, each * DIVE_BOXES)
    progress.step("Polishing the plan", 0.8)
    stage = progress.within(0.9 * progress.seconds_left)
    polish = partial(annealed, problem, start, master.penalty, LAST_HEAT, 600 * problem.size, progress=stage)
    plan = min(plan, *progress.map(polish, [[seed, 0], [seed, 1]]), key=master.value)
    if master.missed(plan) < spared:
        closer = climbed(root.routes, root.prices.task, ROOT_BOXES[-10:], 1.0)
        root = max(root, closer, key=lambda own: own.prices.bound)
    return _solution(problem, plan, root.prices.bound, root.prices, None)


def _solution(problem: Problem, plan: Costed, bound: float, prices: Prices, listed: int | None) -> Solution:
    served = sum(len(route.tasks) for route in plan)
    floor = np.sort(_least_costs(problem))[:served].sum() - problem.trucks.credit @ problem.trucks.number
    return Solution(plan, min(max(bound, floor), sum(plan.values())), prices, listed)


def _least_costs(problem: Problem) -> np.ndarray:
    """What each task costs at the very least: the shortest way to it and its own, in the cheapest truck."""
    tasks, trucks = problem.tasks, problem.trucks
    approach = np.minimum(tasks.empty_km.min(axis=0), trucks.out_km.min(axis=0))
    rate = np.where(trucks.fits, trucks.km_cost[:, None], trucks.km_cost.max()).min(axis=0)
    return rate * np.nan_to_num(approach + tasks.loaded_km, posinf=0.0)


def _chosen(
    master: Master, root: Relaxation, plan: Costed, listing: Listing | None, progress: Progress
) -> tuple[Costed, float]:
    """A plan and a bound. A route whose reduced cost exceeds the gap is in no better plan, so few need be tried."""
    bound = root.prices.bound
    if listing is None:
        if len(master.is_open) <= SMALL and master.value(plan) > bound + HALF_A_CENT:
            routes = {route: cost for route, cost in root.routes.items() if not route.repeats}
            plan = master.choose(routes, plan, 200, progress)[0]
        return plan, bound
    reduced = listing.net_costs(root.prices.task) + root.prices.truck[listing.tree.kind]
    for count in SHORTLISTS:
        if master.value(plan) <= bound + HALF_A_CENT or progress.expired:
            break
        nodes = smallest(reduced, count)
        nodes = nodes[reduced[nodes] <= master.value(plan) - root.prices.bound]
        plan, among_them = master.choose(listing.routes(nodes.tolist()), plan, 2_000, progress)
        bound = max(bound, min(among_them, root.prices.bound + np.delete(reduced, nodes).min(initial=np.inf)))
    return plan, bound

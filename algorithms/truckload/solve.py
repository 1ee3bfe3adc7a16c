"""The cheapest plan that serves the most loads, with a bound."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from roundsman.errors import InputError
from roundsman.progress import Progress

from .enumeration import MOST_ROUTES, Listing, smallest
from .greedy import greedy_plan
from .labelling import Labelling
from .master import Master, Prices, Relaxation, Supplier
from .problem import Costed, Problem, Route

ROOT_GAP, ROOT_ROUNDS = 1e-3, 1500
DIVE_GAP, DIVE_ROUNDS = 2e-3, 15
SURE = 0.7  # a route with this much in the relaxation is fixed
SHORTLISTS = (1_000, 8_000, 50_000)
SMALL = 60  # tasks, up to which an integer programme over the routes met is quick
HALF_A_CENT = 0.005


class Solution(NamedTuple):
    """`bound` holds for every plan that serves as many loads."""

    plan: Costed
    bound: float
    prices: Prices
    listed: int | None  # the number of routes, if all were listed


def solve_truckload(problem: Problem, method: str, progress: Progress) -> Solution:
    master = Master.of(problem)
    plan = greedy_plan(problem, master.is_open, master.left)
    progress.step("Listing the routes")
    listing = None if method == "columns" else Listing.of(problem)
    if listing is None and method == "enumeration":
        raise InputError(f"There are too many routes to list; the limit is {MOST_ROUTES:,}. Leave out --method.")
    supplier: Supplier = Labelling(problem, progress) if listing is None else listing
    gap = ROOT_GAP if listing is None and problem.size > SMALL else 0.0

    def relaxed(master: Master, routes: Costed, price: np.ndarray, share: float) -> Relaxation:
        known = master.priced(price, supplier)[0]
        return master.relax(routes, supplier, known, gap, ROOT_ROUNDS, progress.within(share * progress.seconds_left))

    progress.step("Pricing the loads", 0.05)
    root = relaxed(master, plan, _least_costs(problem), 0.6)
    if listing is None:
        plan = min(plan, _dive(problem, master, root, supplier, progress.part(0.5, 0.9)), key=master.value)
    progress.step("Choosing the routes", 0.9)
    plan, bound = _chosen(master, root, plan, listing, progress)
    if missed := master.missed(plan):  # prices that hold a penalty mean nothing to a planner
        bound, master = bound - master.penalty * missed, replace(master, spared=missed)
        root = relaxed(master, root.routes | plan, _least_costs(problem), 0.6)
        plan, spared_bound = _chosen(master, root, plan, listing, progress)
        bound = max(bound, spared_bound)
    floor = np.sort(_least_costs(problem))[: problem.size - missed].sum() - problem.trucks.credit @ master.left
    return Solution(
        plan, min(max(bound, floor), sum(plan.values())), root.prices, None if listing is None else len(listing)
    )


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


def _dive(problem: Problem, master: Master, root: Relaxation, supplier: Supplier, progress: Progress) -> Costed:
    """Fix the routes that the relaxation is surest of, and price what is left again."""
    plan: Costed = {}
    while fixed := _surest(problem, master, root):
        plan, master = plan | fixed, master.without(fixed)
        progress.step("Fixing routes", 1 - master.is_open.mean())
        if progress.expired or not master.is_open.any():
            break
        routes = _trimmed(problem, master, root) | greedy_plan(problem, master.is_open, master.left)
        known = master.priced(root.prices.task, supplier)[0]
        hurry = progress.within(progress.seconds_left / 6)
        later = master.relax(routes, supplier, known, DIVE_GAP, DIVE_ROUNDS, hurry)
        root = later if later.amounts else later._replace(amounts=root.amounts)
    return plan | greedy_plan(problem, master.is_open, master.left)


def _surest(problem: Problem, master: Master, relaxation: Relaxation) -> Costed:
    fixed: Costed = {}
    for route, amount in sorted(relaxation.amounts.items(), key=lambda entry: (entry[0].repeats, -entry[1])):
        if fixed and amount < SURE:
            break
        if master.left[route.kind] > 0 and master.is_open[list(route.tasks)].all():
            once = problem.costed([Route(route.kind, tuple(dict.fromkeys(route.tasks)))])
            fixed, master = fixed | once, master.without(once)
    return fixed


def _trimmed(problem: Problem, master: Master, relaxation: Relaxation) -> Costed:
    """The routes that are still possible, and those in use without the tasks that have been taken."""
    is_open = master.is_open.tolist()
    kept = {route: cost for route, cost in relaxation.routes.items() if all(is_open[task] for task in route.tasks)}
    rests = [Route(route.kind, tuple(task for task in route.tasks if is_open[task])) for route in relaxation.amounts]
    return kept | problem.costed([route for route in rests if route.tasks and route not in kept])

"""The default for one type of vehicle: a quick plan, then pricing for a bound, then diving for a better plan."""

import numpy as np

from roundsman.basics.progress import Progress

from .arcs import Arcs
from .assignment import any_depot, by_depot, housed, one_depot
from .pricing import Priced, lagrange_bound, priced
from .problem import Chain, Problem, Solution
from .recutting import recut

LARGEST_PRICED = 12_000  # trips times depots; beyond it one linear programme takes minutes
ROOT_ROUNDS, ROOT_GAP = 25, 1e-5
SUREST = 1 / 8
MOST_PROOF_ARCS, PROOF_NODES = 6_000, 2_000
TOLERANCE = 1e-6


def price_and_dive(problem: Problem, seed: int, progress: Progress) -> Solution:
    random, model = np.random.default_rng(seed), Arcs(problem)
    progress.step("Making a quick plan")
    if (relaxed := progress.wait_for(lambda: any_depot(problem))) is None:
        return Solution(None, np.inf)
    plan, bound = housed(problem, relaxed.sequences), relaxed.cost
    plan = plan and recut(problem, plan, random, progress)
    if problem.cost(plan) <= bound + TOLERANCE or (plan and problem.out.size > LARGEST_PRICED):
        return Solution(plan, bound)

    alone = progress.map(
        lambda depot: one_depot(problem.link, problem.out[depot], problem.back[depot]), range(model.depots)
    )
    starts = [[Chain(0, trips) for trips in found.sequences] for found in (relaxed, *alone) if found]
    arcs, root = model.around([*starts, plan or []]), None
    pricing = progress.within(0.7 * progress.seconds_left)
    for done in range(ROOT_ROUNDS):
        progress.step("Pricing the connections", 0.1 + 0.5 * done / (done + 4))
        if pricing.expired or (found := priced(model, arcs, np.ones(problem.out.shape, bool), pricing)) is None:
            break
        root, arcs, bound = found, found.arcs, max(bound, lagrange_bound(problem, found.duals))
        if found.is_optimal or found.cost - bound <= ROOT_GAP * abs(bound):
            break
    if root is None:
        return Solution(plan, bound)
    plan = problem.cheaper(plan, _dive(model, root, progress.part(0.6, 0.95)))
    plan = plan and recut(problem, plan, random, progress)
    plan, proved = _proof(model, root, plan, progress)
    return Solution(plan, max(bound, proved))


def _dive(model: Arcs, found: Priced | None, progress: Progress) -> list[Chain] | None:
    """Settle the depot of each trip that is not split, and of the surest of the rest, until none is split."""
    plan, allowed = None, np.ones(model.problem.out.shape, bool)
    while found is not None:
        depot, sureness = found.share.argmax(axis=0), found.share.max(axis=0)
        plan = model.problem.cheaper(plan, by_depot(model.problem, depot))
        is_split = (sureness < 0.99) & (allowed.sum(axis=0) > 1)
        progress.step("Diving", 1 - is_split.mean())
        if not is_split.any() or progress.expired:
            break
        split = np.flatnonzero(is_split)[np.argsort(-sureness[is_split], kind="stable")]
        settled = np.r_[np.flatnonzero(~is_split & (allowed.sum(axis=0) > 1)), split[: int(SUREST * len(split)) + 1]]
        allowed[:, settled] = np.arange(model.depots)[:, None] == depot[settled]
        before, found = found.cost, priced(model, found.arcs, allowed, progress)
        if found is not None and not found.is_optimal and found.cost > before * (1 + ROOT_GAP):
            found = priced(model, found.arcs, allowed, progress)
    return plan


def _proof(model: Arcs, root: Priced, plan: list[Chain] | None, progress: Progress) -> tuple[list[Chain] | None, float]:
    """An arc whose reduced cost exceeds the gap is in no better plan. If few are left, branching settles the matter."""
    problem, duals = model.problem, root.duals
    least = np.min([duals.reduced(problem, depot).min(axis=1) for depot in range(model.depots)], axis=0).clip(max=0)
    floor = duals.cover.sum() + duals.worth_of_fleets(problem) + least[:-1].sum() + least[-1] * model.trips
    gap = min(problem.cost(plan) - floor, 1e300)
    close = [np.flatnonzero(duals.reduced(problem, depot) <= gap) for depot in range(model.depots)]
    if progress.expired or gap <= TOLERANCE or (plan and sum(map(len, close)) > MOST_PROOF_ARCS):
        return plan, -np.inf
    progress.step("Proving it", 0.95)
    if sum(map(len, close)) > 50 * MOST_PROOF_ARCS:
        return model.best_plan(root.arcs, plan, PROOF_NODES, progress)[0], -np.inf
    arcs = np.concatenate([model.named(depot, 0, 0) + within for depot, within in enumerate(close)])
    return model.best_plan(arcs, plan, PROOF_NODES, progress)

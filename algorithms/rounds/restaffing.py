"""Trials of another crew: in each group of neighbouring rounds one goes, one comes, or their carriers change.

Each group is then searched, and is kept only if it has become cheaper.
"""

import numpy as np

from ..districting.graph import FREE
from ..districting.starts import grow, scatter
from . import staffing
from .appraisal import columns_of
from .decomposition import Decomposition
from .solution import Solution
from .stopping import Step
from .sweeping import Sweep, Sweeper


def try_other_crews(sweeper: Sweeper, best: Solution, step: Step, may_recount: bool) -> Solution:
    """One sweep of such trials."""
    rng = sweeper.new_rng()
    sweeper.appraiser.learn(best)
    groups = Decomposition(best, best.minutes).groups(sweeper.overloads(best), None, sweeper.params.trial_routes, rng)
    grounds = [np.isin(best.position, group) for group in groups]
    label, barred = best.label.copy(), list[list[int]]()
    for group, ground in zip(groups, grounds, strict=True):
        barred.append(_shake(sweeper, best, group, label, ground, may_recount, rng))
    trial = best.relabelled(label)
    appraisal = sweeper.appraiser.of(trial)
    for ground, unwanted in zip(grounds, barred, strict=True):
        # Whoever has a round in another group is not to be had, since that group may go back to what it was.
        elsewhere = [best.staff[at] for at in np.unique(best.label[~ground]).tolist() if at in best.staff]
        districts = np.unique(label[ground]).tolist()
        trial = staffing.assigned(sweeper, trial, districts, appraisal=appraisal, barred=elsewhere + unwanted)

    tried = [np.unique(trial.position[ground]) for ground in grounds]
    trial = sweeper.sweep_groups(trial, Sweep(step, is_balanced=False), tried, np.zeros(len(trial.districts)))
    before, after = (_penalised_costs(sweeper, own, best) for own in (best, trial))
    is_better = np.zeros(len(label), bool)
    for group, routes, ground in zip(groups, tried, grounds, strict=True):
        is_better[ground] = after[routes].sum() < before[group].sum()
    merged = best.with_parts_of(trial, is_better)
    return merged if merged.stock_left.clip(max=0).sum() >= best.stock_left.clip(max=0).sum() else best


def _penalised_costs(sweeper: Sweeper, solution: Solution, scale: Solution) -> np.ndarray:
    """A later cooling can mend a little overload, so its price is finite. Even so, it buys no whole round."""
    params, carriers = sweeper.params, scale.carriers
    price = params.trial_overload_penalty * carriers["minute_cost"].max()
    price += carriers["day_cost"].max() / (params.mendable_overload * scale.minutes.mean())
    return sweeper.costs(solution, scale, is_balanced=False) + price * sweeper.overloads(solution)


def _shake(
    sweeper: Sweeper,
    best: Solution,
    group: np.ndarray,
    label: np.ndarray,
    ground: np.ndarray,
    may_recount: bool,
    rng: np.random.Generator,
) -> list[int]:
    """Change the `label` of a group's units, or else return a carrier who is to be replaced."""
    params, problem, districts = sweeper.params, best.problem, best.districts[group]
    weight = np.bincount(best.position, sweeper.appraiser.unit_min)[group]
    price = _penalised_costs(sweeper, best, best)[group] / np.maximum(weight, np.finfo(float).eps)
    dear = int(np.argmax(price * rng.uniform(1, params.trial_noise, len(group))))
    if rng.random() < params.blind_share:
        dear = int(rng.integers(len(group)))
    is_in_dear, is_vacant = best.label == districts[dear], columns_of(best)[group[dear]] == len(problem.crew)
    may_go = len(group) > 1 and (is_vacant or not problem.employs_all) and (problem.graph.pin[is_in_dear] == FREE).all()
    roll = rng.random() if may_recount else 1.0
    if roll < params.dropping_share and may_go:
        units = np.flatnonzero(ground)
        label[units] = grow(problem.graph.within(units), np.where(is_in_dear, FREE, label)[units])
    elif params.dropping_share <= roll < params.dropping_share + params.adding_share:
        halve(best, label, int(districts[dear]), rng)
    elif not problem.employs_all and not is_vacant:
        return [best.staff[int(districts[dear])]]
    return []


def halve(solution: Solution, label: np.ndarray, district: int, rng: np.random.Generator) -> None:
    """Give half of a district the lowest number that neither the solution nor the `label` has, if it can be divided."""
    units = np.flatnonzero(label == district)
    graph = solution.problem.graph._replace(weight=solution.unit_minutes).within(units)
    if len(units) > 1 and (graph.pin == FREE).all():
        taken = np.union1d(label, solution.districts)
        seeds = np.full(len(units), FREE)
        seeds[scatter(graph, np.ones(2), rng)] = district, np.setdiff1d(np.arange(len(taken) + 1), taken)[0]
        label[units] = grow(graph, seeds)

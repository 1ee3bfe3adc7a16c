"""The linear relaxation, solved on a few arcs and extended by those whose reduced cost is negative."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import eye_array

from roundsman.basics.progress import Progress

from ..linear import Programme
from .arcs import Arcs, Duals
from .assignment import one_depot
from .problem import Problem

ADDED = 4  # for each depot and trip, in each round
LEAST_GAIN = 1e-3


class Priced(NamedTuple):
    cost: float
    share: np.ndarray  # [depot, trip]
    duals: Duals
    arcs: np.ndarray  # to go on with
    is_optimal: bool


def priced(model: Arcs, arcs: np.ndarray, allowed: np.ndarray, progress: Progress) -> Priced | None:
    """One round, in which each trip keeps to the depots that are `allowed`. None if time ran out."""
    is_open = np.column_stack([allowed, np.ones(model.depots, bool)])
    depot, tail, head = model.parts(arcs)
    arcs = arcs[is_open[depot, tail] & is_open[depot, head]]
    rows = np.flatnonzero(np.r_[np.ones(model.trips), allowed.ravel(), np.ones(model.depots)])
    cost, matrix, (lower, upper) = model.cost(arcs), model.matrix(arcs), model.limits()
    programme = Programme(lower[rows], upper[rows])
    programme.add(cost, matrix[rows])
    # A trip may be left out at a high price, since a dive can leave these few arcs with no plan.
    programme.add(np.full(model.trips, 3 * cost.max(initial=1)), eye_array(len(rows), model.trips, format="csc"))
    solved = programme.relax(progress, interior=True)
    if solved is None:
        return None
    price, share = np.zeros(len(lower)), np.zeros(is_open.shape)
    price[rows], (depot, _, head) = solved.price, model.parts(arcs)
    np.add.at(share, (depot, head), solved.amount[: len(arcs)])
    duals = model.duals(price)
    new = np.setdiff1d(
        np.concatenate([_entering(model, duals, depot, is_open[depot]) for depot in range(model.depots)]), arcs
    )
    return Priced(solved.cost, share[:, :-1], duals, np.union1d(arcs, new), not len(new))


def _entering(model: Arcs, duals: Duals, depot: int, is_open: np.ndarray) -> np.ndarray:
    nodes = np.flatnonzero(is_open)
    reduced, count = duals.reduced(model.problem, depot)[np.ix_(nodes, nodes)], min(ADDED, len(nodes))
    best = np.argpartition(reduced, count - 1, axis=1)[:, :count]
    tail, place = np.nonzero(np.take_along_axis(reduced, best, 1) < -LEAST_GAIN)
    return model.named(depot, nodes[tail], nodes[best[tail, place]])


def lagrange_bound(problem: Problem, duals: Duals) -> float:
    """True at any duals: with the layers' balances priced, what is left is an assignment."""
    link = np.full(problem.link.shape, np.inf)
    for flow in duals.flow:
        np.minimum(link, flow[:, None] - flow, out=link)
    out, back = problem.out - duals.flow - duals.fleet[:, None], problem.back + duals.flow
    relaxed = one_depot(link + problem.link, out.min(axis=0), back.min(axis=0))
    return np.inf if relaxed is None else relaxed.cost + duals.worth_of_fleets(problem)

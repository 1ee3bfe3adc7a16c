"""Dividing the depots' stock between districts, so that each can be routed by itself."""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array


def share_stock(
    demand: np.ndarray, stock: np.ndarray, district: np.ndarray, depot: np.ndarray, cost: np.ndarray, wish: np.ndarray
) -> np.ndarray | None:
    """A quota for each offered pair of a district and a depot; None if the pairs cannot cover the demand.

    A transportation problem covers each district's demand at the least `cost` for each copy, where the copies that
    a district `wish`es for (its route takes them when it has every depot to itself) cost a fraction. What is left
    at each depot then goes to the districts that wish for it or are near it, as room to manoeuvre.
    """
    pairs, reach = np.arange(2 * len(cost)), np.minimum(stock, demand.sum())
    solved = linprog(
        np.r_[0.01 * cost, cost],
        A_ub=coo_array((np.ones(len(pairs)), (np.tile(depot, 2), pairs)), (len(stock), len(pairs))),
        b_ub=reach,
        A_eq=coo_array((np.ones(len(pairs)), (np.tile(district, 2), pairs)), (len(demand), len(pairs))),
        b_eq=demand,
        bounds=np.column_stack([np.zeros(len(pairs)), np.r_[wish, np.full(len(cost), np.inf)]]),
        method="highs-ds",  # a vertex, and so whole numbers
    )
    if not solved.success:
        return None
    quota = np.rint(solved.x).reshape(2, -1).sum(axis=0)
    spare = stock - np.bincount(depot, quota, len(stock))
    claim = (1 + 3 * (quota + wish > 0)) / (cost + 1e-9 + 0.1 * cost.mean()) ** 4
    return (quota + np.floor(spare[depot] * (claim / np.bincount(depot, claim)[depot]))).astype(np.int64)

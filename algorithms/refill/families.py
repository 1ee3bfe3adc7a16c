"""The dissertation's four families of test instances, made from any set of nodes."""

from typing import NamedTuple

import numpy as np

DEPOT_SHARE, STOCK_FACTOR, BAG = 0.15, 1.5, 50
SINGLE_COPY_SHARE = 0.35


class Instance(NamedTuple):
    """`stock` and `demand` have an entry for every node; the first `depots` nodes are the depots."""

    distance: np.ndarray
    demand: np.ndarray
    stock: np.ndarray
    depots: int
    bag: int


def generate(distance: np.ndarray, size: int, seed: int, own: tuple[np.ndarray, int] | None = None) -> Instance:
    """`size` random nodes, 15% of them depots that hold 1.5 times the demand between them.

    The TSPLIB and street families draw their demands. The Solomon and multi-depot ones bring their `own` demands
    and capacity.
    """
    random = np.random.default_rng(seed)
    nodes = random.choice(len(distance) if own is None else np.flatnonzero(own[0]), size, replace=False)
    demand = (
        np.where(random.random(size) < SINGLE_COPY_SHARE, 1, random.integers(5, 16, size))
        if own is None
        else own[0][nodes]
    )
    depots = max(1, round(DEPOT_SHARE * size))
    demand[:depots] = 0
    stock, share = np.zeros(size, np.int64), random.uniform(0.5, 1.5, depots)
    stock[:depots] = np.ceil(STOCK_FACTOR * demand.sum() * share / share.sum())
    return Instance(distance[np.ix_(nodes, nodes)], demand, stock, depots, BAG if own is None else own[1])

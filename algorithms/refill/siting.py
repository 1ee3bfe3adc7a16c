"""Choosing where the depots should be.

With each round's order of deliveries fixed, the best places to refill follow from a shortest path, so a set of
sites can be priced exactly and at once. Sites are added greedily, and then swapped while that helps.
"""

from typing import NamedTuple

import numpy as np

from roundsman.basics.arrays import members
from roundsman.basics.compiled import inner, kernel
from roundsman.basics.progress import Progress

SWAP_PASSES = 3
NO_DEPOT = 1e12


class Circuit(NamedTuple):
    """One round. `detour[s, i]` is the cost of refilling at `sites[s]` just before delivery i.

    `from_afar` has an entry for every site: a rough cost of doing all its refills there, for those not listed.
    """

    demand: np.ndarray
    sites: np.ndarray
    detour: np.ndarray
    from_afar: np.ndarray


def choose_sites(
    circuits: list[Circuit],
    bag: int,
    stock: np.ndarray,
    progress: Progress,
    *,
    count: int | None = None,
    price: float = 0.0,
) -> np.ndarray:
    """A mask of at most `count` sites, each of which saves more than its `price`, with stock for the demand."""
    ledger, demand = _Ledger(circuits, bag, len(stock)), sum(circuit.demand.sum() for circuit in circuits)
    most = min(count or len(stock), len(stock))

    def best_addition() -> tuple[int, float]:
        """Among the sites that leave enough places to reach the stock that is needed."""
        closed, places = np.flatnonzero(~ledger.is_open), most - ledger.is_open.sum()
        largest = np.sort(stock[closed])[::-1][:places]
        attainable = stock[ledger.is_open].sum() + largest[:-1].sum() + np.minimum(stock[closed], largest[-1])
        usable = closed[(attainable >= demand) & (stock[closed] > 0)]
        gains = ledger.gains[usable]
        return (int(usable[gains.argmax()]), gains.max()) if len(usable) else (-1, -np.inf)

    while ledger.is_open.sum() < most:
        site, gain = best_addition()
        if site < 0 or (gain <= price + 1e-6 and stock[ledger.is_open].sum() >= demand):
            break
        ledger.set(site, True)
        progress.check()
    for _ in range(SWAP_PASSES):
        before = ledger.is_open.copy()
        for site in np.flatnonzero(before).tolist():
            ledger.set(site, False)
            other, gain = best_addition()
            if gain > price + 1e-6 or stock[ledger.is_open].sum() < demand:
                ledger.set(other if gain > ledger.gains[site] + 1e-6 else site, True)
            progress.check()
        if (before == ledger.is_open).all():
            break
    return ledger.is_open


class _Ledger:
    """What opening each further site would save, kept up to date for the circuits that a change concerns."""

    def __init__(self, circuits: list[Circuit], bag: int, size: int):
        self.circuits, self.bag, self.is_open = circuits, bag, np.zeros(size, bool)
        self.costs, self.savings = np.full(len(circuits), NO_DEPOT), np.zeros((len(circuits), size))
        owner = np.repeat(np.arange(len(circuits)), [len(circuit.sites) for circuit in circuits])
        self.listing = [owner[rows] for rows in members(np.concatenate([circuit.sites for circuit in circuits]), size)]
        self.from_afar = np.array([circuit.from_afar for circuit in circuits])
        for at in range(len(circuits)):
            self._price(at)

    @property
    def gains(self) -> np.ndarray:
        return self.savings.sum(axis=0)

    def set(self, site: int, is_open: bool) -> None:
        self.is_open[site] = is_open
        for at in np.union1d(self.listing[site], np.flatnonzero(self.from_afar[:, site] <= self.costs)):
            self._price(at)

    def _price(self, at: int) -> None:
        demand, sites, detour, from_afar = self.circuits[at]
        afar = from_afar.copy()
        afar[sites] = NO_DEPOT
        now = detour[self.is_open[sites]].min(axis=0, initial=NO_DEPOT)
        costs = refill_costs(np.vstack([now, np.minimum(now, detour)]), demand, self.bag)
        self.costs[at] = min(costs[0], afar[self.is_open].min(initial=NO_DEPOT))
        afar[sites] = costs[1:]
        self.savings[at] = np.maximum(self.costs[at] - afar, 0)


def refill_costs(detours: np.ndarray, demand: np.ndarray, bag: int) -> np.ndarray:
    """For each row of `detours`, the least cost of refills round the circle, with one at its cheapest place."""
    costs, size = np.empty(len(detours)), len(demand) + 1
    _fill_costs(
        np.ascontiguousarray(detours, float),
        demand,
        bag,
        costs,
        np.empty(size),
        np.empty(size),
        np.empty(size, np.int64),
    )
    return costs


@inner
def _cheapest_refills(
    detour: np.ndarray, demand: np.ndarray, bag: int, best: np.ndarray, delivered: np.ndarray, queue: np.ndarray
) -> float:
    """`best[i]` is the cost with a refill before the ith delivery. The queue holds those worth coming from."""
    size, start = len(demand), 0
    for at in range(size):
        start = at if detour[at] < detour[start] else start
    best[0], delivered[0], queue[0], front, back = detour[start], 0.0, 0, 0, 0
    for step in range(1, size + 1):
        delivered[step] = delivered[step - 1] + demand[(start + step - 1) % size]
        while delivered[step] - delivered[queue[front]] > bag:
            front += 1
        best[step] = best[queue[front]] + (detour[(start + step) % size] if step < size else 0.0)
        while back >= front and best[queue[back]] >= best[step]:
            back -= 1
        back += 1
        queue[back] = step
    return best[size]


@kernel
def _fill_costs(
    detours: np.ndarray,
    demand: np.ndarray,
    bag: int,
    costs: np.ndarray,
    best: np.ndarray,
    delivered: np.ndarray,
    queue: np.ndarray,
) -> None:
    for row in range(len(costs)):
        costs[row] = _cheapest_refills(detours[row], demand, bag, best, delivered, queue)

"""The exact test of whether the depots' stock can supply a tour.

Copies flow from depots into visits, and from each trip into the next within the room left in the bag. Taking as
much as possible at every visit is no such test: it can drain a depot that a later visit needs. The flow runs round
the whole circle; since any copies carried all the way round can be left out, some visit is reached with an empty
bag, and the route starts there.
"""

from typing import NamedTuple

import numpy as np

from roundsman.basics.compiled import inline, inner, kernel, wide

from .problem import Problem
from .tour import TRIPS, Tour, capacity, index_trips

UNSEEN, FROM_EARLIER, FROM_LATER, FROM_SAME_DEPOT = 0, 1, 2, 3


class Supply(NamedTuple):
    """For each trip, what is `taken` at its start and `carried` past its end; for each depot, what is `left`."""

    taken: np.ndarray
    carried: np.ndarray
    left: np.ndarray
    missing: np.ndarray
    step: np.ndarray
    towards: np.ndarray
    queue: np.ndarray
    next_visit: np.ndarray  # to the same depot, in a ring
    last_visit: np.ndarray

    @staticmethod
    def on(tour: Tour) -> "Supply":
        return Supply(*np.zeros((9, len(tour.node)), np.int64))


@inline
def _depot(tour: Tour, trip: int) -> int:
    return wide(tour.node[tour.start[trip]])


@inline
def _slack(problem: Problem, tour: Tour, supply: Supply, trip: int, step: int) -> int:
    """How many copies `trip` can pass on by that kind of step."""
    if step == FROM_EARLIER:
        return capacity(problem, trip) - tour.load[trip] - supply.carried[trip]
    if step == FROM_LATER:
        return supply.carried[trip - 1 if trip else tour.sizes[TRIPS] - 1]
    return supply.taken[trip]


@inline
def _reach(problem: Problem, tour: Tour, supply: Supply, trip: int, step: int, receiver: int, queued: int) -> int:
    if supply.step[trip] != UNSEEN or _slack(problem, tour, supply, trip, step) <= 0:
        return queued
    supply.step[trip], supply.towards[trip], supply.queue[queued] = step, receiver, trip
    return queued + 1


@inner
def _find_source(problem: Problem, tour: Tour, supply: Supply, needy: int) -> int:
    """Breadth first, a trip whose depot has stock left and that can pass copies to `needy`; -1 if there is none."""
    trips, done, queued = tour.sizes[TRIPS], 0, wide(1)
    for trip in range(trips):
        supply.step[trip] = UNSEEN
    supply.queue[0], supply.step[needy] = needy, FROM_SAME_DEPOT
    while done < queued:
        trip = supply.queue[done]
        done += 1
        depot = _depot(tour, trip)
        if supply.left[depot]:
            return trip
        queued = _reach(problem, tour, supply, trip - 1 if trip else trips - 1, FROM_EARLIER, trip, queued)
        queued = _reach(problem, tour, supply, trip + 1 if trip + 1 < trips else 0, FROM_LATER, trip, queued)
        other = supply.next_visit[trip]
        while other != trip:
            queued = _reach(problem, tour, supply, other, FROM_SAME_DEPOT, trip, queued)
            other = supply.next_visit[other]
    return -1


@inner
def _send(problem: Problem, tour: Tour, supply: Supply, source: int, needy: int) -> None:
    amount, trip = min(supply.missing[needy], supply.left[_depot(tour, source)]), source
    while trip != needy:
        amount = min(amount, _slack(problem, tour, supply, trip, supply.step[trip]))
        trip = supply.towards[trip]
    supply.missing[needy] -= amount
    supply.left[_depot(tour, source)] -= amount
    supply.taken[source] += amount
    trip = source
    while trip != needy:
        receiver = supply.towards[trip]
        if supply.step[trip] == FROM_EARLIER:
            supply.carried[trip] += amount
        elif supply.step[trip] == FROM_LATER:
            supply.carried[receiver] -= amount
        else:
            supply.taken[trip] -= amount
            supply.taken[receiver] += amount
        trip = receiver


@inner
def _fill(problem: Problem, tour: Tour, supply: Supply, trip: int) -> bool:
    while supply.missing[trip]:
        source = _find_source(problem, tour, supply, trip)
        if source < 0:
            return False
        _send(problem, tour, supply, source, trip)
    return True


@inner
def can_supply(problem: Problem, tour: Tour, supply: Supply) -> bool:
    """Fill in `supply` for a tour whose trips fit the bag."""
    for depot in range(problem.depots):
        supply.left[depot], supply.last_visit[depot] = problem.stock[depot], -1
    for trip in range(tour.sizes[TRIPS]):
        depot = _depot(tour, trip)
        taken = min(tour.load[trip], supply.left[depot])
        supply.taken[trip], supply.carried[trip], supply.missing[trip] = taken, 0, tour.load[trip] - taken
        supply.left[depot] -= taken
        before = trip if supply.last_visit[depot] < 0 else supply.last_visit[depot]
        supply.next_visit[trip] = supply.next_visit[before]
        supply.next_visit[before] = supply.last_visit[depot] = trip
    trip = 0
    while trip < tour.sizes[TRIPS] and (not supply.missing[trip] or _fill(problem, tour, supply, wide(trip))):
        trip += 1
    return trip == tour.sizes[TRIPS]


@inner
def add_load(problem: Problem, tour: Tour, supply: Supply, trip: int, copies: int) -> bool:
    """Have `trip` deliver `copies` more, if the stock allows it. `supply` is correct before and after."""
    tour.load[trip] += copies
    if not problem.limited:
        return True
    if _slack(problem, tour, supply, trip, FROM_EARLIER) >= 0:
        supply.missing[trip] = copies
        if _fill(problem, tour, supply, trip):
            return True
        # What was found in vain is left at the trip's own depot, or else the flow is worked out afresh.
        spare, supply.missing[trip] = copies - supply.missing[trip], 0
        if spare <= supply.taken[trip]:
            supply.taken[trip] -= spare
            supply.left[_depot(tour, trip)] += spare
            tour.load[trip] -= copies
            return False
    elif can_supply(problem, tour, supply):
        return True
    tour.load[trip] -= copies
    can_supply(problem, tour, supply)
    return False


@inner
def is_feasible(problem: Problem, tour: Tour, supply: Supply) -> bool:
    """Index the tour's trips, and test both bag and stock."""
    return index_trips(problem, tour) and (not problem.limited or can_supply(problem, tour, supply))


@kernel
def plan_supply(problem: Problem, tour: Tour, supply: Supply) -> bool:
    return index_trips(problem, tour) and can_supply(problem, tour, supply)

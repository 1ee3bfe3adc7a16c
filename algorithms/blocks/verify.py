"""Checking a plan from first principles. Nothing here uses the solvers' code."""

import math
from collections import Counter
from itertools import pairwise

from .problem import Chain, Problem
from .timetable import Block, Timetable


class FaultyPlanError(AssertionError):
    """A solver's mistake, and never the user's."""


def _require(holds: object, rule: str) -> None:
    if not holds:
        raise FaultyPlanError(f"The plan breaks a rule: {rule}.")


def cost_of_chains(problem: Problem, plan: list[Chain]) -> float:
    _require(sorted(trip for _, trips in plan for trip in trips) == [*range(len(problem.link))], "each trip runs once")
    used = Counter(depot for depot, _ in plan)
    _require(all(count <= problem.capacity[depot] for depot, count in used.items()), "depots have room")
    cost = 0.0
    for depot, trips in plan:
        cost += problem.out[depot, trips[0]] + problem.back[depot, trips[-1]]
        cost += sum(problem.link[pair] for pair in pairwise(trips))
    _require(math.isfinite(cost), "each connection is allowed")
    return float(cost)


def cost_of_blocks(timetable: Timetable, blocks: list[Block]) -> float:
    fleet, group = timetable.fleet, timetable.group.tolist()
    _require(max(Counter(trip for block in blocks for trip in block.trips).values()) == 1, "no trip runs twice")
    seats, wanted = dict[int, float](), dict.fromkeys(group, 0.0)
    for block in blocks:
        for trip in block.trips:
            seats[group[trip]] = seats.get(group[trip], 0.0) + fleet.seats[block.type]
    for trip, demand in enumerate(timetable.trips.demand):
        wanted[group[trip]] += demand
    _require(all(seats.get(number, -1) >= demand - 1e-6 for number, demand in wanted.items()), "everyone has a seat")
    for most, used in (
        (fleet.most, Counter((block.depot, block.type) for block in blocks)),
        (fleet.depot_most, Counter((block.depot,) for block in blocks)),
        (fleet.type_most, Counter((block.type,) for block in blocks)),
    ):
        _require(all(count <= most[key] for key, count in used.items()), "the vehicles exist")
    return float(sum(fleet.factor[block.type] * _cost_of_block(timetable, block) for block in blocks))


def _cost_of_block(timetable: Timetable, block: Block) -> float:
    trips, rates, minutes = timetable.trips, timetable.rates, timetable.minutes
    home = place = timetable.fleet.place[block.depot]

    def pull(origin: int, destination: int) -> float:
        _require(math.isfinite(minutes[origin, destination]), "there is a way to and from the depot")
        return rates.deadhead * minutes[origin, destination] if rates.pull is None else rates.pull

    _require(len({timetable.pools[trip] for trip in block.trips}) == 1, "modes and agencies stay apart")
    cost, free, empty = rates.vehicle, None, []
    for trip, delay, from_depot in zip(block.trips, block.delays, block.from_depot, strict=True):
        origin, start = trips.origin[trip], trips.start[trip] + delay
        drive = minutes[place, home] + minutes[home, origin] if from_depot else minutes[place, origin]
        _require(0 <= delay <= timetable.most_delay, "delays are within their limit")
        _require(
            from_depot if free is None else free + timetable.layover + drive <= start + 1e-5, "it is there in time"
        )
        if from_depot:
            cost += pull(home, origin) + (0 if free is None else pull(place, home))
        else:
            cost += rates.deadhead * drive + rates.wait * (start - free - drive)
        idle = timetable.idle if isinstance(timetable.idle, float) else timetable.idle[trip]
        cost += rates.service * (trips.end[trip] - trips.start[trip] - idle) + rates.wait * idle
        cost += rates.delay * (delay > 0)
        empty += [(place, home)] * (from_depot and free is not None) + [(home if from_depot else place, origin)]
        place, free = trips.destination[trip], trips.end[trip] + delay
    if timetable.range is not None:
        km = (
            sum(timetable.range.between[leg] for leg in (*empty, (place, home)))
            + timetable.range.of_trip[block.trips].sum()
        )
        _require(km <= timetable.range.most + 1e-5, "a block is within range")
    return cost + pull(place, home)

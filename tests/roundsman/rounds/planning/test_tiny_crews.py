"""Tiny plans against every way to share out the doors and to order them.

The town is one straight road with a door on each block, so that a distance is a difference and a district is a run.
"""

import itertools
from typing import NamedTuple

import numpy as np
import pytest
from mixed_town import crew, problems_of
from towns import assert_sound, lines, points

import roundsman

BLOCK_M, DOORS, CARRIERS = 400, 6, 3
ROAD = lines(*[[(at * BLOCK_M, 0), ((at + 1) * BLOCK_M, 0)] for at in range(DOORS)], name=list("ABCDEF"))
OVERHEAD_MIN, STOP_MIN, REFILL_MIN, OPENS_MIN = 5, 4, 2, 240
PACE = {"overhead_min": OVERHEAD_MIN, "stop_min": STOP_MIN, "refill_min": REFILL_MIN, "copy_min": 0}


class Person(NamedTuple):
    home_m: float
    speed_kmh: float
    shift_min: float
    earliest: float
    hour_cost: float
    km_cost: float
    day_cost: float


class Case(NamedTuple):
    people: list[Person]
    depot_m: float
    door_m: np.ndarray
    latest: np.ndarray


def random_case(seed, is_urgent):
    random = np.random.default_rng(seed)
    people = [
        Person(
            random.integers(10, DOORS * BLOCK_M - 10),
            *map(random.choice, ([5, 8, 12], [60, 90, 120], [200, 235], [10, 14, 20], [0, 0.5], [0, 3])),
        )
        for _ in range(CARRIERS)
    ]
    latest = OPENS_MIN + (random.choice([20, 30, 60], DOORS) if is_urgent else np.full(DOORS, 180))
    door_m = BLOCK_M * np.arange(DOORS) + random.integers(50, BLOCK_M - 50, DOORS)
    return Case(people, random.integers(2 * BLOCK_M, 4 * BLOCK_M), door_m, latest)


def least_cost(case, person, doors):
    """Of a day on which these doors are on time; infinite if there is none."""
    costs = [np.inf]
    for order in map(list, itertools.permutations(doors)):
        legs_m = np.abs(np.diff([person.home_m, case.depot_m, *case.door_m[order], person.home_m]))
        legs_min = legs_m * 0.06 / person.speed_kmh
        loaded_min = max(person.earliest + OVERHEAD_MIN + legs_min[0], OPENS_MIN) + REFILL_MIN
        at_min = loaded_min + (legs_min[1:-1] + STOP_MIN).cumsum() - STOP_MIN
        day_min = OVERHEAD_MIN + REFILL_MIN + STOP_MIN * len(order) + legs_min.sum()
        if day_min <= person.shift_min and (at_min <= case.latest[order]).all():
            costs.append(person.day_cost + person.hour_cost * day_min / 60 + person.km_cost * legs_m.sum() / 1000)
    return min(costs)


def optimum(case):
    runs = itertools.combinations(range(DOORS + 1), 2)
    cost = {(run, person): least_cost(case, person, range(*run)) for run in runs for person in case.people}
    return min(
        sum(map(cost.get, zip(itertools.pairwise((0, *cuts, DOORS)), staff, strict=True)))
        for count in range(CARRIERS)
        for cuts in itertools.combinations(range(1, DOORS), count)
        for staff in itertools.permutations(case.people, count + 1)
    )


def planned(case):
    def clock(minutes):
        return [f"{int(at) // 60:02}:{int(at) % 60:02}" for at in minutes]

    columns = dict(zip(Person._fields, zip(*case.people, strict=True), strict=True))
    homes = [(home_m, 0) for home_m in columns.pop("home_m")]
    table = crew(CARRIERS, homes, **columns | {"earliest": clock(columns["earliest"])})
    doors = points([(at, 3) for at in case.door_m], latest=clock(case.latest))
    depot = points([(case.depot_m, 0)], opens=clock([OPENS_MIN]))
    return roundsman.plan(ROAD, doors, depot, carriers=table, crossing_m=0, jobs=1, **PACE)


@pytest.mark.parametrize("is_urgent", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_a_tiny_plan_is_the_cheapest_and_on_time_if_any_is(seed, is_urgent, tmp_path):
    case = random_case(seed, is_urgent)
    plan, least = planned(case), optimum(case)
    assert_sound(plan, tmp_path)
    is_met = problems_of(plan, "late").empty and problems_of(plan, "vacant").empty
    assert is_met == np.isfinite(least)
    assert not is_met or plan.routes["cost"].sum() == pytest.approx(least, abs=0.02)

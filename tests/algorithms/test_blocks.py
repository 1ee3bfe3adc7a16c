import itertools

import numpy as np
import pytest

from roundsman.algorithms.blocks import verify
from roundsman.algorithms.blocks.generators import carpaneto_timetable, rohde_timetable
from roundsman.algorithms.blocks.problem import Chain
from roundsman.algorithms.blocks.solve import solve_blocks, solve_chains
from roundsman.algorithms.blocks.timetable import Block, Fleet, Rates, Timetable, Trips, merge_groups
from roundsman.basics.errors import InfeasibleError
from roundsman.basics.options import BlockSearch
from roundsman.basics.progress import Progress

# Rohde's worked example: x and y of each end, and the departure.
EXAMPLE = """0 2 61 14 82  48 22 11 26 128  5 34 5 60 17  21 66 26 55 98  50 60 51 22 48  23 33 17 59 83
    34 10 62 20 232  70 35 63 59 6  10 10 36 1 178  0 55 46 55 213  40 14 49 42 287  46 71 17 48 89  6 55 35 63 153
    41 68 49 24 2  50 71 55 53 59"""


def solved(timetable, **options):
    return solve_blocks(timetable, BlockSearch(**options), Progress())


def worked_example(depots):
    rows = np.array(EXAMPLE.split(), float).reshape(-1, 5)
    xy = np.r_[[(10, 65), (56, 42)], rows[:, :2], rows[:, 2:4]]
    minutes, origin = np.floor(np.linalg.norm(xy[:, None] - xy, axis=2)), np.arange(2, 17)
    trips = Trips(origin, origin + 15, rows[:, 4], rows[:, 4] + minutes[origin, origin + 15], np.zeros(15))
    return Timetable(
        trips, minutes, Fleet.of(np.array(depots), np.ones(1), np.ones(1)), Rates(500, 0, 1, 1), np.arange(15)
    )


def partitions(items):
    if not items:
        yield []
    for rest in partitions(items[1:]) if items else ():
        yield [items[:1], *rest]
        yield from ([*rest[:at], items[:1] + rest[at], *rest[at + 1 :]] for at in range(len(rest)))


def cost_or_infinity(judge, *arguments):
    try:
        return judge(*arguments)
    except verify.FaultyPlanError:
        return np.inf


def test_rohdes_worked_example():
    def solved(timetable, **options):  # as in the thesis, no vehicle waits at its depot
        return solve_chains(timetable.connections(timetable.trips), BlockSearch(**options), Progress())

    assert [solved(worked_example(depots)).cost for depots in ([0], [1], [0, 1])] == [3815, 3694, 3628]
    best, heuristic = solved(worked_example([0, 1])), solved(worked_example([0, 1]), method="rohde", gap_percent=0)
    assert (len(best.plan), best.bound) == (6, pytest.approx(3628))
    assert heuristic.bound <= 3628 <= heuristic.cost < 3694
    for done in heuristic.rounds:
        assert done["pull_outs"] + done["pull_ins"] + done["connections"] == done["relaxed"]
    assert len(solved(worked_example([0, 1]), method="rohde", gap_percent=50).rounds) == 1


@pytest.mark.parametrize("seed", range(12))
def test_one_type_against_brute_force(seed):
    timetable, random = rohde_timetable(6, 3, seed, horizon=3), np.random.default_rng(seed)
    problem = timetable.connections(timetable.trips)._replace(capacity=random.integers(0, 3, 3) + 0.0)
    problem.out[random.random(problem.out.shape) < 0.15] = np.inf
    best = min(
        cost_or_infinity(verify.cost_of_chains, problem, [*map(Chain, depots, blocks)])
        for blocks in partitions(np.argsort(timetable.trips.start).tolist())
        for depots in itertools.product(range(3), repeat=len(blocks))
    )
    if best == np.inf:
        with pytest.raises(InfeasibleError):
            solve_chains(problem, BlockSearch(), Progress())
    else:
        found = solve_chains(problem, BlockSearch(), Progress())
        assert (found.cost, found.bound) == (best, pytest.approx(best))


@pytest.mark.parametrize("seed", range(10))
def test_types_delays_and_merging_against_brute_force(seed):
    random = np.random.default_rng(seed)
    origin, start = random.integers(1, 3, 4), np.sort(random.choice([0, 1, 19, 20, 39, 400], 4)) + 0.0
    trips = Trips(origin, 3 - origin, start, start + 20, random.integers(5, 45, 4) + 0.0)
    fleet = Fleet.of(np.zeros(1, int), np.array([25.0, 50]), np.array([1, 1.4]))._replace(
        type_most=np.array([4, 2 + seed % 2])
    )
    minutes, group = random.integers(1, 25, (3, 3)) * (1 - np.eye(3)), merge_groups(origin, start, 1)
    timetable = Timetable(trips, minutes, fleet, Rates(3000, delay=100), group, seed % 2, 1)

    def ways(order):
        choices = itertools.product((0, 1), *[(0, 1)] * len(order), *[(False, True)] * (len(order) - 1))
        return [Block(0, way[0], order, way[1 : len(order) + 1], [True, *way[len(order) + 1 :]]) for way in choices]

    def cheapest(order, kind):
        return min(
            (way for way in ways(order) if way.type == kind),
            key=lambda way: cost_or_infinity(verify._cost_of_block, timetable, way),
        )

    best = min(
        cost_or_infinity(verify.cost_of_blocks, timetable, [*map(cheapest, blocks, kinds)])
        for count in range(1, 5)
        for run in itertools.combinations(range(4), count)
        for blocks in partitions(list(run))
        for kinds in itertools.product((0, 1), repeat=len(blocks))
    )
    if best == np.inf:
        with pytest.raises(InfeasibleError):
            solved(timetable)
    else:
        assert solved(timetable)[1:3] == pytest.approx((best, best))


@pytest.mark.parametrize("method", ["default", "rohde"])
def test_tight_depots_hold_and_a_run_repeats(method):
    timetable = carpaneto_timetable(80, 3, 4)
    needed = len(solved(timetable).plan)
    timetable.fleet.depot_most[:] = 3, needed - 8, 5
    found = solved(timetable, method=method)
    assert np.bincount([block.depot for block in found.plan]).tolist() == [3, needed - 8, 5]
    assert found == solved(timetable, method=method)
    timetable.fleet.depot_most[0] = 2
    with pytest.raises(InfeasibleError, match=f"need {needed} vehicles, and there are {needed - 1}"):
        solved(timetable, method=method)


@pytest.mark.parametrize("types", [1, 3])
def test_with_no_time_there_is_still_a_plan(types):
    timetable = carpaneto_timetable(150, 2, 0, types=types)
    found = solve_blocks(timetable, BlockSearch(), Progress(time_limit_s=1e-6))
    assert found.bound <= found.cost == verify.cost_of_blocks(timetable, found.plan)


def test_the_check_catches_each_kind_of_fault():
    timetable = carpaneto_timetable(20, 2, 1, types=3)
    first, *rest = sorted(solved(timetable).plan, key=lambda block: -len(block.trips))
    faults = {
        "seat": (timetable, rest),
        "twice": (timetable, [first, first, *rest]),
        "in time": (timetable, [first._replace(trips=first.trips[::-1]), *rest]),
        "delays": (timetable, [first._replace(delays=[1] * len(first.trips)), *rest]),
        "exist": (timetable._replace(fleet=timetable.fleet._replace(depot_most=np.ones(2))), [first, *rest]),
    }
    for rule, arguments in faults.items():
        with pytest.raises(verify.FaultyPlanError, match=rule):
            verify.cost_of_blocks(*arguments)

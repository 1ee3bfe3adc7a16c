"""The whole search: against brute force on tiny problems, and its promises on small ones."""

import functools
import itertools
from dataclasses import replace

import numpy as np
import pytest
from plane_problems import (
    DAWN,
    KINDS,
    ROUNDING,
    WALK,
    assert_all_served,
    assert_connected,
    assert_true_days,
    plane_problem,
    simulated,
    strips,
    with_pins,
)

from roundsman.algorithms.rounds import OverloadError, SearchParams, Solution, fit, refine, route, solve
from roundsman.basics.progress import Progress

QUICK = SearchParams(moves_per_service=100.0, fewest_moves=4000, sweeps=4, balance_sweeps=2)


def solved(problem, count, seed=0, params=QUICK, jobs=1):
    return solve(problem, count, params, seed, Progress(jobs=jobs))


def every_order(services):
    """As steps, with each service either way round."""
    for order in itertools.permutations(services):
        yield from itertools.product(*((2 * service, 2 * service + 1) for service in order))


def least_minutes(problem):
    """For a circle from the only depot: a function of the services, by trying every set of trips."""
    ways, copies, profile = problem.services.ways[0, 0].ravel().tolist(), problem.services.copies, problem.profiles[0]
    ports = np.arange(len(problem.travel.xy))
    minutes = problem.travel.minutes(WALK, ports[:, None], ports).tolist()

    def trip_min(steps):
        total, here = profile.refill_min, 0
        for enter, leave, own_min, *_ in (ways[step] for step in steps):
            total, here = total + minutes[here][enter] + own_min, leave
        return total + minutes[here][0]

    @functools.cache
    def best_trip_min(trip):
        return min(map(trip_min, every_order(trip))) if copies[list(trip)].sum() <= profile.bag else np.inf

    @functools.cache
    def least(services):
        return min((best_trip_min(trip) + least(rest) for trip, rest in splits(services)), default=0.0)

    return least


def splits(services):
    """Each set with the first of these services, and the rest."""
    for count in range(len(services)):
        for others in itertools.combinations(services[1:], count):
            yield (services[0], *others), tuple(service for service in services[1:] if service not in others)


@pytest.mark.parametrize("seed", range(6))
def test_one_round_is_the_shortest_there_is(seed):
    problem = plane_problem(seed, size=(4, 2), zigzags=False, bag=7, slope=seed % 2)
    assert solved(problem, 1).minutes[0] == pytest.approx(least_minutes(problem)(tuple(range(8))), abs=ROUNDING)


@pytest.mark.parametrize("seed", range(6))
def test_the_rounds_are_the_fewest_that_fit(seed):
    problem = plane_problem(seed, size=(4, 2), zigzags=False, bag=7)
    least, every = least_minutes(problem), tuple(range(8))
    shift_min = max(0.45 * least(every), *(least((service,)) + 1 for service in every))

    @functools.cache
    def fewest(services):
        fitting = (rest for own, rest in splits(services) if least(own) <= shift_min and is_connected(own))
        return min((1 + fewest(rest) for rest in fitting), default=0)

    @functools.cache
    def is_connected(units):
        return problem.graph.within(np.array(units)).pieces().max() == 0

    found = solved(replace(problem, usual=problem.usual._replace(shift_min=shift_min)), None)
    assert found.minutes.max() <= shift_min
    assert len(found.districts) == fewest(every)


def punctual_minutes(day):
    """If it is begun as late as its windows allow; infinite if they cannot be kept."""
    clock = 2 * DAWN
    for stop in reversed(day.stops):
        clock = min(clock - stop.minutes, stop.latest) - stop.travel_min
    minutes, lateness = day.begun_at(max(clock, DAWN))
    return minutes if lateness < 1e-9 else np.inf


@pytest.mark.parametrize("seed", range(8))
def test_with_windows_one_round_is_the_shortest_that_keeps_them(seed):
    problem = plane_problem(seed, size=(2, 2), zigzags=False, bag=20, windows=True, ends=True)
    problem = replace(problem, opens=np.array([DAWN]))
    taken = [problem.services.copies.sum()]
    least = min(punctual_minutes(simulated(problem, 0, [~0, *steps], taken, 0)) for steps in every_order(range(4)))
    day = solved(problem, 1).days[0, 0]
    assert (day["minutes"], day["lateness"]) == pytest.approx((least, 0), abs=ROUNDING)


@pytest.mark.parametrize("kind", KINDS)
def test_every_day_keeps_every_limit(kind):
    shift_min, max_m = 100.0 if "windows" in kind else 45.0, 2200.0
    problem = replace(plane_problem(shift_min=shift_min, max_m=max_m, **KINDS[kind]), secondary_cap=15.0)
    found = solved(problem, None)
    assert_all_served(found)
    assert_connected(found)
    assert_true_days(found)
    assert found.days["minutes"].max() <= shift_min
    assert found.days["metres"].max() <= max_m
    assert found.days["lateness"].max() < ROUNDING
    assert np.bincount(found.label, problem.graph.secondary_load).max() <= problem.secondary_cap
    assert (found.stock_left >= 0).all()
    assert not any(found_route.overflow for found_route in found.routes.values())


def test_a_given_number_of_rounds_are_even_and_keep_their_pins():
    pins = {0: 2, 24: 0, 47: 1}
    found = solved(with_pins(plane_problem(size=(8, 6)), pins), 4)
    assert len(found.districts) == 4
    assert found.label[list(pins)].tolist() == list(pins.values())
    assert np.ptp(found.minutes) < 0.05 * found.minutes.mean()


@pytest.mark.parametrize(("count", "shift_min"), [(2, 20.0), (None, 3.0)])
def test_what_cannot_fit_is_refused(count, shift_min):
    with pytest.raises(OverloadError) as refusal:
        solved(plane_problem(shift_min=shift_min), count)
    solution = refusal.value.solution
    assert solution.minutes[np.searchsorted(solution.districts, refusal.value.overloaded)].min() > shift_min


@pytest.mark.parametrize("kind", ["circle", "van", "start, end and break", "windows"])
def test_a_fixed_order_is_kept(kind):
    problem = plane_problem(zigzags=False, **KINDS[kind])
    if kind == "windows":  # so wide that any order keeps them
        problem.services.ways["latest"] += 1000
    rank = np.random.default_rng(0).permutation(problem.graph.size)
    problem = replace(problem, services=problem.services._replace(rank=rank))
    found = refine(Solution(problem, strips(problem, 2), {}), 2, QUICK, 0, Progress(jobs=1))
    assert_all_served(found)
    assert_true_days(found)
    for found_route in found.routes.values():
        assert rank[found_route.services].tolist() == sorted(rank[found_route.services])


def test_routing_moves_no_border_and_fitting_moves_few():
    problem = plane_problem(size=(8, 6))
    label = np.repeat(np.arange(4, dtype=np.int32), [16, 10, 10, 12])
    routed = route(Solution(problem, label, {}), QUICK, 0, Progress(jobs=1))
    assert routed.label.tolist() == label.tolist()
    shift_min = 0.93 * routed.minutes[0]
    assert routed.minutes[1:].max() < shift_min
    tighter = replace(problem, usual=problem.usual._replace(shift_min=shift_min))
    found = fit(Solution(tighter, label, routed.routes, frozenset({1, 2, 3})), False, QUICK, 0, Progress(jobs=1))
    assert_all_served(found)
    assert found.minutes.max() <= shift_min
    assert np.count_nonzero(found.label != label) <= 3
    assert found.routes[3].steps.tolist() == routed.routes[3].steps.tolist()


@pytest.mark.parametrize("kind", ["circle", "limited stock in a week"])
def test_the_seed_decides_the_result_and_the_jobs_do_not(kind):
    problem, params = plane_problem(size=(8, 6), **KINDS[kind]), QUICK._replace(fewest_routes=2, most_routes=2)

    def steps(seed, jobs):
        return {at: found.steps.tolist() for at, found in solved(problem, 6, seed, params, jobs).routes.items()}

    assert steps(0, jobs=1) == steps(0, jobs=3) != steps(1, jobs=1)

"""The evaluator, against a plain simulation of random routes."""

from dataclasses import replace

import numpy as np
import pytest
from plane_problems import (
    DAWN,
    KINDS,
    ROUNDING,
    assert_all_served,
    assert_true_days,
    plane_problem,
    random_solution,
    simulated,
    strips,
)

from roundsman.algorithms.rounds import PASSED_BY, Route, Solution, evaluate
from roundsman.algorithms.rounds.problem import segments
from roundsman.basics.progress import Progress

SEEDS = range(8)


def evaluated(problem, steps):
    """One route, for a problem whose units are all its own."""
    route = Route.unevaluated(np.array(steps, np.int64), len(problem.day_share))
    return evaluate(Solution(problem, strips(problem, 1), {0: route}), Progress(jobs=1))


def three_faces(copies, **options):
    """They take these copies, by face and day."""
    problem, copies = plane_problem(size=(3, 1), zigzags=False, bag=10, **options), np.array(copies, np.int64)
    days = copies.shape[1]
    ways = np.repeat(problem.services.ways, days, axis=1)
    ways[0][copies.T == 0] = segments(1)
    services = problem.services._replace(ways=ways, copies=copies)
    return replace(problem, services=services, stock=problem.stock.repeat(days, 1), day_share=np.full(days, 1 / days))


@pytest.mark.parametrize("kind", KINDS)
def test_a_random_route_keeps_its_order_and_has_the_simulated_days(kind):
    for seed in SEEDS:
        problem = plane_problem(seed, **KINDS[kind])
        given = random_solution(problem, strips(problem, 2), np.random.default_rng(seed))
        found = evaluate(given, Progress(jobs=1))
        assert_true_days(found)
        for district, route in found.routes.items():
            assert route.steps[route.steps >= 0].tolist() == [at for at in given.routes[district].steps if at >= 0]
            assert route.overflow == 0


@pytest.mark.parametrize("kind", [kind for kind in KINDS if "windows" in kind])
def test_no_other_hour_of_starting_is_less_late_or_waits_less(kind):
    has_waited = was_late = False
    for seed in SEEDS:
        problem = plane_problem(seed, size=(3, 2), **KINDS[kind])
        found = evaluate(random_solution(problem, strips(problem, 2), np.random.default_rng(seed)), Progress(jobs=1))
        for district, route in found.routes.items():
            for at, stated in enumerate(route.days):
                day = simulated(problem, district, route.steps, route.taken[:, at], at)
                minutes, lateness = np.transpose([day.begun_at(clock) for clock in DAWN + np.arange(90)])
                assert stated["lateness"] == pytest.approx(lateness.min(), abs=ROUNDING)
                assert stated["minutes"] <= minutes.min() + ROUNDING
                assert not day.stops or DAWN - ROUNDING <= stated["earliest"] <= stated["latest"] + ROUNDING
                if np.isfinite(stated["latest"]):
                    assert day.begun_at(stated["latest"])[1] == pytest.approx(stated["lateness"], abs=ROUNDING)
                    assert day.begun_at(stated["latest"] + 1)[1] > stated["lateness"] + ROUNDING
                has_waited |= stated["minutes"] > sum(stop.travel_min + stop.minutes for stop in day.stops) + ROUNDING
                was_late |= stated["lateness"] > 0
    assert has_waited
    assert was_late


@pytest.mark.parametrize("kind", KINDS)
def test_what_the_routes_lack_is_inserted(kind):
    problem = plane_problem(**KINDS[kind])
    given = random_solution(problem, strips(problem, 3), np.random.default_rng(0))
    halved = Route.unevaluated(np.array_split(given.routes[0].steps, 2)[0], len(problem.day_share))
    found = evaluate(replace(given, routes={0: halved, 1: given.routes[1]}), Progress(jobs=1))
    assert_all_served(found)
    assert_true_days(found)
    assert not any(route.overflow for route in found.routes.values())


def test_a_refill_is_passed_by_on_a_day_when_one_bag_holds_all():
    problem = three_faces([[6, 3], [6, 3], [3, 3]])
    assert evaluated(problem, [~0, 0, ~0, 2, 4]).routes[0].taken.tolist() == [[6, 9], [9, PASSED_BY]]


def test_copies_beyond_the_bag_are_counted():
    assert evaluated(three_faces([[6], [6], [3]]), [~0, 0, 2, 4]).routes[0].overflow == 5


def test_copies_are_carried_on_to_a_depot_that_runs_short():
    problem = replace(three_faces([[6], [4], [4]], depots=2), stock=np.array([[9], [5]]))
    found = evaluated(problem, [~0, 0, ~1, 2, 4])
    assert found.routes[0].taken.tolist() == [[9], [5]]
    assert_true_days(found)


def test_no_more_is_carried_on_than_the_bag_holds():
    problem = replace(three_faces([[9], [4], [4]], depots=2), stock=np.array([[12], [5]]))
    assert evaluated(problem, [~0, 0, ~1, 2, 4]).stock_left.tolist() == [[2], [-2]]


def test_the_bag_holds_what_is_fetched_from_a_depot_between_two_trips():
    """On the first day the second trip's copies are aboard there already. On the other, its refill is needed."""
    problem = replace(three_faces([[2, 6], [7, 7], [9, 1]], depots=3), stock=np.array([[9, 13], [9, 0], [0, 1]]))
    assert_true_days(evaluated(problem, [~0, 0, ~1, ~0, 2, ~2, 4]))


@pytest.mark.parametrize("is_on_duty", [False, True])
def test_a_day_without_work_takes_no_time_unless_the_carrier_is_on_duty(is_on_duty):
    problem = three_faces([[1, 0]] * 3, ends=True, fixed_min=10.0, is_on_duty=is_on_duty)
    way_home_min = problem.travel.minutes(0, problem.usual.start, problem.usual.end)
    idle = evaluated(problem, [~0, 0, 2, 4]).routes[0].days[1]
    assert idle["minutes"] == pytest.approx(is_on_duty * (10 + way_home_min), abs=ROUNDING)

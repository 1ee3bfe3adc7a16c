"""What must still hold after many moves of one subproblem, at a temperature that accepts most."""

from dataclasses import replace

import numpy as np
import pytest
from plane_problems import (
    KINDS,
    assert_all_served,
    assert_connected,
    assert_true_days,
    plane_problem,
    random_solution,
    strips,
    with_pins,
)

from roundsman.algorithms.rounds import SearchParams, Solution, evaluate
from roundsman.algorithms.rounds.decomposition import parts_of
from roundsman.algorithms.rounds.judging import Judge
from roundsman.algorithms.rounds.subproblem import Subproblem
from roundsman.basics.progress import Progress

HOT, MOVES, ROUTES = 8.0, 1500, 3
SEEDS = range(4)


def first_solution(problem, seed):
    return evaluate(random_solution(problem, strips(problem, ROUTES), np.random.default_rng(seed)), Progress(jobs=1))


def searched(given, seed, **weights):
    """The subproblem of all routes after its moves, and its solution."""
    problem, params = given.problem, SearchParams()
    carriers = given.carriers.copy()
    carriers["target_min"], carriers["overload_penalty"] = given.minutes.mean(), 1.0
    (part,) = parts_of(given, [np.arange(len(given.districts))], carriers)
    subproblem = Subproblem(given, part, None, np.ones(len(part.services)), params)
    weights = Judge(problem, params).weights(given, 0.0)._replace(**weights)
    subproblem.search(weights, [(HOT, MOVES)] * 2, np.random.default_rng(seed), Progress(jobs=1))
    changed = subproblem.changed_routes()
    return subproblem, Solution(problem, subproblem.label, given.routes | changed, given.protected - changed.keys())


@pytest.mark.parametrize("kind", KINDS)
def test_the_kept_days_are_true_and_all_is_served_by_connected_districts(kind):
    has_traded = False
    for seed in SEEDS:
        given = first_solution(plane_problem(seed, **KINDS[kind]), seed)
        _, found = searched(given, seed)
        has_traded |= (found.label != given.label).any()
        assert found.districts.tolist() == list(range(ROUTES))
        assert_all_served(found)
        assert_connected(found)
        assert_true_days(found)
        assert not any(route.overflow for route in found.routes.values())
    assert has_traded


@pytest.mark.parametrize("kind", [kind for kind in KINDS if "stock" not in kind])  # whoever comes first has the stock
def test_a_fresh_evaluation_gives_the_kept_days_and_loads(kind):
    for seed in SEEDS:
        _, found = searched(first_solution(plane_problem(seed, **KINDS[kind]), seed), seed)
        fresh = evaluate(found, Progress(jobs=1))
        for district, route in found.routes.items():
            assert route.steps.tolist() == fresh.routes[district].steps.tolist()
            assert route.taken.tolist() == fresh.routes[district].taken.tolist()
        for name in ("minutes", "metres", "crossing_min", "earliest", "latest", "lateness"):
            np.testing.assert_allclose(found.days[name], fresh.days[name], atol=1e-6, err_msg=name)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if "stock" in kind])
def test_the_kept_stock_is_what_the_routes_leave(kind):
    for seed in SEEDS:
        problem = plane_problem(seed, **KINDS[kind])
        subproblem, found = searched(first_solution(problem, seed), seed)
        assert subproblem.routes.stock[:-1].tolist() == found.stock_left.tolist()
        assert found.stock_left.sum(axis=0).tolist() == [KINDS[kind]["spare"]] * len(problem.day_share)


def test_districts_that_need_not_be_connected_still_serve_all():
    for seed in SEEDS:
        given = first_solution(replace(plane_problem(seed), is_contiguous=False), seed)
        _, found = searched(given, seed)
        assert_all_served(found)
        assert_true_days(found)


def test_pinned_units_stay():
    pins = {4: 0, 6: 0, 7: 1, 12: 1, 14: 2}
    for seed in SEEDS:
        given = first_solution(with_pins(plane_problem(seed), pins), seed)
        _, found = searched(given, seed)
        assert (found.label != given.label).any()
        assert found.label[list(pins)].tolist() == list(pins.values())
        assert_connected(found)


@pytest.mark.parametrize("kind", ["circle", "limited stock", "week with a van"])
@pytest.mark.parametrize("disturbance_penalty", [30.0, 1e9])
def test_a_route_that_is_still_protected_is_as_it_was_given(kind, disturbance_penalty):
    for seed in SEEDS:
        given = replace(first_solution(plane_problem(seed, **KINDS[kind]), seed), protected=frozenset({0}))
        subproblem, found = searched(given, seed, disturbance_penalty=disturbance_penalty)
        assert_all_served(found)
        assert found.routes[2].steps.tolist() != given.routes[2].steps.tolist()
        if disturbance_penalty == 1e9:  # it may still take a limited stock at other depots
            assert found.protected or "stock" in kind
            assert found.routes[0].services.tolist() == given.routes[0].services.tolist()
        if found.protected:
            assert ((found.label == 0) == (given.label == 0)).all()
            assert subproblem.routes.days[0]["minutes"] == pytest.approx(given.routes[0].days["minutes"])
        if "stock" in kind:
            assert subproblem.routes.stock[:-1].tolist() == found.stock_left.tolist()

import itertools

import numpy as np
import pytest
from refill_cases import best_by_brute_force, has_pickups, random_problem

from roundsman.algorithms.refill.grasp import grasp_route
from roundsman.algorithms.refill.problem import Problem, Route, fault_in
from roundsman.algorithms.refill.search import find_route, supplied
from roundsman.algorithms.refill.sharing import share_stock
from roundsman.basics.progress import Progress


@pytest.mark.parametrize("seed", range(30))
def test_the_search_finds_the_optimum_of_tiny_problems(seed):
    problem = random_problem(seed, points=5, depots=1 + seed % 3, one_way=seed % 2)

    route = find_route(problem, np.random.default_rng(0), Progress(), iterations=6000)

    assert fault_in(problem, route) is None
    assert route.cost == best_by_brute_force(problem)


@pytest.mark.parametrize("seed", range(12))
def test_larger_routes_keep_to_bag_and_stock_with_none_to_spare(seed):
    problem = random_problem(seed, points=60, depots=7, one_way=seed % 2, stock_factor=1.0)
    route = find_route(problem, np.random.default_rng(0), Progress(), iterations=1500)
    assert fault_in(problem, route) is None


@pytest.mark.parametrize("seed", range(10))
def test_the_stock_test_agrees_with_trying_every_pickup(seed):
    problem, random = random_problem(seed, points=4, depots=3, stock_factor=1.1), np.random.default_rng(seed)
    for _ in range(40):
        nodes = np.r_[random.integers(0, 3), random.permutation(np.r_[3:7, random.integers(0, 3, 3)])]
        route = supplied(problem, nodes)
        assert (route is not None) == has_pickups(problem, nodes)
        assert route is None or fault_in(problem, route) is None


def test_stock_is_saved_for_a_later_visit_where_filling_up_would_fail():
    # Depot 0 must feed the first and third points, and depot 1 the second: a full bag at the start spoils that.
    problem = Problem.of(np.ones((5, 5)), np.array([2, 10, 8]), np.array([10, 10]), 10)
    route = supplied(problem, np.array([0, 2, 1, 3, 0, 4]))
    assert fault_in(problem, route) is None


def test_an_earlier_route_is_completed_with_the_points_it_lacks():
    problem = random_problem(1, points=30, depots=4)
    first = find_route(problem, np.random.default_rng(0), Progress(), iterations=3000)
    again = find_route(
        problem, np.random.default_rng(0), Progress(), iterations=300, start=first.nodes[first.nodes < 30], heat=0.1
    )
    assert fault_in(problem, again) is None
    assert again.cost <= 1.1 * first.cost


@pytest.mark.parametrize("seed", range(6))
def test_the_published_grasp_is_feasible_and_near_our_search(seed):
    problem = random_problem(seed, points=14, depots=3, one_way=seed % 2)
    published = grasp_route(problem, np.random.default_rng(0), Progress(), 400)
    ours = find_route(problem, np.random.default_rng(0), Progress(), iterations=20_000)
    assert fault_in(problem, published) is None
    assert ours.cost <= published.cost <= 1.15 * ours.cost


def test_the_route_check_notices_each_kind_of_fault():
    problem = Problem.of(np.ones((3, 3)), np.array([3, 3]), np.array([6]), 4)

    def fault(nodes, taken):
        return fault_in(problem, Route(np.array(nodes), np.array(taken), 0))

    assert fault([0, 1, 0, 2], [3, 0, 3, 0]) is None
    assert "once" in fault([0, 1], [3, 0])
    assert "bag" in fault([0, 1, 2], [6, 0, 0])
    assert "stock" in fault([0, 1, 0, 2], [4, 0, 3, 0])


def test_a_shared_depot_goes_to_the_district_with_no_near_alternative():
    district, depot = np.array(list(itertools.product([0, 1], [0, 1]))).T
    quota = share_stock(np.array([50, 50]), np.array([50, 50]), district, depot, np.array([1.0, 2, 1, 9]), np.zeros(4))
    assert quota.tolist() == [0, 50, 50, 0]

import numpy as np
import pytest
from refill_cases import best_by_brute_force, random_problem

from roundsman.algorithms.refill import families
from roundsman.algorithms.refill.exact import prove
from roundsman.algorithms.refill.grasp import grasp_route
from roundsman.algorithms.refill.problem import Problem, fault_in
from roundsman.algorithms.refill.search import find_route, supplied, with_refills
from roundsman.algorithms.refill.siting import Circuit, choose_sites, refill_costs
from roundsman.basics.progress import Progress


def poor_start(problem):
    return supplied(problem, with_refills(problem, np.arange(problem.depots, problem.size)))


@pytest.mark.parametrize("loads", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_branch_and_cut_proves_the_brute_force_optimum(seed, loads):
    problem = random_problem(
        seed, points=2 + seed % 5, depots=1 + seed % 3, one_way=seed % 2, stock_factor=1 + seed % 4 / 10
    )

    route = prove(problem, poor_start(problem), Progress(), loads=loads)

    assert fault_in(problem, route) is None
    assert route.cost == route.bound == best_by_brute_force(problem)


def test_the_optimum_is_found_where_greedy_filling_would_reject_it():
    # The cheap circle is 0 a 1 b 0 c 2 d 0 e.
    # Depot 0 has 12 copies for a, c and e, but a full bag twice leaves none for e.
    circle, demand = [0, 3, 1, 4, 0, 5, 2, 6, 0, 7], np.array([4, 10, 4, 10, 4])
    cost = np.full((8, 8), 50.0)
    cost[circle, np.roll(circle, -1)] = 1
    problem = Problem.of(cost, demand, np.array([12, 10, 10]), 10)

    for route in (
        prove(problem, poor_start(problem), Progress()),
        find_route(problem, np.random.default_rng(0), Progress(), iterations=20_000),
    ):
        assert (route.cost, fault_in(problem, route)) == (10, None)
    assert grasp_route(problem, np.random.default_rng(0), Progress(), 500).cost > 10


def test_copies_cannot_be_left_at_a_depot():
    # Ferrying from the stocked depot 0 to the empty depot 1 would be cheap, if the model allowed it.
    xy = np.array([0, 100, 101, 101, 101.0])
    problem = Problem.of(np.abs(xy[:, None] - xy), np.array([6, 6, 6]), np.array([18, 0]), 9)
    route = prove(problem, poor_start(problem), Progress(), loads=True)
    assert route.cost == route.bound == best_by_brute_force(problem) == 606


def test_out_of_time_the_bound_is_still_valid():
    problem = random_problem(3, points=14, depots=3)
    hurried, proved = (prove(problem, poor_start(problem), Progress(time_limit_s=limit)) for limit in (1e-6, None))
    assert fault_in(problem, hurried) is None
    assert 0 < hurried.bound <= proved.bound <= proved.cost <= hurried.cost


def test_cancel_stops_the_proof():
    def cancel(*_):
        raise TimeoutError

    problem, progress = random_problem(0, points=60, depots=8), Progress()
    start = poor_start(problem)
    progress._display.report = cancel
    with pytest.raises(TimeoutError):
        prove(problem, start, progress)


def test_generated_instances_follow_the_dissertation():
    instance, again = (families.generate(np.ones((300, 300)), 200, seed=4) for _ in range(2))
    wanted = instance.demand[instance.depots :]
    assert (instance.depots, instance.bag) == (30, 50)
    assert instance.stock.sum() == pytest.approx(1.5 * wanted.sum(), rel=0.02)
    assert (wanted == 1).mean() == pytest.approx(0.35, abs=0.1)
    assert set(wanted) == {1, *range(5, 16)}
    assert np.array_equal(instance.stock, again.stock)


@pytest.mark.parametrize("seed", range(10))
def test_refills_for_a_fixed_order_match_trying_every_set(seed):
    random = np.random.default_rng(seed)
    detour, demand = random.uniform(1, 9, 8), random.integers(1, 6, 8)
    costs = []
    for mask in range(256):
        refills = [at for at in range(8) if mask >> at & 1]
        if (
            detour.argmin() in refills
            and np.add.reduceat(np.roll(demand, -refills[0]), np.array(refills) - refills[0]).max() <= 9
        ):
            costs.append(detour[refills].sum())
    assert refill_costs(detour[None], demand, 9)[0] == pytest.approx(min(costs))


def test_sites_are_chosen_by_number_by_price_and_by_stock():
    # Site 0 suits one round, site 2 the other, and site 1 is a compromise.
    circuits = [
        Circuit(np.array([5, 5]), np.arange(3), np.repeat(own, 2).reshape(3, 2), np.zeros(3))
        for own in ([1.0, 4, 20], [20.0, 4, 1])
    ]

    def chosen(stock=(99, 99, 99), **limits):
        return np.flatnonzero(choose_sites(circuits, 5, np.array(stock), Progress(), **limits)).tolist()

    assert chosen(count=1) == chosen(price=15) == [1]
    assert chosen(count=2) == chosen(price=1) == [0, 2]
    assert chosen(stock=(99, 5, 5), count=1) == [0]

"""The tour solvers against brute force, and against the stored solutions."""

from itertools import pairwise, permutations

import numpy as np
import pytest
from tour_judge import judged, stored
from towns import cli, cli_json, shared

from roundsman.algorithms.tours.constructions import CONSTRUCTIONS
from roundsman.algorithms.tours.descent import descend
from roundsman.algorithms.tours.moves import generators
from roundsman.algorithms.tours.problem import Problem, fleet
from roundsman.algorithms.tours.routes import Routes, cost_of
from roundsman.algorithms.tours.solve import solve_tours
from roundsman.basics.options import TourSearch
from roundsman.basics.progress import Progress
from roundsman.instances import solomon, windows
from roundsman.instances.text import Text


def case(seed, orders=6, each=2):
    """Two depots with unlike vans, one-way distances that break the triangle inequality, and a longest duration."""
    random = np.random.default_rng(seed)
    xy = random.uniform(0, 40, (orders + 2, 2))
    cost = (np.linalg.norm(xy[:, None] - xy, axis=2) * random.uniform(1, 1.6, (orders + 2,) * 2)).round(1)
    opens = random.integers(0, 150, orders + 2)
    window = np.column_stack([opens, opens + random.integers(20, 120, orders + 2)])
    vans = fleet(np.array([each, each]), [0, 1], [0, 20], [300, 260], [150, np.inf], [12, 8])
    demand, service = np.r_[0, 0, random.integers(1, 7, orders)], np.r_[0, 0, random.integers(0, 12, orders)]
    return Problem.of(cost, cost, demand, service, window, np.arange(2, orders + 2), vans)


def length(problem, van, tour):
    """Found by trying the departures at which some window or the shift begins to bind."""
    nodes, vans = problem.nodes, problem.vehicles
    path = [vans.start[van], *tour, vans.end[van]]
    offsets = np.cumsum([problem.minutes[a, b] + nodes.service[a] for a, b in pairwise(path)])[:-1]
    for departure in (vans.ready[van], *(nodes.latest[list(tour)] - offsets), *(nodes.early[list(tour)] - offsets)):
        time, is_timely = (
            departure,
            departure >= vans.ready[van] and nodes.demand[list(tour)].sum() <= vans.capacity[van],
        )
        for a, b in pairwise(path[:-1]):
            time = max(time + problem.minutes[a, b], nodes.early[b])
            is_timely &= time <= nodes.latest[b] + 1e-6
            time += nodes.service[b]
        time += problem.minutes[path[-2], path[-1]]
        if is_timely and time <= vans.close[van] + 1e-6 and time - departure <= vans.longest[van] + 1e-6:
            return sum(problem.cost[a, b] for a, b in pairwise(path))
    return np.inf


def standing(problem, tours, fewest):
    distance = sum(length(problem, van, tour) for van, tour in tours.items())
    served = [order for tour in tours.values() for order in tour]
    assert len(served) == len(set(served))
    assert distance < np.inf
    return -len(served), len(tours) * fewest, round(distance, 5)


def brute_force(problem, fewest):
    best = {frozenset(): (0, 0.0)}
    for van in range(len(problem.vehicles.start)):
        alone = {}
        for size in range(1, len(problem.orders) + 1):
            for tour in permutations(problem.orders.tolist(), size):
                if problem.nodes.demand[list(tour)].sum() <= 12:
                    alone[frozenset(tour)] = min(alone.get(frozenset(tour), np.inf), length(problem, van, tour))
        for done, (count, distance) in list(best.items()):
            for more, added in alone.items():
                if added < np.inf and not done & more:
                    best[done | more] = min(best.get(done | more, (99, 0)), (count + fewest, distance + added))
    return min((-len(done), count, round(distance, 5)) for done, (count, distance) in best.items())


@pytest.mark.parametrize("seed", range(8))
def test_the_default_finds_the_optimum_of_small_cases(seed):
    problem, fewest = case(seed, each=1 + seed % 3 % 2), bool(seed % 2)
    tours = solve_tours(problem, TourSearch(fewest_vehicles=fewest), Progress())
    assert standing(problem, tours, fewest) == brute_force(problem, fewest)


@pytest.mark.parametrize("construction", CONSTRUCTIONS)
@pytest.mark.parametrize("seed", range(3))
def test_descent_and_tabu_search_keep_every_rule_and_lose_nothing(construction, seed):
    problem = case(seed, orders=25, each=8)
    routes = Routes.of(problem, CONSTRUCTIONS[construction](problem, Progress()))
    built = standing(problem, routes.tours(), False)
    descend(problem, routes, generators(problem, problem.orders, 300), Progress())
    assert standing(problem, routes.tours(), False) <= built
    tours = solve_tours(problem, TourSearch(method="tabu", construction=construction), Progress())
    assert standing(problem, tours, False) < built


def test_the_result_does_not_depend_on_the_cores():
    problem = case(1, orders=14, each=5)
    one, two = (solve_tours(problem, TourSearch(), Progress(jobs=jobs)) for jobs in (1, 2))
    assert {van: tour.tolist() for van, tour in one.items()} == {van: tour.tolist() for van, tour in two.items()}


def test_the_judge_and_the_evaluator_reproduce_the_stored_solutions():
    for file in [*shared("solomon", "solutions").iterdir(), *shared("homberger", "solutions").glob("R1*")]:
        name, convention, _ = file.name.split(".")
        routes, cost = stored(file)
        text = Text.read(file.parents[1] / f"{name}.txt")
        assert judged(file.parents[1] / f"{name}.txt", routes, convention == "dimacs") == pytest.approx(cost, abs=0.01)
        problem = windows.problem_of(text, solomon.read(text), convention == "hier")
        assert cost_of(problem, dict(enumerate(map(np.array, routes)))) == pytest.approx(cost, abs=0.01)


@pytest.mark.parametrize(("flags", "cost"), [((), 827.3), (("--fewest-vehicles", "--method", "tabu"), 828.94)])
def test_solve_reads_solomon_under_each_convention(flags, cost):
    result = cli_json("solve", path := shared("solomon", "C101.txt"), *flags)
    assert result["cost"] == pytest.approx(cost, abs=0.01)
    assert judged(path, [route[1:] for route in result["routes"]], not flags) == pytest.approx(cost, abs=0.01)


def test_solve_reads_cordeau():
    result = cli_json("solve", shared("mdvrp", "p01.txt"))
    assert result["cost"] == pytest.approx(576.87, abs=0.01)
    assert {route[0] for route in result["routes"]} <= {51, 52, 53, 54}


def test_solve_reads_vrplib_windows_and_says_what_cannot_be_served(tmp_path):
    text = (
        "TYPE : VRPTW\nDIMENSION : 3\nCAPACITY : 9\nSERVICE_TIME : 2\nEDGE_WEIGHT_TYPE : EUC_2D\n"
        "NODE_COORD_SECTION\n1 0 0\n2 3 4\n3 1 1\nDEMAND_SECTION\n1 0\n2 1\n3 1\n"
        "TIME_WINDOW_SECTION\n1 0 99\n2 0 {}\n3 9 20\nDEPOT_SECTION\n1\n-1\nEOF\n"
    )
    (path := tmp_path / "small.vrp").write_text(text.format(5))
    result = cli_json("solve", path)
    assert (result["routes"], result["cost"]) == ([[1, 2, 3]], 5 + 3.6 + 1.4)
    path.write_text(text.format(4))
    done = cli("solve", path)
    assert (done.returncode, "serves node 2" in done.stderr) == (3, True)

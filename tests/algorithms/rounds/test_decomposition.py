"""Which rounds are searched together, with what targets and what stock."""

import numpy as np
import pytest
from plane_problems import plane_problem, random_solution

from roundsman.algorithms.rounds import evaluate
from roundsman.algorithms.rounds.decomposition import Decomposition, parts_of
from roundsman.algorithms.rounds.problem import AMPLE
from roundsman.basics.progress import Progress

ROUTES = 12
NO_OVERLOADS = np.zeros(ROUTES)


def decomposed(seed, **options):
    """Districts of two by two cells, with random routes."""
    problem = plane_problem(seed, size=(8, 6), **options)
    column, row = np.divmod(np.arange(problem.graph.size), 6)
    label = (column // 2 * 3 + row // 2).astype(np.int32)
    solution = evaluate(random_solution(problem, label, np.random.default_rng(seed)), Progress(jobs=1))
    return solution, Decomposition(solution, solution.minutes)


@pytest.mark.parametrize("size", [1, 2, 4, 5, ROUTES])
def test_each_route_is_in_one_group_of_routes_that_adjoin(size):
    solution, decomposition = decomposed(size)
    for seed in range(10):
        groups = decomposition.groups(NO_OVERLOADS, None, size, np.random.default_rng(seed))
        assert sorted(np.concatenate(groups)) == list(range(ROUTES))
        assert max(map(len, groups)) >= size
        assert {len(group) > 1 for group in groups} == {size > 1}
        for group in groups:
            assert solution.problem.graph.within(np.flatnonzero(np.isin(solution.position, group))).pieces().max() == 0


def test_groups_form_only_around_the_leaders():
    leaders = np.isin(np.arange(ROUTES), [0, ROUTES - 1])
    groups = decomposed(0)[1].groups(NO_OVERLOADS, leaders, 2, np.random.default_rng(0))
    assert [leaders[group].sum() for group in groups] == [1, 1]


def test_the_flows_would_make_all_days_equal():
    solution, decomposition = decomposed(0)
    given, taken = (np.bincount(end, decomposition.flow) for end in (decomposition.giver, decomposition.taker))
    assert np.ptp(solution.minutes) > 1
    assert solution.minutes - given == pytest.approx(solution.minutes.mean(), abs=1e-3)
    assert taken == pytest.approx(-given)


@pytest.mark.parametrize("levelling", [0.0, 0.5, 1.0])
def test_a_group_passes_work_only_among_its_own(levelling):
    solution, decomposition = decomposed(0)
    groups = decomposition.groups(NO_OVERLOADS, None, 3, np.random.default_rng(0))
    surplus_min = decomposition.surplus_min(groups, levelling)
    assert surplus_min.any()
    for group in groups:
        assert surplus_min[group].sum() == pytest.approx(0, abs=1e-6)
        assert levelling or np.ptp((solution.minutes - surplus_min)[group]) < 1e-6


def parts_with(seed, **options):
    solution, decomposition = decomposed(seed, **options)
    groups = decomposition.groups(NO_OVERLOADS, None, 3, np.random.default_rng(seed))
    return solution, parts_of(solution, groups, solution.carriers)


@pytest.mark.parametrize("spare", [0, 7, 300])
def test_the_shares_of_a_limited_stock_add_up_to_it(spare):
    for seed in range(4):
        solution, parts = parts_with(seed, depots=4, days=2, spare=spare)
        assert sum(part.stock for part in parts).tolist() == solution.problem.stock.tolist()
        for part in parts:
            assert (part.stock >= 0).all()
            assert (part.stock >= solution.taken_by(part.districts.tolist()))[solution.stock_left >= 0].all()


def test_each_part_has_its_own_services_and_all_of_an_ample_stock():
    solution, parts = parts_with(0, depots=2)
    owner = solution.label[solution.problem.services.unit]
    for part in parts:
        assert part.services.tolist() == np.flatnonzero(np.isin(owner, part.districts)).tolist()
        assert (part.stock > AMPLE // 2).all()

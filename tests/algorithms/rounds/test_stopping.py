"""The stop rule, on a clock that only the tests move."""

from types import SimpleNamespace

import numpy as np
import pytest
from plane_problems import plane_problem

from roundsman.algorithms.rounds import SearchParams
from roundsman.algorithms.rounds.stopping import COLD, StopRule
from roundsman.basics import progress

PROBLEM = plane_problem()
SWEEPS = 8


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.seconds))
    return clock


def rule(limit_s=None, problem=PROBLEM, **params):
    return StopRule.of(problem, SearchParams(**params), progress.Progress(time_limit_s=limit_s))


def cooled(stop, clock, moves_per_second, start=0.0):
    """The steps of a cooling, on a machine that makes so many moves for each service in a second."""
    steps = []
    for step in stop.cooling(SWEEPS, start):
        steps.append(step)
        clock.seconds += step.moves_per_service / moves_per_second
    return np.array(steps)


@pytest.mark.parametrize("start", [0.0, 0.4])
@pytest.mark.parametrize("uses_all_time", [False, True])
def test_without_a_limit_a_cooling_makes_all_its_moves_in_equal_steps_however_slow(clock, start, uses_all_time):
    stop = rule(uses_all_time=uses_all_time)
    starts, ends, moves = cooled(stop, clock, 1e-3, start).T
    assert [*starts, ends[-1]] == pytest.approx(np.linspace(start, COLD, SWEEPS + 1))
    assert moves == pytest.approx(stop.moves_per_service / SWEEPS)
    assert not stop.is_over


def test_a_limit_that_is_far_off_changes_nothing(clock):
    speed = rule().rate
    assert cooled(rule(1e4), clock, speed).tolist() == cooled(rule(), clock, speed).tolist()


@pytest.mark.parametrize("slowness", [1 / 3, 1, 3])
@pytest.mark.parametrize("uses_all_time", [False, True])
def test_a_cooling_ends_cold_and_on_time(clock, slowness, uses_all_time):
    limit_s = rule().moves_per_service / rule().rate * (20 if uses_all_time else 1 / 20)
    stop = rule(limit_s, uses_all_time=uses_all_time)
    starts, ends, _ = cooled(stop, clock, stop.rate / slowness).T
    assert ends[-1] == pytest.approx(COLD)
    assert (starts[1:] >= ends[:-1] - 1e-9).all()
    assert clock.seconds == pytest.approx(limit_s)


def test_nothing_is_begun_once_the_time_is_up(clock):
    stop = rule(5)
    clock.seconds = 6
    assert stop.is_over
    assert list(stop.cooling(stop.sweeps(SearchParams(), 0.0))) == []


def test_a_share_has_its_part_of_the_moves_and_of_the_time_that_is_left(clock):
    stop = rule(10)
    clock.seconds = 2
    share = stop.share(moves=1 / 4, time=1 / 2)
    assert share.moves_per_service == stop.moves_per_service / 4
    clock.seconds = 5.9
    assert not share.is_over
    clock.seconds = 6.1
    assert share.is_over
    assert not stop.is_over


def test_effort_buys_moves_in_proportion_and_more_sweeps():
    usual, more = SearchParams(), SearchParams(effort=4.0)
    assert rule(effort=4.0).moves_per_service == pytest.approx(4 * rule().moves_per_service)
    assert rule(effort=4.0).sweeps(more, 0.0) == 2 * rule().sweeps(usual, 0.0)


def test_a_larger_zone_gets_more_moves_in_all_but_fewer_for_each_service():
    large, params = plane_problem(size=(10, 8)), {"usual_services": 20, "fewest_moves": 0}
    each, each_of_large = rule(**params).moves_per_service, rule(problem=large, **params).moves_per_service
    assert each_of_large < each
    assert each_of_large * large.face_count > each * PROBLEM.face_count

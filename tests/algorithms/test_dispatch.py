"""Every policy keeps the rules of the day, and knows nothing of later calls."""

import math
from functools import cache

import numpy as np
import pytest

from roundsman.algorithms.dispatch.model import Policy, Request
from roundsman.algorithms.dispatch.simulation import Day, hindsight, simulate
from roundsman.basics.options import Reading
from roundsman.basics.progress import Progress
from roundsman.fleet.dispatch.inputs import made_up_calls, policies_in, terms_of
from roundsman.spatial.problems import Problems
from roundsman.spatial.travel import MatrixProvider

POLICIES = policies_in("all")


@cache
def small_day(seed=0):
    """Some windows open well after the call, so that vehicles have reason to hold back."""
    provider = MatrixProvider(Reading(), Problems())
    requests, depot = made_up_calls("b", provider, seed)
    requests = [
        request._replace(early=request.early + 40, due=request.due + 40) if at % 3 == 0 else request
        for at, request in enumerate(requests[::12])
    ]
    return Day(provider, terms_of({"vehicles": 7, "capacity": 1400}), depot, requests)


def audited_profit(day, acts):
    terms, profit, served = day.terms, 0.0, set()
    for own in filter(None, acts):
        time, place, load = terms.opens, day.depot, 0.0
        for act in own:
            assert act.start >= time - 1e-6
            assert act.km >= math.dist(place, act.position) / 1000 - 1e-6
            assert act.end - act.start >= act.km * terms.minutes_per_km - 1e-6
            if act.kind == "pickup":
                request = day.requests[act.request]
                assert act.request not in served
                assert act.position == request.position
                assert max(request.early, request.called) - 1e-6 <= act.start <= request.due + 120 + 1e-5
                assert act.end - act.start == pytest.approx(request.service)
                served.add(act.request)
                load += request.demand
                profit += request.revenue - 200 * max(act.start - request.due, 0) / (request.due - request.early)
            time, place, profit = act.end, act.position, profit - 0.49 * act.km
        lunches = [act.start for act in own if act.kind == "lunch"]
        assert len(lunches) == 1 or (not lunches and (time <= 840 + 1e-5 or own[0].start > 840))
        assert all(660 - 1e-6 <= start <= 840 + 1e-5 for start in lunches)
        assert (place, time <= terms.closes + 1e-5, load <= terms.capacity) == (day.depot, True, True)
        profit -= 142
    return profit


@pytest.mark.parametrize("policy", POLICIES, ids=str)
def test_the_rules_hold_and_later_calls_change_nothing_before_them(policy):
    day, noon = small_day(POLICIES.index(policy) % 4), 720.0
    replay = simulate(day, policy, 0, Progress())
    assert replay.score.profit == pytest.approx(audited_profit(day, replay.acts))
    morning = [request for request in day.requests if request.called <= noon]
    other = [request for request in small_day(9).requests if request.called > noon]
    changed = simulate(day._replace(requests=morning + other), policy, 0, Progress())

    def before_noon(acts):
        return [[act for act in own if act.end < noon] for own in acts]

    assert before_noon(changed.acts) == before_noon(replay.acts)
    assert any(before_noon(replay.acts))
    assert changed.acts != replay.acts


def test_waiting_pays_and_hindsight_pays_more():
    day = small_day()
    plain, waiting = (simulate(day, Policy("insertion", waits, False, False), 0, Progress()) for waits in (False, True))
    assert plain.score.profit <= waiting.score.profit < hindsight(day, waiting, 0, Progress()).profit


def one_van(*requests):
    """Requests as the time of the call, kilometres east, and the window."""
    day = small_day()
    listed = [
        Request(str(at), called, (day.depot[0] + 1000 * east, day.depot[1]), early, due, 1.0, 10.0, 100.0, True)
        for at, (called, east, early, due) in enumerate(requests)
    ]
    return day._replace(terms=day.terms._replace(vehicles=1), requests=listed)


def test_a_vehicle_that_would_be_early_holds_back_only_if_it_waits():
    day = one_van((0.0, 10, 600.0, 660.0))
    starts = [
        simulate(day, Policy("insertion", waits, False, False), 0, Progress()).acts[0][0].start for waits in (0, 1)
    ]
    assert starts == [480, 585]


def test_a_diversion_costs_five_minutes_and_can_save_a_fine():
    day = one_van((0.0, 40, 480.0, 720.0), (495.0, 12, 495.0, 510.0))
    straight, diverted = (simulate(day, Policy("local", True, False, turns), 0, Progress()) for turns in (False, True))
    assert [act.kind for act in diverted.acts[0][:4]] == ["drive", "divert", "drive", "pickup"]
    assert diverted.acts[0][3].start == pytest.approx(495 + 5 + 3)
    assert straight.score.fines > diverted.score.fines == 0


def test_a_generated_day_has_the_published_size_and_mix():
    requests, _ = made_up_calls("a", MatrixProvider(Reading(), Problems()), 0)
    assert 1000 < len(requests) < 1200
    assert np.mean([request.is_priority for request in requests]) == pytest.approx(0.8, abs=0.04)

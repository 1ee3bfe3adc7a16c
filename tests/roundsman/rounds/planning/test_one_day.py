"""There is one day: on random routes, what the search's evaluator gives is what the plan reports."""

import random
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from format_parts import on_a_slope
from mixed_town import crew
from plane_problems import random_route
from random_jobs import random_job, random_subscribers
from towns import grid, lines, points

import roundsman
from roundsman.algorithms.rounds import Solution, evaluate
from roundsman.algorithms.rounds.problem import NONE
from roundsman.basics.progress import Progress
from roundsman.rounds.model.day import timed
from roundsman.rounds.planning import searching
from roundsman.rounds.planning.translation import Translation

ROUNDING_MIN = 0.002
SOLUTIONS = 4  # for each job

STREETS = pd.concat([grid(3), lines([(200, 0), (280, 0)], name=["Dead End"])], ignore_index=True)
STREETS = on_a_slope(STREETS.assign(homes=np.arange(len(STREETS)) % 4))
ONE_WAYS = STREETS.assign(oneway=np.where(STREETS["name"].isin(["Row 1", "Column 0"]), "yes", "no"))
PEOPLE = random_subscribers(random.Random(0), STREETS, 45)
FAR_DOORS = points([(140, 260), (-70, 30)], id=["F1", "F2"], copies=1, minutes=1.0, mon=[1, 0], sat=1)
LARGE = PEOPLE.assign(**{name: PEOPLE[name] + 37 * (PEOPLE.index % 15 == 0) for name in ("copies", "sat")})
DEPOTS = points([(-5, 40), (205, 160), (60, 105)], id=["West", "East", "Middle"])
START, END = points([(30, -5)]), points([(170, 205)])
FORBID = pd.DataFrame({"from": ["S0", "S5"], "to": ["S1", "S9"]})

WEEK, VAN, HILLS = {"days": "mon,sat"}, {"mode": "park-and-loop"}, {"elevation": "lines", "max_km": 50}
ONCE, TWICE = {"every_street": True}, {"every_street": True, "passes": 2}
NOBODY, STOCK = {"subscribers": None}, {"depots": DEPOTS.assign(stock=[45, 40, 25])}
CASES = {
    **{mode: {"mode": mode} for mode in ("walk", "bicycle", "motorcycle", "car", "park-and-loop")},
    **{f"one-ways, {mode}": {"mode": mode, "streets": ONE_WAYS} for mode in ("bicycle", "car", "park-and-loop")},
    "driver crosses": {"mode": "car", "driver_crosses": True},
    "driver crosses, one-ways": {"mode": "car", "driver_crosses": True, "streets": ONE_WAYS},
    "left traffic": {"mode": "car", "traffic": "left", "streets": ONE_WAYS},
    "left traffic, driver crosses": {"mode": "motorcycle", "traffic": "left", "driver_crosses": True},
    "any order": {"any_order": True},
    "any order, car": {"any_order": True, "mode": "car", "streets": ONE_WAYS},
    "any order, week": {"any_order": True} | WEEK,
    "any order, van": {"any_order": True} | VAN,
    "any order, every street": {"any_order": True} | ONCE,
    "free crossing": {"crossing_m": 0},
    "plain": {"crossing_m": 0, "any_order": True},
    "door paths": {"door_paths": True},
    "far doors": {"subscribers": pd.concat([PEOPLE, FAR_DOORS], ignore_index=True)},
    "service minutes": {"service_field": "minutes"},
    "break": {"break_min": 10},
    "hills": HILLS,
    "hills, bicycle": {"mode": "bicycle", "streets": ONE_WAYS} | HILLS,
    "hills, van": HILLS | VAN,
    "hills, every street": HILLS | TWICE,
    "start": {"start": START},
    "start and end": {"start": START, "end": END},
    "end": {"end": END},
    "open": {"open_route": True},
    "start, open": {"start": START, "open_route": True},
    "start and end, car": {"start": START, "end": END, "mode": "car"},
    "depots": {"depots": DEPOTS},
    "depots, car": {"depots": DEPOTS, "mode": "car"},
    "depots, start": {"depots": DEPOTS, "start": START},
    "stock": STOCK,
    "stock, week": STOCK | WEEK,
    "stock, every street": STOCK | ONCE,
    "van, start": {"start": START} | VAN,
    "van, start and end": {"start": START, "end": END} | VAN,
    "van, open": {"open_route": True} | VAN,
    "van, week": {"start": START, "break_min": 5} | VAN | WEEK,
    "one pass": ONCE,
    "two passes": TWICE,
    "one pass, nobody": ONCE | NOBODY,
    "two passes, nobody": TWICE | NOBODY,
    "one pass, nobody, start": {"start": START} | ONCE | NOBODY,
    "one pass, nobody, depots": {"depots": DEPOTS} | ONCE | NOBODY,
    "one pass, car": {"mode": "car", "streets": ONE_WAYS} | ONCE,
    "two passes, car": {"mode": "car", "streets": ONE_WAYS} | TWICE,
    "households": {"households": "homes", "serve_speed_kmh": 3} | ONCE,
    "households, nobody": {"households": "homes"} | TWICE | NOBODY,
    "every street, small bag": {"bag": 6} | ONCE,
    "every street, week": TWICE | WEEK,
    "week": WEEK,
    "week, car": {"mode": "car", "driver_crosses": True, "streets": ONE_WAYS} | WEEK,
    "week, depots, start": {"depots": DEPOTS, "start": START} | WEEK,
    "week, idle rounds": {"subscribers": PEOPLE.assign(sat=1 * (PEOPLE.index == 0), mon=1), "break_min": 5} | WEEK,
    "beyond a bag": {"subscribers": LARGE},
    "beyond a bag, week": {"subscribers": LARGE, "service_field": "minutes", "door_paths": True} | WEEK,
    "beyond a bag, van": {"subscribers": LARGE} | VAN,
    "beyond a bag, every street": {"subscribers": LARGE} | ONCE,
    "forbidden pairs": {"forbid": FORBID},
    "forbidden pairs, week": {"forbid": FORBID, "depots": DEPOTS} | WEEK,
    "forbidden pairs, van": {"forbid": FORBID} | VAN,
}
CREW = crew(
    5,
    [(30, -5), None, (170, 205), (5, 160), (205, 30)],
    mode=["walk", "walk", "bicycle", "car", "park-and-loop"],
    speed_kmh=[3.5, None, 10, None, None],
    bag=[12, None, 30, None, None],
    stop_min=[None, 0.1, None, 1, None],
    overhead_min=[5, 0, None, 10, 5],
    earliest=["03:30", None, "04:10", "03:00", None],
)
TIMED = PEOPLE.assign(
    earliest=PEOPLE["id"].map({"S3": "04:45", "S8": "05:00"}), latest=PEOPLE["id"].map({"S7": "05:10", "S8": "05:50"})
)
CLOCK = {"subscribers": TIMED, "depots": DEPOTS.assign(opens=["04:00", "04:20", None]), "start_time": "03:45"}
CLOCK |= {"deadline": "06:30", "overhead_min": 5}
STAFFED = {"carriers": CREW, "streets": ONE_WAYS}
BESIDES = {"nothing": {}, "week": WEEK, "hills": HILLS, "every street": TWICE, "any order": {"any_order": True}}
BESIDES |= {"open": {"open_route": True}, "no depots": {"depots": None}, "break": {"break_min": 10}}
STAFFINGS = {"carriers": STAFFED | {"depots": DEPOTS}, "clock": CLOCK, "carriers, clock": STAFFED | CLOCK}


class Asked(Exception):
    """Carries out what `plan` asks of the search."""


@pytest.fixture
def translations(monkeypatch):
    """For a call of `plan`, each translation that it would search, with its problem."""

    def stop(stocks, units, request, *_):
        raise Asked(stocks, units, request)

    def of(plan):
        with pytest.raises(Asked) as asked:
            plan()
        stocks, units, request = asked.value.args
        unit = units.of_segment[stocks.zone.addresses.spots.segment]
        for door_by_door in sorted({False, stocks.zone.kerb_rules.any_order}):
            translation = Translation(stocks, unit, Progress(jobs=1), door_by_door=door_by_door)
            yield translation, translation.problem(request)

    monkeypatch.setattr(searching, "planned", stop)
    return of


def random_solution(problem, rng):
    """Two districts in each piece of the map, for any of the crew."""
    label = (2 * problem.component + rng.integers(2, size=problem.graph.size)).astype(np.int32)
    districts = np.unique(label).tolist()
    staff = dict(zip(districts, rng.permutation(len(problem.crew)).tolist(), strict=False))
    solution = Solution(problem, label, {}, staff=staff)
    for district in districts:
        carrier = solution.carrier_of(district)
        own = replace(problem, named={district: carrier})
        if problem.profiles[carrier.profile].van != NONE:
            own = replace(own, stock=problem.stock[:0])
        solution.routes[district] = random_route(own, district, np.flatnonzero(label == district), rng)
    return solution


def assert_one_day(translation, problem, seed):
    progress, rng, compared = Progress(jobs=1), np.random.default_rng(seed), 0
    for _ in range(SOLUTIONS * (1 + bool(problem.crew))):
        given = random_solution(problem, rng)
        for district, route in evaluate(given, progress).routes.items():
            assert route.steps[route.steps >= 0].tolist() == [at for at in given.routes[district].steps if at >= 0]
            assert route.overflow == 0
            zone = translation.zone.staffed(given.staff).of_round(district)
            reported = timed(translation.round_of(route, given.carrier_of(district).profile), district, zone, progress)
            for day, real_day in zip(route.days[zone.week.kind], reported.real_days, strict=True):
                if not real_day.follows_any_of(zone.apart_addresses):
                    assert_same_day(day, real_day, zone, translation.windows.latest)
                    compared += 1
    assert compared >= SOLUTIONS


def assert_same_day(day, real_day, zone, latest):
    is_late = zone.has_clock and (real_day.clock_min > latest[real_day.address])[real_day.address >= 0].any()
    if zone.has_clock and zone.day_options.break_min:  # the search allows for a break before every door
        assert day["lateness"] > 0 or not is_late
    else:
        assert (day["lateness"] > 0) == is_late
        rounding_min = ROUNDING_MIN * (1 + zone.has_clock)  # doors are due that much sooner, and a wait is longer
        assert is_late or day["minutes"] == pytest.approx(real_day.work_min, abs=rounding_min)
    # On hills, the search is told true lengths only if they are capped.
    if zone.day_options.max_km or (zone.travel.slowness == 1).all():
        assert day["metres"] == pytest.approx(real_day.walked_m, abs=ROUNDING_MIN * zone.pace.metres_per_min)


@pytest.mark.parametrize("case", CASES)
def test_the_evaluator_and_the_plan_give_the_same_day(translations, case):
    arguments = {"streets": STREETS, "subscribers": PEOPLE, "bag": 20} | CASES[case]
    for translation, problem in translations(lambda: roundsman.plan(**arguments, jobs=1)):
        assert_one_day(translation, problem, seed=list(case.encode()))


@pytest.mark.parametrize("besides", BESIDES)
@pytest.mark.parametrize("case", STAFFINGS)
def test_they_do_for_carriers_against_the_clock(translations, case, besides):
    arguments = {"streets": STREETS, "subscribers": PEOPLE, "bag": 20} | STAFFINGS[case] | BESIDES[besides]
    for translation, problem in translations(lambda: roundsman.plan(**arguments, jobs=1)):
        assert_one_day(translation, problem, seed=list((case + besides).encode()))


@pytest.mark.parametrize("seed", range(30))
def test_they_do_with_any_mixture_of_options(translations, seed):
    job = replace(random_job(random.Random(seed)), is_routed=True)
    print(job)
    for translation, problem in translations(job.planned):
        assert_one_day(translation, problem, seed)

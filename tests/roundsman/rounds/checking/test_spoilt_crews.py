"""`check` and the tests' own judge pass good plans with carriers and a clock, and notice each way of spoiling them."""

import functools
import os
import zlib

import numpy as np
import pandas as pd
import plan_judge
import pytest
import shapely
import spoilers
from spoilers import Spoiling
from towns import ORIGIN, ROOT, assert_sound, grid, homes, lines, points

import roundsman
from roundsman.rounds.checking import streets as checked_streets

SEEDS = int(os.environ.get("ROUNDSMAN_FUZZ_CASES", 0)) // 10 or 1  # for each kind of plan and way of spoiling it
GRID = grid(3, block=160)
FOOTPATHS = lines([(0, 0), (160, 160)], [(160, 160), (320, 320)], name=["Path"] * 2, highway="footway")
TOWN = pd.concat(
    [GRID.assign(highway="residential", oneway=["no"] * 2 + ["yes"] * 2 + ["no"] * 8), FOOTPATHS], ignore_index=True
)
STREET = lines([(-100, 0), (400, 0)], name=["Long Lane"])
HOMES = [(30, -8), (290, 328), (8, 250)]
MODES = ["walk", "bicycle", "car"]


def on_a_slope(streets):
    xy = shapely.get_coordinates(streets.geometry)
    lifted = shapely.force_3d(streets.geometry.to_numpy())
    return streets.set_geometry(shapely.set_coordinates(lifted, np.c_[xy, (xy[:, 0] - ORIGIN[0]) / 10]), crs=GRID.crs)


def crew(**columns):
    usual = {"name": ["Carrier 01", "Carrier 02", "Carrier 03"], "mode": MODES, "bag": [25, 40, 200]}
    usual |= {"shift_min": [200, 180, 220], "earliest": ["04:00", "04:10", None], "speed_kmh": [5, 14, None]}
    return points(HOMES, **usual | {"hour_cost": [12, 13, 15], "km_cost": [0, 0.1, 0.3], "day_cost": 2} | columns)


def planned(streets=TOWN, carriers=None, due="04:50", **options):
    """Made up. Two doors are `due` early and two open late, so that somebody waits. One needs several bagfuls."""
    people, random = homes(GRID, 45), np.random.default_rng(0)
    people = pd.concat([people, people[:1].assign(id="Flat")], ignore_index=True)
    people.loc[5, "copies"] = 60
    people["minutes"] = [np.nan] * 5 + [3, *random.choice([np.nan, 0.2, 1.5], len(people) - 6)]
    people[["mon", "tue", "sat"]] = random.integers(0, 4, (len(people), 3))
    people["latest"] = pd.Series(due, range(0, len(people), 5))
    people["earliest"] = pd.Series("06:00", range(1, len(people) - 1, 5))
    depots = points([(150, 8), (170, 312)], id=["South", "North"], opens=["04:15", "04:20"])
    usual = {"carriers": crew() if carriers is None else carriers, "use_everyone": True, "copies_field": "copies"}
    usual |= {"depots": depots, "start_time": "03:50", "deadline": "08:00", "overhead_min": 5, "effort": 0.2, "jobs": 1}
    return roundsman.plan(streets, people, **usual | options)


MAKERS = {
    "mixed": planned,
    "hills": lambda: planned(on_a_slope(TOWN), elevation="lines", break_min=10, door_paths=True, traffic="left"),
    "open": lambda: planned(open_route=True, service_field="minutes", driver_crosses=True, break_min=5),
    "offices": lambda: planned(carriers=crew(mode="park-and-loop", speed_kmh=[4, 5, None]), depots=None, break_min=5),
    "weekdays": lambda: planned(days="mon,tue,sat", copies_field=None, service_field="minutes"),
    "whole streets": lambda: planned(
        TOWN.assign(flats=3), every_street=True, households="flats", serve_speed_kmh=8, deadline="06:05"
    ),
    "vacant": lambda: planned(carriers=crew(shift_min=[45, 50, 40])[:2], shift_min=150, use_everyone=False),
    "late": lambda: planned(due="04:10"),
}
EVERY = list(MAKERS)
WHEELED = ["mixed", "hills", "weekdays"]
WAYS = {  # how to spoil, which kinds of plan, and what `check` must say
    "shift": (spoilers.shorten_a_shift, ["mixed", "weekdays", "vacant"], "more than its shift"),
    "bag": (spoilers.shrink_a_bag, ["mixed", "offices", "whole streets"], "in a bag of"),
    "pace": (spoilers.slow_a_carrier, ["mixed", "offices", "vacant"], "_min is"),
    "home": (spoilers.move_a_home, ["mixed", "open", "offices", "weekdays"], "its carrier's home"),
    "two rounds": (spoilers.give_a_second_round, ["mixed"], "one round at most"),
    "wrong name": (spoilers.name_another_carrier, ["mixed", "vacant"], "but its carrier is"),
    "cost": (spoilers.misstate("cost"), ["mixed", "weekdays", "vacant"], "its cost is"),
    "vacancy hushed": (spoilers.hush_up("vacant"), ["vacant"], "not listed as vacant"),
    "vacant shift": (spoilers.overwork_a_vacant_round, ["vacant"], "more than its shift"),
    "closed": (spoilers.close_a_street_to_one_mode, WHEELED, "closed segment"),
    "one-way": (spoilers.turn_a_one_way_against_one_mode, WHEELED, "against the one-way"),
    "turn": (spoilers.ban_a_turn_for_one_mode, WHEELED, "banned turn"),
    "early start": (spoilers.start_before_the_carrier_can, ["mixed", "weekdays"], "it starts"),
    "depot shut": (spoilers.open_a_depot_later, ["mixed", "weekdays", "vacant"], "opens"),
    "door shut": (spoilers.open_a_door_later, ["mixed", "offices", "weekdays"], "may be served"),
    "door late": (spoilers.want_a_door_sooner, EVERY, "not listed as late"),
    "lateness hushed": (spoilers.hush_up("late"), ["late", "whole streets"], "not listed as late"),
    "margin": (spoilers.misstate("margin_min"), ["mixed", "weekdays", "late"], "its margin_min"),
    "hurry": (spoilers.hurry_the_clock, ["mixed", "hills", "offices", "weekdays"], "the arrival_min"),
    "waiting left out": (spoilers.leave_out_the_waiting, ["mixed", "weekdays"], "its waiting_min"),
    "idle waiting": (spoilers.wait_for_nothing, ["mixed", "vacant"], "its waiting_min"),
    "no clock": (spoilers.stop_the_clock, ["mixed", "weekdays"], "no start_min"),
    "arrival": (spoilers.shift_an_arrival, EVERY, "the arrival_min"),
    "hills": (spoilers.understate("travel_min"), ["hills"], "its travel_min"),
    "turning": (spoilers.understate("crossing_min"), ["mixed", "open"], "its crossing_min"),
}
# The tests' own judge only bounds the time from one stop to the next.
JUDGED = list(WAYS)[: list(WAYS).index("arrival")]


@functools.cache
def good(kind):
    return MAKERS[kind]()


@pytest.mark.parametrize("kind", EVERY)
def test_a_good_plan_passes(kind, tmp_path):
    assert_sound(good(kind), tmp_path)
    assert_sound(Spoiling(good(kind), 0).plan())


@pytest.mark.parametrize(("way", "kind"), [(way, kind) for way, (_, kinds, _) in WAYS.items() for kind in kinds])
def test_a_spoilt_plan_fails(way, kind):
    spoil, _, words = WAYS[way]
    for seed in range(SEEDS):
        spoil(spoiling := Spoiling(good(kind), [seed, zlib.crc32(f"{way} {kind}".encode())]))
        plan = spoiling.plan()
        assert words in " ".join(roundsman.check(plan)), seed
        assert way not in JUDGED or plan_judge.judge(plan._layers), seed


def changed(plan, **layers):
    return roundsman.check(roundsman.Plan(plan._layers | layers))


@pytest.fixture(scope="module")
def lane():
    """At 100 m a minute, from a home at 0 m by a depot at 100 m to doors at 200 m and 300 m, all on one kerb."""
    people = points([(200, 8), (300, 8)], id=["A", "B"], latest=["05:04", None], earliest=[None, "05:30"])
    carrier = points([(0, 8)], name=["Carrier 01"], speed_kmh=6, earliest="04:00", hour_cost=12, km_cost=1, day_cost=3)
    depot = points([(100, 8)], id=["Shop"], opens="05:00")
    return roundsman.plan(STREET, people, depot, carriers=carrier, overhead_min=5, effort=0.2, jobs=1)


def test_the_clock_is_that_worked_out_by_hand(lane):
    """Leaving at 04:50, they reach the depot at 04:56, wait, refill from 05:00 to 05:02, and are at A at 05:03.

    They reach B at 05:04.5, wait until 05:30, and are home at 05:33.5.
    """
    day = {"start_min": 290.0, "waiting_min": 4 + 25.5, "duration_min": 43.5, "margin_min": 1.0}
    routes = lane._layers["routes"].assign(**day, cost=3 + 43.5 / 5 + 0.6)
    stops = lane._layers["stops"].assign(arrival_min=[10.0, 13.0, 40.0])
    assert_sound(roundsman.Plan(lane._layers | {"routes": routes, "stops": stops}))
    assert changed(
        lane, routes=routes.assign(margin_min=9.0, cost=9.0), stops=stops.assign(arrival_min=[10, 14, 40])
    ) == [
        "District 1: the arrival_min of stop 2 is 13.0, not 14.0.",
        "District 1: its margin_min is 1.0, not 9.0.",
        "District 1: its cost is 12.30, not 9.00.",
    ]


def test_a_detour_may_take_the_place_of_waiting(lane):
    """The carrier goes 50 m and back before setting out, which takes a minute of the wait at the depot."""
    line = lines([(0, 0), (50, 0), (0, 0), (300, 0), (0, 0)]).geometry
    day = {"start_min": 290.0, "travel_min": 7.0, "waiting_min": 3 + 25.5, "duration_min": 43.5, "margin_min": 1.0}
    routes = lane._layers["routes"].assign(**day, length_m=700.0, cost=3 + 43.5 / 5 + 0.7, geometry=line)
    stops = lane._layers["stops"].assign(arrival_min=[10.0, 13.0, 40.0], along_m=[200.0, 300.0, 400.0])
    assert_sound(roundsman.Plan(lane._layers | {"routes": routes, "stops": stops}))
    assert "its waiting_min is 28.5" in " ".join(changed(lane, routes=routes.assign(waiting_min=20.0), stops=stops))


def test_a_late_door_cannot_hide_behind_its_stated_arrival(lane):
    routes = lane._layers["routes"].assign(start_min=300.0)
    stops = lane._layers["stops"].assign(arrival_min=[0.0, 3.0, 30.0])
    assert "subscriber A is served 5.0 min late" in " ".join(changed(lane, routes=routes, stops=stops))


def test_a_carriers_shift_may_be_longer_than_the_plans(lane):
    spoiling = Spoiling(lane, 0)
    spoiling.set(shift_min=10)
    assert_sound(spoiling.plan())


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"mode": "horse"}, "no usable mode"),
        ({"speed_kmh": 0.0}, "no usable speed_kmh"),
        ({"turn_min": np.nan}, "no usable turn_min"),
        ({"segment_id": 99}, "no usable segment_id"),
        ({"segment_id": np.nan}, "no usable segment_id"),
        ({"mode": "park-and-loop"}, "no usable drive_speed_kmh"),
        ({"mode": "car"}, "lacks the column open_car"),
        ({"district": 7}, "district 7, which does not exist"),
    ],
)
def test_carriers_that_cannot_be_verified_do_not_pass(lane, columns, words):
    assert words in " ".join(changed(lane, carriers=lane._layers["carriers"].assign(**columns)))


def test_a_van_has_a_line_unless_it_stays_at_its_office(tmp_path):
    carrier = points([(100, 8)], name=["Carrier 01"], mode="park-and-loop")
    assert_sound(roundsman.plan(STREET, points([(100, 8)]), carriers=carrier, effort=0.2, jobs=1), tmp_path)
    driven = good("offices")._layers["driven_lines"]
    erased = driven.set_geometry([shapely.MultiLineString()] * len(driven), crs=driven.crs)
    assert "has no line in driven_lines" in " ".join(changed(good("offices"), driven_lines=erased))


def test_carriers_of_one_mode_share_a_graph_at_any_speed(monkeypatch):
    plan, built = planned(carriers=crew(mode="bicycle", speed_kmh=[11, 13.3, 17])), []
    travel = checked_streets.Travel
    monkeypatch.setattr(checked_streets, "Travel", lambda *given: built.append(given) or travel(*given))
    assert roundsman.check(plan) == []
    assert (len(plan._layers["routes"]), len(built)) == (3, 1)


def test_the_stored_plan_has_all_that_format_3_added():
    layers = plan_judge.read_layers(ROOT / "tests" / "stored" / "format-3.gpkg")
    working = layers["carriers"].dropna(subset=["district", "segment_id"])
    assert sorted(working["mode"]) == sorted(MODES)
    assert (layers["routes"][["start_min", "waiting_min", "cost"]].max() > 0).all()
    assert "late" in set(layers["problems"]["kind"])

"""`check` passes good plans of every kind, and notices each way of spoiling them."""

import functools
import os
import zlib

import numpy as np
import pandas as pd
import plan_judge
import pytest
import shapely
import spoilers
from spoilers import Spoiling, understate
from towns import ORIGIN, ROOT, assert_sound, grid, homes, lines, points

import roundsman

SEEDS = int(os.environ.get("ROUNDSMAN_FUZZ_CASES", 0)) // 10 or 1  # for each kind of plan and way of spoiling it
TOWN = grid(3, block=160)
STREET = lines([(0, 0), (400, 0)], name=["Long Lane"])


def on_a_slope(streets):
    xy = shapely.get_coordinates(streets.geometry)
    xyz = np.column_stack([xy, (xy[:, 0] - ORIGIN[0]) / 10])
    return streets.set_geometry(
        shapely.set_coordinates(shapely.force_3d(streets.geometry.to_numpy()), xyz), crs=TOWN.crs
    )


def planned(streets=TOWN, **options):
    """Made-up subscribers, of whom four live far from any street."""
    far = points([(80, 70), (240, 90), (70, 240), (250, 240)], id=list("ABCD"), copies=2)
    people, random = pd.concat([homes(TOWN, 70), far], ignore_index=True), np.random.default_rng(0)
    people["minutes"] = random.choice([np.nan, 0.2, 1.5], len(people))
    people[["mon", "tue", "sat"]] = random.integers(0, 4, (len(people), 3))
    return roundsman.plan(streets, people, **{"districts": 2, "bag": 40, "copies_field": "copies"} | options)


MAKERS = {
    "walk": planned,
    "car": lambda: planned(TOWN.assign(oneway=["no"] * 2 + ["yes"] * 2 + ["no"] * 8), mode="car", traffic="left"),
    "driver crosses": lambda: planned(mode="car", driver_crosses=True, turn_min=2, door_paths=True),
    "own minutes": lambda: planned(service_field="minutes", door_paths=True, break_min=10, open_route=True),
    "hills": lambda: planned(on_a_slope(TOWN), elevation="lines", start=points([(5, -5)])),
    "park and loop": lambda: planned(on_a_slope(TOWN), elevation="lines", mode="park-and-loop", start=points([(5, 5)])),
    "whole streets": lambda: planned(
        TOWN.assign(flats=4), every_street=True, passes=2, households="flats", serve_speed_kmh=3
    ),
    "weekdays": lambda: planned(days="mon,tue,sat", copies_field=None, service_field="minutes"),
    "any order": lambda: planned(any_order=True),
    "cover": lambda: roundsman.cover(planned(districts=3), 1),
    "format 1": lambda: roundsman.load(ROOT / "tests" / "stored" / "format-1.gpkg"),
}
EVERY = list(MAKERS)
ITEMISED = [kind for kind in MAKERS if kind != "format 1"]
HILLY = ["hills", "park and loop"]
WAYS = {  # how to spoil, which kinds of plan, and what `check` must say
    "stops deleted": (spoilers.delete_stops, EVERY, "are subscribed"),
    "copy next door": (spoilers.move_a_copy_next_door, EVERY, "are subscribed"),
    "stop elsewhere": (spoilers.serve_from_next_door, EVERY, "is not where subscriber"),
    "round lost": (spoilers.lose_a_round, EVERY, "exactly one route"),
    "copies on other days": (spoilers.swap_copies_between_days, ["weekdays"], "are subscribed"),
    "weekday lost": (spoilers.lose_a_weekday, ["weekdays"], "are subscribed"),
    "household moved": (spoilers.move_a_household, ["whole streets"], "households"),
    "weight": (spoilers.make_the_copies_too_heavy, EVERY, "more than the limit"),
    "barrier": (spoilers.draw_a_barrier_through, EVERY, "spans a barrier"),
    "crossing": (understate("crossing_min"), ITEMISED, "its crossing_min"),
    "doors": (understate("door_min"), ITEMISED, "its door_min"),
    "service": (understate("delivery_min"), ITEMISED, "its delivery_min"),
    "travel": (understate("travel_min"), ITEMISED, "its travel_min"),
    "parking": (understate("parking_min"), ["park and loop"], "its parking_min"),
    "duration": (understate("duration_min"), EVERY, "the route takes"),
    "hills": (spoilers.flatten_the_hills, HILLY, "its travel_min"),
    "detour": (spoilers.hide_crossings_in_a_detour, ["walk", "any order", "hills"], "its crossing_min"),
    "driving": (spoilers.claim_more_driving, ["park and loop"], "the route takes"),
    "distance": (spoilers.cap_the_distance_at_the_line, ["walk", "park and loop", "weekdays"], "more than the cap"),
}
# The tests' own judge knows only the published rules, which do not say how the rest is timed.
JUDGED = list(WAYS)[: list(WAYS).index("weight") + 1]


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


RELEASED = sorted([*ROOT.glob("tests/released/*/plan.gpkg"), *ROOT.glob("tests/released/*/parts/*.gpkg")])


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: "-".join(path.parts[-3:]))
def test_the_plans_of_the_releases_pass(path):
    assert roundsman.check(path) == []
    assert plan_judge.judge(plan_judge.read_layers(path)) == []


def changed(plan, **layers):
    return roundsman.check(roundsman.Plan(plan._layers | layers))


def test_minutes_are_those_worked_out_by_hand():
    """At 75 m a minute: two crossings of 10 m, and 60 m to a far door and back."""
    people = points([(100, 8), (300, -60)], minutes=[3, None])
    plan = roundsman.plan(STREET, people, points([(50, 8)]), service_field="minutes")
    routes = plan._layers["routes"].assign(crossing_min=9.0, door_min=9.0, delivery_min=9.0, travel_min=9.0)
    assert sorted(changed(plan, routes=routes)) == [
        f"District 1: its crossing_min is {20 / 75:.1f}, not 9.0.",
        f"District 1: its delivery_min is {3 + 0.4 + 2 * 0.1:.1f}, not 9.0.",
        f"District 1: its door_min is {120 / 75:.1f}, not 9.0.",
        f"District 1: its travel_min is {500 / 75:.1f}, not 9.0.",
    ]


@pytest.mark.parametrize(
    ("home", "offset_m", "words"),
    [((280, 8), 280.0, "0 copies are left at the door of B"), ((100, 188), 100.0, "building that is 180 m away")],
)
def test_a_second_building_with_the_same_address_needs_its_own_stop(home, offset_m, words):
    plan = roundsman.plan(STREET, points([(100, 8), (100, 8)], id=["A", "B"], address="5 Long Lane"))
    assert_sound(plan)
    subscribers = plan._layers["subscribers"].assign(offset_m=[100.0, offset_m])
    subscribers = subscribers.set_geometry(points([(100, 8), home]).geometry)
    assert words in " ".join(changed(plan, subscribers=subscribers))


def test_a_stop_cannot_save_a_crossing_by_changing_sides():
    plan = good("walk")
    assert "across the street" in " ".join(changed(plan, stops=plan._layers["stops"].assign(side="left")))


def test_a_district_may_reach_round_the_end_of_a_barrier():
    plan = roundsman.plan(TOWN, every_street=True, districts=1)
    assert changed(plan, barriers=lines([(80, -50), (80, 200)])) == []
    assert changed(plan, barriers=lines([(80, -50), (80, 400)])) == ["District 1 spans a barrier."]


@pytest.mark.parametrize("idle_day", ["mon", "sat"])
def test_an_idle_round_may_have_a_route_of_no_length_or_none(idle_day):
    people = points([(20, 8), (40, 8), (300, 328), (280, 328)]).assign(mon=1, sat=1)
    people[idle_day] = [1, 1, 0, 0]
    layers = dict(roundsman.plan(TOWN, people, days="mon,sat", districts=2)._layers)
    idle = layers["subscribers"]["district"].iloc[-1]
    for name in ("day_routes", "day_stops", *("routes", "stops") * (idle_day == "mon")):
        rows = layers[name]
        layers[name] = rows[(rows["district"] != idle) | (rows.get("day", idle_day) != idle_day)]
    assert_sound(roundsman.Plan(layers))
    routes = layers["day_routes"]
    standing = routes[routes["district"] == idle].assign(day=idle_day, length_m=0.0, duration_min=0.0)
    standing = standing.set_geometry(lines([(300, 320), (300, 320)]).geometry.to_numpy(), crs=TOWN.crs)
    assert_sound(roundsman.Plan(layers | {"day_routes": pd.concat([routes, standing], ignore_index=True)}))


def test_a_plan_that_cannot_be_verified_does_not_pass():
    plan = good("walk")
    stops = plan._layers["stops"]
    assert "lacks the column offset_m" in changed(plan, stops=stops.drop(columns="offset_m"))[0]
    assert changed(plan, stops=stops.assign(segment_id=999)) == ["Feature 1 of stops has no usable segment_id."]

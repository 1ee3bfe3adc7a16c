"""Plans for a table of carriers."""

import numpy as np
import pandas as pd
import pytest
import shapely
from mixed_town import (
    BANNED_TURN,
    BOLLARD,
    FOOTPATH,
    ONE_WAY,
    QUICK,
    between,
    crew,
    junction,
    mixed_streets,
    on_mixed_streets,
    problems_of,
    rounds_by_name,
)
from towns import ORIGIN, assert_sound, grid, homes, lines, points

import roundsman

STREETS = grid(4)
PEOPLE = homes(STREETS, 90, copies=(1, 3))  # about 100 minutes on foot
DEPOTS = points([(-5, 140), (305, 160)], id=["West", "East"])
CORNERS = [(10, -5), (290, -5), (10, 305), (290, 305)]
AT_HOME_M = 10


@pytest.fixture
def planned(tmp_path):
    def plan(carriers, streets=STREETS, people=PEOPLE, depots=None, **options):
        made = roundsman.plan(streets, people, depots, carriers=carriers, **{"overhead_min": 5} | QUICK | options)
        assert_sound(made, tmp_path)
        assert made.subscribers["district"].notna().all()
        return made

    return plan


def away_m(route, vertex, xy):
    return shapely.get_point(route.geometry, vertex).distance(shapely.Point(ORIGIN + xy))


def test_a_name_is_enough_and_those_not_needed_are_listed(planned):
    plan = planned(crew(5), shift_min=75)
    without = roundsman.plan(STREETS, PEOPLE, shift_min=75, overhead_min=5, **QUICK)
    working = set(plan.districts["carrier"])
    assert len(working) == len(plan.districts) == len(without.districts)
    assert set(problems_of(plan, "not_needed").index) == set(crew(5)["name"]) - working
    assert set(plan.carriers["shift_min"]) == {75} and "cost" not in plan.routes and "start_min" not in plan.routes


def test_a_count_stands_for_several_alike(planned):
    plan = planned(pd.DataFrame({"name": ["Pupil", "Nobody"], "count": [6, 0], "shift_min": 45}))
    assert plan.carriers["name"].tolist() == [f"Pupil {at}" for at in range(1, 7)]
    assert plan.routes["duration_min"].max() <= 45 and problems_of(plan, "vacant").empty


@pytest.mark.parametrize("rate", ["hour_cost", "km_cost", "day_cost"])
def test_the_cheap_are_preferred(planned, rate):
    plan = planned(crew(5, shift_min=80, **{rate: [30, 10, 30, 11, 30]}))
    rounds = rounds_by_name(plan)
    assert sorted(rounds.index) == ["Carrier 2", "Carrier 4"]
    paid_for = {"hour_cost": rounds["duration_min"] / 60, "km_cost": rounds["length_m"] / 1000, "day_cost": 1}[rate]
    assert rounds["cost"].tolist() == pytest.approx((rounds[rate] * paid_for).tolist(), abs=0.01)
    assert plan.summary()["cost"] == pytest.approx(rounds["cost"].sum(), abs=0.01)


def test_two_cheap_people_go_before_one_who_is_dear(planned):
    plan = planned(crew(3, shift_min=[200, 80, 80], hour_cost=[40, 10, 10]))
    assert sorted(rounds_by_name(plan).index) == ["Carrier 2", "Carrier 3"]


def test_without_rates_the_fewest_people_work_in_proportion_to_their_hours(planned):
    rounds = rounds_by_name(planned(crew(5, shift_min=[25, 100, 25, 50, 25])))
    assert sorted(rounds.index) == ["Carrier 2", "Carrier 4"]
    assert np.ptp(rounds["duration_min"] / rounds["shift_min"]) < 0.15


@pytest.mark.parametrize("rates", [{}, {"hour_cost": [10, 10, 50, 10]}])
def test_everyone_can_be_given_a_round(planned, rates):
    rounds = rounds_by_name(planned(crew(4, CORNERS, shift_min=[120, 120, 60, 60], **rates), use_everyone=True))
    assert len(rounds) == 4
    assert rates or np.ptp(rounds["duration_min"] / rounds["shift_min"]) < 0.15


def test_with_too_few_people_they_are_filled_and_the_rest_is_vacant(planned):
    plan = planned(crew(2, [CORNERS[0], CORNERS[3]], shift_min=35))
    rounds, vacant = rounds_by_name(plan), plan.districts.query("carrier == ''")["district"]
    assert len(rounds) == 2 and rounds["duration_min"].between(0.8 * 35, 35).all()
    assert len(vacant) and set(problems_of(plan, "vacant").index) == {f"district {at}" for at in vacant}
    for name, home in ("Carrier 1", CORNERS[0]), ("Carrier 2", CORNERS[3]):
        own = plan.subscribers[plan.subscribers["district"] == rounds["district"][name]]
        assert own.distance(shapely.Point(ORIGIN + home)).mean() < 170


@pytest.mark.parametrize(("count", "listed"), [(3, 5), (3, 2)])
def test_a_number_of_districts_holds(planned, count, listed):
    plan = planned(crew(listed), districts=count)
    assert len(plan.districts) == count and len(rounds_by_name(plan)) == min(count, listed)
    assert np.ptp(rounds_by_name(plan)["duration_min"]) < 10


def test_own_pace_and_bag_hold(planned):
    table = crew(2, speed_kmh=[3, 6], bag=[10, None], stop_min=[None, 0.1])
    plan = planned(table, depots=DEPOTS, use_everyone=True, bag=40)
    rounds, load = rounds_by_name(plan), plan.stops.groupby("district")["load"].max()
    assert (rounds["length_m"] / rounds["travel_min"] * 0.06).sort_index().tolist() == pytest.approx([3, 6], abs=0.01)
    assert load[rounds["district"]["Carrier 1"]] <= 10 < load[rounds["district"]["Carrier 2"]] <= 40


@pytest.mark.parametrize("open_route", [False, True])
def test_a_day_runs_from_home_to_the_papers_and_round_the_doors(planned, open_route):
    plan = planned(crew(4, CORNERS, shift_min=60), depots=DEPOTS, open_route=open_route)
    for name, route in rounds_by_name(plan).iterrows():
        home, stops = CORNERS[int(name[-1]) - 1], plan.stops[plan.stops["district"] == route["district"]]
        assert away_m(route, 0, home) < AT_HOME_M and stops["kind"].iloc[0] == "refill"
        last_door = shapely.get_coordinates(stops.geometry.iloc[-1])[0] - ORIGIN
        assert away_m(route, -1, last_door if open_route else home) < AT_HOME_M


def test_the_driver_gets_the_hamlet_and_the_walker_the_town(planned):
    hamlet = lines([(300, 0), (3000, 0)], [(3000, 0), (3000, 200)], name=["Long Road", "Hamlet"])
    people = pd.concat([PEOPLE, points([(3008, 50), (2992, 150)], id=["H1", "H2"], copies=1)], ignore_index=True)
    table = crew(2, CORNERS[:2], mode=["walk", "car"], shift_min=[120, 45])
    plan = planned(table, pd.concat([STREETS, hamlet], ignore_index=True), people, DEPOTS)
    carrier = plan.subscribers.set_index("ref")["district"].map(plan.districts.set_index("district")["carrier"])
    assert set(carrier[["H1", "H2"]]) == {"Carrier 2"} and problems_of(plan, "vacant").empty


@pytest.mark.parametrize("others", [[], ["walk"], ["walk", "car"]])
def test_park_and_loop_from_several_offices(planned, others):
    modes = ["park-and-loop"] * 2 + others
    table = crew(len(modes), CORNERS[: len(modes)], mode=modes)
    plan = planned(table, depots=DEPOTS if others else None, use_everyone=True, bag=20)
    for name, route in rounds_by_name(plan).iterrows():
        assert max(away_m(route, vertex, CORNERS[int(name[-1]) - 1]) for vertex in (0, -1)) < AT_HOME_M
        refills = plan.stops[(plan.stops["district"] == route["district"]) & (plan.stops["kind"] == "refill")]
        assert route["mode"] == "park-and-loop" or (refills["ref"].isin(DEPOTS["id"]).all() and not route["driven_m"])
    assert rounds_by_name(plan)["driven_m"].sum() > 0


@pytest.mark.parametrize("way", [FOOTPATH, ONE_WAY[::-1], BOLLARD, BANNED_TURN])
def test_each_mode_keeps_to_its_own_streets(planned, tmp_path, way):
    """Both live before a short cut that only the walker may take, and the only depot lies beyond it."""
    start, end = between(way[0], way[1], 0.02), between(way[-2], way[-1], 0.98)
    start, end = (junction(way[0]), junction(way[-1])) if way == FOOTPATH else (start, end)
    doors = [(*np.add(between(at, at + 1, share), (0, 6)),) for at in (13, 14, 15) for share in (0.3, 0.7)]
    table = on_mixed_streets([start] * 2, name=["Walker", "Driver"], mode=["walk", "car"])
    plan = planned(table, mixed_streets(tmp_path), on_mixed_streets(doors), on_mixed_streets([end]), use_everyone=True)
    rounds, first = rounds_by_name(plan), plan.stops.groupby("district")["along_m"].first()
    short_m = 150 * (len(way) - 1) + 5
    assert first[rounds["district"]["Walker"]] < short_m < first[rounds["district"]["Driver"]]

import time

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from towns import assert_sound, grid, homes, lines, points, shared

import roundsman
from roundsman import InfeasibleError, InputError


def test_the_sample_gives_few_even_rounds(sample_plan, tmp_path):
    summary = sample_plan.summary()
    assert_sound(sample_plan, tmp_path)
    assert summary["districts"] <= 8
    assert summary["total_min"] <= 2950
    assert summary["served"] == summary["subscribers"]
    assert summary["longest_min"] - summary["shortest_min"] <= 12


def test_one_osm_file_can_be_streets_subscribers_and_depots(tmp_path):
    extract = roundsman.sample("helsinki.osm.pbf")
    plan = roundsman.plan(extract, extract, extract)
    assert_sound(plan, tmp_path)
    assert plan.summary()["served"] >= 0.99 * len(plan.subscribers) > 600
    assert not plan.depots["proposed"].any()


@pytest.mark.parametrize("with_shops", [False, True])
def test_lauf_is_served_in_even_days(with_shops, tmp_path):
    lauf = shared("streets", "lauf", "lauf.osm.pbf")
    plan = roundsman.plan(lauf, lauf, lauf if with_shops else None)
    summary = plan.summary()
    assert_sound(plan, tmp_path)
    assert summary["subscribers"] == 5239  # on 5,425 objects
    assert summary["served"] >= 0.99 * 5239
    assert summary["longest_min"] - summary["shortest_min"] <= 12
    assert summary["districts"] <= 16
    assert summary["total_min"] <= (6400 if with_shops else 6250)


@pytest.mark.parametrize(
    ("file", "count"),
    [("cambridge-ma/Roads.shp", 9), ("campinas/graph.graphml", 11), ("campo-grande/campo-grande.osm", 50)],
)
def test_real_networks_are_districted_at_the_bound(file, count, tmp_path):
    plan = roundsman.district(shared("streets", file), workload="travel_min")
    assert_sound(plan, tmp_path)
    assert plan.summary()["districts"] == plan.summary()["lower_bound"] == count


def test_each_round_starts_at_its_own_proposed_depot(town_plan, tmp_path):
    assert_sound(town_plan, tmp_path)
    starts = town_plan.stops.query("seq == 1")
    assert set(starts["kind"]) == {"refill"}
    assert sorted(starts["ref"]) == sorted(town_plan.depots.query("proposed")["ref"])
    assert town_plan.depots["used"].sum() == town_plan.subscribers["copies"].sum()


def test_a_duration_can_be_worked_out_by_hand():
    street, people = lines([(0, 0), (1000, 0)]), points([(400, 5), (400, 5), (700, -5)], copies=[2, 3, 4])
    pace = {"speed_kmh": 6, "stop_min": 1, "copy_min": 0.5, "refill_min": 3, "overhead_min": 10}
    plan = roundsman.plan(street, people, points([(100, 9)]), **pace)
    assert plan.routes["length_m"].item() == pytest.approx(1200)
    assert plan.routes["duration_min"].item() == pytest.approx(10 + 12 + 2 + 4.5 + 3)
    assert sorted(plan.stops["copies"]) == [4, 5, 9]


def test_stock_holds_across_the_whole_plan_with_none_to_spare(town, town_homes, tmp_path):
    total = town_homes["copies"].sum()
    depots = points([(200, 210), (310, 300), (0, 490)], stock=[total - 150, 100, 50])
    plan = roundsman.plan(town, town_homes, depots, shift_min=150)
    assert_sound(plan, tmp_path)
    assert len(plan.districts) > 1
    assert plan.depots["used"].tolist() == depots["stock"].tolist()


def test_an_address_larger_than_the_bag_gets_several_visits(town, tmp_path):
    plan = roundsman.plan(town, points([(50, 5), (250, 305)], copies=[125, 1]), bag=50)
    assert_sound(plan, tmp_path)
    assert sorted(plan.stops.query("kind == 'delivery' and ref == '1'")["copies"]) == [25, 50, 50]


def test_one_subscriber_is_a_plan(town, tmp_path):
    assert_sound(roundsman.plan(town, points([(50, 5)])), tmp_path)


def test_a_street_of_tower_blocks_is_shared_between_carriers(tmp_path):
    towers = points([(x, 8) for x in range(10, 300, 10)], copies=[150] * 29)
    plan = roundsman.plan(lines([(0, 0), (300, 0)]), towers, shift_min=200)
    assert_sound(plan, tmp_path)
    assert len(plan.districts) > 3


@pytest.mark.parametrize("count", [1, 4])
def test_exactly_n_rounds_have_no_shift(town, town_homes, count, tmp_path):
    plan = roundsman.plan(town, town_homes, districts=count)
    assert_sound(plan, tmp_path)
    assert plan.districts["district"].tolist() == list(range(1, count + 1))
    assert "shift_min" not in plan.settings


def test_a_stray_footpath_neither_captures_subscribers_nor_costs_a_carrier(town, tmp_path):
    streets = pd.concat([town, lines([(30, 40), (70, 40)], [(2000, 0), (2040, 0)])], ignore_index=True)
    people = pd.concat(
        [homes(town, 60), points([(50, 42), (2020, 3)], id=["yard", "moor"], copies=[1, 1])], ignore_index=True
    )
    plan = roundsman.plan(streets, people)
    assert_sound(plan, tmp_path)
    assert len(plan.districts) == 1
    assert plan.subscribers.query("district.isna()")["ref"].tolist() == ["moor"]
    assert dict(plan.problems[["ref", "kind"]].to_numpy()) == {"yard": "moved", "moor": "unreachable"}
    assert "1 not served" in str(plan)


def test_two_unconnected_towns_are_both_served(tmp_path):
    streets = pd.concat([grid(4), grid(4, east=3000)], ignore_index=True)
    plan = roundsman.plan(streets, homes(streets, 100), points([(100, 110)]))
    assert_sound(plan, tmp_path)
    assert plan.summary()["not_served"] == 0
    assert plan.depots["proposed"].tolist() == [False, True]


def test_the_same_seed_gives_the_same_plan_on_any_number_of_cores(town, town_homes):
    depots = points([(200, 210), (310, 300)], stock=[400, 400])
    one, other = (roundsman.plan(town, town_homes, depots, shift_min=130, seed=3, jobs=jobs) for jobs in (1, 4))
    pd.testing.assert_frame_equal(one.stops, other.stops)


def test_a_time_limit_still_gives_a_sound_plan(town, town_homes):
    assert_sound(roundsman.plan(town, town_homes, shift_min=100, time_limit_s=0.001))


def test_a_workload_field_is_shared_out_in_full(town, tmp_path):
    plan = roundsman.district(town.assign(minutes=np.arange(60) % 7 + 10.0), workload="Minutes", shift_min=200)
    assert_sound(plan, tmp_path)
    assert plan.districts["workload_min"].sum() == pytest.approx(774)
    assert (plan.summary()["districts"], plan.settings["overhead_min"], plan.routes) == (4, "0", None)


def test_districts_are_routed_later_and_kept_if_they_fit(town, town_homes, tmp_path):
    roundsman.district(town, town_homes, shift_min=150).save(tmp_path / "districts.gpkg")
    routed = roundsman.route(tmp_path / "districts.gpkg", points([(250, 210)]), shift_min=300)
    assert_sound(routed, tmp_path)
    assert routed.segments["district"].equals(roundsman.load(tmp_path / "districts.gpkg").segments["district"])


def test_routing_moves_borders_only_if_allowed(town_plan, tmp_path):
    with pytest.raises(InfeasibleError, match="keep-districts"):
        roundsman.route(town_plan, shift_min=80, keep_districts=True)
    shorter = roundsman.route(town_plan, shift_min=80)
    assert_sound(shorter, tmp_path)
    assert "borders_moved" in shorter.summary()["problems"]


def test_the_sample_needs_no_more_carriers_in_two_steps_than_in_one(sample_plan, tmp_path):
    # The estimate knows nothing of the depots, and in a shift of 400 would draw one district more than they need.
    districts = roundsman.district(roundsman.sample("streets.shp"), roundsman.sample("subscribers.csv"), shift_min=425)
    assert_sound(routed := roundsman.route(districts, roundsman.sample("depots.csv"), shift_min=400), tmp_path)
    assert len(routed.routes) == len(sample_plan.routes)
    assert np.ptp(routed.routes["duration_min"]) < 0.05 * 400


def test_the_published_methods_give_sound_plans(town, town_homes, town_plan, tmp_path):
    tuning = {"method": "grasp", "iterations": 5, "candidates": 3}
    assert_sound(roundsman.district(town, town_homes, shift_min=150, **tuning), tmp_path)
    assert_sound(roundsman.route(town_plan, shift_min=200, alpha=0.3, **tuning), tmp_path)
    assert_sound(roundsman.plan(town, town_homes, shift_min=150, **tuning), tmp_path)


def test_a_saved_plan_reopens_whole(town_plan, tmp_path):
    town_plan.save(tmp_path / "plan.gpkg")
    again = roundsman.load(tmp_path / "plan.gpkg")
    assert again.summary() == town_plan.summary()
    assert again.settings == town_plan.settings
    assert again.stops.to_numpy().tolist() == town_plan.stops.to_numpy().tolist()


def test_the_graph_view_can_be_planned_on_again(town_plan, town_homes):
    graph = town_plan.graph()
    own = [(start, end) for start, end, district in graph.edges(data="district") if district == 1]
    assert nx.is_connected(nx.Graph(own))
    assert len(roundsman.district(graph, town_homes).segments) == len(town_plan.segments)


def test_inputs_and_results_cannot_be_changed_by_accident(town, town_homes, town_plan):
    before = town.copy(), town_homes.copy()
    roundsman.district(town, town_homes)
    assert town.equals(before[0])
    assert town_homes.equals(before[1])
    segments = town_plan.segments
    segments["district"] = 1
    assert town_plan.segments["district"].nunique() > 1


def test_progress_only_advances_and_can_cancel(town, town_homes):
    fractions = []
    roundsman.plan(town, town_homes, shift_min=120, progress=lambda _, fraction: fractions.append(fraction))
    assert fractions == sorted(fractions)
    assert fractions[-1] > 0.9

    def stop(message, fraction):
        if "districts" in message:
            time.sleep(0.01)
            raise TimeoutError

    with pytest.raises(TimeoutError):
        roundsman.plan(town, town_homes, progress=stop)


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"streets": "nowhere.shp"}, InputError, "nowhere.shp does not exist"),
        ({"streets": grid().set_crs(None, allow_override=True)}, InputError, "no coordinate system.*--crs"),
        ({"streets": points([(0, 0)])}, InputError, "Point features, but the streets must be lines"),
        ({"subscribers": grid()}, InputError, "LineString features, but the subscribers must be points"),
        ({"subscribers": points([(9000, 0), (9100, 0)])}, InputError, "2 of 2 subscribers are far.*row 1 is 8,500 m"),
        ({"depots": points([(9000, 0)])}, InputError, "No depot can be used"),
        ({"depots": points([(0, 50)], stock=[2])}, InfeasibleError, "stock of 2 copies.*take 3. Add 1"),
        ({"subscribers": points([(50, 5)], copies=[9000])}, InfeasibleError, "row 1.*9,000 copies"),
        ({"depots": points([(500, 500)]), "shift_min": 30}, InfeasibleError, "cannot be served.*nearest depot"),
        ({"shift_min": 8}, InputError, "Shifts are in minutes"),
        ({"shift_min": 300, "districts": 2}, InputError, "not both"),
        ({"bag": 0}, InputError, "--bag .* at least 1"),
        ({"mode": "horse"}, InputError, "one of walk"),
        ({"districts": 9}, InfeasibleError, "only 1 street"),
        ({"shfit": 3}, TypeError, "shfit"),
    ],
)
def test_bad_input_is_explained(changes, error, words):
    with pytest.raises(error, match=words):
        roundsman.plan(**{"streets": grid(), "subscribers": points([(50, 5)], copies=[3])} | changes)


def test_villages_far_apart_get_even_days(tmp_path):
    corners = [(column * 1200, row * 1000) for column in range(3) for row in range(3)]
    villages = pd.concat([grid(4, 80).set_geometry(grid(4, 80).translate(*corner)) for corner in corners])
    roads = lines(
        *([(x + 240, y), (x + 1200, y)] for x, y in corners if x < 2400),
        *([(x, y + 240), (x, y + 1000)] for x, y in corners if y < 2000),
    )
    streets = pd.concat([villages, roads], ignore_index=True)

    plan = roundsman.plan(streets, homes(villages, 900, copies=(1, 3)), shift_min=240)

    days = plan.rounds["day_min"]
    assert_sound(plan, tmp_path)
    assert days.max() - days.min() < 0.08 * 240
    assert len(days) <= 7

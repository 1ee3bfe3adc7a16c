"""Rounds that pass along whole streets."""

import networkx as nx
import numpy as np
import pytest
import shapely
from towns import assert_sound, cli, cli_json, grid, homes, lines, osm_file, points

import roundsman
from roundsman import InputError


def ragged(seed, size=5):
    """A grid with some streets missing, and a crescent beside a shorter street."""
    streets = grid(size).sample(frac=0.85, random_state=seed)
    return lines(
        *(shapely.get_coordinates(line) - (500_000, 5_500_000) for line in streets.geometry),
        [(0, 0), (50, -70), (100, 0)],
    )


def postman_length(segments):
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(segments[["from_junction", "to_junction", "length_m"]].itertuples(index=False))
    odd, far = [node for node, degree in graph.degree if degree % 2], dict(nx.all_pairs_dijkstra_path_length(graph))
    pairs = nx.Graph([(a, b, {"weight": far[a][b]}) for a in odd for b in odd if a < b])
    return segments["length_m"].sum() + sum(far[a][b] for a, b in nx.min_weight_matching(pairs))


@pytest.mark.parametrize("seed", range(4))
def test_one_round_is_the_postmans_optimum(seed, tmp_path):
    plan = roundsman.plan(ragged(seed), every_street=True, districts=1)
    route = plan.routes.iloc[0]
    assert route["length_m"] == pytest.approx(postman_length(plan.segments.query("required == 1")))
    assert route["repeated_m"] == pytest.approx(route["repeated_bound_m"])
    assert route["duration_min"] == pytest.approx(20 + route["length_m"] / 75)
    assert_sound(plan, tmp_path)


@pytest.mark.parametrize("mode", ["walk", "car"])
def test_both_sides_are_passed_with_nothing_repeated(mode, town, tmp_path):
    plan = roundsman.plan(town, every_street=True, passes=2, districts=1, mode=mode)
    assert plan.routes["length_m"].item() == pytest.approx(2 * town.length.sum())
    assert (plan.stops.groupby(["segment_id", "side"]).size() == 2).all()
    assert_sound(plan, tmp_path)


def test_equal_rounds_repeat_little(tmp_path):
    one, four = (roundsman.plan(grid(9), every_street=True, districts=count) for count in (1, 4))
    assert four.routes["length_m"].sum() <= 1.06 * one.routes["length_m"].sum()
    assert np.ptp(four.rounds["day_min"]) <= 0.04 * four.rounds["day_min"].max()
    assert (four.routes["repeated_bound_m"] <= four.routes["repeated_m"]).all()
    assert_sound(four, tmp_path)


@pytest.mark.parametrize("passes", [1, 2])
def test_households_set_the_time_and_the_refills(passes, tmp_path):
    streets = grid(4).assign(homes=[170, *[9] * 23])
    plan = roundsman.plan(
        streets, None, points([(100, 105)]), every_street=True, households="homes", passes=passes, serve_speed_kmh=3
    )
    slowed_min = passes * 2400 * (1 / 50 - 1 / 75)
    assert plan.routes["delivery_min"].sum() == pytest.approx(377 * 0.5 + slowed_min)
    assert plan.depots["used"].item() == plan.summary()["streets"]["households"] == 377
    assert_sound(plan, tmp_path)


def test_households_come_from_ranges_or_buildings(tmp_path):
    street = lines([(0, 0), (200, 0)], l_from=[1], l_to=[9], r_from=[2], r_to=[6])
    plan = roundsman.plan(street, every_street=True, households="ranges", range_fields="l_from,l_to,r_from,r_to")
    assert plan.segments["households"].sum() == 8
    nodes = {1: (0, 0), 2: (200, 0), 3: (200, 300), 4: (50, 9, {"building": "house"}), 5: (60, 9, {"building": "shed"})}
    nodes[6] = 90, 9, {"building": "apartments", "building:flats": 6}
    path = osm_file(tmp_path / "town.osm", nodes, {1: ([1, 2], {}), 2: ([2, 3], {"highway": "track"})})
    made = cli_json("plan", path, "--every-street", "--households", "buildings", "-o", tmp_path / "plan.gpkg")
    assert (made["streets"]["households"], round(made["streets"]["served_m"], -1)) == (7, 200)
    assert "households = buildings" in made["text"]
    assert "not_served_street" in made["problems"]


@pytest.mark.parametrize(("mode", "passes"), [("walk", 1), ("walk", 2), ("car", 1)])
def test_streets_and_subscribers_share_a_plan_that_can_be_worked_on(mode, passes, tmp_path):
    streets = grid(4).assign(homes=6, oneway=["yes" if at in (4, 19) else "no" for at in range(24)])
    people = homes(streets, 40, copies=(1, 30))
    options = {"households": "homes", "serve_where": "name LIKE 'Row%'", "mode": mode, "passes": passes}
    plan = roundsman.plan(streets, people, every_street=True, districts=2, **options)
    assert (plan.segments["required"] > 0).tolist() == plan.segments["name"].str.startswith("Row").tolist()
    assert_sound(plan, tmp_path)
    assert roundsman.update(plan).summary()["update"]["affected"] == []
    assert_sound(roundsman.update(plan, subscribers=people[3:]), tmp_path)
    assert_sound(roundsman.route(plan, bag=4), tmp_path)
    plan.save_sheets(tmp_path / "sheets")


def test_a_plan_of_streets_alone_is_edited_updated_drawn_and_handed_out(town, tmp_path, browse):
    roundsman.plan(town, every_street=True, districts=3).save(path := tmp_path / "plan.gpkg")
    plan = roundsman.load(path)
    edited = roundsman.edit(plan, [1, 2], to=4, force=True)
    assert roundsman.edit(edited, undo=True).routes["length_m"].tolist() == pytest.approx(plan.routes["length_m"])
    closed = roundsman.update(plan, close=points([(250, 203)]))
    assert closed.summary()["streets"]["not_served_m"] == 100
    assert_sound(closed, tmp_path)
    assert roundsman.update(closed, reopen=points([(250, 203)])).summary()["streets"]["not_served_m"] == 0
    assert roundsman.update(plan, streets=town[::-1]).summary()["update"]["changed_carrier"] == 0
    assert roundsman.compare([plan, closed])["faults"].tolist() == [0, 0]
    assert roundsman.status(tmp_path)["carriers"].min() == 3
    assert_sound(roundsman.cover(plan, 2), tmp_path)
    plan.save_map(tmp_path / "map.html")
    assert "Repeated" in browse(tmp_path / "map.html").inner_text("body")
    rows = browse(plan.save_sheets(tmp_path / "sheets")[0]).locator("tr:has-text('Serve the street') .far")
    served_m = plan.segments.query("district == 1 and required == 1")["length_m"].sum()
    assert sum(int(text.split()[0]) for text in rows.all_inner_texts()) == pytest.approx(served_m)


def test_a_street_that_cannot_be_driven_is_listed():
    streets = lines([(0, 0), (100, 0)], [(100, 0), (200, 0)], oneway=["no", "yes"])
    plan = roundsman.plan(streets, every_street=True, mode="car")
    assert plan.segments["required"].tolist() == [1, 0]
    assert "one_way_trap" in set(plan.problems["kind"])


def test_check_sees_a_street_that_is_missed(town):
    plan = roundsman.plan(town, every_street=True, serve_where="name = 'Row 0'")
    segments = plan.segments.assign(required=1, district=1)
    assert "does not pass" in " ".join(roundsman.check(roundsman.Plan(plan._layers | {"segments": segments})))


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([3, -1], {"households": "homes"}, "homes"),
        (["3", "many"], {"households": "homes"}, "many"),
        ([3, 1], {"households": "flats"}, "flats"),
        ([3, 1], {"households": "buildings"}, "OpenStreetMap"),
        ([3, 1], {"serve_where": "homes > 5"}, "matches nothing"),
        ([3, 1], {"passes": 3}, "1 or 2"),
        ([3, 1], {"method": "grasp"}, "--method grasp"),
    ],
)
def test_bad_input_is_explained(values, options, message):
    with pytest.raises(InputError, match=message):
        roundsman.plan(lines([(0, 0), (100, 0)], [(100, 0), (200, 0)], homes=values), every_street=True, **options)


def test_the_sample_can_be_planned_without_a_list(tmp_path):
    streets = roundsman.sample("streets.shp")
    assert "--every-street" in cli("plan", streets, "-o", tmp_path / "plan.gpkg").stderr
    cli_json("plan", streets, "--every-street", "-o", tmp_path / "plan.gpkg")
    assert_sound(tmp_path / "plan.gpkg")

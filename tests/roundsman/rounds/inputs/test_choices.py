"""What was asked for is kept, until something else is."""

import pytest
from towns import assert_sound, cli_json, grid, homes, points

import roundsman

STREETS = grid(3)
PEOPLE = homes(STREETS, 30)


def test_a_larger_bag_is_still_limited_by_its_weight():
    plan = roundsman.route(roundsman.plan(STREETS, PEOPLE, bag_kg=3, copy_kg=0.3), bag=40)
    assert plan.stops["load"].max() <= 10
    assert "The weight limits a bag to 10 copies" in str(plan)
    assert roundsman.route(plan, copy_kg=0.05).settings["bag"] == "40"
    assert roundsman.route(roundsman.edit(plan, [1], lock=True), copy_kg=0.1).settings["bag"] == "30"


@pytest.mark.parametrize(
    ("switch", "setting", "off"),
    [
        ("door_paths", "door_share", None),
        ("any_order", "any_order", "0"),
        ("driver_crosses", "driver_crosses", "0"),
        ("open_route", "open_route", None),
    ],
)
def test_a_switch_stays_on_until_it_is_turned_off(switch, setting, off, tmp_path):
    first, kept, turned_off = (tmp_path / f"{name}.gpkg" for name in "abc")
    roundsman.plan(STREETS, PEOPLE, mode="bicycle", **{switch: True}).save(first)
    cli_json("route", first, "-o", kept)
    assert roundsman.load(kept).settings[setting] != off
    cli_json("route", kept, "--no-" + switch.replace("_", "-"), "-o", turned_off)
    assert roundsman.load(turned_off).settings.get(setting) == off
    assert roundsman.route(turned_off).settings.get(setting) == off
    assert_sound(turned_off)


def test_a_value_that_equals_the_default_counts(tmp_path):
    people = points([(50, 5), (150, 5), (50, -200)], id=["A", "B", "Far"])
    people.to_file(listed := tmp_path / "people.gpkg")
    roundsman.plan(STREETS, people, reach_m=100).save(plan := tmp_path / "plan.gpkg")
    assert cli_json("update", plan, "--subscribers", listed)["served"] == 2
    assert cli_json("update", plan, "--subscribers", listed, "--reach-m", 300)["served"] == 3


@pytest.mark.parametrize(("asked", "refill_min"), [({}, "2"), ({"refill_min": 3}, "3"), ({"refill_min": 0}, "0")])
def test_refills_take_time_once_there_are_copies_to_carry(asked, refill_min):
    empty_handed = roundsman.plan(STREETS, every_street=True, **asked)
    assert roundsman.update(empty_handed, subscribers=PEOPLE).settings["refill_min"] == refill_min


def test_a_start_for_a_round_that_does_not_exist_is_named():
    plan = roundsman.plan(STREETS, PEOPLE, start=points([(0, 50), (200, 50)], district=[1, 7]))
    assert plan.problems.query("kind == 'start_unused'")["ref"].tolist() == ["district 7"]

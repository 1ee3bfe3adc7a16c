"""Rounds that pass between carriers of different modes."""

import numpy as np
import pytest
from mixed_town import (
    FOOTPATH,
    QUICK,
    between,
    junction,
    mixed_streets,
    on_mixed_streets,
    problems_of,
    rounds_by_name,
)
from promises import differing, routes_of
from towns import assert_sound

import roundsman

BLOCKS = [(1, 2), (2, 3), (3, 4), (5, 6), (6, 7), (7, 8), (9, 10), (11, 12), (13, 14), (14, 15), (15, 16), FOOTPATH]
DOORS = on_mixed_streets([np.add(between(*ends, share), 6) for ends in BLOCKS for share in (0.3, 0.6)])
DOORS["round"] = np.repeat([1, 1, 2, 1, 1, 2, 3, 2, 3, 3, 2, 3], 2)
DEPOT = on_mixed_streets([between(7, 11)], opens=["04:00"])
TABLE = on_mixed_streets(
    [junction(at) for at in (1, 4, 13, 16)],
    name=["Walker", "Van", "Driver", "Cyclist"],
    mode=["walk", "park-and-loop", "car", "bicycle"],
    round=[1, 2, 3, None],
    shift_min=120,
)


@pytest.fixture(scope="module")
def streets(tmp_path_factory):
    return mixed_streets(tmp_path_factory.mktemp("streets"))


@pytest.fixture(scope="module")
def today(streets):
    options = {"rounds_field": "round", "carriers": TABLE, "deadline": "06:00", "overhead_min": 5}
    return roundsman.adopt(streets, DOORS, DEPOT, **options, **QUICK)


def assert_done_by(plan, names, folder):
    """The van is loaded at home, and anyone else at the depot."""
    assert_sound(plan, folder)
    rounds, refills = rounds_by_name(plan), plan.stops.query("kind == 'refill'").groupby("district")["ref"].agg(set)
    assert rounds["district"].to_dict() == names and problems_of(plan, "late").empty
    assert all(name == "Van" or refills[number] == {"1"} for name, number in names.items())


def test_a_driver_serves_a_footpath_from_the_road(today, tmp_path):
    assert_done_by(today, {"Walker": 1, "Van": 2, "Driver": 3}, tmp_path)
    assert today.subscribers["district"].tolist() == DOORS["round"].tolist()


def test_the_van_and_the_walker_swap_and_swap_back(today, tmp_path):
    swapped = roundsman.edit(today, carriers={1: "Van"})
    assert_done_by(swapped, {"Walker": 2, "Van": 1, "Driver": 3}, tmp_path)
    undone = roundsman.edit(swapped, undo=True)
    assert_done_by(undone, {"Walker": 1, "Van": 2, "Driver": 3}, tmp_path)
    assert differing(routes_of(today._layers), routes_of(undone._layers)) == []


@pytest.mark.parametrize("given", ["nothing", "carriers", "streets"])
def test_nothing_new_changes_nothing(today, streets, given):
    files = {"nothing": {}, "carriers": {"carriers": TABLE}, "streets": {"streets": streets}}
    assert roundsman.update(today, **files[given], **QUICK).summary()["update"]["affected"] == []


def test_the_only_van_leaves(today, tmp_path):
    updated = roundsman.update(today, carriers=TABLE.drop(1), **QUICK)
    assert_done_by(updated, {"Walker": 1, "Cyclist": 2, "Driver": 3}, tmp_path)
    assert updated.summary()["update"]["affected"] == [2]


def test_a_walker_takes_a_van(today, tmp_path):
    table = TABLE.assign(mode=["park-and-loop", "walk", "car", "bicycle"])
    updated = roundsman.update(today, carriers=table, **QUICK)
    assert_sound(updated, tmp_path)
    assert rounds_by_name(updated)["mode"].tolist() == ["park-and-loop", "walk", "car"]


def test_routing_again_keeps_the_modes(today, tmp_path):
    assert_done_by(roundsman.route(today, **QUICK), {"Walker": 1, "Van": 2, "Driver": 3}, tmp_path)


@pytest.mark.parametrize("without", [(), "Cyclist"])
@pytest.mark.parametrize("absent", ["Van", "Walker"])
def test_others_cover_in_their_own_modes(today, tmp_path, absent, without):
    covered = roundsman.cover(today, absent, without=without)
    assert_sound(covered, tmp_path)
    assert covered.subscribers["district"].notna().all() and absent not in set(covered.districts["carrier"])

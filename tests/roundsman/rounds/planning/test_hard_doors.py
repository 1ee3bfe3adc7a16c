"""One hard door does not cost the whole plan."""

import numpy as np
import pandas as pd
import pytest
from towns import assert_sound, grid, homes, lines, points

import roundsman
from roundsman import InfeasibleError


def joined(*frames):
    return pd.concat(frames, ignore_index=True)


def left_out(plan):
    return dict(plan.problems.query("kind == 'fits_no_day'")[["ref", "message"]].to_numpy())


@pytest.fixture
def estate():
    """Forty doors along a lane that ends 200 m short of the town."""
    lane = lines([(400, 0), (400, 200)], name=["Far Lane"])
    doors = points([(406, 5 * at) for at in range(40)], id=[f"E{at}" for at in range(40)], copies=1)
    return lane, joined(homes(grid(3), 60, copies=(1, 2)), doors)


@pytest.mark.parametrize("is_mapped", [True, False])
@pytest.mark.parametrize("mode", ["walk", "car", "park-and-loop"])
def test_a_gap_is_crossed_once(estate, is_mapped, mode):
    lane, people = estate
    plan = roundsman.plan(joined(grid(3), lane) if is_mapped else grid(3), people, mode=mode)
    assert_sound(plan)
    assert plan.summary()["served"] == 100
    assert plan.routes["door_min"].sum() == 0
    assert plan.routes["length_m"].sum() < 3 * 1200 + 2 * 410  # the town, and once to the far end and back
    assert (plan.problems["kind"] == "link").sum() == 1


def test_a_crossed_gap_serves_districts_and_updates_too(estate):
    lane, people = estate
    streets = joined(grid(3), lane)
    assert roundsman.district(streets, people).summary()["districts"] == 1
    grown = roundsman.update(roundsman.plan(streets, people[:60]), subscribers=people)
    assert_sound(grown)
    assert grown.summary()["served"] == 100
    assert grown.routes["door_min"].sum() == 0
    again = roundsman.update(grown, subscribers=people)
    assert again.summary()["update"]["affected"] == []
    assert again.segments["link"].sum() == 1


@pytest.mark.parametrize("command", [roundsman.plan, roundsman.district])
def test_a_door_that_takes_too_many_copies_is_listed_first(command):
    plan = command(grid(3), joined(homes(grid(3), 20), points([(50, 5)], id=["Tower"], copies=[9000])))
    assert_sound(plan)
    assert plan.summary()["served"] == 20
    assert "9,000 copies" in left_out(plan)["Tower"]
    assert "Tower" in str(plan).splitlines()[2]


def test_a_far_farm_is_listed_with_its_true_minutes_and_comes_back_with_a_longer_shift():
    streets = joined(grid(3), lines([(200, 0), (6200, 0)], name=["Farm Road"]))
    people = joined(homes(grid(3), 20), points([(6000, 5)], id=["Farm"], copies=[1]))
    plan = roundsman.plan(streets, people, points([(0, 0)]), shift_min=120)
    assert_sound(plan)
    assert list(left_out(plan)) == ["Farm"]
    assert "at least 181 min" in left_out(plan)["Farm"]  # 20 of overhead, 12 km at 4.5 km/h, and the stop
    assert "12.0 km" in left_out(plan)["Farm"]
    longer = roundsman.route(plan, shift_min=300)
    assert_sound(longer)
    assert longer.summary()["served"] == 21
    assert not left_out(longer)


@pytest.mark.parametrize("every_street", [False, True])
def test_a_piece_that_the_start_cannot_reach_is_listed(every_street):
    town, island = grid(4), grid(3, east=2000)
    people = joined(homes(town, 60), homes(island, 30).assign(id=[f"I{at}" for at in range(30)]))
    plan = roundsman.plan(joined(town, island), people, start=points([(0, 50)]), every_street=every_street)
    assert_sound(plan)
    assert plan.summary()["served"] == 60
    assert all("no street joins it to the start" in message for message in left_out(plan).values())
    with pytest.raises(InfeasibleError, match=r"60 of 90 stops.*no street joins it to the start"):
        roundsman.plan(joined(town, island), people, start=points([(2000, 50)]))


def test_a_cap_on_distance_that_cannot_be_met_is_refused_before_the_search():
    steps = []
    with pytest.raises(InfeasibleError, match=r"\(Far\) is at least 1.80 km from the start and back.*--max-km"):
        roundsman.plan(
            lines([(0, 0), (1000, 0)]),
            points([(150, 5), (200, 5), (1000, 5)], id=["A", "B", "Far"]),
            start=points([(100, 0)]),
            max_km=1,
            progress=lambda message, _: steps.append(message),
        )
    assert not any("districts" in step or "routes" in step for step in steps)


def test_two_buildings_with_one_address_are_both_visited():
    people = points([(100, 8), (105, 8), (280, 8)], id=["A", "B", "C"], address="1 Long Road")
    plan = roundsman.plan(lines([(0, 0), (400, 0)], name=["Long Road"]), people)
    assert_sound(plan)
    stops = plan.stops.query("kind == 'delivery'").sort_values("offset_m")
    assert np.allclose(stops[["offset_m", "copies"]], [[100, 2], [280, 1]])

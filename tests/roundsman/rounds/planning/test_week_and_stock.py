"""Stocks, shifts and forbidden pairs hold on each real day, and the options go together."""

import itertools

import numpy as np
import pandas as pd
import pytest
from format_parts import on_a_slope
from towns import assert_sound, cli, grid, homes, lines, points

import roundsman
from roundsman import InfeasibleError, InputError

CORNER = lines([(0, 0), (200, 0)], [(200, 0), (200, 200)], name=["Ash Street", "Birch Street"])
WEEK = {"days": "mon,sat"}
TOWN = grid(4)
PEOPLE = homes(TOWN, 90, copies=(1, 4)).assign(mon=np.arange(90) % 3, sat=2)


def five_doors(**columns):
    """A to D are along one side of Ash Street, and E is round the corner."""
    return points([(40, 8), (80, 8), (120, 8), (160, 8), (208, 100)], id=list("ABCDE"), **columns)


def two_depots(stock):
    return points([(20, 5), (205, 180)], id=["D1", "D2"], stock=stock)


def six_doors_a_block(streets, **columns):
    """On alternate sides."""
    first, last = (np.array([line.coords[end] for line in streets.geometry])[:, None] for end in (0, -1))
    along, side = np.arange(1, 7)[:, None] / 7, np.tile([8, -8], 3)[:, None]
    across = (last - first)[..., ::-1] * [-1, 1] / streets.length.to_numpy()[:, None, None]
    return points((first + along * (last - first) + side * across).reshape(-1, 2) - first[0], **columns)


def day_stops(plan, kind):
    return plan._layers.get("day_stops", plan.stops.assign(day="")).query("kind == @kind")


def test_a_stock_need_only_cover_each_day():
    people = five_doors(mon=[10, 10, 0, 0, 0], sat=[0, 0, 10, 5, 5])
    plan = roundsman.plan(CORNER, people, points([(20, 5)], stock=[20]), **WEEK)
    assert day_stops(plan, "refill").groupby("day")["copies"].sum().to_dict() == {"mon": 20, "sat": 20}
    assert_sound(plan)


def test_a_stock_that_is_short_names_the_day_and_its_copies():
    people = five_doors(mon=[10, 10, 0, 0, 0], sat=[0, 0, 10, 10, 5])
    with pytest.raises(InfeasibleError, match=r"take 25 on sat\. Add 3 "):
        roundsman.plan(CORNER, people, points([(20, 5)], stock=[22]), **WEEK)


def test_rounds_span_the_parts_that_are_served_on_different_days():
    town = grid(5, 120)
    people = six_doors_a_block(town)
    x = people.geometry.x - town.total_bounds[0]
    people = people.assign(mon=3 * (x < 240), sat=3 * (x >= 240))
    plan = roundsman.plan(town, people, shift_min=95, **WEEK)
    assert plan.summary()["lower_bound"] <= len(plan.rounds) == 3
    assert plan._layers["day_routes"]["duration_min"].max() <= 95
    assert_sound(plan)


@pytest.mark.parametrize("seed", range(3))
def test_a_forbidden_pair_is_apart_on_a_day_when_the_door_between_takes_nothing(seed):
    forbid = pd.DataFrame({"from": ["A"], "to": ["C"]})
    plan = roundsman.plan(CORNER, five_doors(mon=[1, 0, 1, 1, 1], sat=1), forbid=forbid, seed=seed, **WEEK)
    days = plan._layers["day_stops"].groupby("day")["ref"].agg(list)
    assert days.index.tolist() == ["mon", "sat"]
    assert not any({"A", "C"} == set(pair) for refs in days for pair in itertools.pairwise(refs))
    assert_sound(plan)


@pytest.fixture(scope="module")
def idle_on_saturday():
    """A plan, its round on Ash Street, and the one with nothing to do on Saturday."""
    plan = roundsman.plan(CORNER, five_doors(mon=1, sat=[1, 1, 1, 1, 0]), districts=2, **WEEK)
    district = plan.subscribers.set_index("ref")["district"]
    return plan, int(district["A"]), int(district["E"])


def test_a_round_with_nothing_to_deliver_has_no_day(idle_on_saturday, tmp_path):
    plan, _, idle = idle_on_saturday
    routes = plan._layers["day_routes"]
    minutes = routes[routes["district"] == idle].groupby("day")["duration_min"].sum()
    assert minutes["mon"] > 0
    assert minutes.get("sat", 0) == 0
    assert_sound(plan, tmp_path)
    assert {"mon", "sat"} <= {path.parent.name for path in plan.save_sheets(tmp_path / "sheets")}


def test_an_idle_round_needs_no_cover(idle_on_saturday):
    plan, _, idle = idle_on_saturday
    with pytest.raises(InputError, match=r"(?i)nothing to"):
        roundsman.cover(plan, idle, day="sat")


def test_an_idle_round_covers_for_its_neighbour(idle_on_saturday):
    plan, busy, idle = idle_on_saturday
    today = roundsman.cover(plan, busy, day="sat")
    deliveries = today.stops.query("kind == 'delivery'")
    assert sorted(deliveries["ref"]) == list("ABCD")
    assert set(deliveries["district"]) == {idle}
    assert_sound(today)


@pytest.mark.parametrize("stock", [[30, 30], [30, 20], [25, 25], [3, 47]], ids=str)
@pytest.mark.parametrize("options", [{}, {"max_km": 50}, WEEK, {"every_street": True}], ids=str)
def test_a_tight_stock_is_shared_out(stock, options):
    plan = roundsman.plan(CORNER, five_doors(copies=10, mon=10, sat=[10, 0, 5, 10, 10]), two_depots(stock), **options)
    taken = day_stops(plan, "refill").groupby(["day", "ref"])["copies"].sum().unstack(fill_value=0)
    assert taken.sum(axis=1).max() == 50
    assert (taken[["D1", "D2"]] <= stock).all(axis=None)
    assert len(plan.rounds) == 1
    assert plan.routes["length_m"].item() < 1000
    assert_sound(plan)


@pytest.mark.parametrize("options", [{}, WEEK, {"every_street": True}], ids=str)
def test_several_rounds_share_a_stock_with_no_copy_to_spare(options):
    wanted = PEOPLE["sat" if options is WEEK else "copies"].sum()
    depots = points([(-5, 40), (305, 260), (140, 105)], stock=[wanted - 70, 47, 23])
    plan = roundsman.plan(TOWN, PEOPLE, depots, districts=3, bag=25, **options)
    assert day_stops(plan, "refill").groupby("day")["copies"].sum().max() == wanted
    assert_sound(plan)


@pytest.mark.parametrize("seed", range(5))
def test_a_far_office_costs_no_more_rounds_than_it_must(seed):
    town = grid(5, 120)
    streets = pd.concat([town, lines([(0, 0), (-1200, 0)], name=["Long Lane"])], ignore_index=True)
    plan = roundsman.plan(streets, six_doors_a_block(town), start=points([(-1200, 5)]), shift_min=90, seed=seed)
    assert plan.summary()["lower_bound"] <= len(plan.rounds) <= 10
    assert_sound(plan)


@pytest.mark.parametrize("options", [WEEK, {"max_km": 1.5}, {"every_street": True}, {"mode": "park-and-loop"}], ids=str)
def test_any_order_goes_with_the_other_options(options, tmp_path):
    plan = roundsman.plan(TOWN, PEOPLE, shift_min=90, any_order=True, **options)
    assert set(day_stops(plan, "delivery")["ref"]) >= set(PEOPLE["id"])
    assert plan.rounds["day_min"].max() <= 90
    assert plan.routes["length_m"].max() <= 1000 * options.get("max_km", np.inf)
    assert_sound(plan, tmp_path)


def test_a_cap_on_distance_counts_true_metres_on_hills():
    street = on_a_slope(lines([(0, 0), (500, 0)], [(500, 0), (1000, 0)]))
    people, options = points([(20, 8), (480, 8), (980, 8)]), {"elevation": "lines", "crossing_m": 0}
    plan = roundsman.plan(street, people, max_km=1.93, **options)
    assert plan.routes["length_m"].tolist() == pytest.approx([1920])
    assert plan.routes["travel_min"].item() * 75 > 1930  # on the flat, that time would be too far
    assert len(roundsman.plan(street, people, max_km=1.9, **options).rounds) == 2
    assert_sound(plan)


def test_a_cap_on_distance_is_filled_on_hills_as_on_the_flat():
    flat, hilly = (roundsman.plan(on_a_slope(TOWN), PEOPLE, max_km=1.5, elevation=kind) for kind in (None, "lines"))
    assert hilly.routes["length_m"].max() <= 1500
    assert len(hilly.rounds) <= len(flat.rounds)
    assert_sound(hilly)


@pytest.mark.parametrize(("people", "options"), [(PEOPLE, {}), (None, {"households": "homes"})], ids=["doors", "homes"])
def test_depots_are_chosen_for_whole_streets(people, options):
    plan = roundsman.plan(TOWN.assign(homes=6), people, every_street=True, districts=3, depot_count=2, **options)
    assert len(plan.depots) in (1, 2)  # a site that saves nothing is not chosen
    assert set(day_stops(plan, "refill")["ref"]) == set(plan.depots["ref"])
    assert_sound(plan)


def test_effort_changes_the_search_and_can_be_repeated(tmp_path):
    def stops(plan):
        return plan.stops[["district", "ref"]].to_numpy().tolist()

    grid(7).to_file(streets := tmp_path / "streets.gpkg")
    homes(grid(7), 150).to_file(people := tmp_path / "people.gpkg")
    output = tmp_path / "plan.gpkg"
    done = cli("plan", streets, "--subscribers", people, "--districts", 3, "--effort", 0.5, "--jobs", 2, "-o", output)
    assert done.returncode == 0, done.stderr
    more, hardly = (roundsman.plan(streets, people, districts=3, effort=effort, jobs=1) for effort in (0.5, 0.001))
    assert stops(roundsman.load(output)) == stops(more) != stops(hardly)
    assert_sound(hardly)


@pytest.mark.parametrize("effort", [0, -1, "much"])
def test_an_effort_that_is_no_positive_number_is_refused(effort):
    with pytest.raises(InputError, match="--effort"):
        roundsman.plan(CORNER, five_doors(), effort=effort)


def test_a_round_that_is_too_long_anyway_still_takes_no_more_than_the_stock():
    people, depots = PEOPLE[:30].assign(copies=2, round=1), points([(5, 5), (295, 295)], stock=[31, 30])
    plan = roundsman.adopt(TOWN, people, depots, rounds_field="round", mode="car", shift_min=30)
    assert "overlong" in set(plan.problems["kind"])
    assert (plan.depots["used"] <= plan.depots["stock"]).all()
    assert plan.depots["used"].sum() == 60

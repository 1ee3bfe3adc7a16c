"""Reloads, measures, skills, breaks, several windows, collections and other ends."""

import math
from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
from tour_judge import judged_vrplib, stored
from towns import cli, cli_json, points, shared
from van_judge import judge

import roundsman
from roundsman import InputError

DEPOT = points([(0, 0)], id=["Base"])


def east(*km, **columns):
    return points([(1000 * at, 0) for at in km], id=[f"O{at}" for at in km], **columns)


def kinds(schedule):
    return [kind for kind in schedule.timetable["kind"] if kind not in ("drive", "wait")]


def clock(minutes):
    return f"{minutes // 60}:{minutes % 60:02}"


@pytest.mark.parametrize("seed", range(6))
def test_every_rule_holds_at_once(seed):
    random = np.random.default_rng(seed)
    xy = dict(zip(["A", "B", *map(str, range(18))], random.uniform(0, 25, (20, 2)), strict=True))
    orders = {}
    for ref in list(xy)[2:]:
        starts = np.sort(random.choice(range(480, 1000, 130), random.integers(1, 4), replace=False)).tolist()
        amounts = random.integers(0, 60, 4) * np.repeat(random.permutation([1, random.integers(2)]), 2)
        orders[ref] = dict(zip(("kg", "m3", "collect_kg", "collect_m3"), amounts.tolist(), strict=True)) | {
            "windows": [(start, start + 70) for start in starts],
            "service_min": int(random.integers(20)),
            "skills": random.choice(["", "", "cold", "cold;lift"]),
        }
    vans = {
        name: {
            "depot": "AB"[at % 2],
            "vehicles": 1 + at % 2,
            "capacity_kg": 100,
            "capacity_m3": 120,
            "opens": 450 + 30 * at,
            "closes": 1140,
            "shift_min": (600, 300, 480)[at],
            "skills": ("lift;cold", "", "cold")[at],
            "reloads": at != 1,
            "ends_at": ("", "anywhere", "B")[(at + seed) % 3],
            "break_min": 30 * (seed % 3 > 0),
            "break_from": 660 * (seed % 3 == 1),
            "break_until": 780 if seed % 3 == 1 else math.inf,
            "break_after_min": 200 if seed % 3 == 2 else math.inf,
        }
        for at, name in enumerate(("truck", "bike", "van"))
    }
    rows = pd.DataFrame(orders.values()).rename(columns={"kg": "weight", "m3": "volume"})
    rows["windows"] = ["; ".join("-".join(map(clock, one)) for one in own) for own in rows["windows"]]
    fleet = pd.DataFrame(vans.values()).assign(id=list(vans)).replace(math.inf, None)
    for name in ("opens", "closes", "break_from", "break_until"):
        fleet[name] = fleet[name].map(clock, na_action="ignore")
    places = [1000 * own for own in xy.values()]
    schedule = roundsman.tours(
        points(places[2:], id=list(orders), **rows.to_dict("list")), points(places[:2], id=["A", "B"]), fleet, jobs=1
    )
    served = judge(schedule, orders, vans, lambda one, other: math.dist(xy[one], xy[other]))
    assert len(served) >= 12
    assert set(schedule.problems.query("kind == 'not_served'")["ref"]) == orders.keys() - set(served)


@pytest.mark.parametrize("seed", range(4))
def test_one_van_with_reloads_and_collections_takes_the_shortest_way(seed):
    random = np.random.default_rng(seed)
    xy, (drop, collect) = np.r_[[[0, 0]], random.uniform(-5, 5, (5, 2))], random.integers(0, 8, (2, 6))
    least = math.inf
    for order, cuts in product(permutations(range(1, 6)), product((False, True), repeat=4)):
        trips = np.split(np.array(order), np.flatnonzero(cuts) + 1)
        if all(collect[own[:at]].sum() + drop[own[at:]].sum() <= 10 for own in trips for at in range(len(own) + 1)):
            least = min(least, sum(np.hypot(*np.diff(xy[[0, *own, 0]], axis=0).T).sum() for own in trips))
    orders = points(1000 * xy[1:], demand=drop[1:], collect=collect[1:])
    schedule = roundsman.tours(orders, DEPOT, vehicles=1, capacity=10, reload=True)
    assert schedule.summary()["km"] == pytest.approx(least)


def test_reloading_saves_vans_and_takes_its_time():
    orders = east(1, 2, 3, demand=6)
    assert roundsman.tours(orders, DEPOT, capacity=10).summary()["vehicles"] == 3
    schedule = roundsman.tours(orders, DEPOT, capacity=10, reload_min=20)
    assert kinds(schedule) == ["delivery", "reload", "delivery", "reload", "delivery"]
    assert schedule.routes["duration_min"].tolist() == pytest.approx([2 * 12 + 3 * 5 + 2 * 20])


def test_a_tour_may_end_elsewhere():
    for end, km in ((None, 10), ("anywhere", 5), ("Far", 8)):
        depots = points([(0, 0), (8000, 0)], id=["Base", "Far"], vehicles=[1, 0])
        assert roundsman.tours(east(2, 5), depots, ends_at=end).summary()["km"] == pytest.approx(km)
    with pytest.raises(InputError, match="none of the depots"):
        roundsman.tours(east(2), DEPOT, ends_at="Nowhere")


def test_a_break_is_taken_in_a_wait_and_only_if_it_is_due():
    rules = {"break_min": 45, "break_from": "11:30", "break_until": "13:00"}
    assert kinds(roundsman.tours(east(1), DEPOT, **rules)) == ["delivery"]
    schedule = roundsman.tours(east(1, 2, window=["10:00-10:00", "14:00-14:00"]), DEPOT, **rules)
    assert kinds(schedule) == ["delivery", "break", "delivery"]
    assert schedule.routes[["start", "end"]].to_numpy().tolist() == [["09:58", "14:09"]]


def test_the_reasons_name_the_rule():
    fleet = pd.DataFrame({"id": ["van"], "capacity_kg": 500, "capacity_m3": 2, "skills": "cold"})
    orders = east(1, 2, 3, 4, 5, weight=[1, 600, 1, 1, 1], volume=[1, 1, 3, 1, 1], skills=["Cold", "", "", "crane", ""])
    schedule = roundsman.tours(orders.assign(allowed_vehicles=[*[""] * 4, "bike"]), DEPOT, fleet)
    said = schedule.problems.set_index("ref")["message"]
    for ref, reason in {"O2": "weight of 600", "O3": "volume of 3", "O4": "'crane'", "O5": "'bike'"}.items():
        assert reason in said[ref]
    late = roundsman.tours(east(1, 2, window=["9:00-9:00", "16:00-16:00"]), DEPOT, vehicles=1)
    assert "400 minutes by default. Raise --shift" in late.problems["message"].iloc[-1]
    with pytest.raises(InputError, match="tabu"):
        roundsman.tours(east(1), DEPOT, capacity=5, reload=True, method="tabu")


@pytest.mark.parametrize("family", ["multi-trip", "site-dependent"])
def test_published_files_with_rules(family):
    for solution in shared(family).glob("*.sol"):
        routes, cost = stored(solution)
        found = judged_vrplib(solution.with_suffix(".vrp"), [[1, *(node + 1 for node in own)] for own in routes if own])
        assert found == pytest.approx(cost / (10 if family == "multi-trip" else 1000))
    file = min(shared(family).glob("*.vrp"))
    result = cli_json("solve", file, "--time-limit", 2)
    assert judged_vrplib(file, result["routes"]) == pytest.approx(result["cost"])


@pytest.mark.parametrize(
    "line", ["VEHICLES_MAX_DISTANCE: 50", "PRIZE_SECTION\n1 0", "VEHICLES_FIXED_COST_SECTION\n1 9"]
)
def test_solve_refuses_a_rule_that_it_would_not_keep(line, tmp_path):
    text = shared("site-dependent", "PR01.vrp").read_text().replace("EOF", line)
    (tmp_path / "more.vrp").write_text(text)
    assert "is not supported" in cli("solve", tmp_path / "more.vrp").stderr

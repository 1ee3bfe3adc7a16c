"""Dispatch: what a van is worth, and cancelled calls, delays and breakdowns."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import roundsman
from roundsman import Dispatcher, InputError

DEPOT = (10.0, 50.0)


def test_a_van_is_weighed_against_the_rest_of_its_day():
    called = [1020 + 10 * at for at in range(12)]
    calls = pd.DataFrame({"lon": 10.01, "lat": 50.0, "called_min": called, "revenue": 30, "service_min": 5})
    schedule = roundsman.dispatch(calls, "10.0,50.0", vehicles=3, opens="10:00", closes="23:00")
    assert schedule.tables["policies"][["served", "vehicles"]][1:3].to_numpy().tolist() == [[12, 1]] * 2
    desk = Dispatcher(DEPOT, vehicles=1, capacity=10)
    assert desk.request("16:25", (10.01, 50.0)).reason.startswith("No profit")
    assert desk.request("16:26", (10.01, 50.0), demand=11).reason.startswith("No room")
    assert desk.request("16:27", (11.0, 50.0)).reason.startswith("No time")


def test_a_few_bookings_do_not_send_out_the_whole_fleet():
    calls = pd.DataFrame({"lon": [10.01, 10.02, 10.03, 10.04], "lat": 50.0, "called": ""})
    assert roundsman.dispatch(calls, "10.0,50.0", policies="insertion+waiting").summary()["vehicles"] == 1


def test_cancelling_being_late_and_breaking_down(tmp_path):
    desk = Dispatcher(DEPOT, vehicles=2, lunch_min=0)
    first = desk.request("9:00", (10.2, 50.0), ref="a")
    assert desk.request("9:01", (10.21, 50.0), ref="b").vehicle == first.vehicle
    assert [desk.cancel("9:20", "b"), desk.cancel("9:21", "b")] == [True, False]
    (late,) = desk.delay("9:25", first.vehicle, 30)
    assert late.arrival_min == pytest.approx(first.arrival_min + 30)
    desk.save(tmp_path / "state.json")
    desk = Dispatcher.resume(tmp_path / "state.json")
    (moved,) = desk.break_down("9:40", first.vehicle)
    assert (moved.ref, moved.accepted, moved.vehicle) == ("a", True, 3 - first.vehicle)
    (lost,) = desk.break_down("9:58", moved.vehicle)
    assert "broke down" in lost.reason
    assert desk.stops("17:00").empty
    for mistake in (
        lambda: desk.cancel("17:00", "z"),
        lambda: desk.delay("17:00", 3, 5),
        lambda: desk.delay("17:00", 1, -5),
    ):
        with pytest.raises(InputError):
            mistake()


@pytest.mark.parametrize("policy", ["nearest+waiting+diversion", "insertion", "local+waiting+positioning+diversion"])
@pytest.mark.parametrize("seed", range(3))
def test_a_day_of_mishaps_can_be_driven(policy, seed):
    random = np.random.default_rng(seed)
    called = random.integers(400, 900, 80)
    lon, lat = random.uniform(DEPOT, (10.2, 50.1), (80, 2)).T
    cancelled = np.where(random.random(80) < 0.3, called + random.integers(0, 90, 80), np.nan)
    calls = pd.DataFrame({"lon": lon, "lat": lat, "called_min": called, "cancelled_min": cancelled, "demand": 60})
    incidents = pd.DataFrame(
        {"time": [f"{9 + at}:{7 * at:02}" for at in range(8)], "vehicle": random.integers(1, 6, 8)}
    )
    incidents = incidents.assign(event=["late", "late", "breakdown", "late"] * 2, minutes=random.integers(5, 120, 8))
    schedule = roundsman.dispatch(
        calls, "10.0,50.0", vehicles=5, policies=policy, incidents=incidents, no_hindsight=True
    )
    requests = schedule.tables["requests"].astype({"ref": int}).sort_values("ref")
    assert not (requests["start_min"].to_numpy() > cancelled).any()
    assert requests["late_min"].max() <= 120
    assert requests["vehicle"].notna().sum() + len(schedule.problems.query("kind == 'not_served'")) == 80
    assert {"delay", "breakdown"} & set(schedule.timetable["kind"])
    for _, acts in schedule.timetable.to_crs(32632).groupby("vehicle"):
        assert "breakdown" not in acts["kind"][:-1].tolist()
        for one, then in pairwise(acts.itertuples()):
            assert then.start_min == pytest.approx(one.end_min, abs=0.01)
            assert one.geometry.distance(then.geometry) <= 1.005 * (then.end_min - then.start_min) * 40_000 / 60 + 1

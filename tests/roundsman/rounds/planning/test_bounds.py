"""The lower bound is a true one, and depends on the job alone."""

import pytest
from towns import grid, homes, lines, points

import roundsman


def test_the_bound_can_be_worked_out_by_hand():
    """Each of 21 doors takes 10 min, and the 2 km between them 30 min: three shifts of 75 cannot hold 240 less 3."""
    people = points([(100 * at, 5) for at in range(1, 22)])
    pace = {"speed_kmh": 4, "stop_min": 10, "copy_min": 0, "refill_min": 0, "overhead_min": 0}
    street = lines([(0, 0), (2200, 0)])
    assert roundsman.plan(street, people, shift_min=78, **pace).summary()["lower_bound"] == 4
    assert roundsman.plan(street, people, shift_min=80, **pace).summary()["lower_bound"] == 3


def test_a_worse_plan_does_not_raise_the_bound():
    streets = grid(4)
    people, job = homes(streets, 120), {"start": points([(0, 0)]), "shift_min": 80}
    good = roundsman.plan(streets, people, **job)
    scattered = roundsman.adopt(streets, people.assign(round=people.index % 9 + 1), rounds_field="round", **job)
    assert scattered.summary()["total_min"] > 1.3 * good.summary()["total_min"]
    assert scattered.summary()["lower_bound"] == good.summary()["lower_bound"] >= 2


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"mode": "car", "shift_min": 60},
        {"mode": "park-and-loop", "start": points([(0, 0)]), "shift_min": 50},
        {"depots": points([(0, 0)]), "bag": 15, "open_route": True},
        {"depots": points([(0, 0)]), "bag": 15},
        {"every_street": True, "passes": 2},
        {"cap": 25},
        {"shifts": "150,40"},
    ],
)
def test_no_plan_is_below_its_bound(options):
    streets = grid(4)
    summary = roundsman.plan(streets, homes(streets, 90), **{"shift_min": 70} | options).summary()
    assert summary["districts"] / 2 <= summary["lower_bound"] <= summary["districts"]


def test_people_are_told_how_full_the_shifts_are():
    pace = {"speed_kmh": 6, "stop_min": 14, "copy_min": 0, "refill_min": 0, "overhead_min": 20}
    plan = roundsman.plan(lines([(0, 0), (400, 0)]), points([(100, 5), (200, 5)]), shift_min=120, **pace)
    assert plan.summary()["fullness"] == pytest.approx(0.3)
    assert "The shifts are 30% full." in str(plan)

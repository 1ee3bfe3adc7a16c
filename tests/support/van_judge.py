"""Judging a schedule of tours by its timetable and the user's tables alone. It shares no code with the solvers."""

import math
from itertools import pairwise

SLACK = 1e-3


def judge(schedule, orders, vans, km_between):
    """`orders` and `vans` are dicts by id, with times in minutes. Returns the ids of the orders served."""
    served = []
    for route in schedule.routes.itertuples():
        van = vans[route.vehicle_type]
        acts = list(schedule.timetable.query(f"vehicle == {route.vehicle}").itertuples())
        assert all(abs(one.end_min - after.start_min) < 0.01 for one, after in pairwise(acts))
        leaves, done = acts[0].start_min, acts[-1].end_min
        assert van["opens"] - SLACK <= leaves and done <= van["closes"] + SLACK
        assert done - leaves <= van["shift_min"] + SLACK
        _check_break(van, [act for act in acts if act.kind == "break"], leaves, done)
        trips, place, driven = [[]], van["depot"], 0.0
        for act in acts:
            driven += (act.end_min - act.start_min) * (act.kind == "drive")
            if act.kind in ("delivery", "pickup", "reload"):
                assert driven >= 2 * km_between(place, act.ref) - SLACK  # at 30 km/h
                place, driven = act.ref, 0.0
            if act.kind == "reload":
                assert van["reloads"] and act.ref == van["depot"]
                trips.append([])
            elif act.kind in ("delivery", "pickup"):
                order = orders[act.ref]
                assert any(start - SLACK <= act.start_min <= end + SLACK for start, end in order["windows"])
                assert act.end_min - act.start_min >= order["service_min"] - SLACK
                assert set(order["skills"].split(";")) - {""} <= set(van["skills"].split(";"))
                trips[-1].append(order)
                served.append(act.ref)
        way_home = 0 if van["ends_at"] == "anywhere" else km_between(place, van["ends_at"] or van["depot"])
        assert math.isclose(driven, 2 * way_home, abs_tol=0.01)
        for trip in trips:
            for unit in ("kg", "m3"):
                for at in range(len(trip) + 1):
                    aboard = sum(one[f"collect_{unit}"] for one in trip[:at]) + sum(one[unit] for one in trip[at:])
                    assert aboard <= van[f"capacity_{unit}"] + SLACK
    assert len(served) == len(set(served))
    for name, count in schedule.routes["vehicle_type"].value_counts().items():
        assert count <= vans[name]["vehicles"]
    return served


def _check_break(van, breaks, leaves, done):
    is_due = leaves + SLACK < van["break_until"] < done - SLACK or done - leaves > van["break_after_min"] + SLACK
    assert len(breaks) >= (is_due and van["break_min"] > 0)
    for rest in breaks:
        assert math.isclose(rest.end_min - rest.start_min, van["break_min"], abs_tol=SLACK)
        assert van["break_from"] - SLACK <= rest.start_min <= van["break_until"] + SLACK
        assert max(rest.start_min - leaves, done - rest.end_min) <= van["break_after_min"] + SLACK

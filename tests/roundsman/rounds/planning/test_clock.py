"""Plans against the clock."""

import numpy as np
import pytest
from format_parts import on_a_slope
from mixed_town import QUICK, crew, problems_of, rounds_by_name, served_at
from towns import assert_sound, grid, homes, lines, points

import roundsman
from roundsman.rounds.model.timetable import Windows, timetable

STREETS = grid(4)
STREETS = on_a_slope(STREETS.assign(homes=np.arange(len(STREETS)) % 3, fixed=[1] + [None] * (len(STREETS) - 1)))
PEOPLE = homes(STREETS, 90, copies=(1, 3)).assign(mon=1, sat=lambda own: own.index % 3)  # about 100 minutes on foot
DEPOTS = points([(-5, 140), (305, 160)], id=["West", "East"])
ROAD = lines([(0, 0), (1000, 0)], name=["High Street"])
ROW = points([(100 * at, 6) for at in range(1, 10)], id=[f"D{at}" for at in range(1, 10)])
OFFICE = points([(0, 0)], id=["Office"])
FOUR, FIVE, SIX = 240, 300, 360


@pytest.fixture
def planned(tmp_path):
    def plan(streets=STREETS, people=PEOPLE, depots=None, **options):
        made = roundsman.plan(streets, people, depots, **{"overhead_min": 5} | QUICK | options)
        assert_sound(made, tmp_path)
        assert made.subscribers["district"].notna().all()
        return made

    return plan


def with_times(people, **columns):
    """Each column maps ids to times."""
    return people.assign(**{name: people["id"].map(times) for name, times in columns.items()})


def followed(start_min, after_min, windows):
    """The time of day at each stop, step by step."""
    times = []
    for gap_min, earliest in zip(np.diff(after_min, prepend=0), windows.earliest, strict=True):
        times.append(max((times or [start_min])[-1] + gap_min, earliest))
    return np.array(times)


def test_the_timetable_against_every_start():
    random = np.random.default_rng(0)
    for _ in range(300):
        size, first_start, margin_min = random.integers(1, 6), int(random.integers(30)), int(random.choice([0, 10]))
        after_min = random.integers(0, 15, size).cumsum().astype(float)
        earliest = random.integers(100, size=size) * (random.random(size) < 0.4)
        windows = Windows(
            earliest, np.where(random.random(size) < 0.5, earliest + random.integers(90, size=size), np.inf)
        )
        times = {start: followed(start, after_min, windows) for start in range(first_start, 220)}
        late = {start: (at - windows.latest).clip(0).sum() for start, at in times.items()}
        starts = [start for start in times if late[start] == late[first_start]]
        shortest_min = min(times[start][-1] - start for start in starts)
        unwaiting = [start for start in starts if times[start][-1] - start == shortest_min]
        with_margin = [
            start for start in unwaiting if start + margin_min in starts and np.isfinite(windows.latest).any()
        ]
        start = max(with_margin, default=min(unwaiting))

        found = timetable(after_min, windows, first_start, margin_min)
        assert found.start_min == start
        assert found.start_min + after_min + found.waited_min == pytest.approx(times[start])
        assert found.margin_min == (windows.latest - times[start]).min()


def test_the_clock_can_need_more_rounds_than_the_shift(planned):
    plan = planned(shift_min=200, start_time="05:00", deadline="05:45")
    assert len(planned(shift_min=200).routes) == 1 and len(plan.routes) == 3
    assert plan.routes["start_min"].min() >= FIVE and served_at(plan).max() <= FIVE + 45
    assert problems_of(plan, "late").empty and plan.carriers is None


@pytest.mark.parametrize("margin_min", [0, 25])
def test_nobody_is_sent_out_earlier_than_need_be(planned, margin_min):
    plan = planned(shift_min=70, start_time="01:00", deadline="06:00", margin_min=margin_min)
    last_min = served_at(plan).groupby(plan.subscribers.set_index("ref")["district"]).max()
    assert (SIX - last_min).between(margin_min - 0.01, margin_min + 1).all()
    assert plan.routes["margin_min"].tolist() == pytest.approx((SIX - last_min).tolist(), abs=0.01)


def test_nobody_waits_for_a_depot_who_can_leave_later(planned):
    table = crew(1, [(1000, 0)], earliest="03:00")
    plan = planned(ROAD, ROW, OFFICE.assign(opens="04:00"), carriers=table)
    route = plan.routes.iloc[0]
    assert route["start_min"] + plan.stops["arrival_min"][0] == pytest.approx(FOUR, abs=0.01)
    assert route["waiting_min"] == 0 and np.isnan(route["margin_min"])


def test_a_depot_that_opens_too_late_is_passed_over(planned):
    plan = planned(depots=DEPOTS.assign(opens=["03:00", "05:55"]), shift_min=200, deadline="06:00")
    assert problems_of(plan, "late").empty and len(plan.routes) == 1


def test_an_urgent_door_breaks_its_face(planned):
    people = with_times(ROW, latest={"D5": "04:16"})
    plan = planned(ROAD, people, OFFICE, start_time="04:00", stop_min=3)
    assert served_at(plan).idxmin() == "D5" and problems_of(plan, "late").empty and len(plan.routes) == 1


def test_waiting_is_an_item_of_the_day(planned):
    people = with_times(ROW, latest={"D1": "04:15"}, earliest={"D9": "05:30"})
    plan = planned(ROAD, people, OFFICE, start_time="04:00")
    route, at_min = plan.routes.iloc[0], served_at(plan)
    assert len(plan.routes) == 1 and route["waiting_min"] > 30
    assert at_min[["D1", "D9"]].tolist() == pytest.approx([FOUR + 15, FIVE + 30], abs=0.01)


def test_a_door_that_cannot_be_on_time_is_served_first_and_adds_no_round(planned):
    people = with_times(ROW, latest={"D8": "04:05"})
    plan = planned(ROAD, people, OFFICE.assign(opens="04:00"), deadline="06:00", stop_min=2)
    late = problems_of(plan, "late")
    assert list(late.index) == ["D8"] and "nobody can be there with the papers before 04:1" in late["D8"]
    assert len(plan.routes) == 1 and served_at(plan).idxmin() == "D8"
    assert plan.routes["start_min"][0] + plan.stops["arrival_min"][0] == pytest.approx(FOUR, abs=0.01)


@pytest.mark.parametrize("carriers", [None, crew(4)])
def test_where_every_door_is_hopeless_the_shift_alone_counts(planned, carriers):
    plan = planned(depots=DEPOTS.assign(opens="06:30"), shift_min=80, deadline="06:00", carriers=carriers)
    assert len(plan.routes) == 2 and len(problems_of(plan, "late")) == len(PEOPLE)
    first = plan.stops.groupby("district")["arrival_min"].first().to_numpy()
    assert (plan.routes["start_min"] + first).tolist() == pytest.approx([SIX + 30] * 2, abs=0.01)


@pytest.mark.parametrize("carriers", [None, crew(4)])
def test_many_hopeless_doors_come_first_and_add_no_round(planned, carriers):
    people = with_times(PEOPLE, latest=dict.fromkeys(PEOPLE["id"][:15], "03:00"))
    plan = planned(people=people, shift_min=90, start_time="04:00", deadline="07:00", carriers=carriers)
    at_min, late = served_at(plan), problems_of(plan, "late").index
    assert len(plan.routes) == 2 and set(late) == set(PEOPLE["id"][:15])
    assert at_min[late].mean() < at_min.drop(late).mean() - 5


def test_who_starts_too_late_is_passed_over(planned):
    table = crew(3, earliest=["05:50", "04:00", "04:00"], shift_min=80)
    assert sorted(rounds_by_name(planned(carriers=table, deadline="06:00")).index) == ["Carrier 2", "Carrier 3"]


MORNING = {
    "people": with_times(PEOPLE, latest={"S1": "04:50", "S2": "03:00"}, earliest={"S4": "05:15"}),  # S2 is hopeless
    "depots": DEPOTS.assign(opens="04:10"),
    "start_time": "04:00",
    "deadline": "06:00",
    "shift_min": 80,
    "bag": 40,
}
BESIDES = {
    "weekdays": {"days": "mon,sat"},
    "whole streets": {"every_street": True, "households": "homes"},
    "a break": {"break_min": 10},
    "stock": {"depots": DEPOTS.assign(opens="04:10", stock=[30, PEOPLE["copies"].sum() - 25])},
    "any order": {"any_order": True},
    "hills": {"elevation": "lines"},
    "locks": {"lock_field": "fixed"},
    "proposed depots": {"depots": None},
    "chosen depots": {"depots": None, "depot_count": 2},
}
MIXED = crew(
    5,
    [(10, -5), (290, -5), None, (290, 305), (10, 305)],
    mode=["walk", "bicycle", "walk", "car", "walk"],
    shift_min=[70, 50, 60, 40, 70],
    earliest=["04:00", "04:30", None, "04:00", "05:00"],
    hour_cost=[12, 13, 12, 15, 12],
)


@pytest.mark.parametrize("carriers", [None, MIXED], ids=["anyone", "carriers"])
@pytest.mark.parametrize("case", BESIDES)
def test_the_clock_goes_with_the_other_rules(planned, case, carriers):
    plan = planned(carriers=carriers, **MORNING | BESIDES[case])
    assert list(problems_of(plan, "late").index) == ["S2"] and problems_of(plan, "vacant").empty
    assert served_at(plan)["S2"] < FOUR + 25
    assert len(plan.routes) <= 4
    if case == "locks":
        assert set(plan.segments.dropna(subset="lock")["district"]) == {1}


@pytest.mark.parametrize("carriers", [None, MIXED], ids=["anyone", "carriers"])
def test_a_plan_from_an_earlier_one_keeps_its_carriers(planned, carriers):
    earlier = planned(carriers=carriers, **MORNING)
    plan = planned(carriers=carriers, start_from=earlier, seed=1, **MORNING)
    assert list(problems_of(plan, "late").index) == ["S2"] and problems_of(plan, "vacant").empty
    assert roundsman.compare([earlier, plan])["changed_carrier"].iloc[1] <= len(PEOPLE) / 4

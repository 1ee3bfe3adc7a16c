"""Tours and dispatch as users meet them."""

import datetime as dt
import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import shapely
from towns import ROOT, cli, cli_json, points

import roundsman
from roundsman import InfeasibleError, InputError, sample

DEPOT = points([(0, 0)], id=["Base"])


def east(*km, **columns):
    return points([(1000 * at, 0) for at in km], id=[f"O{at}" for at in km], **columns)


def starts(schedule):
    return schedule.tables["orders"].set_index("ref")["start"].dropna().to_dict()


def reasons(schedule):
    return schedule.problems.set_index("ref")["message"].to_dict()


@pytest.fixture(scope="module")
def sample_tours():
    return roundsman.tours(sample("orders.csv"), sample("garage.csv"), streets=sample("helsinki.osm.pbf"), capacity=100)


def test_the_sample_keeps_windows_and_loads_and_its_lines_are_as_long_as_it_says(sample_tours):
    orders, routes = sample_tours.tables["orders"], sample_tours.routes
    assert ((orders["earliest"] <= orders["start"]) & (orders["start"] <= orders["latest"])).all()
    assert orders.groupby("vehicle")["demand"].sum().tolist() == routes["load"].tolist()
    assert routes["load"].max() <= 100
    assert routes["duration_min"].max() <= 400
    assert routes.is_closed.all()
    assert routes.length.to_numpy() == pytest.approx(1000 * routes["km"].to_numpy(), abs=0.5)
    for _, acts in sample_tours.timetable.groupby("vehicle"):
        assert all(
            after.start_min == pytest.approx(one.end_min, abs=0.01) for one, after in pairwise(acts.itertuples())
        )


def test_a_schedule_reopens_whole_and_never_replaces_a_plan(sample_tours, town_plan, tmp_path):
    sample_tours.save(tmp_path / "tours.gpkg")
    opened = roundsman.load_schedule(tmp_path / "tours.gpkg")
    assert (opened.summary(), str(opened)) == (sample_tours.summary(), str(sample_tours))
    pd.testing.assert_frame_equal(opened.timetable, sample_tours.timetable, check_dtype=False)
    town_plan.save(tmp_path / "plan.gpkg")
    with pytest.raises(InputError, match="would be lost"):
        sample_tours.save(tmp_path / "plan.gpkg")


def test_the_stored_formats_still_open():
    schedule = roundsman.load_schedule(ROOT / "tests" / "stored" / "schedule-1.gpkg")
    assert starts(schedule) == {"O5": "09:00"}
    assert "roundsmanPage" in schedule.map().get_root().render()
    dispatcher = roundsman.Dispatcher.resume(ROOT / "tests" / "stored" / "dispatcher-1.json")
    assert dispatcher.stops("17:00").set_index("ref")["state"].to_dict() == {"a": "done", "b": "done"}


def test_times_are_read_as_typed_and_the_van_leaves_no_sooner_than_it_must():
    orders = east(5, 10, earliest=["2:15 PM", dt.time(8, 30)], latest=["15h", 0.375], service_min=["0:10", "15"])
    schedule = roundsman.tours(orders, DEPOT, shift_min=600)
    assert starts(schedule) == {"O10": "09:00", "O5": "14:15"}
    assert schedule.routes[["start", "end", "km"]].to_numpy().tolist() == [["08:40", "14:35", 20]]
    assert starts(roundsman.tours(east(5, window=["9h - 9h30"]), DEPOT)) == {"O5": "09:00"}


def test_each_order_left_out_has_its_reason():
    orders = east(1, 2, 3, 50, 60, 150, demand=[6, 6, 99, 1, 1, 1], latest=["", "", "", "8:30", "", ""])
    schedule = roundsman.tours(orders, DEPOT, vehicles=1, capacity=10, opens="8:00", closes="16:00", shift_min=200)
    said = reasons(schedule)
    assert list(starts(schedule)) == ["O1"]
    assert "row 2 is not served: no vehicle was found with room" in said["O2"]
    assert "99 is more than a vehicle holds (10)" in said["O3"]
    assert "09:40 at the soonest, and its window ends at 08:30" in said["O50"]
    assert "245 minutes, and the shift is 200" in said["O60"]
    assert "back at 18:05, and must be by 16:00" in said["O150"]
    with pytest.raises(InfeasibleError, match="more than a vehicle holds"):
        roundsman.tours(orders[2:3], DEPOT, capacity=10)


def test_vehicles_first_accepts_more_distance():
    orders = points(
        [(5000, 0), (-5000, 0), (5100, 0)], earliest=["9:00", "10:00", "11:00"], latest=["9:00", "10:00", "11:00"]
    )
    short, few = (roundsman.tours(orders, DEPOT, fewest_vehicles=flag).summary() for flag in (False, True))
    assert (short["vehicles"], few["vehicles"]) == (2, 1)
    assert short["km"] < few["km"]


def test_a_fleet_table_puts_each_vehicle_at_its_depot_and_in_its_shift():
    depots = points([(0, 0), (20_000, 0)], id=["West", "East"])
    fleet = pd.DataFrame(
        {"id": ["small", "large"], "depot": ["west", "East"], "capacity": [5, 50], "start": ["7:00", "13:00"]}
    )
    schedule = roundsman.tours(east(1, 9, demand=[5, 20]), depots, fleet)
    assert schedule.routes[["vehicle_type", "depot", "start"]].to_numpy().tolist() == [
        ["small", "West", "07:00"],
        ["large", "East", "13:00"],
    ]
    with pytest.raises(InputError, match="row 1: depot is 'North', which is none of the depots"):
        roundsman.tours(east(1), depots, fleet.assign(depot="North"))


@pytest.mark.parametrize(
    "text",
    [
        "from,to,minutes\nD,a,10\na,b,4\nb,D,10\nb,a,-1\na,D,30\nD,b,30\n",
        "minutes;D;a;b\nD;0;10;30\na;30;0;4\nb;10;-1;0\n",
    ],
)
def test_a_matrix_needs_no_coordinates(text, tmp_path, browse):
    (tmp_path / "matrix.csv").write_text(text)
    schedule = roundsman.tours(
        pd.DataFrame({"id": ["b", "a", "c"]}), pd.DataFrame({"id": ["D"]}), matrix=tmp_path / "matrix.csv"
    )
    assert starts(schedule) == {"a": "08:10", "b": "08:19"}
    assert "'c' is not in" in reasons(schedule)["c"]
    schedule.save(tmp_path / "tours.gpkg")
    roundsman.load_schedule(tmp_path / "tours.gpkg").save_map(tmp_path / "map.html")
    assert browse(tmp_path / "map.html").locator(".rm-lanes .rm-work").count() == 2


def test_a_plans_depots_get_their_copies_before_the_first_carrier(sample_plan):
    schedule = roundsman.tours(sample_plan, sample("garage.csv"), capacity=300, carriers_start="5:00", time_limit_s=2)
    assert schedule.routes["reloads"].sum() > 0
    unloaded = schedule.timetable.query("kind == 'delivery'").merge(schedule.tables["orders"][["ref", "demand"]])
    by_depot = unloaded.groupby(unloaded["ref"].str.partition("/")[0])
    needed = 300 + sample_plan.stops.query("kind == 'refill'").groupby("ref")["arrival_min"].min()
    assert by_depot["demand"].sum().to_dict() == sample_plan.depots.query("used > 0").set_index("ref")["used"].to_dict()
    assert (by_depot["end_min"].max() <= needed + 1e-6).all()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("b,24.9,60.2,8.30,9:00,1", "row 3: earliest is '8.30', which can be read as a time in more than one way"),
        ("b,24.9,60.2,10:00,9:00,1", "row 3: the window ends at 09:00, before it starts at 10:00"),
        ("b,24.9,60.2,,,-2", "row 3: demand is -2"),
        ("a,24.9,60.2,,,1", "row 3: id 'a' is also on row 2"),
        ("b,24.9,160.2,,,1", "row 3: the coordinates cannot be"),
    ],
)
def test_a_bad_row_is_named_and_left_out(row, message, tmp_path):
    (tmp_path / "orders.csv").write_text(f"id,lon,lat,earliest,latest,demand\na,24.9,60.1,,,1\n{row}\n")
    schedule = roundsman.tours(tmp_path / "orders.csv")
    assert message in schedule.problems.query("kind == 'not_served'")["message"].item()
    assert [schedule.summary()[key] for key in ("served", "not_served")] == [1, 1]


def test_the_command_writes_its_three_files_and_text_stays_text(tmp_path, browse):
    name = "=1+1 </script><b>é"
    pd.DataFrame({"id": [name], "lon": [24.9], "lat": [60.1], "dedline": ["9:00"]}).to_csv(
        tmp_path / "o.csv", index=False
    )
    files = "-o", tmp_path / "t.gpkg", "--map", tmp_path / "t.html", "--timetable", tmp_path / "t.csv"
    result = cli_json("tours", tmp_path / "o.csv", "--depots", "24.95,60.1", *files)
    assert (result["vehicles"], result["orders"][0]["ref"]) == (1, name)
    assert "not used: dedline" in result["problems"][0]["message"]
    assert f"'{name}" in (tmp_path / "t.csv").read_text(encoding="utf-8")
    page = browse(tmp_path / "t.html")
    page.click(".rm-rounds tbody tr")
    assert name in page.inner_text(".rm-stops")
    assert cli("map", tmp_path / "t.gpkg", "-o", tmp_path / "again.html").returncode == 0


def test_dispatch_compares_policies_on_streets_and_the_slider_moves_the_vans(tmp_path, browse):
    schedule = roundsman.dispatch(
        sample("calls.csv"), sample("garage.csv"), streets=sample("helsinki.osm.pbf"), vehicles=4
    )
    policies = schedule.tables["policies"].set_index("policy")
    assert policies["profit"].idxmax() == "hindsight"
    assert schedule.summary()["profit"] == policies["profit"].iloc[:-1].max()
    assert schedule.summary()["served"] + len(schedule.problems.query("kind == 'not_served'")) == 80
    schedule.save_map(tmp_path / "day.html")
    page = browse(tmp_path / "day.html")
    assert "nearest+waiting" in page.inner_text(".rm-table")
    page.fill("input[type=range]", "600")
    assert page.inner_text("output") == "10:00"
    assert page.get_attribute(".rm-overlay", "data-movers") == "4"


def calls_of(seed, count=40):
    random = np.random.default_rng(seed)
    for minute in np.sort(random.integers(400, 1000, count)).tolist():
        where = 24.94 + random.uniform(-0.004, 0.011), 60.17 + random.uniform(-0.004, 0.007)
        yield dt.time(*divmod(minute, 60)), where, {"demand": 40, "service_min": 35}


@pytest.mark.parametrize("streets", [None, "helsinki.osm.pbf"])
def test_what_a_dispatcher_accepts_is_served_and_saving_changes_nothing(streets, tmp_path):
    streets = streets and sample(streets)
    steady, stopped = (roundsman.Dispatcher((24.9515, 60.1738), vehicles=2, streets=streets) for _ in range(2))
    answers = []
    for at, (time, where, details) in enumerate(calls_of(0)):
        if at % 13 == 5:
            stopped.save(tmp_path / "state.json")
            stopped = roundsman.Dispatcher.resume(tmp_path / "state.json", streets=streets)
        answers.append(steady.request(time, where, **details))
        assert stopped.request(time, where, **details) == answers[-1]
        assert set(steady.stops()["ref"]) == {answer.ref for answer in answers if answer.accepted}
    assert 10 < sum(answer.accepted for answer in answers) < len(answers)
    assert set(stopped.stops("17:00")["state"]) == {"done"}


def test_a_dispatcher_gives_the_vehicle_and_the_time_and_survives_bad_input(tmp_path):
    dispatcher = roundsman.Dispatcher((500_000, 5_500_000), crs="EPSG:32632", vehicles=1)
    answer = dispatcher.request("9:00", shapely.Point(510_000, 5_500_000), ref="a")
    assert (answer.accepted, answer.vehicle, answer.arrival) == (True, 1, "09:30")  # 15 minutes to leave, and 10 km
    assert not dispatcher.request("9:05", (900_000, 5_500_000)).accepted
    for time, details in (("8:00", {}), ("9:10", {"ref": "a"}), ("9:10", {"demand": -1}), ("9:10", {"latest": "9:00"})):
        with pytest.raises(InputError):
            dispatcher.request(time, (510_000, 5_500_000), **details)
    assert dispatcher.stops()["ref"].tolist() == ["a"]
    dispatcher.save(path := tmp_path / "state.json")
    saved = json.loads(path.read_text())
    saved["state"]["vans"][0]["node"] = 10**6
    path.write_text(json.dumps(saved))
    with pytest.raises(InputError, match="damaged"):
        roundsman.Dispatcher.resume(path)

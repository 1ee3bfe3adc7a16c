import csv
import gzip
import itertools
import zipfile

import numpy as np
import pandas as pd
import pytest
from feeds import FILES, feed_file
from towns import cli, cli_json, shared

import roundsman
from roundsman.algorithms.blocks.solve import solve_chains
from roundsman.basics.options import BlockSearch
from roundsman.basics.progress import Progress
from roundsman.instances import scheduling
from roundsman.instances.text import Text


@pytest.fixture
def paper():
    """The timetable of the vehicle-type paper."""
    trips = [
        ("C", "A", "8:00", "8:20"),
        ("A", "B", "8:18", "8:44"),
        ("B", "A", "8:50", "9:16"),
        ("B", "A", "8:51", "9:17"),
    ]
    times = [(*pair, 10 if "G" in pair else 20) for pair in itertools.combinations("ABCG", 2)]
    return {
        "trips": pd.DataFrame(trips, columns=["from", "to", "departure", "arrival"]).assign(demand=24),
        "travel_times": pd.DataFrame(times, columns=["from", "to", "minutes"]),
        "depots": pd.DataFrame({"depot": ["G"]}),
        "vehicle_types": pd.DataFrame({"type": ["small", "large"], "seats": [25, 50], "cost_factor": [1, 1.4]}),
    }


def table_in(feed, name):
    with zipfile.ZipFile(feed) as archive, archive.open(name) as file:
        return pd.read_csv(file, dtype=str, keep_default_na=False)


@pytest.mark.parametrize(
    ("delay", "merge", "expected"),
    [(0, 0, [2, 2_002_157, 0, 0]), (0, 2, [2, 2_002_157, 0, 0]), (2, 2, [1, 1_404_513.6, 1, 1])],
)
def test_the_papers_example(paper, delay, merge, expected):
    summary = roundsman.blocks(paper, delay_min=delay, merge_min=merge, pull_cost=250).summary()
    assert summary["vehicles"] == expected[0]
    if merge == delay:
        assert [summary[key] for key in ("vehicles", "cost", "delayed", "dropped")] == expected


def test_the_reported_minutes_add_up_to_the_cost():
    schedule = roundsman.blocks(roundsman.sample("timetable"), layover_min=2)
    routes = schedule.routes
    empty = routes["deadhead_min"] + routes["pull_out_min"] + routes["pull_in_min"]
    cost = (1e6 + 10 * routes["service_min"] + 8 * empty + routes["wait_min"]) * routes["vehicle_type"].map(
        {"midi": 1, "long": 1.4}
    )
    assert cost.sum() == pytest.approx(schedule.summary()["cost"])
    for _, trips in schedule.timetable.query("kind == 'trip'").groupby("vehicle"):
        assert (trips["start_min"].to_numpy()[1:] >= trips["end_min"].to_numpy()[:-1] + 2).all()


def test_limits_of_depots_and_types(paper):
    paper["depots"]["small"] = 1
    assert sorted(roundsman.blocks(paper).routes["vehicle_type"]) == ["large", "small"]
    paper["vehicle_types"]["vehicles"] = [5, 0]
    with pytest.raises(roundsman.InfeasibleError, match="need 2 vehicles, and there are 1"):
        roundsman.blocks(paper)
    paper["trips"].loc[1, "demand"] = 30
    with pytest.raises(roundsman.InputError, match="Trip 2 has a demand of 30"):
        roundsman.blocks(paper)


def test_trips_may_carry_their_coordinates_and_use_the_streets():
    doors = pd.read_csv(roundsman.sample("orders.csv"))[["lon", "lat"]]
    trips = doors[:4].add_prefix("from_").join(doors[4:8].reset_index(drop=True).add_prefix("to_"))
    trips = trips.assign(departure=["8h", "8h30", "9h", "9h01"], arrival=["8:10", "8:40", "9:10", "9:11"])
    schedule = roundsman.blocks(trips, "24.9515,60.1738", streets=roundsman.sample("helsinki.osm.pbf"))
    assert schedule.summary()["vehicles"] == 2
    assert schedule.routes.length.sum() == pytest.approx(1000 * schedule.summary()["km"], rel=0.01)


def test_a_feed_with_exceptions_frequencies_and_night_trips(tmp_path):
    feed = feed_file(tmp_path / "feed.zip")
    monday = roundsman.blocks(feed, date="2027-03-01")
    assert sorted(monday.tables["trips"]["departure"]) == ["08:00", "08:15", "08:30", "08:45", "23:50", "24:10"]
    assert [monday.summary()[key] for key in ("vehicles", "operator_blocks")] == [2, 1]
    assert "assumed at the centre" in monday.problems["message"].iloc[0]
    assert roundsman.blocks(feed, date="2027-03-02").tables["trips"]["ref"].tolist() == ["once"]
    for date, complaint in ((None, "needs a day. Give --date, between 2027-01-01"), ("2027-03-06", "no service")):
        with pytest.raises(roundsman.InputError, match=complaint):
            roundsman.blocks(feed, date=date)


def test_the_written_feed_has_the_blocks_and_plans_the_same(tmp_path):
    feed, copy = feed_file(tmp_path / "feed.zip"), tmp_path / "copy.zip"
    first = cli_json(
        "blocks", feed, "--date", "2027-03-01", "--layover", 1, "--delay", 1, "--wait-cost", 0, "--gtfs", copy
    )
    trips = table_in(copy, "trips.txt").set_index("trip_id")["block_id"]
    assert (len(trips), trips["once"], trips.filter(like="@").nunique()) == (10, "9", first["vehicles"])
    assert table_in(copy, "frequencies.txt")["trip_id"].tolist() == ["loop"]
    assert table_in(copy, "stop_times.txt").query("trip_id == 'loop#4@20270301'")["arrival_time"].tolist() == [
        "08:45:00",
        "",
        "09:10:00",
    ]
    again = roundsman.blocks(copy, date="2027-03-01", layover_min=1).summary()
    assert again["operator_blocks"] == again["vehicles"] == first["vehicles"]
    assert cli("blocks", feed, "--date", "2027-03-01", "--gtfs", feed).returncode == 2


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"stops": None}, "lacks stops.txt"),
        ({"stops": FILES["stops.txt"].replace("\nA,", "\nZ,")}, "'A' has no position"),
        ({"frequencies": FILES["frequencies.txt"].replace("900", "0.01")}, "more than 6,000 trips"),
        ({"calendar": "service_id\nweek\n"}, "needs a column start_date"),
    ],
)
def test_a_bad_feed_is_explained(tmp_path, changes, complaint):
    with pytest.raises(roundsman.InputError, match=complaint):
        roundsman.blocks(feed_file(tmp_path / "feed.zip", "", **changes), date="2027-03-01")


@pytest.mark.parametrize("layover", [0, 5])
def test_real_feeds_reach_their_minimum_fleets(layover):
    for known in csv.DictReader(shared("gtfs", "best_known.csv").read_text().splitlines()):
        summary = roundsman.blocks(
            shared("gtfs", known["feed"]), date=known["service_date"], layover_min=layover
        ).summary()
        assert [summary["trips"], summary["vehicles"]] == [
            int(known["trips"]),
            int(known[f"min_fleet_layover_{layover}"]),
        ]
        assert str(summary["operator_peak"] or "") == known["operator_peak_blocks"]


@pytest.mark.parametrize(("name", "optimum"), [("n50m2s0", 214727), ("n100m4s1", 294752), ("n150m3s2", 484265)])
def test_published_matrices_are_solved_to_their_optima(name, optimum, tmp_path):
    (plain := tmp_path / f"{name}.inp").write_bytes(gzip.decompress(shared("mdvsp", f"{name}.inp.gz").read_bytes()))
    result, numbers = cli_json("solve", plain), np.array(plain.read_text().split(), int)
    matrix = numbers[2 + numbers[0] :].reshape(numbers[0] + numbers[1], -1)
    assert sum(matrix[route, np.roll(route, -1)].sum() for route in result["routes"]) == result["cost"] == optimum
    assert result["bound"] <= optimum


def test_a_published_timetable_by_both_methods():
    ours, rohde = (
        cli_json("solve", shared("mdvsp", "GD-4-100-0.txt"), "--method", way) for way in ("default", "rohde")
    )
    assert sorted(node for route in ours["routes"] for node in route[1:]) == list(range(4, 104))
    assert rohde["bound"] <= ours["bound"] <= ours["cost"] <= rohde["cost"]
    assert rohde["vehicles"] == ours["vehicles"]


@pytest.mark.parametrize("recipe", ["rohde", "carpaneto"])
def test_a_made_up_matrix_costs_what_its_timetable_does(recipe, tmp_path):
    (path := tmp_path / "made-up.inp").write_text(scheduling.made_up(recipe, 25, 2, 3))
    cli_json("generate", recipe, "--size", 25, "--depot-count", 2, "--seed", 3, "-o", tmp_path / "again.inp")
    assert (tmp_path / "again.inp").read_text() == path.read_text()
    timetable = scheduling.RECIPES[recipe](25, 2, 3)
    direct = solve_chains(timetable.connections(timetable.trips), BlockSearch(), Progress())
    assert scheduling.solve(Text.read(path), BlockSearch(), Progress())["cost"] == direct.cost

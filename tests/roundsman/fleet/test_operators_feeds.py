"""Blocks that an operator can run, and feeds that keep their other days. partridge reads what we write."""

import datetime as dt
import itertools
import math

import numpy as np
import pandas as pd
import partridge
import pytest
from feeds import FILES, feed_file
from towns import shared

import roundsman

pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")  # partridge's own
TUESDAY, SATURDAY = dt.date(2027, 3, 2), dt.date(2027, 3, 6)
CALENDAR = FILES["calendar.txt"] + "daily,1,1,1,1,1,1,1,20270101,99991231\nsat,0,0,0,0,0,1,0,20270101,20271231\n"
ROUTES = "route_id,agency_id,route_short_name,route_type\nr,vale,1,3\nx,vale,2,704\nm,moor,3,3\nf,vale,F,4\n"


def feed_of(path, *trips, **files):
    """Each trip is its id, route, service, block, stops, departure and arrival."""
    rows = [trip.split(",") for trip in trips]
    times = [
        f"{row[0]},{time}:00,{time}:00,{stop},{at}\n"
        for row in rows
        for at, (stop, time) in enumerate(zip(row[4], row[5:], strict=True))
    ]
    tables = {
        "trips": "trip_id,route_id,service_id,block_id\n" + "".join(",".join(row[:4]) + "\n" for row in rows),
        "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n" + "".join(times),
        "agency": "agency_id,agency_name\nvale,Vale Transit\nmoor,Moor Coaches\n",
    }
    usual = {
        "calendar": CALENDAR.replace("99991231", "20271231"),
        "calendar_dates": None,
        "frequencies": None,
        "routes": ROUTES,
    }
    return feed_file(path, "", **usual | tables | files)


def day_in(path, day):
    """Each trip's block and calls."""
    services = partridge.read_service_ids_by_date(str(path)).get(day, ())
    feed = partridge.load_feed(str(path), {"trips.txt": {"service_id": services}})
    calls = feed.stop_times.fillna({"departure_time": -1}).sort_values("stop_sequence").groupby("trip_id")
    blocks = feed.trips.reindex(columns=["trip_id", "block_id"]).fillna("").set_index("trip_id")["block_id"]
    return {trip: (blocks[trip], [*zip(own["stop_id"], own["departure_time"], strict=True)]) for trip, own in calls}


def blocks_of(schedule):
    return sorted(schedule.tables["trips"].sort_values("departure").groupby("vehicle")["ref"].agg(" ".join))


def test_modes_and_agencies_stay_apart_unless_asked_and_can_be_chosen(tmp_path):
    trips = "b1,r,daily,,AB,08:00,08:20", "f1,f,daily,,BA,08:30,08:50", "m1,m,daily,,AB,09:00,09:20"
    feed = feed_of(tmp_path / "feed.zip", *trips, "b2,x,daily,,BA,09:30,09:50", calendar=CALENDAR)
    for options, expected in (
        ({}, ["b1 b2", "f1", "m1"]),
        ({"delay_min": 1}, ["b1 b2", "f1", "m1"]),
        ({"mix": "agencies"}, ["b1 m1 b2", "f1"]),
        ({"mix": "all"}, ["b1 f1 m1 b2"]),
        ({"modes": "Ferry"}, ["f1"]),
        ({"modes": "704,4"}, ["b2", "f1"]),
        ({"agencies": "moor coaches"}, ["m1"]),
        ({"routes": "1,x"}, ["b1 b2"]),
    ):
        assert blocks_of(roundsman.blocks(feed, date=TUESDAY.isoformat(), **options)) == expected
    with pytest.raises(roundsman.InputError, match="They have: bus, ferry"):
        roundsman.blocks(feed, date="2027-03-02", modes="tram")


@pytest.mark.parametrize("options", [{}, {"delay_min": 1, "layover_min": 15}, {"max_km": 50}])
def test_an_in_seat_transfer_holds_in_the_plan_and_in_the_copy(tmp_path, options):
    trips = "in1,r,daily,,AB,08:00,08:20", "in2,r,daily,,AB,08:05,08:25", "on1,r,daily,,BA,08:22,08:42"
    transfers = "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\nB,B,in1,on2,4\n"
    feed = feed_of(tmp_path / "feed.zip", *trips, "on2,r,daily,,BA,08:30,08:50", transfers=transfers)
    schedule = roundsman.blocks(feed, date="2027-03-02", **options)
    assert blocks_of(schedule) == ["in1 on2", "in2", "on1"]
    figures = schedule.summary()
    assert figures["cost"] == 3e6 + 10 * figures["service_min"] + 8 * figures["empty_min"] + figures["wait_min"]
    schedule.save_feed(feed, copy := tmp_path / "copy.zip")
    assert blocks_of(roundsman.blocks(copy, date="2027-03-02"))[0] == "in1@20270302 on2@20270302"
    assert blocks_of(roundsman.blocks(copy, date="2027-03-03"))[0] == "in1 on2"


@pytest.mark.parametrize("options", [{}, {"delay_min": 3}, {"merge_min": 5}, {"routes": "r"}])
def test_writing_a_day_leaves_the_others_as_they_were(tmp_path, options):
    feed = feed_of(
        tmp_path / "feed.zip",
        *("d1,r,daily,X,AB,08:04,08:24", "d2,r,daily,X,BA,08:22,08:42", "d3,m,daily,Y,AB,12:00,12:20"),
        *("w1,r,week,,AB,08:00,08:20", "s1,r,sat,X,AB,09:00,09:20"),
    )
    schedule = roundsman.blocks(feed, date="2027-03-02", **options)
    schedule.save_feed(feed, first := tmp_path / "first.zip")
    for day in (dt.date(2027, 3, 1), SATURDAY, dt.date(2027, 3, 9)):
        assert day_in(first, day) == day_in(feed, day)
    planned, written = schedule.tables["trips"].dropna(subset="vehicle"), day_in(first, TUESDAY)
    assert len(written) == 4 - schedule.summary()["dropped"]
    for trip in planned.itertuples():
        block, calls = written[f"{trip.ref}@20270302"]
        assert (block, calls[0][1]) == (trip.block_id, day_in(feed, TUESDAY)[trip.ref][1][0][1] + 60 * trip.delay_min)
    for day, other in ((SATURDAY, TUESDAY), (TUESDAY, SATURDAY)):
        roundsman.blocks(first, date=str(day)).save_feed(first, second := tmp_path / "second.zip")
        assert day_in(second, other) == day_in(first, other)
        assert sorted(own[1] for own in day_in(second, day).values()) == sorted(
            own[1] for own in day_in(first, day).values()
        )


def test_a_real_feed_keeps_its_other_days_and_its_blocks_their_range(tmp_path):
    feed = shared("gtfs", "redding-2025.zip")
    day, *others = sorted(partridge.read_service_ids_by_date(str(feed)))[2:9]
    free, short = (roundsman.blocks(feed, date=str(day), max_km=km) for km in (None, 200))
    assert short.routes["km"].max() <= 200 < free.routes["km"].max()
    assert free.summary()["cost"] <= short.summary()["bound"] <= short.summary()["cost"]
    short.save_feed(feed, copy := tmp_path / "copy.zip")
    assert all(day_in(copy, other) == day_in(feed, other) for other in others[::2])
    assert len({block for block, _ in day_in(copy, day).values()}) == short.summary()["vehicles"]


@pytest.mark.parametrize(
    ("trip", "said", "trips"),
    [
        ("odd,r,daily,,AB,23:50,00:10", "after midnight, at 24:10", 2),
        ("odd,r,daily,,AB,10:00,09:50", "needs a time after its first", 1),
        ("odd,r,daily,,AB,soon,09:50", "row 4: departure_time is 'soon:00'", 1),
        ("odd,r,daily,,AZ,10:00,10:20", "'Z' has no position", 1),
    ],
)
def test_one_odd_trip_does_not_stop_the_rest(tmp_path, trip, said, trips):
    schedule = roundsman.blocks(feed_of(tmp_path / "feed.zip", "t,r,daily,9,AB,08:00,08:20", trip), date="2027-03-02")
    assert said in schedule.problems.set_index("ref")["message"]["odd"]
    assert schedule.summary()["trips"] == trips
    assert ("Only 1 of the 2 trips" if trips == 2 else "has 1 block,") in str(schedule)


def test_a_terminal_off_the_streets_is_reached_in_straight_lines(tmp_path):
    stops = "stop_id,stop_name,stop_lat,stop_lon\nA,Quay,60.171,24.941\nB,Cedar Hill,60.25,24.94\n"
    feed = feed_of(tmp_path / "feed.zip", "t,r,daily,,AB,08:00,08:20", stops=stops)
    schedule = roundsman.blocks(
        feed, "24.9515,60.1738", date="2027-03-02", streets=roundsman.sample("helsinki.osm.pbf")
    )
    assert "Cedar Hill" in schedule.problems.query("kind == 'off_the_map'")["message"].item()
    assert schedule.timetable.query("kind == 'pull_in'")["km"].item() == pytest.approx(1.3 * 8.5, abs=0.1)


def partitions(items):
    for rest in partitions(items[1:]) if items else ():
        yield [items[:1], *rest]
        yield from ([*rest[:at], [items[0], *own], *rest[at + 1 :]] for at, own in enumerate(rest))
    if not items:
        yield []


@pytest.mark.parametrize(("seed", "most_km"), [*itertools.product(range(5), (None, 75))])
def test_stays_at_the_depot_and_range_against_brute_force(seed, most_km):
    random = np.random.default_rng(seed)
    xy, starts = dict(zip("GHABC", random.integers(0, 12, (5, 2)), strict=True)), np.sort(random.integers(300, 1200, 7))
    way = {(a, b): int(np.abs(xy[a] - xy[b]).sum()) for a in xy for b in xy}  # minutes, and km too
    trips = [(*random.choice(list("ABC"), 2), start, start + 30) for start in starts]

    def cost_of(block, depot):
        pulls, costs = way[depot, block[0][0]] + way[block[-1][1], depot], [math.inf]
        for stays in itertools.product((False, True), repeat=len(block) - 1):
            empty, waits = pulls, 0
            for (one, then), stay in zip(itertools.pairwise(block), stays, strict=True):
                drive = way[one[1], depot] + way[depot, then[0]] if stay else way[one[1], then[0]]
                empty += drive if one[3] + drive <= then[2] else math.inf
                waits += 0 if stay else then[2] - one[3] - drive
            if empty + 15 * len(block) <= (most_km or 1e9):
                costs.append(1e6 + 300 * len(block) + 8 * empty + waits)
        return min(costs)

    least = min(sum(min(cost_of(own, depot) for depot in "GH") for own in plan) for plan in partitions(trips))
    tables = {
        "trips": pd.DataFrame(trips, columns=["from", "to", "departure_min", "arrival_min"]).assign(km=15),
        "travel_times": pd.DataFrame(
            [(*pair, own, own) for pair, own in way.items()], columns=["from", "to", "minutes", "km"]
        ),
        "depots": pd.DataFrame({"depot": ["G", "H"]}),
    }
    schedule = roundsman.blocks(tables, max_km=most_km)
    assert schedule.summary()["bound"] <= least <= schedule.summary()["cost"] < least + (1e5 if most_km else 0.01)
    assert schedule.routes["km"].max() <= (most_km or math.inf)

"""Damaged files give a result or a clear error. The cases are seeded; ROUNDSMAN_FUZZ_CASES asks for more of them."""

import datetime as dt
import os
import random
import re
import shutil
import sqlite3
import traceback
from contextlib import closing, suppress

import pytest
from feeds import FILES, feed_file
from towns import ROOT, cli_json, grid, homes

import roundsman
from roundsman.basics.options import Solving
from roundsman.basics.progress import Progress
from roundsman.instances import solving
from roundsman.spatial.tables import address_text, times
from roundsman.web import feeds, instances

CASES = int(os.environ.get("ROUNDSMAN_FUZZ_CASES", "6"))
NASTY = [
    *[
        "",
        "",
        " ",
        "0",
        "0",
        "1",
        "-1",
        "2",
        "7",
        "0.5",
        "1,5",
        "1e-9",
        "1e9",
        "2000000000",
        "1e308",
        "9" * 30,
        "nan",
        "inf",
    ],
    *[
        "x",
        '"',
        "=1",
        "é٣²",
        "\0",
        "a b",
        "24:00",
        "47:59",
        "0:00",
        "31/02/2027",
        "1950-01-01",
        "2199-12-31",
        "x" * 300,
    ],
]
HEAD = "NAME: x\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: EUC_2D\nCAPACITY: 5\n"
NODES = "NODE_COORD_SECTION\n1 0 0\n2 0 9\n3 9 9\n4 9 0\nDEMAND_SECTION\n1 0\n2 3\n3 4\n4 2\nDEPOT_SECTION\n1\n-1\n"
WINDOWS = "TIME_WINDOW_SECTION\n1 0 99\n2 0 50\n3 5 60\n4 0 70\n"
BENCHMARKS = {
    "a.tsp": "TYPE: ATSP\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\n"
    "EDGE_WEIGHT_SECTION\n0 1 2\n3 0 4\n5 6 0\nEOF\n",
    "b.vrp": f"TYPE: CVRP\n{HEAD}{NODES}",
    "c.vrp": f"TYPE: REFILL\n{HEAD}{NODES}STOCK_SECTION\n1 20\n2 0\n3 0\n4 0\n",
    "d.vrp": f"TYPE: VRPTW\n{HEAD}{NODES}{WINDOWS}",
    "trips.vrp": f"TYPE: MTVRPTWR\nVEHICLES: 2\n{HEAD}{NODES}{WINDOWS}RELEASE_TIME_SECTION\n1 0\n2 5\n3 0\n4 9\n"
    "VEHICLES_RELOAD_DEPOT_SECTION\n1 1\n2 1\n",
    "sites.vrp": f"TYPE: SDVRPTW\nVEHICLES: 2\nVEHICLES_MAX_DURATION: 80\n{HEAD}{NODES}{WINDOWS}"
    "CAPACITY_SECTION\n1 5\n2 7\nVEHICLES_ALLOWED_CLIENTS_SECTION\n1 2 4\n2 2 3\n",
    "carp.dat": "NOMBRE : x\nVERTICES : 3\nARISTAS_REQ : 2\nARISTAS_NOREQ : 1\nVEHICULOS : 2\nCAPACIDAD : 9\n"
    "LISTA_ARISTAS_REQ :\n( 1, 2) coste 3 demanda 5\n( 2, 3) coste 4 demanda 5\nLISTA_ARISTAS_NOREQ :\n"
    "( 1, 3) coste 2\nDEPOSITO : 1\n",
    "solomon.txt": "x\nVEHICLE\nNUMBER CAPACITY\n2 9\nCUSTOMER\nCUST NO. X Y\n"
    "0 0 0 0 0 99 0\n1 3 4 5 0 50 1\n2 6 8 5 9 60 1\n",
    "cordeau.txt": "2 2 2 2\n0 9\n0 9\n1 3 4 0 5\n2 6 8 0 5\n3 0 0 0 0\n4 9 9 0 0\n",
    "e.inp": "2 2 1 1\n-1 -1 5 6\n-1 -1 7 8\n1 2 -1 3\n2 1 -1 -1\n",
    "gd.txt": "1 2 2\n2\n1 10 0 20\n0 30 1 40\n0 5\n5 0\n",
}


def damaged(text, rng):
    """A few words replaced, or a line or some characters lost or repeated."""
    for _ in range(rng.choice([1, 1, 2, 3])):
        words, kind = re.split(r"([,\n]| (?!\d\d:))", text), rng.random()
        if kind < 0.75:
            words[2 * rng.randrange(len(words) // 2 + 1)] = rng.choice(NASTY if kind < 0.6 else words)
            text = "".join(words)
        else:
            parts = text.splitlines(keepends=True) if kind < 0.92 else list(text)
            at = rng.randrange(len(parts) + 1)
            text = "".join(parts[:at] + parts[max(at + rng.choice([-1, 1, 1, 999]), 0) :])
    return text


def survives(attempt, cases=CASES):
    faults = {}
    for seed in range(cases):
        try:
            attempt(random.Random(seed))
        except roundsman.RoundsmanError:
            continue
        except Exception as error:
            own = [frame for frame in traceback.extract_tb(error.__traceback__) if "/lib/" not in frame.filename]
            faults.setdefault(str(own[-1]), f"seed {seed}: {error!r:.200} in {own[-1]}, from {own[-2:][0]}")
    assert not faults, "\n".join(faults.values())


def damaged_folder(files, folder, rng):
    target = rng.choice([*files, next(iter(files))])
    for name, text in files.items():
        (folder / name).write_text(damaged(text, rng) if name == target else text, encoding="utf-8")
    return folder


def first_rows(name, count=7):
    path = roundsman.sample(name)
    files = sorted(path.iterdir(), key=lambda file: -file.stat().st_size) if path.is_dir() else [path]
    kept = {file.name: 20 if file.name == "sites.csv" else count for file in files}
    return {file.name: "".join(file.read_text(encoding="utf-8").splitlines(True)[: kept[file.name]]) for file in files}


def written(schedule, folder):
    schedule.save(folder / "out" / "schedule.gpkg")
    schedule.save_map(folder / "out" / "map.html")
    schedule.save_timetable(folder / "out" / "timetable.json")


def test_a_table_that_is_too_wide_is_refused(tmp_path):
    (tmp_path / "wide.csv").write_text((",".join(map(str, range(200_000))) + "\n") * 2)
    with pytest.raises(roundsman.InputError, match="more than 6,000 columns"):
        roundsman.plan(grid(3), tmp_path / "wide.csv")


def test_times_and_addresses():
    pieces = [*NASTY, *":/-.,h T#", "pm", "12", "2027", "Mar", "min", "Rua", "St", "nº", "Apt"]

    def attempt(rng):
        text = "".join(rng.choices(pieces, k=rng.randint(1, 6)))
        for read in (times.clock, times.span, times.moment, times.order_shown_by):
            with suppress(ValueError):
                read(text)
        address_text.readings(text)

    survives(attempt, 200 * CASES)


@pytest.mark.parametrize("name", BENCHMARKS)
def test_benchmark_files(name, tmp_path):
    def solved(text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return solving.solve(tmp_path / name, Solving(), False, Progress(None, 0.02))

    assert solved(BENCHMARKS[name])["cost"] > 0
    survives(lambda rng: solved(damaged(BENCHMARKS[name], rng)), 3 * CASES)


def test_subscribers_and_depots(tmp_path):
    streets = grid(3)
    points = homes(streets, 6).to_crs(4326)
    rows = points.assign(lon=points.geometry.x, lat=points.geometry.y).drop(columns="geometry")
    files = {
        "homes.csv": rows.to_csv(index_label="id"),
        "depots.csv": rows[:2].assign(stock=40).to_csv(index_label="id"),
    }

    def attempt(rng):
        damaged_folder(files, tmp_path, rng)
        assert roundsman.check(roundsman.plan(streets, *(tmp_path / name for name in files), time_limit_s=0.05)) == []

    survives(attempt)


def test_carriers_and_times_of_day(tmp_path):
    streets = grid(3)
    at = [f"{point.x},{point.y}" for point in homes(streets, 4).to_crs(4326).geometry]
    files = {
        "carriers.csv": "name,mode,hours,earliest,lon,lat,bag,speed_kmh,hour_cost,km_cost,count\n"
        f"A,walk,1:30,4:00,{at[0]},20,5,14,0,1\nB,car,2,,{at[1]},,,€15,0.3,\nC,bike,,3:30,,,,,12,,2\n",
        "homes.csv": f"id,lon,lat,earliest,latest\na,{at[1]},,4:45\nb,{at[2]},5:00,5:30\nc,{at[3]},,\n",
        "depots.csv": f"id,lon,lat,opens\nd,{at[0]},3:45\ne,{at[3]},4:00\n",
    }

    def planned():
        carriers, *lists = (tmp_path / name for name in files)
        plan = roundsman.plan(streets, *lists, carriers=carriers, deadline="6:00", time_limit_s=0.05)
        assert roundsman.check(plan) == []
        return plan

    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    assert len(planned().carriers) == 4
    survives(lambda rng: [damaged_folder(files, tmp_path, rng), planned()], 2 * CASES)


@pytest.mark.parametrize("name", ["service_by_kind.csv", "corrections.csv", "links.csv", "pace.json", "timings.csv"])
def test_the_further_files_of_rounds(name, small_plan, tmp_path):
    streets, path = grid(3), tmp_path / name
    middles = streets.interpolate(0.5, normalized=True)
    ends = middles.to_crs(4326)
    text = {
        "service_by_kind.csv": "kind,minutes\nhouse,0.3\nflats,2\n",
        "corrections.csv": f"id,address,lon,lat\n1,7 Old Lane,{ends.x[0]},{ends.y[0]}\n",
        "links.csv": f'id,wkt\n1,"LINESTRING ({middles.x[0]} {middles.y[0]}, {middles.x[3]} {middles.y[3]})"\n',
        "timings.csv": "round,minutes\n1,35\n2,41\n3,38\n2,40\n",
    }
    (tmp_path / "timed.csv").write_text(text["timings.csv"])
    if name == "pace.json":
        cli_json("calibrate", small_plan, "--timings", tmp_path / "timed.csv", "-o", path)
        text[name] = path.read_text(encoding="utf-8")

    def use(content):
        path.write_text(content, encoding="utf-8")
        if name == "timings.csv":
            return roundsman.calibrate(small_plan, path)
        return roundsman.plan(streets, homes(streets, 6).assign(kind="house"), time_limit_s=0.05, **{path.stem: path})

    use(text[name])
    survives(lambda rng: use(damaged(text[name], rng)))


@pytest.mark.parametrize(
    ("sample", "plan"),
    [
        ("orders.csv", lambda folder: roundsman.tours(folder / "orders.csv", capacity=20, time_limit_s=0.05)),
        ("calls.csv", lambda folder: roundsman.dispatch(folder / "calls.csv", vehicles=2, no_hindsight=True)),
        ("truckload", roundsman.truckload),
        ("truckload", lambda folder: roundsman.truckload(folder, method="columns")),
        ("timetable", lambda folder: roundsman.blocks(folder, delay_min=1, merge_min=30)),
    ],
    ids=["orders", "calls", "listed loads", "generated loads", "trips"],
)
def test_vehicle_tables(sample, plan, tmp_path):
    files = first_rows(sample, 16 if sample == "calls.csv" else 7)
    survives(lambda rng: written(plan(damaged_folder(files, tmp_path, rng)), tmp_path))


FIRMS = {
    "orders.csv": "id,drop_lon,drop_lat,Weight (lbs),volume_m3,collect_kg,type,window,skills,Service (secs),date\n"
    "a,10.01,50,700,1,0,delivery,8:00-10:00; 14:00-15:00,cold,120,2027-03-02\n"
    "b,10.02,50,900,2,50,collection,2027-03-02T09:00+01:00 - 2027-03-02T16:00+01:00,,300,2027-03-02\n"
    "c,10.03,50.01,800,1,9,delivery,9h-17h,,60,2027-03-02\n",
    "fleet.csv": "id,vehicles,Capacity (kg),capacity_m3,skills,reloads,break_min,break_until,break_after_min,ends_at\n"
    "van,1,500,3,cold,yes,30,13:00,240,anywhere\nbike,2,50,1,,no,0,,,\n",
}
MISHAPS = {
    "incidents.csv": "time,vehicle,event,minutes\n9:20,1,late,30\n10:00,2,breakdown,\n",
    "calls.csv": "id,lon,lat,called,cancelled\na,10.1,50,9:00,\nb,10.2,50,9:05,9:30\nc,10,50.1,9:40,\n",
}
MORE_OF_A_FEED = {
    "routes.txt": "route_id,agency_id,route_type\nr,v,3\n",
    "agency.txt": "agency_id,agency_name\nv,Vale\n",
    "transfers.txt": "from_trip_id,to_trip_id,transfer_type\nlate,night,4\n",
    "trips.txt": "route_id,service_id,trip_id,shape_id\nr,week,late,s\nr,week,night,\nr,week,loop,\nr,feast,once,\n",
    "shapes.txt": "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\ns,60.17,24.94,1\ns,60.19,24.94,2\n",
}


@pytest.mark.parametrize(
    ("files", "plan"),
    [
        (FIRMS, lambda at: roundsman.tours(at / "orders.csv", "10,50", at / "fleet.csv", time_limit_s=0.05)),
        (MISHAPS, lambda at: roundsman.dispatch(at / "calls.csv", "10,50", vehicles=2, incidents=at / "incidents.csv")),
    ],
    ids=["rules", "mishaps"],
)
def test_firms_tables(files, plan, tmp_path):
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    assert plan(tmp_path).summary()["served"] >= 2
    survives(lambda rng: written(plan(damaged_folder(files, tmp_path, rng)), tmp_path), 2 * CASES)


def test_feeds(tmp_path):
    files = {name[:-4]: text for name, text in (FILES | MORE_OF_A_FEED).items()}

    def attempt(rng):
        name = rng.choice([*files, "stop_times"])
        feed = feed_file(tmp_path / "feed.zip", **files | {name: damaged(files[name], rng)})
        feeds.contents(feed, dt.date(2027, 1, 1))
        written(schedule := roundsman.blocks(feed, date="2027-03-01", max_km=rng.choice([None, 50])), tmp_path)
        schedule.save_feed(feed, tmp_path / "copy.zip")

    survives(attempt, 2 * CASES)


def test_instances_of_the_web_page():
    text = (ROOT / "tests" / "stored" / "instance-1.json").read_text(encoding="utf-8")

    def attempt(rng):
        value = rng.choice([*(f'"{word}"' for word in NASTY), "null", "[]", "{}", "[[1]]", "1e999", "true"])
        spot = rng.choice(list(re.finditer(r'(?<=: )("[^"]*"|1|\[[^]]*\])', text)))
        changed = text[: spot.start()] + value + text[spot.end() :]
        roundsman.blocks(**instances.arguments_of(instances.parse(changed.encode(), "It"), None))

    survives(attempt, 2 * CASES)


def damaged_package(source, target, rng):
    """As an edit in QGIS might leave it: a cell changed, or a row, a column or a layer deleted."""
    shutil.copy(source, target)
    with closing(sqlite3.connect(target)) as database, database:
        for (trigger,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall():
            database.execute(f'DROP TRIGGER "{trigger}"')
        names = database.execute("SELECT table_name FROM gpkg_contents WHERE table_name != 'layer_styles' ORDER BY 1")
        table = rng.choice(names.fetchall())[0]
        column = rng.choice([row[1] for row in database.execute(f"PRAGMA table_info({table})")][1:])
        row = rng.randint(1, database.execute(f"SELECT count(*) FROM {table}").fetchone()[0] or 1)
        change = (f'UPDATE {table} SET "{column}" = ? WHERE fid = {row}', [rng.choice([None, None, None, *NASTY])])
        others = [
            f"DELETE FROM {table} WHERE fid = {row}",
            f"DELETE FROM {table}",
            f'ALTER TABLE {table} DROP "{column}"',
        ]
        with suppress(sqlite3.Error):
            database.execute(*change if rng.random() < 0.7 else [rng.choice(others)])
    return target


@pytest.fixture(scope="module")
def small_plan(tmp_path_factory):
    path, streets = tmp_path_factory.mktemp("plan") / "plan.gpkg", grid(3)
    roundsman.plan(streets, homes(streets, 14), districts=3, bag=12).save(path)
    return path


@pytest.mark.parametrize(
    "use",
    [
        lambda path: [roundsman.check(path), roundsman.compare([path, path])],
        lambda path: [
            str(plan := roundsman.load(path)),
            plan.map(),
            plan.graph(),
            plan.save_sheets(path.with_name("s")),
        ],
        lambda path: roundsman.route(path, time_limit_s=0.05),
        lambda path: roundsman.update(path, time_limit_s=0.05),
    ],
    ids=["check", "show", "route", "update"],
)
def test_plan_files(small_plan, use, tmp_path):
    use(shutil.copy(small_plan, tmp_path / "whole.gpkg"))
    survives(lambda rng: use(damaged_package(small_plan, tmp_path / "plan.gpkg", rng)))


def test_schedule_files(tmp_path):
    roundsman.truckload(folder := roundsman.sample("truckload")).save(whole := tmp_path / "whole.gpkg")

    def attempt(rng):
        written(schedule := roundsman.load_schedule(damaged_package(whole, tmp_path / "s.gpkg", rng)), tmp_path)
        roundsman.truckload(folder, start_from=schedule, now="2027-03-09")

    survives(attempt)

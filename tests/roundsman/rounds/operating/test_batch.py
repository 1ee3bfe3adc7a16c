"""Many zones, on local cores and on a real Dask cluster on loopback."""

import json
import subprocess
import sys
import time
from itertools import pairwise
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from towns import CRS, ORIGIN, assert_sound, cli, grid, homes, lines, points

import roundsman

STREETS = grid(13)
PEOPLE = homes(STREETS, 1200)
BOXES = [
    shapely.box(*(ORIGIN + corner), *(ORIGIN + corner + (400, 620)))
    for corner in [(x, y) for x in (-20, 380, 780) for y in (-20, 600)]
]
ZONES = gpd.GeoDataFrame(
    {"name": [*"ABCDE", "../F", "Sea"]}, geometry=[*BOXES, shapely.box(*(ORIGIN + 9000), *(ORIGIN + 9100))], crs=CRS
)


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    return folder, roundsman.batch(STREETS, PEOPLE, zones=ZONES, output=folder, shift_min=150)


def test_a_bad_zone_does_not_stop_the_rest_and_nobody_is_lost(local):
    folder, table = local
    plans = sorted(folder.glob("*.gpkg"))
    assert table["outcome"].tolist() == ["planned"] * 6 + ["failed", "left out"]
    for path in plans:
        assert_sound(path)
    refs = [ref for path in plans for ref in roundsman.load(path).subscribers["ref"]] + pd.read_csv(
        folder / "left-out.csv"
    )["ref"].tolist()
    assert sorted(refs) == sorted(PEOPLE["id"])
    assert "No subscriber" in roundsman.status(folder).query("stage == 'failed'")["to_do"].item()


def test_a_rerun_skips_finished_zones(local, tmp_path):
    folder, before = local[0], roundsman.load(local[0] / "B.gpkg").stops
    (folder / "B.gpkg").unlink()
    for name, layer in (("streets", STREETS), ("people", PEOPLE), ("zones", ZONES)):
        layer.to_file(tmp_path / f"{name}.gpkg")
    done = cli(
        "batch",
        tmp_path / "streets.gpkg",
        "--subscribers",
        tmp_path / "people.gpkg",
        "--zones",
        tmp_path / "zones.gpkg",
        "--shift",
        150,
        "-o",
        folder,
    )
    assert (done.returncode, "5 skipped" in done.stdout) == (1, True)
    assert roundsman.load(folder / "B.gpkg").stops["ref"].equals(before["ref"])


def test_dask_gives_the_same_plans_though_a_worker_is_killed(local, tmp_path):
    from distributed import Client

    def start(*arguments):
        (home := tmp_path / f"process {len(started)}").mkdir()
        loopback = [
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            tmp_path / "scheduler.json",
        ]
        started.append(
            subprocess.Popen(
                [Path(sys.executable).with_name("dask"), *arguments, *loopback], cwd=home, stderr=subprocess.DEVNULL
            )
        )

    def kill_a_busy_worker(message, _):
        busy = [name for name, tasks in client.processing().items() if tasks]
        if "Planning" in message and len(busy) == 2 and started[1].poll() is None:
            started[1].kill()
            started[1].wait()

    started = []
    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny")
        deadline = time.monotonic() + 240
        while not (tmp_path / "scheduler.json").exists() or not (tmp_path / "scheduler.json").read_text():
            assert time.monotonic() < deadline
            time.sleep(0.1)
        address = json.loads((tmp_path / "scheduler.json").read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=240)
            table = roundsman.batch(
                STREETS,
                PEOPLE,
                zones=ZONES,
                output=tmp_path / "out",
                shift_min=150,
                scheduler=address,
                progress=kill_a_busy_worker,
            )
        assert started[1].poll() == -9
    finally:
        for process in started:
            process.kill()
            process.wait()
    assert table["outcome"].equals(local[1]["outcome"])
    for path in local[0].glob("*.gpkg"):
        pd.testing.assert_frame_equal(roundsman.load(tmp_path / "out" / path.name).stops, roundsman.load(path).stops)


# A road from the west that reaches the east only by a bridge far to the north, and a street on an island.
VALLEY = lines(
    *pairwise([(0, 0), (200, 0), (200, 4000), (3000, 4000), (3000, 0), (3200, 0)]),
    [(9000, 0), (9200, 0)],
    name=["Road"] * 6,
)
VILLAGES = gpd.GeoDataFrame(
    {"name": ["west", "east", "island"]},
    geometry=[shapely.box(*(ORIGIN + np.array([[x - 50, -50], [x + 250, 50]])).ravel()) for x in (0, 3000, 9000)],
    crs=CRS,
)
VILLAGERS = points([(x + step, 8) for x in (0, 3000, 9000) for step in (50, 150)])


def test_a_zone_without_an_office_is_driven_to_from_the_nearest_by_road(tmp_path):
    offices = points([(20, -5), (1000, 4005), (2600, -900)])  # the last is nearest, but on no road
    table = roundsman.batch(VALLEY, VILLAGERS, offices, zones=VILLAGES, output=tmp_path, mode="park-and-loop", jobs=1)
    assert table["outcome"].tolist() == ["planned", "planned", "failed"]
    assert "no road leads to it" in table["message"][2]
    assert_sound(tmp_path / "east.gpkg")
    west, east = (roundsman.load(tmp_path / f"{name}.gpkg").routes["driven_m"].item() for name in ("west", "east"))
    assert west < 400
    assert 2 * 6000 <= east <= 2 * 6200


def test_on_foot_a_zone_without_a_depot_says_so(tmp_path):
    roundsman.batch(VALLEY, VILLAGERS, points([(20, -5)]), zones=VILLAGES[:2], output=tmp_path, jobs=1)
    west, east = (set(roundsman.load(tmp_path / f"{name}.gpkg").problems["kind"]) for name in ("west", "east"))
    assert ("no_depot" in west, "no_depot" in east) == (False, True)

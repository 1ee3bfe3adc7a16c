"""What input past each limit costs to refuse, and how each command grows. All the input is made up."""

import resource
import subprocess
import sys
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from common import command, main, row, table, timed
from dispatch import busy_calls
from truckload import made_up_month

import roundsman
from roundsman.sample_maps.make_fleet import write
from roundsman.spatial import limits

MOST_BYTES, MOST_SECONDS = 4 << 30, 60


def town(folder: Path, side: int) -> list[object]:
    """A grid of streets, with two subscribers for each segment."""
    corners, random = 100.0 * np.indices((side, side)).reshape(2, -1).T + (500_000, 5_500_000), np.random.default_rng(0)
    lines = np.concatenate([shapely.linestrings(np.stack([corners, corners + step], 1)) for step in 100 * np.eye(2)])
    doors = shapely.line_interpolate_point(np.repeat(lines, 2), random.uniform(10, 90, 2 * len(lines)))
    gpd.GeoDataFrame(geometry=lines, crs=32632).to_file(folder / "streets.gpkg")
    gpd.GeoDataFrame(geometry=shapely.points(shapely.get_coordinates(doors) + 4), crs=32632).to_file(
        folder / "homes.gpkg"
    )
    return [folder / "streets.gpkg", "--subscribers", folder / "homes.gpkg"]


def saved(folder: Path, name: str, content: pd.DataFrame | str | int) -> Path:
    """A number is the size of a file with nothing in it."""
    with (path := folder / name).open("w") as file:
        if isinstance(content, int):
            file.truncate(content)
        else:
            file.write(content if isinstance(content, str) else content.to_csv(index=False))
    return path


def loads(folder: Path, count: int) -> Path:
    write(made_up_month(1, max(count // 60, 2), count), folder / "loads")
    return folder / "loads"


def trips(count: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    ends = random.uniform((10, 50), (10.2, 50.1), (30, 2))[random.integers(30, size=(count, 2))].reshape(-1, 4)
    rows = pd.DataFrame(ends, columns=["from_lon", "from_lat", "to_lon", "to_lat"])
    return rows.assign(departure_min=(leaves := random.integers(300, 1300, count)), arrival_min=leaves + 35)


def orders(count: int) -> pd.DataFrame:
    return busy_calls(count, 0.0).drop(columns="called_min")


def bomb(folder: Path) -> Path:
    with zipfile.ZipFile(folder / "feed.zip", "w") as archive:
        archive.writestr("stop_times.txt", "")
        archive.infolist()[0].file_size = limits.MAX_UNPACKED_BYTES + 1
    return folder / "feed.zip"


def too_large(at: Path) -> dict[str, Callable[[], list[object]]]:
    streets, out, one = roundsman.sample("streets.shp"), ("-o", at / "plan.gpkg"), "10,50"

    def plan(content: str | int) -> list[object]:
        return ["plan", streets, "--subscribers", saved(at, "homes.csv", content), *out]

    def lines() -> Path:
        return saved(at, "streets.csv", "wkt\n" + '"LINESTRING (10 50, 10.001 50)"\n' * (limits.MAX_SEGMENTS + 1))

    wide = ",".join(f"c{number}" for number in range(200_000)) + "\n"
    return {
        "segments": lambda: ["plan", lines(), "--every-street", *out],
        "rows": lambda: plan("lon,lat\n" + "24.94,60.17\n" * (limits.MAX_ROWS + 100)),
        "columns": lambda: plan(wide * 2),
        "cells": lambda: plan(",".join(f"c{number}" for number in range(5000)) + "\n" + "1,2\n" * 100_000),
        "bytes of a table": lambda: plan(limits.MAX_TABLE_BYTES + 1),
        "bytes of OpenStreetMap": lambda: [
            "plan",
            saved(at, "a.osm.pbf", limits.MAX_OSM_BYTES["pbf"] + 1),
            "--every-street",
            *out,
        ],
        "bytes when unpacked": lambda: ["blocks", bomb(at), "--date", "2027-03-01"],
        "orders": lambda: ["tours", saved(at, "orders.csv", orders(200_000))],
        "windows of an order": lambda: ["tours", saved(at, "orders.csv", orders(9).assign(window="8:00-9:00;" * 5000))],
        "calls": lambda: ["dispatch", saved(at, "calls.csv", busy_calls(200_000, 0.0))],
        "vehicles": lambda: ["dispatch", saved(at, "calls.csv", busy_calls(9, 0.0)), "--vehicles", 10**7],
        "kinds of van": lambda: [
            *("tours", saved(at, "orders.csv", orders(5000)), "--depots", one),
            *("--fleet", saved(at, "fleet.csv", "capacity\n" + "9\n" * 200_000)),
        ],
        "depots of vans": lambda: [
            "tours",
            saved(at, "o.csv", orders(9)),
            "--depots",
            saved(at, "d.csv", orders(50_000)),
        ],
        "truckloads": lambda: ["truckload", loads(at, limits.MAX_LOADS + 1)],
        "trips": lambda: ["blocks", saved(at, "trips.csv", trips(100_000))],
        "nodes": lambda: ["solve", saved(at, "a.tsp", "TYPE: TSP\nDIMENSION: 10001\n")],
    }


def refusals(_: Path) -> None:
    table("Too many", "Seconds", "Answer")
    cap = partial(resource.setrlimit, resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    with TemporaryDirectory() as folder:
        for name, arguments in too_large(Path(folder)).items():
            words = [sys.executable, "-m", "roundsman", *map(str, arguments())]
            try:
                done, seconds = timed(subprocess.run, words, capture_output=True, timeout=MOST_SECONDS, preexec_fn=cap)
            except subprocess.TimeoutExpired:
                row(name, f"over {MOST_SECONDS}", "NOT REFUSED")
                continue
            said = done.stderr.decode().splitlines()[-1].replace(folder, "")
            row(name, f"{seconds:.1f}", said if done.returncode == 2 and "limit" in said else f"NOT REFUSED: {said}")


def _jobs(at: Path, times: int) -> dict[str, list[object]]:
    given, plan = town(at, round(16 * times**0.5)), at / "plan.gpkg"
    return {
        "district": ["district", *given, "-o", at / "districts.gpkg"],
        "plan": ["plan", *given, "-o", plan],
        "check": ["check", plan],
        "map": ["map", plan, "-o", at / "map.html"],
        "sheets": ["sheets", plan, "-o", at / "sheets"],
        "update": ["update", plan, *given[1:], "-o", at / "new.gpkg"],
        "tours": ["tours", saved(at, "orders.csv", orders(100 * times)), "--capacity", 1000],
        "dispatch": ["dispatch", saved(at, "calls.csv", busy_calls(100 * times, 0.2)), "--vehicles", 7 * times],
        "truckload": ["truckload", loads(at, 50 * times)],
        "blocks": ["blocks", saved(at, "trips.csv", trips(500 * times))],
    }


def growth(_: Path) -> None:
    """From 1,000 subscribers, 100 orders or calls, 50 loads and 500 trips."""
    table("Command", "Seconds", "At ten times the size", "MB", "At ten times the size")
    with TemporaryDirectory() as small, TemporaryDirectory() as large:
        usual, tenfold = _jobs(Path(small), 1), _jobs(Path(large), 10)
        for name in usual:
            runs = command(*usual[name]), command(*tenfold[name])
            row(name, *(f"{run.seconds:.0f}" for run in runs), *(f"{run.megabytes:,.0f}" for run in runs))


if __name__ == "__main__":
    main(__doc__, refusals, growth)

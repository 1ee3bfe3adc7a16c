"""Made-up towns and files for the tests."""

import functools
import json
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import plan_judge
import pytest
import shapely
from typer.testing import CliRunner

import roundsman
from roundsman.basics.options import Reading, Streets
from roundsman.basics.progress import Progress
from roundsman.cli import app
from roundsman.spatial.problems import Problems
from roundsman.spatial.streets import load_streets

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"
CRS = 32632
ORIGIN = np.array([500_000.0, 5_500_000.0])


def lines(*paths, **columns):
    """Streets from coordinates in metres around the origin."""
    return gpd.GeoDataFrame(columns, geometry=[shapely.LineString(np.array(path) + ORIGIN) for path in paths], crs=CRS)


def points(xy, **columns):
    return gpd.GeoDataFrame(columns, geometry=shapely.points(np.array(xy, float) + ORIGIN), crs=CRS)


def grid(size=6, block=100, east=0):
    blocks = [(row, step) for row in range(size) for step in range(size - 1)]
    across = [[(east + step * block, row * block), (east + (step + 1) * block, row * block)] for row, step in blocks]
    up = [[(east + row * block, step * block), (east + row * block, (step + 1) * block)] for row, step in blocks]
    return lines(*across, *up, name=[f"{kind} {row}" for kind in ("Row", "Column") for row, _ in blocks])


def homes(streets, count, seed=0, copies=(1, 6)):
    random = np.random.default_rng(seed)
    along = shapely.line_interpolate_point(
        random.choice(streets.geometry.to_numpy(), count), random.uniform(0.15, 0.85, count), normalized=True
    )
    xy = shapely.get_coordinates(along) - ORIGIN + random.uniform(-8, 8, (count, 2))
    return points(xy, id=[f"S{number}" for number in range(count)], copies=random.integers(*copies, count))


def network_of(source, mode="walk", crs=None, **options):
    """A network, and the problems met in loading it."""
    problems = Problems()
    network = load_streets(
        source, problems, Progress(), mode=mode, options=Streets(**options), reading=Reading(crs=crs)
    )
    return network, problems.frame(network.crs)


def osm_file(path, nodes, ways, extra="", ways_first=False):
    """`nodes` maps ids to metres east and north, with optional tags; `ways` maps ids to node ids and tags."""

    def tagged(tags):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())

    node_text = [
        f'<node id="{number}" lon="{9 + x / 72_300:.7f}" lat="{49.65 + y / 111_200:.7f}">'
        f"{tagged(tags[0] if tags else {})}</node>"
        for number, (x, y, *tags) in nodes.items()
    ]
    way_text = [
        f'<way id="{number}">'
        + "".join(f'<nd ref="{ref}"/>' for ref in refs)
        + tagged({"highway": "residential"} | tags)
        + "</way>"
        for number, (refs, tags) in ways.items()
    ]
    body = way_text + node_text if ways_first else node_text + way_text
    path.write_text('<?xml version="1.0"?><osm version="0.6">' + "\n".join(body) + extra + "</osm>", encoding="utf-8")
    return path


def shared(*parts):
    path = SHARED.joinpath("data", *parts)
    if not path.exists():
        pytest.skip(f"needs the shared data: {'/'.join(parts)}")
    return path


def program(*names):
    """A program that CI must have, and that a laptop may lack."""
    found = next(filter(None, map(shutil.which, names)), None)
    if found is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{names[0]} is not installed")
    return found


def cli(*arguments):
    """A command in this process, which has its kernels loaded already."""
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    return subprocess.CompletedProcess(arguments, done.exit_code, done.stdout, done.stderr)


def cli_process(*arguments, **options):
    command = [sys.executable, "-m", "roundsman", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, check=False, **options)


def cli_json(*arguments):
    done = cli(*arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@functools.cache
def _outside_checker():
    path = SHARED / "tools" / "check_plan.py"
    return runpy.run_path(str(path)) if path.exists() else None


def assert_sound(plan, folder=None):
    """The plan passes `check`, the tests' own judge and, where it is at hand, a checker from outside the project.

    A plan is judged from its file if it is a path or has a `folder` to be saved in, and else from memory.
    """
    assert roundsman.check(plan) == []
    if isinstance(plan, roundsman.Plan) and folder is not None:
        plan.save(folder / "sound.gpkg")
        plan = folder / "sound.gpkg"
    is_saved = not isinstance(plan, roundsman.Plan)
    assert plan_judge.judge(plan_judge.read_layers(plan) if is_saved else plan._layers) == []
    if is_saved and (outside := _outside_checker()):
        assert list(outside["faults"](outside["read"](str(plan)))) == []

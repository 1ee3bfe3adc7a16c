"""A plan or a schedule that a real QGIS has open is never damaged."""

import json
import sqlite3
import sys
from contextlib import closing

import pytest
from qgis_runs import new_profile, played, scenes_of
from towns import assert_sound, grid, homes

import roundsman


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    folder = new_profile(tmp_path_factory.mktemp("open"))
    given = {name: folder / f"{name}.gpkg" for name in ("streets", "subscribers")}
    grid(4).to_file(given["streets"])
    homes(grid(4), 40).to_file(given["subscribers"])
    roundsman.plan(given["streets"], given["subscribers"], districts=2).save(folder / "plan.gpkg")
    given["timetable"] = roundsman.sample("orders.csv").parent / "timetable"
    roundsman.blocks(given["timetable"]).save(folder / "vans.gpkg")
    (folder / "given.json").write_text(json.dumps(given | {"python": sys.executable}, default=str))
    return folder, played("drive_open_files.py", folder)


@pytest.mark.parametrize("scene", scenes_of("drive_open_files.py"))
def test_with_the_file_open(desk, scene):
    assert not desk[1][scene]["fault"], desk[1][scene]["fault"]


def test_the_files_are_whole_once_qgis_has_closed(desk):
    folder = desk[0]
    for name in ("plan", "vans"):
        with closing(sqlite3.connect(folder / f"{name}.gpkg")) as database:
            assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    assert_sound(folder / "plan.gpkg")
    assert list(roundsman.load(folder / "plan.gpkg").rounds["carrier"].fillna("")) == ["Early", "", "Late"]
    assert roundsman.load_schedule(folder / "vans.gpkg").routes["color"][0] == "#123456"

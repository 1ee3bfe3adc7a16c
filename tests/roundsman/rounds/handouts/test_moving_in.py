"""A folder of sheets is wholly of one plan, or says that it is not."""

import shutil
import subprocess
import sys

import pytest
from towns import grid, homes

import roundsman
from roundsman.spatial.storage.scratch import scratch_beside

KILLED_AFTER_ONE_FILE = """
import os, sys, roundsman
from roundsman.rounds.handouts import moving_in
move = moving_in._move
moving_in._move = lambda names, *folders: (move(names[:1], *folders), os._exit(9))
roundsman.load(sys.argv[1]).save_sheets(sys.argv[2])
"""


def week_plan(days, districts=1):
    people = homes(grid(3), 12).assign(mon=1, sat=2, sun=3)
    return roundsman.plan(grid(3), people, districts=districts, **({"days": days} if days else {}))


def files_in(folder):
    return {path for path in folder.rglob("*") if path.is_file()}


def test_a_killed_run_leaves_a_warning_and_the_next_leaves_only_its_own_sheets(tmp_path):
    week_plan("mon,sat", 2).save_sheets(folder := tmp_path / "sheets")
    (plan := week_plan("")).save(tmp_path / "new.gpkg")
    killed = subprocess.run([sys.executable, "-c", KILLED_AFTER_ONE_FILE, tmp_path / "new.gpkg", folder], check=False)
    assert killed.returncode == 9
    assert all("two plans" in (folder / day / "UNFINISHED.txt").read_text() for day in ("", "mon", "sat"))
    assert list(folder.glob(".roundsman-*/*/stops.csv"))
    written = plan.save_sheets(folder)
    assert set(folder.rglob("*")) == set(written)


def test_only_dead_drafts_are_removed(tmp_path):
    for name in (".roundsman-0123abcd", ".roundsman-notes"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "stops.csv").write_text("1 Oak St")
    with scratch_beside(tmp_path / "first") as first, scratch_beside(tmp_path / "second") as second:
        assert set(tmp_path.iterdir()) == {first, second, tmp_path / ".roundsman-notes"}


def test_weekdays_that_are_no_more_go_and_the_users_files_stay(tmp_path):
    week_plan("mon,sat", 2).save_sheets(tmp_path)
    shutil.copytree(tmp_path / "sat", tmp_path / "last saturday")
    (plain := week_plan("")).save_sheets(tmp_path / "north")
    theirs = files_in(tmp_path / "last saturday") | files_in(tmp_path / "north")

    written = week_plan("mon,sun").save_sheets(tmp_path)
    assert files_in(tmp_path) == {*written, *theirs}
    assert not (tmp_path / "sat").exists()

    (tmp_path / "sun" / "stops.csv").write_text("my own list")
    with pytest.warns(UserWarning, match=r"sun.stops\.csv is not of this plan"):
        written = plain.save_sheets(tmp_path)
    assert files_in(tmp_path) == {*written, *theirs, tmp_path / "sun" / "stops.csv"}

"""A kill, a full disk or a second run never leaves half a file, and never loses a change in silence."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
import zipfile

import pytest
from feeds import feed_file

import roundsman

pytestmark = pytest.mark.filterwarnings("ignore:.*fork")
resource = pytest.importorskip("resource")


def is_page(path):
    return path.read_text(encoding="utf-8").rstrip().endswith("</html>")


def is_zip(path):
    return zipfile.ZipFile(path).testzip() is None


def is_json(path):
    return json.loads(path.read_bytes())


def are_sheets(folder):
    files = [file for file in folder.rglob("*") if file.is_file() and ".roundsman-" not in str(file)]
    files = [file for file in files if file.name != "UNFINISHED.txt"]
    assert all(file.read_bytes().rstrip().endswith(b"%%EOF") for file in files if file.suffix == ".pdf")
    return all(is_page(file) for file in files if file.suffix == ".html") and len(files)


@pytest.fixture(scope="module")
def writers(town_plan, tmp_path_factory):
    feed = feed_file(tmp_path_factory.mktemp("feed") / "feed.zip")
    blocks = roundsman.blocks(feed, date="2027-03-01")
    return {
        "plan.gpkg": (town_plan.save, lambda path: roundsman.check(path) == []),
        "map.html": (town_plan.save_map, is_page),
        "sheets": (town_plan.save_sheets, are_sheets),
        "blocks.gpkg": (blocks.save, lambda path: str(roundsman.load_schedule(path))),
        "blocks.xlsx": (blocks.save_timetable, is_zip),
        "copy.zip": (lambda path: blocks.save_feed(feed, path), is_zip),
        "state.json": (roundsman.Dispatcher((10, 50)).save, is_json),
    }


def in_a_child(work):
    if not (child := os.fork()):
        status = 1
        try:
            work()
            status = 0
        except roundsman.RoundsmanError as error:
            status = 2 if "the disk is full" in str(error) and ".roundsman-" not in str(error) else 3
        finally:
            os._exit(status)
    return child


@pytest.mark.parametrize(
    "name", ["plan.gpkg", "map.html", "sheets", "blocks.gpkg", "blocks.xlsx", "copy.zip", "state.json"]
)
def test_a_kill_or_a_full_disk_leaves_the_earlier_file_whole(writers, name, tmp_path):
    (write, is_whole), path, rng = writers[name], tmp_path / name, random.Random(0)
    started = time.perf_counter()
    write(path)
    seconds, whole = time.perf_counter() - started, is_whole(path)
    assert whole
    for _ in range(int(os.environ.get("ROUNDSMAN_FUZZ_CASES", "3"))):
        child = in_a_child(lambda: [write(path) for _ in range(100)])
        time.sleep(rng.uniform(0, 1.5 * seconds))
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        assert is_whole(path) == whole
    largest = max(file.stat().st_size for file in (path, *path.rglob("*")) if file.is_file())
    for room in (0, largest // 2, largest * 9 // 10):
        child = in_a_child(lambda room=room: [resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)), write(path)])
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 2
        assert is_whole(path) == whole
    write(path)
    assert not [*tmp_path.rglob(".roundsman-*"), *tmp_path.rglob("UNFINISHED*")]


def test_of_two_edits_at_once_each_is_kept_or_refused(town_plan, tmp_path):
    town_plan.save(path := tmp_path / "plan.gpkg")
    command = [sys.executable, "-m", "roundsman", "edit", path, "--carrier"]
    runs = {
        name: subprocess.Popen([*command, f"{at}={name}"], stderr=subprocess.PIPE, text=True)
        for at, name in ((1, "Early"), (2, "Late"))
    }
    said = {name: run.communicate()[1] for name, run in runs.items()}
    kept = set(roundsman.load(path).rounds["carrier"]) & runs.keys()
    assert kept == {name for name, run in runs.items() if run.returncode == 0} != set()
    assert all("changed by another run" in said[name] for name in runs.keys() - kept)


def test_a_change_by_another_program_is_not_written_over(town_plan, tmp_path):
    town_plan.save(path := tmp_path / "plan.gpkg")
    first = roundsman.load(path)
    roundsman.edit(first, note="ours").save(path)
    first.save(path)  # a program may undo its own change
    subprocess.run([sys.executable, "-m", "roundsman", "edit", path, "--note", "theirs"], check=True)
    with pytest.raises(roundsman.InputError, match="changed by another run"):
        roundsman.edit(first, note="stale").save(path)

    (desk := roundsman.Dispatcher((10, 50))).save(state := tmp_path / "state.json")
    roundsman.Dispatcher((11, 50)).save(tmp_path / "other.json")
    shutil.copy(tmp_path / "other.json", state)
    with pytest.raises(roundsman.InputError, match="changed by another run"):
        desk.save(state)

"""A plan that another program has open, or saves to at the worst moment, is never damaged and loses nothing."""

import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager

import pyogrio
import pytest
from towns import assert_sound, grid, homes

import roundsman
from roundsman import InputError
from roundsman.spatial.storage import additions, rewriting, sqlite

# The triggers of a GeoPackage's layers name functions that only GDAL supplies.
OTHER_PROGRAM = """
import json, sqlite3, sys
database = sqlite3.connect(sys.argv[1], isolation_level=None)
for name in ("IsEmpty", "MinX", "MaxX", "MinY", "MaxY"):
    database.create_function("ST_" + name, 1, lambda shape: 0)
for line in sys.stdin:
    print(json.dumps(database.execute(line).fetchall()), flush=True)
"""
EDIT_MODE = "PRAGMA journal_mode = WAL", "SELECT count(*) FROM districts"
DOGS = "CREATE TABLE dogs (name TEXT)", "INSERT INTO dogs VALUES ('terrier')"


@contextmanager
def other_program(path):
    """A process of its own, as locks are held by processes. Gives a way to run statements in it."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-I", "-S", "-c", OTHER_PROGRAM, path], **pipes) as process:

        def run(*statements):
            for statement in statements:
                print(statement, file=process.stdin, flush=True)
                rows = json.loads(process.stdout.readline())
            return rows

        run.kill = lambda: (process.kill(), process.wait())
        yield run


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(sqlite, "PATIENCE_S", 0.05)


@pytest.fixture(scope="module")
def other_plan():
    return roundsman.plan(grid(3), homes(grid(3), 20), districts=1)


@pytest.fixture
def path(town_plan, tmp_path):
    town_plan.save(tmp_path / "plan.gpkg")
    return tmp_path / "plan.gpkg"


def test_a_program_that_only_shows_the_plan_sees_the_new_one_and_may_then_save(path, town_plan, other_plan):
    with other_program(path) as qgis:
        assert qgis("SELECT count(*) FROM subscribers") == [[240]]
        other_plan.save(path)
        assert qgis("SELECT count(*) FROM subscribers") == [[20]]
        qgis(*EDIT_MODE, "UPDATE districts SET carrier = 'Early'")
        assert qgis("PRAGMA integrity_check") == [["ok"]]
    assert_sound(path)
    assert list(roundsman.load(path).rounds["carrier"]) == ["Early"]


@pytest.mark.parametrize(
    "state",
    [EDIT_MODE, (*EDIT_MODE, *DOGS), ("BEGIN IMMEDIATE",), ("BEGIN EXCLUSIVE",), ("BEGIN", EDIT_MODE[1])],
    ids=["edit mode", "edits saved", "in a transaction", "saving", "reading"],
)
def test_a_plan_in_use_is_refused_until_it_is_closed(path, other_plan, state):
    with other_program(path) as qgis:
        qgis(*state)
        with pytest.raises(InputError, match="being edited in another program"):
            other_plan.save(path)
        assert qgis("SELECT count(*) FROM subscribers") == [[240]]
    other_plan.save(path)
    assert len(roundsman.load(path).subscribers) == 20
    assert [file.name for file in path.parent.iterdir()] == ["plan.gpkg"]


@pytest.fixture
def once_drafted(monkeypatch):
    """Runs an action after the first draft has taken all that it will from the old file."""

    def arrange(action):
        copy_styles, waiting = additions.copy_styles, [action]

        def then_act(*files):
            copy_styles(*files)
            while waiting:
                waiting.pop()()

        monkeypatch.setattr(additions, "copy_styles", then_act)

    return arrange


@pytest.mark.parametrize("mode", [(), EDIT_MODE], ids=["rollback journal", "wal"])
def test_a_layer_saved_while_we_write_is_kept(path, other_plan, once_drafted, mode):
    def save_dogs():
        with other_program(path) as qgis:
            qgis(*mode, *DOGS)

    once_drafted(save_dogs)
    other_plan.save(path)
    with other_program(path) as qgis:
        assert qgis("SELECT name, (SELECT count(*) FROM subscribers) FROM dogs") == [["terrier", 20]]


def test_editing_that_begins_while_we_write_is_not_disturbed(path, other_plan, once_drafted):
    with other_program(path) as qgis:
        once_drafted(lambda: qgis(*EDIT_MODE))
        with pytest.raises(InputError, match="being edited"):
            other_plan.save(path)
        assert qgis(*DOGS, "SELECT count(*) FROM subscribers") == [[240]]


def test_an_edit_of_our_layers_since_they_were_read_is_not_written_over(path):
    noted = roundsman.edit(path, note="Checked")
    with other_program(path) as qgis:
        qgis("UPDATE districts SET carrier = 'Early' WHERE district = 1")
    with pytest.raises(InputError, match="changed by another run or program"):
        noted.save(path)
    assert roundsman.load(path).rounds["carrier"][0] == "Early"


def test_what_an_editor_has_saved_is_read_and_what_it_has_not_is_not(path):
    with other_program(path) as qgis:
        qgis(*EDIT_MODE, "UPDATE districts SET carrier = 'Saved'", *DOGS)
        qgis("BEGIN", "UPDATE districts SET carrier = 'Unsaved'")
        roundsman.load(path).save(copy := path.with_name("copy.gpkg"))
    with other_program(copy) as qgis:
        assert qgis("SELECT DISTINCT carrier, name FROM districts, dogs") == [["Saved", "terrier"]]


def test_a_plan_replaced_between_two_of_its_layers_is_read_again(path, other_plan, monkeypatch):
    other_plan.save(other := path.with_name("other.gpkg"))
    read_layer, asked = pyogrio.read_dataframe, []

    def replaced_meanwhile(*arguments, **options):
        asked.append(options["layer"])
        if len(asked) == 4:
            with rewriting.destination(path) as destination:
                assert destination.take(other)
        return read_layer(*arguments, **options)

    monkeypatch.setattr(pyogrio, "read_dataframe", replaced_meanwhile)
    plan = roundsman.load(path)
    assert (len(plan.segments), len(plan.subscribers), len(plan.routes)) == (len(other_plan.segments), 20, 1)


def half_written(path):
    with other_program(path) as qgis:
        qgis("PRAGMA cache_size = 1", "BEGIN", "DELETE FROM stops", "DELETE FROM subscribers")
        qgis.kill()
    assert sqlite.holds_changes(path.with_name("plan.gpkg-journal"))


def test_what_a_killed_writer_began_is_undone(path):
    half_written(path)
    assert len(roundsman.load(path).subscribers) == 240
    assert_sound(path)


def test_the_journal_of_a_deleted_plan_is_not_played_into_a_new_one(path, other_plan):
    half_written(path)
    path.unlink()
    with pytest.raises(InputError, match=r"plan\.gpkg-journal holds changes"):
        other_plan.save(path)
    assert not path.exists()


@pytest.mark.skipif(sys.platform == "win32", reason="an open file cannot be moved")
def test_a_plan_moved_away_in_edit_mode_does_not_reach_its_successor(path, other_plan):
    with other_program(path) as qgis:
        qgis(*EDIT_MODE)
        path.rename(path.with_name("old.gpkg"))
        other_plan.save(path)
        qgis("UPDATE subscribers SET copies = 99")
        assert 99 not in set(roundsman.load(path).subscribers["copies"])
    assert_sound(path)


def test_locks_are_done_without_only_where_none_can_be_had(path, monkeypatch):
    with closing(sqlite3.connect(path)) as database:
        database.execute(EDIT_MODE[0])
    assert "immutable" not in sqlite.address_of(path)
    monkeypatch.setattr(os, "access", lambda *_: False)  # as on a read-only disk
    assert "immutable" in sqlite.address_of(path)
    with other_program(path) as qgis:
        qgis(*EDIT_MODE)
        assert "immutable" not in sqlite.address_of(path)

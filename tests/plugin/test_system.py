"""Windows and macOS, by their paths and their errors."""

import sqlite3
from contextlib import closing
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest
from towns import assert_sound, cli_json

import roundsman
from roundsman.basics.errors import InputError
from roundsman.plugin import system
from roundsman.spatial.storage import files, sqlite

WINDOWS = system.System(
    "win32",
    "ARM64",
    {
        "APPDATA": r"C:\Users\planner\AppData\Roaming",
        "LOCALAPPDATA": r"C:\Users\planner\AppData\Local",
        "OSGEO4W_ROOT": r"C:\PROGRA~1\QGIS34~1",
        "PYTHONHOME": r"C:\PROGRA~1\QGIS34~1\apps\Python312",
        "GDAL_DATA": r"C:\PROGRA~1\QGIS34~1\apps\gdal",
        "PATH": r"C:\PROGRA~1\QGIS34~1\bin;c:\program files\QGIS 3.40\apps\Python312\Scripts;C:\Windows",
    },
    r"C:\Users\planner",
    r"C:\Program Files\QGIS 3.40\apps\Python312",
)
APP = "/Applications/QGIS-LTR.app/Contents/MacOS"
MAC = system.System("darwin", "x86_64", {"PATH": f"{APP}/bin:/usr/bin", "DYLD_LIBRARY_PATH": APP}, "/Users/p", APP)


def test_the_python_of_qgis_is_kept_from_the_engine():
    assert set(WINDOWS.engine_variables()) == {"APPDATA", "LOCALAPPDATA", "OSGEO4W_ROOT", "PATH"}
    assert WINDOWS.engine_variables()["PATH"] == r"C:\Windows"
    assert MAC.engine_variables() == {"PATH": "/usr/bin:/opt/homebrew/bin:/usr/local/bin"}


def test_each_system_has_its_places():
    assert WINDOWS.qgis_data() == PureWindowsPath(r"C:\Users\planner\AppData\Roaming\QGIS")
    assert WINDOWS.python_in(PureWindowsPath("e")) == PureWindowsPath(r"e\Scripts\python.exe")
    assert WINDOWS.engine_home("one") != WINDOWS.engine_home("two")
    assert WINDOWS.engine_home("one").is_relative_to(WINDOWS.variables["LOCALAPPDATA"])
    assert MAC.qgis_data() == PurePosixPath("/Users/p/Library/Application Support/QGIS")
    assert "x86_64" in WINDOWS.wanted_python()
    assert (WINDOWS.killing(7)[1:], MAC.killing(7)) == (["/F", "/T", "/PID", "7"], None)


def test_on_macos_the_plugin_is_enabled_where_qgis_looks(tmp_path, monkeypatch):
    monkeypatch.setattr(system, "here", lambda: MAC)
    cli_json("qgis", "install", "--profile", tmp_path)
    assert "roundsman_qgis=true" in (tmp_path / "qgis.org" / "QGIS3.ini").read_text()


@pytest.mark.parametrize(
    ("path", "address"),
    [(r"\\office\maps\a #1.gpkg", "file:////office/maps/a%20%231.gpkg"), (r"D:\p.gpkg", "file:///D:/p.gpkg")],
)
def test_sqlite_is_given_no_host(path, address):
    assert sqlite.address_of(PureWindowsPath(path), "rw") == address + "?mode=rw"


@pytest.fixture
def open_files_stay(monkeypatch):
    replace = Path.replace

    def as_on_windows(draft, target):
        if Path(target).exists():
            raise PermissionError(13, "Access is denied")
        return replace(draft, target)

    monkeypatch.setattr(files, "PAUSES_S", [0])
    monkeypatch.setattr(Path, "replace", as_on_windows)


@pytest.mark.usefixtures("open_files_stay")
def test_a_plan_that_is_open_elsewhere_is_rewritten_in_place(tmp_path, town_plan, sample_plan):
    town_plan.save(path := tmp_path / "plan.gpkg")
    with closing(sqlite3.connect(path)) as qgis:
        assert qgis.execute("SELECT count(*) FROM segments").fetchone() == (len(town_plan.segments),)
        sample_plan.save(path)
        assert qgis.execute("SELECT count(*) FROM segments").fetchone() == (len(sample_plan.segments),)
    assert_sound(path)
    assert len(roundsman.load(path).routes) == len(sample_plan.routes)


@pytest.mark.usefixtures("open_files_stay")
def test_any_other_open_file_is_left_with_advice(tmp_path, town_plan):
    town_plan.save_map(page := tmp_path / "map.html")
    before = page.read_bytes()
    with pytest.raises(InputError, match="Close it"):
        town_plan.save_map(page)
    assert (list(tmp_path.iterdir()), page.read_bytes()) == ([page], before)


def test_a_draft_is_made_in_a_folder_like_any_other(tmp_path):
    (tmp_path / "plain").mkdir()
    with files.scratch_beside(tmp_path / "plan.gpkg") as folder:
        assert folder.stat().st_mode == (tmp_path / "plain").stat().st_mode

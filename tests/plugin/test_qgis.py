"""The plugin in a real QGIS."""

import ast
import json
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from qgis_runs import OFFLINE_SETTINGS, new_profile, played, qgis_process, scenes_of
from towns import ROOT, assert_sound, cli_json, grid

import roundsman


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    return played("drive_desktop.py", new_profile(tmp_path_factory.mktemp("desktop") / "um perfil é"))


@pytest.mark.parametrize("scene", scenes_of("drive_desktop.py"))
def test_on_the_desktop(outcomes, scene):
    assert not outcomes[scene]["fault"], outcomes[scene]["fault"]


def test_the_panels_plan_is_sound(outcomes):
    assert_sound(Path(outcomes["the_sample_is_guessed_and_planned"]["result"]))


def test_qgis_process_plans_from_three_parameters(tmp_path):
    inputs = f"INPUT={roundsman.sample('streets.shp')}", f"SUBSCRIBERS={roundsman.sample('subscribers.csv')}"
    done = qgis_process(
        new_profile(tmp_path), "run", "roundsman:plan", "--json", "--", *inputs, f"OUTPUT={tmp_path / 'plan.gpkg'}"
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert json.loads(done.stdout)["results"]["DISTRICTS"] == len(roundsman.load(tmp_path / "plan.gpkg").routes)
    assert_sound(tmp_path / "plan.gpkg")


def test_qgis_process_plans_whole_streets_calibrates_and_covers(tmp_path):
    profile, plan = new_profile(tmp_path), tmp_path / "plan.gpkg"
    grid(4).to_file(tmp_path / "streets.gpkg")
    (tmp_path / "timed.csv").write_text("round,minutes\n1,60\n2,62\n3,61\n")
    (tmp_path / "people.csv").write_text("name,count\nCarrier,3\n")
    for name, output, *inputs in (
        (
            "every_street",
            plan,
            f"INPUT={tmp_path / 'streets.gpkg'}",
            f"CARRIERS={tmp_path / 'people.csv'}",
            "USE_EVERYONE=true",
            "START_TIME=05:00",
            "PASSES=1",
            "BREAK_MIN=10",
            "ELEVATION_UNIT=0",
        ),
        ("calibrate", "pace.json", f"INPUT={plan}", f"TIMINGS={tmp_path / 'timed.csv'}"),
        ("cover", "today.gpkg", f"INPUT={plan}", "ABSENT=Carrier 2"),
    ):
        done = qgis_process(profile, "run", f"roundsman:{name}", "--", *inputs, f"OUTPUT={tmp_path / output}")
        assert done.returncode == 0, done.stdout + done.stderr
    today = roundsman.load(tmp_path / "today.gpkg")
    assert (today.routes["break_min"].tolist(), set(today.segments["required"])) == ([10, 10], {2})
    assert (set(today.districts["carrier"]), set(today.routes["start_min"])) == ({"Carrier 1", "Carrier 3"}, {300})
    assert_sound(today, tmp_path)
    assert "speed_kmh" in json.loads((tmp_path / "pace.json").read_text())["pace"]


@pytest.mark.parametrize(
    ("name", "inputs", "vehicles"),
    [
        ("tours", {"INPUT": "orders.csv", "DEPOTS": "garage.csv"}, range(2, 9)),
        ("dispatch", {"INPUT": "calls.csv", "DEPOTS": "garage.csv"}, range(1, 71)),
        ("blocks", {"TRIPS": "timetable/trips.csv", "PLACES": "timetable/places.csv"}, range(8, 15)),
    ],
)
def test_qgis_process_plans_vehicles(tmp_path, name, inputs, vehicles):
    given = [f"{key}={roundsman.sample('orders.csv').parent / file}" for key, file in inputs.items()]
    outputs = f"OUTPUT={tmp_path / 'out.gpkg'}", f"TIMETABLE={tmp_path / 'out.xlsx'}"
    done = qgis_process(new_profile(tmp_path), "run", f"roundsman:{name}", "--json", "--", *given, *outputs)
    assert done.returncode == 0, done.stdout + done.stderr
    used = json.loads(done.stdout)["results"]["VEHICLES"]
    assert used == len(roundsman.load_schedule(tmp_path / "out.gpkg").routes)
    assert used in vehicles
    assert (tmp_path / "out.xlsx").exists()


def test_the_help_is_in_portuguese_where_qgis_is(tmp_path):
    folder = new_profile(tmp_path, "[locale]\noverrideFlag=true\nuserLocale=pt_BR\n")
    assert "Assinantes" in qgis_process(folder, "help", "roundsman:plan").stdout


def test_every_string_has_a_portuguese_translation_with_the_same_blanks():
    catalogue = json.loads((ROOT / "plugin" / "i18n" / "pt_BR.json").read_text(encoding="utf-8"))
    for path in (ROOT / "plugin").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if (
                isinstance(node, ast.Call)
                and getattr(node.func, "id", "") == "tr"
                and isinstance(node.args[0], ast.Constant)
            ):
                english = node.args[0].value
                assert sorted(re.findall("{.*?}", catalogue[english])) == sorted(re.findall("{.*?}", english))


def test_installing_again_keeps_the_users_settings(tmp_path):
    cli_json("qgis", "install", "--profile", new_profile(tmp_path))
    settings = (tmp_path / "profiles/default/QGIS/QGIS3.ini").read_text()
    assert settings.replace("roundsman_qgis=true\n", "", 1) == OFFLINE_SETTINGS


def test_the_zip_follows_the_repository_rules_and_carries_a_working_engine(tmp_path):
    cli_json("qgis", "zip", "-o", tmp_path / "plugin.zip")
    with zipfile.ZipFile(tmp_path / "plugin.zip") as archive:
        names = archive.namelist()
        archive.extractall(tmp_path)
    folder = tmp_path / "roundsman_qgis"
    assert {f"roundsman_qgis/{name}" for name in ("__init__.py", "metadata.txt", "LICENSE")} <= set(names)
    assert not [name for name in names if "__pycache__" in name or not name.startswith("roundsman_qgis/")]
    assert f"version={roundsman.__version__}\n" in (folder / "metadata.txt").read_text()
    subprocess.run([sys.executable, "-m", "bandit", "-q", "-r", folder], check=True)
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-index", "--no-deps", "--target", tmp_path / "engine"]
    subprocess.run([*install, *folder.glob("*.whl")], check=True)
    found = subprocess.run(
        [sys.executable, "-m", "roundsman", "sample"],
        cwd=tmp_path / "engine",
        capture_output=True,
        text=True,
        check=True,
    )
    assert str(tmp_path / "engine") in found.stdout

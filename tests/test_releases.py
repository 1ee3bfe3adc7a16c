"""The two promises: programs written against a release keep working, and the files that it stored open whole."""

import contextlib
import io
import json
import shutil
import time

import interface
import pandas as pd
import pyogrio
import pytest
from format_parts import numbered_grid
from towns import ROOT, assert_sound, grid, homes, program

import roundsman
from roundsman.web.app import make_app
from roundsman.web.runs import Runs

RELEASED = ROOT / "tests" / "released"


@pytest.fixture(params=sorted(RELEASED.glob("*/interface.txt")), ids=lambda path: path.parent.name)
def release(request):
    return request.param.parent


@pytest.fixture(params=sorted(RELEASED.glob("*/parts/*.gpkg")), ids=lambda path: f"{path.parts[-3]}-{path.stem}")
def part(request):
    """A plan with some of the optional parts of its format. It is only read."""
    return request.param


@pytest.fixture(scope="module")
def json_keys(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("json")):
        return set(interface.of_json())


def assert_kept(release, kind, present):
    lines = (release / "interface.txt").read_text(encoding="utf-8").splitlines()
    released = {line for line in lines if line.removeprefix("needs: ").startswith(kind)}
    assert released
    assert interface.broken(released, set(present)) == []


def assert_same_layers(released, saved):
    for name, _ in pyogrio.list_layers(released):
        if name != "layer_styles":
            before, after = (pyogrio.read_dataframe(path, layer=name) for path in (released, saved))
            pd.testing.assert_frame_equal(before, after[before.columns], check_dtype=False)


def test_a_loss_or_a_new_demand_breaks_the_interface_and_an_addition_does_not():
    released = {"python plan takes streets", "needs: python plan streets", "python plan takes seed"}
    assert interface.broken(released, released | {"python plan takes more", "needs: python new streets"}) == []
    assert interface.broken(released, released - {"needs: python plan streets"}) == []
    assert interface.broken(released, released - {"python plan takes seed"}) == ["python plan takes seed"]
    assert interface.broken(released, released | {"needs: python plan seed"}) == ["needs: python plan seed"]


def test_names_arguments_flags_and_routes_remain(release):
    assert_kept(release, "python", interface.of_python())
    assert_kept(release, "command", interface.of_commands())
    assert_kept(release, "route", interface.of_routes())


def test_json_keys_remain(release, json_keys):
    assert_kept(release, "json", json_keys)


@pytest.mark.slow
def test_processing_ids_and_parameters_remain(release, tmp_path):
    program("qgis")
    assert_kept(release, "processing", interface.of_processing(tmp_path))


def test_a_plan_opens_whole_and_can_be_worked_on(release, tmp_path):
    path = shutil.copy(release / "plan.gpkg", tmp_path)
    plan = roundsman.load(path)
    plan.save(path)
    assert_same_layers(release / "plan.gpkg", path)
    assert_sound(path)
    assert roundsman.edit(plan, undo=True).segments["lock"].isna().all()
    assert_sound(roundsman.route(plan), tmp_path)
    assert "Early shift" in plan.save_sheets(tmp_path / "sheets")[0].read_text(encoding="utf-8")

    listed = plan.subscribers[["ref", "copies", "geometry"]].rename(columns={"ref": "id"})
    updated = roundsman.update(plan, subscribers=listed[listed["id"] != "S50"])
    assert_sound(updated, tmp_path)
    affected = updated.summary()["update"]["affected"]
    assert affected == plan.subscribers.query("ref == 'S50'")["district"].tolist()
    before, after = (one.stops[~one.stops["district"].isin(affected)] for one in (plan, updated))
    assert after["ref"].tolist() == before["ref"].tolist()
    assert after["arrival_min"].tolist() == pytest.approx(before["arrival_min"].tolist())


def doors_of(plan):
    return plan.subscribers.set_index("ref")["district"].dropna().to_dict()


def assert_same_job(released, later):
    """Every setting that says what was asked for has its value still."""
    of_the_run = ("format_version", "roundsman_version", "lower_bound", "update", "cover", "optional_columns")
    asked = {key: value for key, value in released.settings.items() if not key.startswith(of_the_run)}
    assert {key: later.settings.get(key) for key in asked} == asked


def test_each_optional_part_opens_whole_and_checks(part, tmp_path):
    path = shutil.copy(part, tmp_path)
    assert_sound(path)
    roundsman.load(path).save(path)
    assert_same_layers(part, path)


def test_each_optional_part_can_be_updated(part, tmp_path):
    plan = roundsman.load(part)
    updated = roundsman.update(plan)
    assert_sound(updated, tmp_path)
    assert_same_job(plan, updated)
    assert doors_of(updated) == doors_of(plan)
    assert updated.summary()["total_min"] == pytest.approx(plan.summary()["total_min"], rel=0.02)


def test_each_optional_part_can_be_edited(part, tmp_path):
    plan = roundsman.load(part)
    free = plan.segments.query("workload_min > 0 and district.notna() and lock.isna()")
    segment, added = free["segment_id"].iloc[0], int(plan.districts["district"].max()) + 1
    edited = roundsman.edit(plan, [segment], to=added, force=True)
    assert edited.segments.set_index("segment_id")["district"][segment] == added
    undone = roundsman.edit(edited, undo=True)
    assert_sound(undone, tmp_path)
    assert_same_job(plan, undone)
    assert doors_of(undone) == doors_of(plan)
    assert undone.rounds["day_min"].tolist() == pytest.approx(plan.rounds["day_min"].tolist())


def test_each_optional_part_can_be_printed(part, tmp_path):
    plan = roundsman.load(part)
    assert "roundsmanPage" in plan.map().get_root().render()
    if plan.routes is None:
        plan = roundsman.route(plan)
    printed = {path.name for path in plan.save_sheets(tmp_path)}
    assert {f"round-{number:02}.pdf" for number in plan.routes["district"]} | {"wall-map.pdf"} <= printed
    listed = pd.read_csv(tmp_path / "stops.csv", dtype={"ref": str}).query("kind == 'delivery'")
    assert set(plan.subscribers.query("district.notna() and copies > 0")["ref"]) <= set(listed["ref"])


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*/parts/edited.gpkg")), ids=lambda path: path.parts[-3])
def test_an_edit_by_a_release_can_be_undone(path, tmp_path):
    edited = roundsman.load(path)
    undone = roundsman.edit(edited, undo=True)
    assert (len(edited.rounds), len(undone.rounds)) == (3, 2)
    assert_sound(undone, tmp_path)


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*/pace.json")), ids=lambda path: path.parent.name)
def test_a_pace_file_sets_the_pace_and_can_be_replaced(path, tmp_path):
    pace = json.loads(path.read_text(encoding="utf-8"))["pace"]
    plan = roundsman.plan(grid(3), homes(grid(3), 30), districts=3, pace=path)
    assert {name: float(plan.settings[name]) for name in pace} == pytest.approx(pace)
    refitted = roundsman.calibrate(plan, pd.DataFrame({"round": [1, 2, 3], "minutes": [60, 61, 62]}))
    refitted.save(shutil.copy(path, tmp_path))
    assert json.loads((tmp_path / "pace.json").read_text(encoding="utf-8"))["pace"] == refitted.pace


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*/corrections.csv")), ids=lambda path: path.parent.name)
def test_corrections_apply_from_their_file_and_from_the_plan(path):
    stored = roundsman.load(path.parent / "parts" / "typed-addresses.gpkg")
    listed = stored.subscribers[["ref", "address"]].rename(columns={"ref": "id"})
    for plan in roundsman.update(stored, subscribers=listed), roundsman.plan(numbered_grid(), listed, corrections=path):
        corrected = plan.subscribers.query("match == 'corrected' and district.notna()")
        assert corrected["address"].tolist() == ["7 Old Lane", "The Mill"]


def test_a_schedule_opens_whole_and_can_be_handed_out(release, tmp_path):
    path = shutil.copy(release / "schedule.gpkg", tmp_path)
    schedule = roundsman.load_schedule(path)
    schedule.save(path)
    assert_same_layers(release / "schedule.gpkg", path)
    schedule.save_timetable(tmp_path / "timetable.csv")
    assert len(pd.read_csv(tmp_path / "timetable.csv")) == len(schedule.timetable)
    assert "roundsmanPage" in schedule.map().get_root().render()


def test_a_dispatcher_resumes_whole_and_takes_more_calls(release, tmp_path):
    dispatcher = roundsman.Dispatcher.resume(path := shutil.copy(release / "dispatcher.json", tmp_path))
    dispatcher.save(path)
    stored = json.loads((release / "dispatcher.json").read_text(encoding="utf-8"))
    again = json.loads((tmp_path / "dispatcher.json").read_text(encoding="utf-8"))
    assert stored.items() <= again.items()
    assert dispatcher.request("11:00", (24.95, 60.175), ref="c").accepted
    assert dispatcher.stops("18:00").set_index("ref")["state"].to_dict() == dict.fromkeys("abc", "done")


def test_a_web_instance_opens_whole_and_can_be_solved(release):
    stored = (release / "instance.json").read_bytes()
    with Runs() as jobs:
        client = make_app(jobs, "127.0.0.1").test_client()
        opened, started = (
            client.post(route, data={"instance": (io.BytesIO(stored), "instance.json")}).json
            for route in ("/instance", "/jobs")
        )
        assert json.loads(stored).items() <= opened.items()
        while (state := client.get(f"/jobs/{started['job']}").json["state"]) == "running":
            time.sleep(0.1)
    assert state == "done"

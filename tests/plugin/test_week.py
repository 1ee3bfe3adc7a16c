"""A planner's week in a real QGIS."""

import json
from pathlib import Path

import pandas as pd
import pytest
from qgis_runs import new_profile, played, scenes_of
from towns import assert_sound

import roundsman

MISSPELT = {"Mikonkatu": "Mikon piha", "Kluuvikatu": "Kluuvin kortteli", "Sofiankatu": "Sofian sisäpiha"}


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    folder = new_profile(tmp_path_factory.mktemp("week"))
    listed = pd.read_csv(roundsman.sample("subscribers.csv"), dtype=str).iloc[::2]
    listed.loc[listed["street"].isin(MISSPELT), ["lon", "lat"]] = ""
    listed["street"] = listed["street"].replace(MISSPELT)
    files = {"streets": roundsman.sample("streets.shp"), "this week": folder / "1.csv", "next week": folder / "2.csv"}
    listed.iloc[5:].to_csv(files["this week"], index=False)
    listed.iloc[:-5].to_csv(files["next week"], index=False)
    files["doors"], files["depots"] = folder / "doors.csv", folder / "depots.csv"
    doors = pd.read_csv(roundsman.sample("subscribers.csv"), dtype=str).iloc[::6]
    doors.assign(copies=1, latest=["03:30", *[""] * (len(doors) - 1)]).to_csv(files["doors"], index=False)
    pd.read_csv(roundsman.sample("depots.csv")).assign(opens="04:00").to_csv(files["depots"], index=False)
    (folder / "week.json").write_text(json.dumps(files | {"carrier": "[% 1+1 %] <b>é</b>"}, default=str))
    return files, played("drive_week.py", folder)


@pytest.mark.parametrize("scene", scenes_of("drive_week.py"))
def test_in_the_week(week, scene):
    assert not week[1][scene]["fault"], week[1][scene]["fault"]


def test_the_weeks_plan_is_sound_and_python_takes_the_panels_corrections(week):
    files, outcomes = week
    assert_sound(Path(outcomes["next_monday_brings_a_list_and_slips"]["result"]))
    assert_sound(Path(outcomes["carriers_come_from_a_selection_of_unsaved_homes"]["result"]))
    corrections = outcomes["each_unknown_street_takes_one_answer"]["result"]
    plan = roundsman.district(files["streets"], files["next week"], corrections=corrections)
    assert plan.summary()["not_served"] == 0

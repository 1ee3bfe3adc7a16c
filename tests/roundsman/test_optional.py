"""Machines that lack a library which only some features need."""

import sys

import pytest
from towns import assert_sound, cli_json

import roundsman


@pytest.fixture(autouse=True)
def without_them(monkeypatch):
    for library in ("pyscipopt", "pyvrp", "pymatching"):
        monkeypatch.setitem(sys.modules, library, None)


def test_the_doctor_says_what_is_missing_and_what_follows():
    found = cli_json("doctor")
    assert "--exact" in found["absent"]["pyscipopt"]
    assert (found["broken"], found["paths"]["Python"]) == ({}, sys.executable)
    assert {"GDAL", "numba", "SQLite"} <= set(found["versions"])


def test_rounds_are_planned_but_not_proved(town, town_homes, tmp_path):
    assert_sound(roundsman.plan(town, every_street=True, districts=1, jobs=1), tmp_path)
    with pytest.raises(roundsman.InputError, match="SCIP"):
        roundsman.route(roundsman.district(town, town_homes, districts=2, jobs=1), exact=True, jobs=1)


def test_tours_are_planned_by_our_own_search():
    schedule = roundsman.tours(roundsman.sample("orders.csv"), roundsman.sample("garage.csv"), time_limit_s=1)
    assert 2 <= len(schedule.routes) <= 8

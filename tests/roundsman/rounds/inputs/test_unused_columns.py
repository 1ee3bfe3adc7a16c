"""A column that was not used is named, in every table, once and briefly."""

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from towns import CRS, ORIGIN, grid, homes, osm_file, points

import roundsman

STREETS = grid(3).assign(id=range(12))
DOORS = homes(STREETS, 12)
QUICK = {"effort": 0.2, "jobs": 1}
AREA = gpd.GeoDataFrame({"name": ["North"], "colour": "red"}, geometry=[shapely.Point(ORIGIN).buffer(900)], crs=CRS)


def notices(plan):
    return plan.problems.query("kind == 'column_ignored'")["message"].tolist()


def test_each_table_of_a_plan_names_its_own(tmp_path):
    (tmp_path / "kinds.csv").write_text("kind,minutes,source\nhouse,0.3,guess\n")
    doors = DOORS.assign(kind="house", note="dog", name="Customer", latest="9:00", lastest="5:00", empty="", route=1)
    plan = roundsman.plan(
        STREETS,
        doors,
        points([(0, 50)], id=["D"], stock=[99], opens=["3:00"], closes=["9:00"]),
        mode="car",
        carriers=pd.DataFrame({"name": ["A"], "home": ["5 Row 0"], "phone": ["555"]}),
        address_points=points([(50, 8)], street=["Row 0"], number=[5], town=["Here"]),
        start=points([(0, 20)], gate=["west"]),
        end=points([(0, 80)], until=["9:00"]),
        forbid=pd.DataFrame({"from": ["S0"], "to": ["S1"], "why": ["rivals"]}),
        turns=pd.DataFrame({"from": [0], "to": [1], "when": ["nights"]}),
        close=pd.DataFrame({"segment_id": [12], "reopens": ["May"]}),
        corrections=pd.DataFrame({"ref": ["S2"], "on_street": ["Row 1"], "by": ["office"]}),
        service_by_kind=str(tmp_path / "kinds.csv"),
        **QUICK,
    )
    unused = {"subscribers": "lastest, route", "depots": "closes", "carriers": "phone", "address points": "town"}
    unused |= {"start": "gate", "end": "until", "forbidden pairs": "why", "turns": "when"}
    unused |= {"closed streets": "reopens", "corrections": "by"}
    expected = [f"the {table} table: not used: {names}." for table, names in unused.items()]
    assert sorted(notices(plan)) == sorted([*expected, "kinds.csv: not used: source."])


def test_only_the_run_that_reads_a_table_speaks_of_it():
    doors, closed = DOORS.assign(colour="red"), points([(50, 0)], reopens=["May"])
    plan = roundsman.plan(STREETS, doors, close=closed, **QUICK)
    assert len(notices(plan)) == 2
    again = roundsman.update(plan, close=closed, **QUICK)
    assert notices(again) == ["the closed streets table: not used: reopens."]
    assert notices(roundsman.update(again, **QUICK)) == []


def test_a_very_wide_table_gets_a_short_line():
    wide = pd.concat([DOORS, pd.DataFrame({f"field {at} {'x' * 200}": "?" for at in range(300)}, DOORS.index)], axis=1)
    (line,) = notices(roundsman.district(STREETS, wide, **QUICK))
    assert line.endswith(" and 288 more.")
    assert len(line) < 600


def test_the_tags_of_openstreetmap_are_not_the_users_columns(tmp_path):
    tags = {"addr:street": "Elm Street", "addr:housenumber": "5", "building": "yes", "shop": "bakery"}
    nodes = {1: (0, 0), 2: (200, 0), 3: (50, 9, tags)}
    path = osm_file(tmp_path / "town.osm", nodes, {1: ([1, 2], {"name": "Elm Street"})})
    assert notices(roundsman.plan(path, path, path, **QUICK)) == []


def test_rounds_and_zones(tmp_path):
    adopted = roundsman.adopt(STREETS, DOORS, rounds=AREA, **QUICK)
    assert notices(adopted) == ["the rounds table: not used: colour."]
    assert notices(roundsman.adopt(STREETS, DOORS.assign(tour=1), rounds_field="tour", **QUICK)) == []
    roundsman.batch(STREETS, DOORS, zones=AREA, output=tmp_path, **QUICK)
    assert notices(roundsman.load(tmp_path / "North.gpkg")) == ["the zones table: not used: colour."]


@pytest.mark.parametrize(("more", "unused"), [({}, "weather"), ({"start": "4:00"}, "weather, start")])
def test_timings(more, unused, town_plan):
    timed = town_plan.routes[["district", "duration_min"]].assign(weather="rain", **more)
    assert str(roundsman.calibrate(town_plan, timed)).endswith(f"the timings table: not used: {unused}.")

"""Street files as people have them."""

import gzip
import shutil
import zipfile

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from towns import CRS, ORIGIN, assert_sound, grid, homes, lines, network_of, osm_file, points, shared

import roundsman
from roundsman import InputError
from roundsman.basics.progress import Progress
from roundsman.spatial import limits
from roundsman.spatial.travel import Spots, Travel

CROSS = [(0, 0), (200, 0)], [(100, -100), (100, 100)]
PLUS = {1: (0, 0), 2: (100, 0), 3: (200, 0), 4: (100, 100), 5: (100, -100)}


def piece_count(network):
    return network.pieces(np.ones(len(network), bool)).max() + 1


def assert_is_the_grid(network):
    assert (len(network), piece_count(network)) == (12, 1)
    assert network.length_m.sum() == pytest.approx(1200, rel=0.002)


@pytest.mark.parametrize(
    ("suffix", "driver"),
    [("geojson", None), ("sqlite", "SQLite"), ("gdb", "OpenFileGDB"), ("fgb", None), ("tab", "MapInfo File")],
)
def test_any_format_that_gdal_reads(tmp_path, suffix, driver):
    grid(3).to_file(tmp_path / f"streets.{suffix}", driver=driver)
    assert_is_the_grid(network_of(tmp_path / f"streets.{suffix}")[0])


def test_a_zipped_shapefile_in_a_subfolder(tmp_path):
    (tmp_path / "in" / "data").mkdir(parents=True)
    grid(3).to_file(tmp_path / "in" / "data" / "streets.shp")
    assert_is_the_grid(network_of(shutil.make_archive(tmp_path / "my streets", "zip", tmp_path / "in"))[0])


def test_several_layers_are_listed_unless_only_one_has_lines(tmp_path):
    path = tmp_path / "town.gpkg"
    grid(3).to_file(path, layer="roads")
    points([(0, 0)]).to_file(path, layer="trees")
    assert_is_the_grid(network_of(path)[0])
    grid(2).to_file(path, layer="rivers")
    with pytest.raises(InputError, match=r"--layer: roads \(LineString\), trees \(Point\), rivers"):
        network_of(path)
    assert_is_the_grid(network_of(path, layer="ROADS")[0])


def test_where_filters_and_explains_itself():
    assert len(network_of(grid(3), where="name LIKE 'Row%'")[0]) == 6
    for condition, words in (
        ("kind = 1", "no such column.*name"),
        ("name = 'x'", "matches nothing"),
        ("1); DROP TABLE streets; --", "fails"),
    ):
        with pytest.raises(InputError, match=words):
            network_of(grid(3), where=condition)


@pytest.mark.parametrize("crs", [4326, 3857, "+proj=tmerc +lon_0=9 +units=us-ft +ellps=GRS80"])
def test_degrees_feet_and_web_mercator_become_true_metres(crs):
    assert_is_the_grid(network_of(grid(3).to_crs(crs))[0])


def test_a_prj_with_no_epsg_code_and_a_missing_one(tmp_path):
    path = tmp_path / "streets.shp"
    grid(3).to_file(path)
    path.with_suffix(".prj").write_text(
        pyproj.CRS(CRS).to_wkt("WKT1_ESRI").replace("WGS_1984_UTM_Zone_32N", "Town_Grid")
    )
    assert_is_the_grid(network_of(path)[0])
    path.with_suffix(".prj").write_text(pyproj.CRS(4326).to_wkt("WKT1_ESRI"))
    with pytest.raises(InputError, match="its coordinates cannot be"):
        network_of(path)
    path.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match="--crs"):
        network_of(path)
    assert_is_the_grid(network_of(path, crs=f"EPSG:{CRS}")[0])


@pytest.mark.parametrize("written", ["utf-8", "cp1252"])
@pytest.mark.parametrize("stated", [None, "UTF-8", "1252"])
def test_a_wrong_or_missing_cpg(tmp_path, written, stated):
    path = tmp_path / "streets.shp"
    lines(CROSS[0], name=["Praça São João"]).to_file(path, encoding=written)
    path.with_suffix(".cpg").unlink()
    if stated:
        path.with_suffix(".cpg").write_text(stated)
    assert network_of(path)[0].column("name").tolist() == ["Praça São João"]


def test_odd_geometries_are_used_or_reported():
    x, y = ORIGIN
    shapes = [
        f"MULTILINESTRING (({x} {y}, {x + 100} {y}), ({x + 100} {y}, {x + 100} {y + 100}))",
        f"LINESTRING ZM ({x} {y} 5 1, {x} {y + 100} 90 2)",
        f"LINESTRING ({x + 100} {y}, {x} {y})",
        f"LINESTRING ({x} {y}, {x} {y})",
        "LINESTRING EMPTY",
        None,
        f"LINESTRING ({x} {y}, {x - 50} {y}, {x - 50} {y - 50}, {x} {y - 50}, {x} {y})",
        f"LINESTRING ({x} {y}, {x + 50} {y - 120}, {x + 100} {y})",
    ]
    network, problems = network_of(gpd.GeoDataFrame(geometry=shapely.from_wkt(shapes), crs=CRS))
    assert sorted(network.length_m) == pytest.approx([100, 100, 100, 200, 260])
    assert dict(problems[["ref", "kind"]].to_numpy()) == {"street row 3": "duplicate_line"} | {
        f"street row {row}": "line_skipped" for row in (4, 5, 6)
    }


@pytest.mark.parametrize(
    ("paths", "segments", "repair"),
    [
        (([(0, 0), (100, 0)], [(100.000001, 0), (200, 0)]), 2, None),
        (([(0, 0), (100, 0)], [(100.3, 0), (200, 0)]), 2, "gap_closed"),
        (([(0, 0), (100, 0), (200, 0)], [(100, 0), (100, 90)]), 3, "junction_added"),
        (([(0, 0), (200, 0)], [(100, 0.3), (100, 90)]), 3, "junction_added"),
        (([(0, 0), (200, 0)], [(100, -0.3), (100, 90)]), 3, "junction_added"),
        (CROSS, 4, "crossing_joined"),
        (([(0, 0), (150, 0)], [(100, 0), (250, 0)]), 3, "duplicate_line"),
        (([(0, 0), (200, 0), (200, 50), (100, 50), (100, 0)],), 2, None),
    ],
)
def test_topology_is_repaired_and_reported(paths, segments, repair):
    network, problems = network_of(lines(*paths))
    assert (len(network), piece_count(network)) == (segments, 1)
    assert repair in set(problems["kind"]) if repair else problems.empty
    assert len(np.unique(network.polylines.ends.reshape(-1, 2), axis=0)) == network.junction_count


def test_a_wide_gap_is_closed_only_on_request():
    streets = lines([(0, 0), (100, 0)], [(103, 0), (200, 0)])
    assert [piece_count(network_of(streets, **options)[0]) for options in ({}, {"gap_m": 4})] == [2, 1]


@pytest.mark.parametrize(
    ("marks", "options"),
    [
        ({"bridge": ["yes", None]}, {}),
        ({"TUNNEL": ["F", "T"]}, {}),
        ({"layer": [1, 0]}, {}),
        ({"z": ["up", ""]}, {"level_field": "z"}),
        ({}, {"crossings": "apart"}),
    ],
)
def test_bridges_and_tunnels_stay_apart(marks, options):
    assert piece_count(network_of(lines(*CROSS, **marks), **options)[0]) == 2


def test_a_bridge_cut_at_the_street_below_stays_apart_but_comes_down_at_its_end():
    arms = [[(100, 0), end] for end in ((0, 0), (200, 0), (100, 100), (100, -100))]
    assert piece_count(network_of(lines(*arms, bridge=[1, 1, 0, 0]))[0]) == 2
    assert piece_count(network_of(lines([(0, 0), (200, 0)], [(100, 0), (100, 90)], bridge=[0, 1]))[0]) == 1


def test_in_a_carefully_drawn_layer_a_bare_crossing_is_an_overpass():
    streets = pd.concat([grid(16), lines([(0, 0), (100, 200)])], ignore_index=True)
    network, problems = network_of(streets)
    assert (len(network), problems["kind"].tolist()) == (len(streets), ["overpass"])
    assert len(network_of(streets, crossings="join")[0]) == len(streets) + 2


def test_a_split_line_shares_out_its_workload():
    plan = roundsman.district(lines([(0, 0), (400, 0)], [(100, 0), (100, 50)], minutes=[40, 7]), workload="minutes")
    assert sorted(plan.segments["workload_min"]) == pytest.approx([7, 10, 30])


def test_hill_county_is_joined_up():
    assert piece_count(network_of(shared("streets", "hill-county-tx", "Streets.shp"))[0]) <= 15


def test_outside_a_boundary_streets_are_for_travel_only(town, town_homes, tmp_path):
    boundary = gpd.GeoDataFrame(geometry=[shapely.box(*(ORIGIN - 20), *(ORIGIN + 250))], crs=CRS)
    plan = roundsman.plan(town, town_homes, points([(500, 450)]), boundary=boundary.to_crs(4326))
    assert_sound(plan, tmp_path)
    assert plan.segments.dropna(subset="district").intersects(boundary.geometry[0]).all()
    assert plan.subscribers["district"].notna().tolist() == town_homes.within(boundary.geometry[0]).tolist()
    assert not plan.routes.within(boundary.geometry[0]).any()


def test_an_osmnx_graph_with_lists_and_both_directions(tmp_path):
    graph = nx.MultiDiGraph(crs=f"EPSG:{CRS}")
    graph.add_nodes_from((node, {"x": ORIGIN[0] + x, "y": ORIGIN[1] + y}) for node, (x, y) in PLUS.items())
    merged = {"name": ["High St", "Low St"], "highway": ["residential", "service"], "osmid": [1, 2]}
    graph.add_edges_from([(1, 2, merged), (2, 1, merged), (2, 3, {"highway": "motorway"}), (2, 4, {})])
    nx.write_graphml(
        nx.MultiDiGraph(
            [(a, b, {key: str(value) for key, value in data.items()}) for a, b, data in graph.edges(data=True)]
        ),
        tmp_path / "bare.graphml",
    )
    network, _ = network_of(graph, "car")
    assert sorted(zip(network.column("name"), abs(network.column("oneway")), strict=True)) == [
        ("", 1),
        ("", 1),
        ("High St; Low St", 0),
    ]
    assert len(network_of(graph)[0]) == 2
    with pytest.raises(InputError, match="has no position"):
        network_of(tmp_path / "bare.graphml")


@pytest.mark.parametrize("sign", [1, -1])
def test_osm_in_any_order_is_cut_where_it_was_clipped(tmp_path, sign):
    nodes = {sign * node: PLUS[node] for node in (5, 2, 4, 1, 3)}
    ways = {9: ([sign * ref for ref in (1, 2, 77, 3)], {}), 8: ([sign * ref for ref in (4, 2, 5)], {})}
    path = osm_file(tmp_path / "town.osm", nodes, ways, ways_first=True)
    (tmp_path / "town.osm.gz").write_bytes(gzip.compress(path.read_bytes()))
    for source in (path, tmp_path / "town.osm.gz"):
        network, problems = network_of(source)
        assert network.length_m == pytest.approx([100] * 3, rel=0.01)
        assert problems["kind"].tolist() == ["clipped"]


@pytest.mark.parametrize(
    ("tags", "modes"),
    [
        ({"highway": "motorway"}, "motorcycle car"),
        ({"highway": "trunk", "motorroad": "yes"}, "motorcycle car"),
        ({"highway": "steps"}, "walk"),
        ({"highway": "cycleway", "foot": "no"}, "bicycle"),
        ({"highway": "pedestrian", "motor_vehicle": "delivery"}, "walk bicycle motorcycle car"),
        ({"access": "no", "foot": "yes"}, "walk"),
        ({"motorcycle": "no"}, "walk bicycle car"),
        ({"highway": "proposed"}, ""),
    ],
)
def test_who_may_use_which_way(tmp_path, tags, modes):
    path = osm_file(tmp_path / "town.osm", PLUS, {1: ([1, 2], {}), 2: ([2, 3], tags)})
    assert [
        mode for mode in ("walk", "bicycle", "motorcycle", "car") if len(network_of(path, mode)[0]) == 2
    ] == modes.split()


def test_nobody_is_served_from_a_motorway():
    streets = lines([(0, 0), (400, 0)], [(0, 0), (0, 60), (400, 60), (400, 0)], highway=["motorway", "residential"])
    plan = roundsman.plan(streets, points([(200, 5)]), mode="car")
    assert plan.stops.geometry.y.tolist() == pytest.approx([ORIGIN[1] + 60] * 2)


def test_one_way_codes_are_known_given_or_asked_for():
    def directions(codes, **options):
        return (
            network_of(lines(*([(0, y), (100, y)] for y in (0, 10, 20)), oneway=codes), "car", **options)[0]
            .column("oneway")
            .tolist()
        )

    assert directions(["FT", "TF", None]) == directions(["F", "T", "B"]) == directions([1, -1, 0]) == [1, -1, 0]
    assert directions(["2", "3", "1"], oneway_field="oneway", oneway_codes="2|7,3") == [1, -1, 0]
    for unclear in (["T", "F", "F"], ["1", "2", "3"]):
        with pytest.raises(InputError, match=r"row \d: oneway is .*--oneway-codes"):
            directions(unclear)


@pytest.mark.parametrize(
    ("tags", "detour"),
    [("no_left_turn", True), ("only_straight_on", True), ('no_left_turn"/><tag k="except" v="motorcar', False)],
)
def test_a_banned_turn_in_osm_forces_a_detour(tmp_path, tags, detour):
    members = '<member type="way" ref="1" role="from"/><member type="node" ref="2" role="via"/>'
    members += f'<member type="way" ref="{2 if "only" in tags else 3}" role="to"/>'
    relation = f'<relation id="1">{members}<tag k="type" v="restriction"/><tag k="restriction" v="{tags}"/></relation>'
    network, _ = network_of(
        osm_file(tmp_path / "town.osm", PLUS, {1: ([1, 2], {}), 2: ([2, 3], {}), 3: ([2, 4], {})}, relation), "car"
    )
    spots = Spots.of(np.array([0, 2]), np.array([50.0, 50.0]))
    metres = Travel(network).distances(spots, spots, Progress())
    assert metres[[0, 1], [1, 0]] == pytest.approx([100 + 200 * detour, 100], rel=0.01)


def test_routes_obey_one_ways_and_a_table_of_turns_and_check_sees_them(tmp_path):
    random, streets = np.random.default_rng(1), grid(5)
    streets = streets.assign(id=[f"s{at}" for at in range(40)], oneway=random.choice(["no", "no", "no", "yes"], 40))
    pairs = [(a, b) for a, b in streets.sindex.query(streets.geometry, "touches").T if a != b]
    turns = pd.DataFrame([(f"s{a}", f"s{b}") for a, b in random.permutation(pairs)[:40]], columns=["From", "To"])
    people = homes(streets, 80)

    plan = roundsman.plan(streets, people, mode="motorcycle", turns=turns)

    assert_sound(plan, tmp_path)
    assert_sound(roundsman.route(tmp_path / "sound.gpkg"))
    careless = roundsman.plan(streets, people, mode="motorcycle")
    assert "banned turn" in " ".join(
        roundsman.check(roundsman.Plan(careless._layers | {"turns": plan._layers["turns"]}))
    )
    with pytest.raises(InputError, match="row 1: no street has the id 'x'"):
        network_of(streets, "car", turns=turns.assign(To="x"))


def test_a_street_with_no_way_out_is_reported_and_not_served(town, tmp_path):
    streets = pd.concat([town, lines([(500, 0), (700, 0)], oneway=["yes"])], ignore_index=True)
    plan = roundsman.plan(streets, points([(50, 5), (250, 5), (680, 5)]), mode="car")
    assert_sound(plan, tmp_path)
    assert plan.subscribers["district"].isna().tolist() == [False, False, True]
    assert {"one_way_trap", "unreachable"} <= set(plan.problems["kind"])


@pytest.mark.parametrize(
    "name", ["cut.osm", "cut.osm.pbf", "cut.shp", "cut.gpkg", "cut.zip", "cut.graphml", "cut.geojson"]
)
def test_a_broken_file_is_named(tmp_path, name):
    (tmp_path / name).write_bytes(b'<?xml version="1.0"?><osm version="0.6"><node id')
    with pytest.raises(InputError, match=name):
        network_of(tmp_path / name)


def test_limits_are_refused_before_the_work(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SEGMENTS", 10)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1000)
    grid(3).to_file(tmp_path / "streets.gpkg")
    with zipfile.ZipFile(tmp_path / "large.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("streets.shp", bytes(5000))
    for name, words in (("streets.gpkg", "more than 10 features"), ("large.zip", "bytes when unpacked")):
        with pytest.raises(InputError, match=words):
            network_of(tmp_path / name)

"""Benchmark files, through the command."""

import numpy as np
import pytest
from towns import cli, cli_json, shared

import roundsman
from roundsman.basics.options import Solving
from roundsman.basics.progress import Progress
from roundsman.instances import solving
from roundsman.instances.text import Text
from roundsman.instances.tsplib import Tsplib

REFILL = """NAME : made up
TYPE : REFILL
DIMENSION : 4
CAPACITY : 5
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0 10
2 0 0
3 10 10
4 100 0
DEMAND_SECTION
1 4
2 0
3 4
4 0
STOCK_SECTION
1 0
2 8
3 0
4 50
DEPOT_SECTION
2
4
-1
EOF
"""


def solve(path, exact=False):
    return solving.solve(path, Solving(), exact, Progress())


def test_a_refill_file_gives_one_route_with_its_pickups(tmp_path):
    (tmp_path / "a.vrp").write_text(REFILL)
    result = cli_json("solve", tmp_path / "a.vrp", "--exact")
    assert (result["cost"], result["bound"], result["taken"]) == (48, 48, [4, 0, 4, 0])
    assert result["routes"] in ([[2, 1, 2, 3]], [[2, 3, 2, 1]])
    assert solve(tmp_path / "a.vrp")["bound"] is None


def test_a_capacitated_file_gives_a_route_for_each_trip(tmp_path):
    (tmp_path / "a.vrp").write_text(
        REFILL.replace("REFILL", "CVRP").replace("2\n4\n-1", "2\n-1").replace("4 100 0", "4 0 5")
    )
    assert sorted(map(sorted, solve(tmp_path / "a.vrp")["routes"])) == [[1, 2, 4], [2, 3]]


@pytest.mark.parametrize(("name", "optimum"), [("gr17", 2085), ("bays29", 2020), ("att48", 10628), ("berlin52", 7542)])
def test_tsplib_optima_are_found_and_proved(name, optimum):
    result = solve(shared("tsplib", f"{name}.tsp"), exact=True)
    assert result["cost"] == result["bound"] == optimum
    assert sorted(result["routes"][0]) == list(range(1, len(result["routes"][0]) + 1))


@pytest.mark.parametrize(
    "form", ["UPPER_ROW\n1 2 3", "LOWER_ROW\n1 2 3", "LOWER_DIAG_ROW\n0 1 0\n2 3 0", "UPPER_DIAG_ROW\n0 1 2 0 3 0"]
)
def test_triangular_matrices(tmp_path, form):
    (tmp_path / "a.tsp").write_text(
        "DIMENSION: 3\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: "
        + form.replace("\n", "\nEDGE_WEIGHT_SECTION\n", 1)
    )
    assert Tsplib(Text.read(tmp_path / "a.tsp")).distance.tolist() == [[0, 1, 2], [1, 0, 3], [2, 3, 0]]


@pytest.mark.parametrize(
    ("old", "new", "error", "words"),
    [
        ("3 10 10", "3 10 ten", roundsman.InputError, "line 9"),
        ("3 10 10\n", "", roundsman.InputError, "one line for each node"),
        ("CAPACITY : 5\n", "", roundsman.InputError, "no CAPACITY"),
        ("DIMENSION : 4", "DIMENSION : 4000000", roundsman.InputError, "limit of 10,000"),
        ("EUC_2D", "XRAY1", roundsman.InputError, "EDGE_WEIGHT_TYPE"),
        ("CAPACITY : 5", "CAPACITY : 3", roundsman.InfeasibleError, "node 1 wants 4"),
        ("2 8\n3 0\n4 50", "2 1\n3 0\n4 1", roundsman.InfeasibleError, "stock of 2"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, old, new, error, words):
    (tmp_path / "a.vrp").write_text(REFILL.replace(old, new))
    with pytest.raises(error, match=words):
        solve(tmp_path / "a.vrp")


def test_a_generated_street_instance_can_be_solved(tmp_path):
    assert cli("generate", roundsman.sample("streets.shp"), "--size", 14, "-o", tmp_path / "a.vrp").returncode == 0
    result, file = solve(tmp_path / "a.vrp", exact=True), Tsplib(Text.read(tmp_path / "a.vrp"))
    load = np.cumsum(result["taken"] - file.counts("DEMAND")[np.array(result["routes"][0]) - 1])
    assert result["gap"] == load.min() == load[-1] == 0
    assert load.max() <= 50


@pytest.mark.parametrize("rule", ["FIXED_EDGES_SECTION\n1 3\n-1", "BACKHAUL_SECTION\n1", "DISTANCE : 30"])
def test_a_rule_that_is_not_honoured_is_refused(tmp_path, rule):
    (tmp_path / "a.vrp").write_text(REFILL.replace("EOF", rule))
    with pytest.raises(roundsman.InputError, match=f"{rule.split()[0]} is not supported"):
        solve(tmp_path / "a.vrp")

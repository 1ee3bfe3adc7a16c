"""The sheets, tracks and lists that are handed out."""

import re
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
from towns import cli_json, lines, points

import roundsman

AWKWARD = "=SUM(A1) <b>&"
HEADINGS = {"north": (0, 1), "east": (1, 0), "south": (0, -1), "west": (-1, 0)}


@pytest.fixture(scope="module")
def corner():
    """An L of two streets. With the route left open, there is one sensible way."""
    streets = lines([(0, 0), (200, 0)], [(200, 0), (200, 100)], name=["Oak St", "Elm St"])
    people = points(
        [(50, 8), (120, -8), (208, 60)],
        address=["1 Oak St", "4 Oak St", "7a Elm St"],
        copies=[2, 3, 4],
        name=["", "", AWKWARD],
    )
    plan = roundsman.plan(streets, people, points([(10, 8)], id=["D1"], name=[AWKWARD]), open_route=True)
    return roundsman.edit(plan, carriers={1: AWKWARD})


def rows_of(page):
    return [row.locator("td").all_inner_texts() for row in page.locator("table.steps tr:has(td)").all()]


@pytest.mark.parametrize(
    ("language", "expected"),
    [
        (
            "en",
            [
                f"■ Pick up 9 at {AWKWARD} (D1).||9",
                "↑ Head east on Oak St, left side, 190 m|Left: 1 (2) ⇄ cross Right: 4 (3)|4",
                "← Turn left on to Elm St, right side, 60 m|Right: 7A (4)|0",
            ],
        ),
        (
            "pt",
            [
                f"■ Pegue 9 em {AWKWARD} (D1).||9",
                "↑ Siga para o leste em Oak St, lado esquerdo, 190 m|Esquerda: 1 (2) ⇄ atravesse Direita: 4 (3)|4",
                "← Vire à esquerda em Elm St, lado direito, 60 m|Direita: 7A (4)|0",
            ],
        ),
    ],
)
def test_the_directions_are_those_worked_out_by_hand(corner, language, expected, browse, tmp_path):
    corner.save_sheets(tmp_path, language=language)
    page = browse(tmp_path / "round-01.html")
    assert ["|".join(row[1:]).replace("\xa0", " ") for row in rows_of(page)] == expected
    assert AWKWARD in page.locator("h1").inner_text()


def test_following_the_words_alone_traces_the_route(town_plan, browse, tmp_path):
    town_plan.save_sheets(tmp_path)
    route, heading, delivered = town_plan.routes.geometry[0], None, 0
    at = np.array(route.coords[0])
    for _, way, drops, _ in rows_of(browse(tmp_path / "round-01.html")):
        delivered += sum(map(int, re.findall(r"\((\d+)\)", drops)))
        way = way.replace("Cross over and turn", "Turn").replace(" and carry on", " Go straight")
        if found := re.search(r"(Head|Turn|Go) ([\w-]+).*, (\d+) m", way):
            x, y = heading or (0, 0)
            heading = (HEADINGS | {"left": (-y, x), "right": (y, -x), "round": (-x, -y), "straight": (x, y)})[found[2]]
            at += np.array(heading) * int(found[3])
            nearest = route.interpolate(route.project(gpd.points_from_xy(*at[:, None])[0]))
            assert np.hypot(*(at - nearest.coords[0])) < 25
    assert np.hypot(*(at - route.coords[-1])) < 30  # distances are rounded
    assert delivered == town_plan.rounds["copies"][0]


def test_the_page_fits_a_phone_and_remembers_its_ticks(sample_plan, browse, tmp_path):
    sample_plan.save_sheets(tmp_path)
    page = browse(tmp_path / "round-01.html")
    page.set_viewport_size({"width": 360, "height": 640})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    for button in ("#done", "#done", "#done", "#back"):
        page.click(button)
    page.reload()
    assert page.locator("input:checked").count() == 2
    for shown in (".map", "tr.next"):
        assert 0 <= page.locator(shown).first.bounding_box()["y"] < 600


def test_the_other_files_hold_the_same_plan_and_keep_text_as_text(corner, tmp_path):
    corner.save(tmp_path / "plan.gpkg")
    corner.save_sheets(out := tmp_path / "out")
    (out / "round-01.html").rename(out / "round-09.html")
    (out / "round-08.html").write_text("the planner's own page")
    cli_json("sheets", tmp_path / "plan.gpkg", "-o", out)

    cells = [
        cell for row in openpyxl.load_workbook(out / "stops.xlsx")["stops"] for cell in row if cell.value == AWKWARD
    ]
    assert {cell.data_type for cell in cells} == {"s"}
    assert pd.read_csv(out / "stops.csv")["name"].iloc[-1] == f"'{AWKWARD}"
    assert pd.read_csv(out / "stocking.csv")[["depot", "copies"]].to_numpy().tolist() == [["D1", 9]]
    assert len(ElementTree.parse(out / "round-01.gpx").findall("{*}wpt")) == 4
    track = gpd.read_file(out / "round-01.gpx", layer="tracks").to_crs(corner.routes.crs)
    assert track.length.item() == pytest.approx(250, abs=0.5)
    assert len(gpd.read_file(out / "stops.geojson")) == len(gpd.read_file(out / "shapefiles.zip", layer="stops")) == 4
    assert not (out / "round-09.html").exists()
    assert (out / "round-08.html").exists()

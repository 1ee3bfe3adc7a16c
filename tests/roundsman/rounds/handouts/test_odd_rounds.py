"""Rounds of one place, and rounds with a day off."""

from dataclasses import replace

import geopandas as gpd
import pandas as pd
import pypdf
import pytest
from towns import lines, points

import roundsman

STREET = lines([(0, 0), (200, 0)], [(200, 0), (400, 0)], name=["Oak St", "Elm St"])


def text_of(path):
    return " ".join(" ".join(page.extract_text().split()) for page in pypdf.PdfReader(path).pages)


@pytest.mark.parametrize(
    "options", [{}, {"mode": "car"}, {"mode": "park-and-loop"}, {"crossing_m": 0, "any_order": True}], ids=str
)
def test_a_round_of_one_place_has_every_hand_out(options, tmp_path):
    plan = roundsman.plan(STREET, points([(50, 8)], address=["7 Oak St"], copies=[250]), bag=100, **options)
    assert plan.routes["length_m"].tolist() == [0]
    plan.save_sheets(tmp_path)
    told = text_of(tmp_path / "round-01.pdf")
    assert all(words in told for words in ("250 copies", "Bag 1", "Bag 2", "Bag 3", "Oak St"))
    assert pd.read_csv(tmp_path / "sorting.csv")["copies"].sum() == 250
    assert (tmp_path / "round-01.gpx").read_text().count("<type>delivery") == 3
    assert len(gpd.read_file(tmp_path / "routes.geojson")) == 1


def test_the_pages_of_one_place_work_in_a_browser(browse, tmp_path):
    plan = roundsman.plan(STREET, points([(50, 8)], address=["7 Oak St"]))
    plan.save_sheets(tmp_path)
    plan.save_map(tmp_path / "map.html")
    chart = browse(tmp_path / "map.html")
    chart.locator(".rm-rounds tbody tr").first.click()
    assert chart.locator(".rm-stops li").count() == 2
    phone = browse(tmp_path / "round-01.html")
    assert "NaN" not in phone.locator(".map").inner_html()
    phone.locator("#done").click()
    assert phone.locator("input:checked").count() == 1


def without_rows(plan, day, district):
    def kept(name):
        rows = plan._layers[name]
        is_that_day = rows["day"] == day if "day" in rows else plan._layers["day_routes"]["day"][0] == day
        return rows[~(is_that_day & (rows["district"] == district))].reset_index(drop=True)

    names = plan._layers.keys() & {"routes", "stops", "kerb_lines", "day_routes", "day_stops"}
    return replace(plan, _layers=plan._layers | {name: kept(name) for name in names})


@pytest.mark.parametrize(("days", "has_rows"), [("mon,sat", True), ("mon,sat", False), ("sat,mon", False)])
def test_a_round_with_no_work_on_a_day_is_told_so(days, has_rows, tmp_path):
    people = points([(50, 8), (100, 8), (300, 8), (350, 8)], mon=[1, 1, 1, 1], sat=[2, 2, 0, 0])
    plan = roundsman.plan(STREET, people, days=days, districts=2)
    busy, idle = plan.subscribers["district"].iloc[[0, 3]]
    (plan if has_rows else without_rows(plan, "sat", idle)).save_sheets(tmp_path)
    for day, number, is_off in (("sat", idle, True), ("sat", busy, False), ("mon", idle, False), ("mon", busy, False)):
        sheet = tmp_path / day / f"round-{number:02}.pdf"
        for told in (text_of(sheet), sheet.with_suffix(".html").read_text(encoding="utf-8")):
            assert ("no work on this day" in told) == is_off
            assert f"{day} · " in told
        assert sheet.with_suffix(".gpx").exists() != is_off
    assert pd.read_csv(tmp_path / "sat" / "stocking.csv")["by_round"].tolist() == [f"{busy}: 4"]

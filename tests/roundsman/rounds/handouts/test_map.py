"""The map, in a real browser with no network."""

import geopandas as gpd
import pytest
from towns import homes, points

import roundsman

AWKWARD = 'O\'Neil "x" `${alert(1)}` </script><img src=x onerror=alert(1)> {{ 7*7 }} {% raw %} \\u2028 <!--'


def test_a_click_isolates_one_round_and_numbers_its_stops(sample_plan, browse, tmp_path):
    sample_plan.save_map(tmp_path / "map.html")
    page, count = browse(tmp_path / "map.html"), len(sample_plan.districts)
    rows, canvas = page.locator(".rm-rounds tbody tr"), page.locator(".rm-overlay")
    assert rows.count() == count == int(canvas.get_attribute("data-routes"))

    assert "@font-face" not in page.content()

    rows.nth(1).click()

    assert canvas.get_attribute("data-routes") == "1"
    assert int(canvas.get_attribute("data-numbers")) > 10
    assert page.locator(".rm-stops li").count() == (sample_plan.stops["district"] == 2).sum()
    page.get_by_role("button", name="Show all").click()
    assert int(canvas.get_attribute("data-routes")) == count


def test_the_route_is_painted_in_its_colour(town_plan, browse, tmp_path):
    town_plan.save_map(tmp_path / "map.html")
    page = browse(tmp_path / "map.html")
    page.locator(".rm-rounds tbody tr").first.click()
    painted = """colour => {
        const canvas = document.querySelector('.rm-overlay');
        const pixels = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data;
        return pixels.filter((_, at) => colour.every((value, part) => pixels[at + part] == value)).length;
    }"""
    assert page.evaluate(painted, list(bytes.fromhex(town_plan.districts["color"][0][1:]))) > 1000


def test_awkward_names_show_literally(town, browse, tmp_path):
    people = homes(town, 20).assign(name=AWKWARD)
    people.loc[0, ["id", "geometry"]] = AWKWARD, points([(5000, 0)]).geometry[0]
    plan = roundsman.plan(town, people, points([(100, 110)], name=[AWKWARD]))
    plan.save_map(tmp_path / "map.html", title=AWKWARD)
    page = browse(tmp_path / "map.html")

    page.locator(".rm-rounds tbody tr").first.click()
    page.locator(".rm-stops li").first.click()

    for shown in ("h1", ".rm-serious b", ".rm-stops li b", ".rm-popup"):
        assert AWKWARD in page.locator(shown).first.inner_text()
    assert page.locator("img").count() == 0


def test_a_plan_without_routes_draws_too(town, browse, tmp_path):
    roundsman.district(town, workload="length_m", districts=3).save_map(tmp_path / "map.html")
    assert browse(tmp_path / "map.html").locator(".rm-badge").all_inner_texts() == ["1", "2", "3"]


def test_closures_and_fixed_starts_are_shown(town, browse, tmp_path):
    plan = roundsman.plan(town, points([(150, 205)]), close=points([(250, 203)]), start=points([(50, -5)]))
    plan.save_map(tmp_path / "map.html")
    assert "Row 2: closed" in browse(tmp_path / "map.html").locator("details").last.text_content()


def test_a_basemap_is_only_there_on_request(town_plan):
    assert "tile.openstreetmap" not in town_plan.map().get_root().render()
    assert "tile.openstreetmap" in town_plan.map(basemap="osm").get_root().render()
    with pytest.raises(roundsman.InputError, match="tile address"):
        town_plan.map(basemap="satellite")


def test_an_address_is_found(sample_plan, browse, tmp_path):
    sample_plan.save_map(tmp_path / "map.html")
    page, stop = browse(tmp_path / "map.html"), sample_plan.stops.query("kind == 'delivery'").iloc[40]
    page.fill(".rm-find", stop["address"].upper())
    page.press(".rm-find", "Enter")
    assert stop["address"] in page.locator(".leaflet-popup").inner_text()
    page.fill(".rm-find", "no such place")
    assert page.locator(".rm-found li").all_inner_texts() == ["Nothing found."]


def test_territories_hold_their_own_doors_and_do_not_overlap(town_plan, tmp_path):
    town_plan.save(tmp_path / "plan.gpkg")
    areas = gpd.read_file(tmp_path / "plan.gpkg", layer="round_areas").set_index("district").geometry
    stops = town_plan.stops.query("kind == 'delivery'")
    assert stops.distance(areas[stops["district"]], align=False).lt(1).mean() > 0.97
    assert areas.union_all().area == pytest.approx(areas.area.sum(), rel=0.01)

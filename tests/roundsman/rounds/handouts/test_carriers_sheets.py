"""The hand-outs and the map of made-up plans with carriers and a clock."""

import re
import zipfile
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pypdf
import pytest
import shapely
from towns import CRS, ORIGIN, cli, grid, homes, lines, points

import roundsman
from roundsman.rounds.handouts.words import ENGLISH, LANGUAGES

QUICK = {"effort": 0.2, "jobs": 1}
LANES = {"Alder Lane": (0, -300), "Birch Lane": (300, -300), "Cedar Lane": (0, 600), "Damson Lane": (300, 600)}
MODES = {"Carrier 01": "walk", "Carrier 02": "car", "Carrier 03": "park-and-loop", "Carrier 04": "bicycle"}
WORDED = {"walk": "On foot", "car": "By car", "park-and-loop": "By van and on foot", "bicycle": "By bicycle"}
HOUR_COST = 17.31
TOWN = grid(4)
STREET = lines([(0, 0), (1500, 0)], name=["Oak St"])


def text_of(path):
    if path.suffix == ".pdf":
        return " ".join(" ".join(page.extract_text().split()) for page in pypdf.PdfReader(path).pages)
    if path.suffix in (".zip", ".xlsx"):
        with zipfile.ZipFile(path) as archive:
            return " ".join(archive.read(name).decode(errors="replace") for name in archive.namelist())
    return path.read_text(encoding="utf-8-sig").replace("&nbsp;", " ")


def both_sheets(path):
    return [text_of(path.with_suffix(suffix)) for suffix in (".pdf", ".html")]


def town_plan_of(people, modes=MODES, shift_min=200, **options):
    """Each carrier lives alone at the end of a lane that leads out of town."""
    ends = list(LANES.values())
    lanes = lines(*([(x, np.clip(y, 0, 300)), (x, y)] for x, y in ends), name=list(LANES))
    carriers = points(ends, address=[f"77 {lane}" for lane in LANES], hour_cost=HOUR_COST, shift_min=shift_min)
    carriers = carriers[: len(modes)].assign(name=list(modes), mode=list(modes.values()))
    streets, depots = pd.concat([TOWN, lanes], ignore_index=True), points([(150, 105)], id=["D1"], opens=["03:00"])
    return roundsman.plan(streets, people, depots, carriers=carriers, deadline="06:00", **QUICK, **options)


def numbers_of(plan):
    return dict(zip(plan.districts["carrier"], plan.districts["district"], strict=True))


@pytest.fixture(scope="module")
def mixed():
    return town_plan_of(homes(TOWN, 80), use_everyone=True)


@pytest.fixture(scope="module")
def folder(mixed, tmp_path_factory):
    mixed.save_sheets(folder := tmp_path_factory.mktemp("sheets"))
    return folder


@pytest.fixture(scope="module")
def timed():
    """Home, the depot and the doors are 4 minutes apart, and each stop takes 1. The windows leave one order."""
    people = points(
        [(600, 5), (900, 5), (1200, 5)],
        address=["1 Oak St", "3 Oak St", "5 Oak St"],
        earliest=["", "04:30", "04:33"],
        latest=["04:12", "04:32", ""],
    )
    carriers = points([(0, 5)], name=["Carrier 01"], earliest=["04:00"])
    pace = {"overhead_min": 0, "stop_min": 1, "copy_min": 0, "refill_min": 1, "crossing_m": 0}
    depots = points([(300, 5)], id=["D1"], opens=["04:10"])
    return roundsman.plan(STREET, people, depots, carriers=carriers, deadline="05:00", **pace, **QUICK)


def test_every_language_has_every_word_with_the_same_blanks():
    for words in LANGUAGES.values():
        assert words.keys() == ENGLISH.keys()
        for key, text in words.items():
            assert set(re.findall(r"{\w+", text)) == set(re.findall(r"{\w+", ENGLISH[key])), key


def test_each_round_is_worded_by_its_own_carriers_mode(mixed, folder):
    for name, number in numbers_of(mixed).items():
        for told in both_sheets(folder / f"round-{number:02}"):
            assert f"{WORDED[MODES[name]]} · " in told
            assert ("Park on" in told) == ("Load the van" in told) == (MODES[name] == "park-and-loop")
            assert ("Pick up " in told.partition("Bag")[2].partition("Thick line")[0]) != ("Park on" in told)
        phone = text_of(folder / f"round-{number:02}.html")
        has_pavements = re.search(r"(left|right) side,", phone) is not None
        assert has_pavements == (MODES[name] in ("walk", "park-and-loop"))


def test_a_van_is_stocked_whole_at_its_start(mixed, folder):
    number, stocking = numbers_of(mixed)["Carrier 03"], pd.read_csv(folder / "stocking.csv").set_index("depot")
    assert list(stocking.index) == ["D1", f"Van of round {number}"]
    assert stocking["copies"].sum() == mixed.subscribers["copies"].sum()
    starts = pd.read_csv(folder / "stops.csv").groupby("district")["round_start"].first()
    assert stocking["first_visit"].iloc[1] == starts[number]


def test_a_home_is_named_only_on_its_carriers_own_sheets(mixed, folder):
    texts = {path.name: text_of(path) for path in folder.iterdir()}
    for lane, name in zip(LANES, MODES, strict=True):
        own = {f"round-{numbers_of(mixed)[name]:02}.{suffix}" for suffix in ("pdf", "html")}
        assert {file for file, text in texts.items() if f"77 {lane}" in text} == {*own, "rounds.pdf"}
    assert "Home" not in texts["wall-map.pdf"]


def test_no_shared_line_or_point_leads_to_a_home(mixed, folder):
    town = shapely.box(*TOWN.total_bounds).buffer(10)
    for name in ("routes", "stops", "depots", "districts"):
        for layer in (gpd.read_file(folder / f"{name}.geojson"), gpd.read_file(folder / "shapefiles.zip", layer=name)):
            assert layer.to_crs(CRS).within(town).all(), name
    for end, name in zip(LANES.values(), MODES, strict=True):
        track = gpd.read_file(folder / f"round-{numbers_of(mixed)[name]:02}.gpx", layer="tracks").to_crs(CRS)
        is_near = [track.distance(shapely.Point(other + ORIGIN)).item() < 250 for other in LANES.values()]
        assert is_near == [other == end for other in LANES.values()]


def test_shared_metres_do_not_measure_the_way_from_home(folder):
    routes = gpd.read_file(folder / "routes.geojson").to_crs(CRS).set_index("district")
    along_m = gpd.read_file(folder / "stops.geojson").groupby("district")["along_m"]
    assert (along_m.min() == 0).all()
    assert np.allclose(routes["length_m"], routes.length, atol=1)
    assert np.allclose(routes["length_m"], along_m.max())
    assert (routes["driven_m"] <= routes["length_m"]).all()


def test_no_file_has_rates_or_costs(mixed, folder):
    assert (mixed.routes["cost"] > 0).all()
    for path in folder.iterdir():
        assert "cost" not in text_of(path).lower(), path.name
        if path.suffix in (".pdf", ".csv"):
            assert str(HOUR_COST) not in text_of(path)


@pytest.mark.parametrize(
    ("language", "expected"),
    [
        (
            "en",
            "Start 04:06 · deliver by 05:00 · up to 3 min late · 10 min of waiting · end 04:52|opens 04:10|"
            "by 04:12, 3 min late|between 04:30 and 04:32, wait 10 min|not before 04:33|"
            "Start from home.|You are back home.",
        ),
        (
            "pt",
            "Início 04:06 · entregue até 05:00 · até 3 min de atraso · 10 min de espera · fim 04:52|abre 04:10|"
            "até 04:12, 3 min de atraso|entre 04:30 e 04:32, espere 10 min|não antes de 04:33|"
            "Saia de casa.|Você voltou para casa.",
        ),
    ],
    ids=["en", "pt"],
)
def test_the_times_are_those_worked_out_by_hand(timed, language, expected, tmp_path):
    timed.save_sheets(tmp_path, language=language)
    for told in both_sheets(tmp_path / "round-01"):
        assert [words for words in expected.split("|") if words not in told] == []
    assert re.findall("<time>(.*?)<", told) == ["04:06", "04:10", "04:15", "04:52"]
    assert expected.partition("|")[0].replace(" · ", " ") in text_of(tmp_path / "sorting.pdf")
    assert "04:06–04:52" in text_of(tmp_path / "wall-map.pdf")


def test_the_lists_have_the_times_and_can_be_written_again(timed, tmp_path):
    timed.save_sheets(tmp_path)
    timed.save_sheets(tmp_path)
    stops = pd.read_csv(tmp_path / "stops.csv", keep_default_na=False)
    assert stops[["time", "earliest", "latest", "waiting_min", "late_min"]].to_numpy().tolist() == [
        ["04:10", "04:10", "", 0, 0],
        ["04:15", "", "04:12", 0, 3],
        ["04:30", "04:30", "04:32", 10, 0],
        ["04:35", "04:33", "", 0, 0],
    ]
    assert stops[["round_start", "round_end", "margin_min"]].iloc[0].tolist() == ["04:06", "04:52", -3]
    assert pd.read_csv(tmp_path / "sorting.csv")["time"].tolist() == ["04:15", "04:30", "04:35"]
    assert pd.read_csv(tmp_path / "stocking.csv")[["opens", "first_visit"]].iloc[0].tolist() == ["04:10", "04:10"]
    assert len(ElementTree.parse(tmp_path / "round-01.gpx").findall("{*}wpt")) == 4


def test_a_plan_without_a_clock_has_no_times_of_day(tmp_path):
    roundsman.plan(STREET, points([(600, 5), (900, 5)]), **QUICK).save_sheets(tmp_path)
    assert list(pd.read_csv(tmp_path / "stops.csv"))[-3:] == ["arrival_min", "lon", "lat"]
    for name in ("round-01.pdf", "round-01.html", "sorting.pdf", "sorting.csv", "stocking.csv", "stocking.html"):
        assert not re.search(r"\b\d\d:\d\d\b|vacant", text_of(tmp_path / name)), name


@pytest.fixture(scope="module")
def short_handed():
    people = homes(TOWN, 80).assign(mon=2, sat=lambda own: own.index % 2, latest=["02:00"] + [""] * 79)
    return town_plan_of(people, {"Carrier 01": "bicycle"}, shift_min=50, days="mon,sat", mode="walk")


def test_weekdays_and_vacant_rounds_have_their_own_times_and_mode(short_handed, tmp_path):
    short_handed.save_sheets(tmp_path)
    numbers, starts = numbers_of(short_handed), set()
    for day in ("mon", "sat"):
        for told in both_sheets(tmp_path / day / f"round-{numbers['']:02}"):
            assert all(words in told for words in ("· vacant", "On foot", "You are back at the start"))
            assert "Alder Lane)" not in told
        own = text_of(tmp_path / day / f"round-{numbers['Carrier 01']:02}.pdf")
        assert "By bicycle" in own
        starts.add(re.search(r"Start (\S+)", own)[1])
        routes = gpd.read_file(tmp_path / day / "routes.geojson").to_crs(CRS)
        assert routes.within(shapely.box(*TOWN.total_bounds).buffer(10)).all()
    assert len(starts) == 2


def test_whole_streets_have_times_and_can_be_late(tmp_path):
    streets = lines([(0, 0), (750, 0)], [(750, 0), (1500, 0)], name=["Oak St", "Elm St"])
    carriers = points([(0, 5)], name=["Carrier 01"], earliest=["04:00"])
    options = {"deadline": "04:15", "overhead_min": 0, "crossing_m": 0, "open_route": True}
    roundsman.plan(streets, every_street=True, carriers=carriers, **options, **QUICK).save_sheets(tmp_path)
    paper, phone = both_sheets(tmp_path / "round-01")
    assert re.search(r"Oak St 750 m.*04:10.*Elm St 750 m \[5 min late\]", paper)
    assert phone.count("<mark class=late>5 min late") == 1


@pytest.mark.parametrize("relief", [None, "Carrier 09"])
def test_cover_does_not_give_away_the_absentees_home(mixed, relief, tmp_path):
    mixed.save(tmp_path / "plan.gpkg")
    flags = ["--relief", relief] if relief else []
    done = cli("cover", tmp_path / "plan.gpkg", "--absent", "Carrier 02", *flags, "--sheets", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    sheets = sorted((tmp_path / "out").glob("*.pdf"))
    assert sheets
    for told in (told for sheet in sheets for told in both_sheets(sheet)):
        assert "77 Birch Lane" not in told
        assert re.search(r"Start \d\d:\d\d", told)
        assert ("Carrier 09: standing in today" if relief else "extra today") in told


def test_the_planners_map_shows_homes_hours_and_costs(mixed, browse, tmp_path):
    mixed.save_map(tmp_path / "map.html")
    page, number = browse(tmp_path / "map.html"), numbers_of(mixed)["Carrier 02"]
    route, row = mixed.routes.set_index("district").loc[number], page.locator(".rm-rounds tbody tr").nth(number - 1)
    start = "{:02}:{:02}".format(*divmod(int(route["start_min"]), 60))
    for words in ("Carrier 02", "car", f"{route['duration_min']:.0f} of 200", start, f"{route['cost']:.2f}"):
        assert words in row.inner_text()
    assert page.locator(".rm-overlay").get_attribute("data-homes") == "4"
    row.click()
    assert page.locator(".rm-overlay").get_attribute("data-homes") == "1"
    assert page.locator(".rm-stops li b").first.inner_text() == "1. Refill at D1"


def test_the_planners_map_flags_what_needs_a_decision(short_handed, browse, tmp_path):
    short_handed.save_map(tmp_path / "map.html")
    page = browse(tmp_path / "map.html")
    assert set(page.locator(".rm-rounds .rm-flag").all_inner_texts()) == {"vacant", "1 late"}
    assert page.locator(".rm-overlay").get_attribute("data-late") == "1"
    assert page.locator("summary").all_inner_texts()[:2] == [
        "Late (1)",
        f"Vacant rounds ({len(short_handed.districts) - 1})",
    ]
    town_plan_of(homes(TOWN, 10)).save_map(tmp_path / "spare.html")
    assert browse(tmp_path / "spare.html").locator("details", has_text="Not needed (3)").locator("li").count() == 3


def test_the_slip_of_changes_gives_a_new_doors_window_and_no_home(tmp_path):
    people = homes(TOWN, 11).assign(latest=[""] * 10 + ["05:15"])
    roundsman.update(town_plan_of(people[:10]), subscribers=people, **QUICK).save_sheets(tmp_path)
    slip = text_of(tmp_path / "changes.pdf")
    assert "by 05:15" in slip
    assert "Lane" not in slip

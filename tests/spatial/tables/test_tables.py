"""Tables of subscribers and depots as people save them."""

import codecs

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from towns import CRS, ORIGIN, grid, network_of

import roundsman
from roundsman import InputError
from roundsman.basics.options import Places, Reading
from roundsman.basics.progress import Progress
from roundsman.spatial import limits
from roundsman.spatial.addresses import PlaceReader
from roundsman.spatial.problems import Problems

NETWORK = network_of(grid())[0]
CLEAN = "id,name,lon,lat,copies\n007,João,9.0012,49.6531,2\n008,Zoë,9.0034,49.6549,12\n"
CONTINENTAL = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, content, what="subscribers", name="list.csv", encoding=None, **options):
    if content is not None:
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    problems = Problems()
    reader = PlaceReader(NETWORK, problems, Progress(), Places(**options), Reading(encoding=encoding))
    return getattr(reader, what)(tmp_path / name), problems.frame(CRS)


def essence(places):
    return places[["ref", "name", "copies"]].to_numpy().tolist(), shapely.get_coordinates(places.geometry).round(
        2
    ).tolist()


VARIANTS = {
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "windows code page": CONTINENTAL.encode("cp1252"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "separator hint": "sep=;\n" + CONTINENTAL,
    "title": "Subscribers, March 2026\n\n" + CLEAN,
    "padded title": "Assinantes;;;;\n;;;;\n" + CONTINENTAL,
    "blank rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "case and spaces": CLEAN.replace("id,name,lon,lat,copies", " ID ,Name,Longitude , LAT,Copies ").replace(
        ",2", " , 2 "
    ),
    "portuguese": CONTINENTAL.replace("id;name;lon;lat;copies", "Código;Nome;Longitude;Latitude;Exemplares"),
    "quoted": "\n".join('"' + line.replace(",", '" ,"').replace(".", ",") + '"' for line in CLEAN.splitlines()),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "whole decimals": CLEAN.replace(",2\n", ",2.0\n"),
    "swapped columns": CLEAN.replace("lon,lat", "lat,lon"),
    "one row swapped": CLEAN.replace("9.0034,49.6549", "49.6549,9.0034"),
    "repeated header": CLEAN.replace("008", "id,name,lon,lat,copies\n008"),
    "total": CLEAN + "Total,,,,14\n",
    "mixed encodings": CLEAN.encode().replace("ë".encode(), "ë".encode("cp1252")),
    "wkt": "id,name,WKT,copies\n007,João,POINT (9.0012 49.6531),2\n008,Zoë,POINT (9.0034 49.6549),12",
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_reads_like_the_clean_table(tmp_path, variant):
    clean = essence(read(tmp_path, CLEAN)[0])
    assert clean[0] == [["007", "João", 2], ["008", "Zoë", 12]]
    assert essence(read(tmp_path, VARIANTS[variant])[0]) == clean


def test_a_workbook_keeps_zeros_that_only_its_format_shows(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("List")
    for row in (
        ["Our subscribers"],
        [],
        ["ID", "Name", "Lon", "Lat", "Copies"],
        [7, "João", 9.0012, 49.6531, 2],
        ["008", "Zoë", "9,0034", 49.6549, 12.0],
    ):
        sheet.append(row)
    sheet["A4"].number_format = "000"
    book.save(tmp_path / "list.xlsx")
    assert essence(read(tmp_path, None, name="list.xlsx")[0]) == essence(read(tmp_path, CLEAN)[0])


def test_other_column_names_and_code_pages_are_given_by_flags(tmp_path):
    text = (
        CLEAN.replace("id,name,lon,lat,copies", "nr klienta,name,dł,szer,ile")
        .replace("Zoë", "Łucja")
        .replace("João", "Jan")
    )
    places, _ = read(
        tmp_path,
        text.encode("cp1250"),
        encoding="cp1250",
        id_field="nr klienta",
        x_field="dł",
        y_field="szer",
        copies_field="ILE",
    )
    assert essence(places)[0] == [["007", "Jan", 2], ["008", "Łucja", 12]]


def test_another_alphabets_code_page_is_asked_for(tmp_path):
    with pytest.raises(InputError, match=r"row 2 .*--encoding"):
        read(tmp_path, CLEAN.replace("João", "Иван").replace("ë", "e").encode("cp1251"))


def test_x_and_y_are_in_the_crs_of_the_streets_and_rows_are_numbered(tmp_path):
    places, _ = read(tmp_path, f"x;y\n500.050,25;{ORIGIN[1] + 5:.0f}\n")
    assert essence(places) == ([["1", "", 1]], [[500_050.25, ORIGIN[1] + 5]])


def test_a_building_stands_at_its_centre():
    building = gpd.GeoDataFrame(geometry=[shapely.box(*(ORIGIN + 10), *(ORIGIN + 30))], crs=CRS)
    assert roundsman.district(grid(), building).subscribers.geometry[0].equals(shapely.Point(ORIGIN + 20))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (",12", ",-3", "row 3: copies is -3"),
        (",12", ",1.5", "row 3: copies is 1.5"),
        (",12", ",two", "row 3: copies is 'two', which is not a number"),
        (",12", ",1.200", "row 3: copies is '1.200', which could mean 1.2 or 1200"),
        ("008", "007", "row 3: id '007' is also on row 2"),
        ("Zoë", "Zoë, Jr", "row 3 has 6 cells"),
        ("João", '"João', "row 2: a quotation mark"),
        ("name", "Copies", "two columns called"),
        ("lat", "b", "lon but not its partner"),
    ],
)
def test_a_bad_row_is_named(tmp_path, old, new, words):
    with pytest.raises(InputError, match=f"list.csv.*{words}"):
        read(tmp_path, CLEAN.replace(old, new))


def test_doubtful_rows_are_kept_and_listed(tmp_path):
    (tmp_path / "list.csv").write_text(
        CLEAN + "a,,0,0,1\nb,,,,1\nc,,9.0012,49.6532,\nd,,9.0012,49.6533,0\n", encoding="utf-8"
    )
    plan = roundsman.district(grid(), tmp_path / "list.csv")
    assert dict(plan.problems[["ref", "kind"]].to_numpy()) == {
        "a": "no_position",
        "b": "no_position",
        "c": "copies_assumed",
        "d": "no_copies",
    }
    assert "row 6" in plan.problems.query("ref == 'c'")["message"].item()
    assert plan.subscribers.dropna(subset="district")["copies"].tolist() == [2, 12, 1]
    assert plan.subscribers.is_empty.tolist() == [False, False, True, True, False, False]


def test_stock_may_be_grouped_blank_or_unlimited(tmp_path):
    depots, _ = read(
        tmp_path, "lon;lat;estoque\n9,001;49,6531;1.200\n9,002;49,6531;\n9,003;49,6531;ilimitado\n", "depots"
    )
    assert depots["stock"].tolist() == pytest.approx([1200, np.nan, np.nan], nan_ok=True)


def test_a_table_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 1)
    with pytest.raises(InputError, match="more than 1 rows"):
        read(tmp_path, CLEAN)


def test_the_sample_tables_saved_the_continental_way_give_the_same_plan(sample_plan, tmp_path):
    for name in ("subscribers.csv", "depots.csv"):
        table = pd.read_csv(roundsman.sample(name)).rename(columns=str.upper)
        text = "Helsinki;;\r\n\r\n" + table.to_csv(sep=";", decimal=",", index=False, lineterminator="\r\n")
        (tmp_path / name).write_bytes(text.encode("cp1252" if name == "depots.csv" else "utf-16"))
    plan = roundsman.plan(roundsman.sample("streets.shp"), tmp_path / "subscribers.csv", tmp_path / "depots.csv")
    pd.testing.assert_frame_equal(plan.stops, sample_plan.stops)

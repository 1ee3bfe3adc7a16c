"""The table of carriers and the times of day, as planners bring them. All people and places are made up."""

import datetime as dt
import io

import numpy as np
import pandas as pd
import pytest
from towns import ORIGIN, lines, points

from roundsman import InputError
from roundsman.basics.progress import Progress
from roundsman.rounds.inputs import Choices
from roundsman.rounds.inputs.reading import make_job, read_inputs
from roundsman.spatial.problems import Problems

STREETS = lines([(0, 0), (200, 0)], [(200, 0), (200, 200)], name=["Elm Street", "Oak Road"])
KNOWN = points([(50, 8), (192, 90)], street=["Elm Street", "Oak Road"], number=["5", "12"])
DOORS = points([(20, 5), (120, 5), (205, 150)], id=["a", "b", "c"])
AT_ELM, AT_OAK = (50, 8), (192, 90)
LON, LAT = KNOWN.to_crs(4326).get_coordinates().iloc[0]


def read(carriers=None, doors=DOORS, depots=None, **options):
    """The inputs, and the notices' messages. A text is a CSV file's."""
    if isinstance(carriers, str):
        carriers = pd.read_csv(io.StringIO(carriers), sep=";", dtype=str, keep_default_na=False)
    problems, choices = Problems(), Choices.of({"carriers": carriers, "address_points": KNOWN} | options)
    inputs = read_inputs(STREETS, doors, depots, choices, problems, Progress())
    make_job(inputs, None, choices, None, problems, Progress())
    return inputs, " ".join(problems.frame(None)["message"])


def homes_of(inputs):
    return [None if home.is_empty else tuple(np.round(home.coords[0] - ORIGIN)) for home in inputs.carriers.geometry]


def test_names_are_enough_and_a_count_numbers_them():
    inputs, notices = read("name;count\nCarrier A;\nWalker;2\nAway;0")
    assert inputs.carriers["name"].tolist() == ["Carrier A", "Walker 1", "Walker 2"]
    assert homes_of(inputs) == [None] * 3
    assert notices == ""


@pytest.mark.parametrize(
    ("column", "cells", "role", "values"),
    [
        ("shift_min", ["2:30", "90", "1h15"], "shift_min", [150, 90, 75]),
        ("Hours", ["2:30", "1,5", "2.25"], "shift_min", [150, 90, 135]),
        ("hours", [dt.time(2, 30), 2, dt.timedelta(hours=1)], "shift_min", [150, 120, 60]),
        ("earliest", ["4:30 AM", "0430", dt.time(4, 30)], "earliest_min", [270, 270, 270]),
        ("Start time", ["04.30", "10.15", "4h30"], "earliest_min", [270, 615, 270]),
        ("hour_cost", ["14,50 €", "€14", "14,-"], "hour_cost", [14.5, 14, 14]),
        ("Hourly rate (USD)", ["$14.50", "EUR 12", 13.25], "hour_cost", [14.5, 12, 13.25]),
        ("cost_per_mile", ["1.609344", "0", "-"], "km_cost", [1, 0, np.nan]),
        ("speed (mph)", ["10", "", "n/a"], "speed_kmh", [16.09344, np.nan, np.nan]),
        ("Vehicle", ["Bike", "none", "Park and loop"], "mode", ["bicycle", np.nan, "park-and-loop"]),
    ],
)
def test_values_as_people_write_them(column, cells, role, values):
    inputs, _ = read(pd.DataFrame({"name": list("ABC"), column: cells}))
    assert inputs.carriers[role].tolist() == pytest.approx(values, nan_ok=True)


def test_a_workbook_with_times(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (["Name", "Hours", "Earliest"], ["A", dt.timedelta(minutes=150), dt.time(4, 30)], ["B", 1.5, None]):
        book.active.append(row)
    book.save(tmp_path / "carriers.xlsx")
    rows = read(tmp_path / "carriers.xlsx")[0].carriers
    assert rows["shift_min"].tolist() == [150, 90]
    assert rows["earliest_min"].tolist() == pytest.approx([270, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("table", "unused"),
    [
        (f"name;lon;lat\nA;{LON};{LAT}\nB;;", ""),
        (f"name;home_lon;home_lat;office_lon;office_lat\nA;{LON};{LAT};1;1\nB;;;1;1", "office_lon, office_lat"),
        (f"name;start_lon;start_lat\nA;{LON};{LAT}\nB;0;0", ""),
        (f"id;number;name;phone;lon;lat\n7;12;A;5550100;{LON};{LAT}\n8;13;B;5550101;;", "id, number, phone"),
        ("name;home\nA;5 Elm St\nB;n/a", ""),
        ("name;Home address;number\nA;Elm Street 5;12\nB;;13", "number"),
        ("name;street;number\nA;Elm Street;5\nB;;", ""),
        ("name;address;no\nA;Elm Street;5\nB;;", ""),
        ("name;street;number\nA;Elm Street 5;40\nB;;41", "number"),
        ("number;name;home_street;home_house_number\n40;A;Elm Street;5\n41;B;;", "number"),
        (pd.concat([points([AT_ELM], name=["A"]), pd.DataFrame({"name": ["B"]})]), ""),
    ],
    ids=lambda value: value.partition("\n")[0] if isinstance(value, str) else "layer",
)
def test_homes_in_any_form_and_some_blank(table, unused):
    inputs, notices = read(table)
    assert homes_of(inputs) == [AT_ELM, None]
    assert notices == (unused and f"the carriers table: not used: {unused}.")


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("number", "12"),
        ("home", "555 0100"),
        ("office", "North"),
        ("area", "Oak Road 12"),
        ("vehicle", "AB-123"),
        ("capacity", "80"),
        ("bag (kg)", "12"),
        ("shift", "early"),
        ("available_from", "2027-03-01"),
        ("stop_time", "06:00"),
    ],
)
def test_a_column_that_means_something_else_is_named_and_changes_nothing(column, cell):
    inputs, notices = read(f"name;{column}\nA;{cell}\nB;{cell}")
    assert inputs.carriers[["mode", "bag", "shift_min", "earliest_min", "stop_min"]].isna().all(axis=None)
    assert homes_of(inputs) == [None, None]
    assert notices == f"the carriers table: not used: {column}."


def test_a_namesake_does_not_hide_the_column_that_is_meant():
    assert read("name;transport;vehicle\nA;own;car")[0].carriers["mode"].tolist() == ["car"]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("name;mode\nA;car\nB;horse", {}, "row 2: mode is 'horse'. Write one of: walk"),
        ("name\nA\na", {}, "row 2: 'a' is listed twice"),
        ("name;mode\nA;car\n;car", {}, "row 2: name is blank"),
        ("name\nA\n-----", {}, "row 2: '-----' is no name"),
        ("name;lon\nA;9", {}, "has the column lon but not its partner"),
        ("first;last\nA;B", {}, "needs a column name. It has: first, last"),
        (f"name;lon;lat\nA;{LON + 0.03};{LAT}", {}, r"row 1: the home of A is 2,0\d\d m from any street"),
        (f"name;lon;lat\nA;{LON};", {}, "row 1: only one of lon and lat"),
        ("name;home\nA;5 Elm St\nB;3 Quarry Lane", {}, "row 2, '3 Quarry Lane'.*Correct this home"),
        ("name;earliest\nA;4.30", {}, "row 1: earliest is '4.30'.*Write it like 08:30"),
        ("name;hours\nA;2.30", {}, "row 1: hours is '2.30'.*2:30 or 2.5"),
        ("name;hours\nA;150", {}, "row 1: hours is '150', which is more than a day"),
        ("name;shift\nA;3", {}, "row 1: a shift of 3 min leaves no time"),
        ("name;km_cost\nA;30 ct", {}, "row 1: km_cost is '30 ct', which is not a number"),
        ("name;earliest\nA;3:00\nB;6:30", {"deadline": "6:00"}, "row 2: earliest is 06:30, which is not before"),
        ("name;earliest\nA;6:30", {"deadline": "6:00"}, "row 1: earliest is 06:30, which is not before"),
        ("name\nA", {"start_time": "7:00", "deadline": "6:00"}, "deadline 06:00 is not after the start at 07:00"),
        ("name;count\nA;2001", {}, "more than 2,000 carriers"),
        ("name\n" + "\n".join(f"C{at}" for at in range(2001)), {}, "more than 2,000 carriers"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_is_refused(table, options, message):
    with pytest.raises(InputError, match=message):
        read(table, **options)


def test_a_blank_among_hours_or_rates_is_pointed_out():
    table = "name;hours;hour_cost;count\nA;2;14;3\nNote under the table;;;"
    assert "row 2: Note under the table has no hours, and may work 400 min" in read(table)[1]
    assert read(table, shift_min=90)[1].endswith("has no hour_cost, and counts as unpaid; 1 in all.")


def test_an_option_that_fills_the_blanks_of_several_modes_is_pointed_out():
    table = "name;mode;bag\nA;walk;\nB;car;500"
    assert "several modes (car, walk) take the same --speed-kmh. " in read(table, speed_kmh=5, bag=40)[1]
    assert "the same --stop-min, from --pace" in read(table, pace={"stop_min": 0.3})[1]
    assert "several modes" not in read(table, bag=40, overhead_min=5)[1]


@pytest.mark.parametrize(
    ("cells", "minutes"),
    [
        (["4:30 AM", "", "0515"], [270, np.nan, 315]),
        ([dt.time(4, 30), None, "5"], [270, np.nan, 300]),
        (["04.30", "-", "25:30"], [270, np.nan, 1530]),
    ],
)
def test_times_of_doors_and_depots(cells, minutes):
    inputs, notices = read(doors=DOORS.assign(Deadline=cells), depots=DOORS.assign(opens=cells))
    assert inputs.subscribers["latest_min"].tolist() == pytest.approx(minutes, nan_ok=True)
    assert inputs.depots["opens_min"].tolist() == pytest.approx(minutes, nan_ok=True)
    assert notices == ""


@pytest.mark.parametrize(
    "cells",
    [
        ["2027-03-01", "2027-03-02", ""],
        ["2027-03-01 14:22", "1.3.2027", "March 2027"],
        [pd.Timestamp("2027-03-01 05:00")] * 3,
        ["renewal", "before 7am", "noon"],
        ["paid", "unpaid", "6:00"],
        [2025, 2026, 2027],
        [3, 14, 30],
    ],
)
@pytest.mark.parametrize("column", ["latest", "deadline"])
def test_a_column_of_dates_words_or_counts_is_no_deadline(column, cells):
    inputs, notices = read(doors=DOORS.assign(**{column: cells}))
    assert "latest_min" not in inputs.subscribers
    assert f"not used: {column}. To be read, {column} must hold times of day" in notices


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"earliest": ["", "6:00", ""], "latest": ["", "5:00", ""]}, "row 2: its window closes at 05:00, before it"),
        ({"latest": ["5:00", "soon", "5:30"]}, "row 2: latest is 'soon', which is not a time of day"),
        ({"latest": ["", "4.30", ""]}, "row 2: latest is '4.30'.*Write it like 08:30"),
    ],
)
def test_times_of_doors_that_are_refused(columns, message):
    with pytest.raises(InputError, match=message):
        read(doors=DOORS.assign(**columns))

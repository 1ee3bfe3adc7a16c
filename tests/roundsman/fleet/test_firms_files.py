"""Orders and loads as firms export them: names, units, dates and zones."""

import pandas as pd
import pytest

import roundsman
from roundsman import InputError

DEPOT = "10.0,50.0"


def orders(**columns):
    return pd.DataFrame({"id": ["a", "b", "c"], "lon": [10.01, 10.02, 10.03], "lat": 50.0, **columns})


def starts(schedule):
    return schedule.tables["orders"].set_index("ref")["start"].dropna().to_dict()


@pytest.mark.parametrize(
    ("name", "amount", "capacity", "most", "vans"),
    [
        ("Weight (lbs)", 700, "Capacity (kg)", 1000, 1),
        ("Weight (tonnes)", 0.8, "Capacity (kg)", 1000, 3),
        ("weight_kg", 400, "Payload (t)", 1, 2),
        ("Demand (kg)", 400, "capacity", 1000, 2),
        ("demand", 400, "Capacity (kg)", 1000, 2),
        ("Volume (litres)", 700, "Capacity (m³)", 1.5, 2),
        ("Pallets", 4, "Capacity (pallets)", 8, 2),
    ],
)
def test_loads_meet_capacities_in_one_unit(name, amount, capacity, most, vans):
    fleet = pd.DataFrame({"vehicles": [3], capacity: most})
    assert roundsman.tours(orders(**{name: amount}), DEPOT, fleet).summary()["vehicles"] == vans


@pytest.mark.parametrize(
    ("name", "capacity"),
    [
        ("Weight (stone)", "Capacity (kg)"),
        ("Demand (boxes)", "Capacity (pallets)"),
        ("Service Time (ticks)", "capacity"),
    ],
)
def test_a_unit_that_is_not_known_is_refused(name, capacity):
    with pytest.raises(InputError, match=name.partition(" (")[0]):
        roundsman.tours(orders(**{name: 1}), DEPOT, pd.DataFrame({capacity: [9]}))


@pytest.mark.parametrize(
    ("name", "value"), [("Service Time (secs)", 7200), ("service_time_seconds", 7200), ("Service (hrs)", 2)]
)
def test_service_times_keep_their_unit(name, value):
    assert roundsman.tours(orders(**{name: value}), DEPOT).tables["orders"]["service_min"].tolist() == [120] * 3


def test_a_matrix_in_miles():
    matrix = pd.DataFrame({"from": ["D"], "to": ["a"], "Distance (miles)": [15]})
    schedule = roundsman.tours(pd.DataFrame({"id": ["a"]}), pd.DataFrame({"id": ["D"]}), matrix=matrix)
    assert schedule.summary()["km"] == pytest.approx(48.28, abs=0.01)


@pytest.mark.parametrize(
    ("form", "options"),
    [
        ("2026-03-04 {}:00", {}),
        ("2026-03-04T{}:00:00+01:00", {}),
        ("04/03/2026 {}:00", {}),
        ("2026-03-04T{}:00Z", {"timezone": "UTC"}),
    ],
)
def test_times_with_dates_and_zones(form, options):
    times = [form.format(hour) for hour in (10, 11, 12)]
    schedule = roundsman.tours(orders(**{"Deliver After": times, "Deliver Before": times}), DEPOT, **options)
    assert starts(schedule) == {"a": "10:00", "b": "11:00", "c": "12:00"}


def test_several_days_need_a_choice():
    days = orders(earliest=["2026-03-04 09:00", "2026-03-05 09:00", "2026-03-05T09:00Z"])
    days["latest"] = days["earliest"]
    with pytest.raises(InputError, match="2026-03-04, 2026-03-05"):
        roundsman.tours(days, DEPOT)
    assert starts(roundsman.tours(days, DEPOT, date="2026-03-05", timezone="Europe/Berlin")) == {
        "b": "09:00",
        "c": "10:00",
    }


def test_columns_are_mapped_by_flag_and_times_are_never_ignored_quietly():
    odd = orders(KOL=6, T1="9:00", T2="10:00").rename(columns={"lon": "drop_lon", "lat": "drop_lat"})
    assert "NO time windows" in " ".join(roundsman.tours(odd, DEPOT).problems["message"])
    schedule = roundsman.tours(odd, DEPOT, capacity=10, column=["demand=KOL", "earliest=T1", "latest=T2"])
    assert (schedule.summary()["vehicles"], set(starts(schedule).values())) == (3, {"09:00"})
    assert "demand = KOL" in str(schedule)
    with pytest.raises(InputError, match="fits no table"):
        roundsman.tours(odd, DEPOT, column=["demand=COL"])
    with pytest.raises(InputError, match="several positions"):
        roundsman.tours(odd.assign(pickup_lon=10.0, pickup_lat=50.0), DEPOT)


def test_given_hours_are_the_shift():
    long = orders(window=["9:00-9:00", "16:00-16:00", ""])
    assert roundsman.tours(long, DEPOT, opens="7:00", closes="19:00").summary()["vehicles"] == 1
    assert "400 minutes (--shift)" in str(roundsman.tours(long, DEPOT))


def week(types=None, **columns):
    return {
        "tasks": pd.DataFrame({"task": ["L1", "L2"], "origin": ["A", "B"], "destination": ["B", "A"], **columns}),
        "sites": pd.DataFrame({"site": ["A", "B"], "lon": [10, 11], "lat": 50}),
        "fleet": pd.DataFrame({"depot": ["A"], "vehicle_type": "artic"}),
        "vehicle_types": pd.DataFrame({"vehicle_type": ["artic"], **(types or {"speed_kmh": 60, "cost_per_km": 1})}),
    }


def test_truckloads_keep_the_users_calendar():
    days = ["2027-03-02", "2027-03-04"]
    schedule = roundsman.truckload(week(**{"Pickup Date": days, "Delivery Date": days, "Pickup From": ["10:00", ""]}))
    assert schedule.tables["tasks"]["load_start"].tolist() == ["2027-03-02 10:00", "2027-03-04 08:00"]
    with pytest.raises(InputError, match="dates only in columns that are not understood: Wann"):
        roundsman.truckload(week(Wann=days))
    assert roundsman.truckload(week(Wann=days), column=["load_on=Wann"]).summary()["begin"].startswith("2027-03-02")


def test_truckloads_keep_the_users_units_and_outlive_a_bad_row():
    types = {"Speed (mph)": 50, "Cost per mile": 2, "Capacity (kg)": 24_000}
    tables = week(types, **{"Distance (miles)": 100, "Weight (lbs)": 40_000, "load_from": "2027-03-02"})
    tables["tasks"].loc[2] = ["L3", "A", "B", 100, 1, "soon"]
    schedule = roundsman.truckload(tables)
    assert [schedule.summary()[key] for key in ("served", "not_served", "cost")] == [2, 1, 400]
    hauls = schedule.timetable.query("kind == 'haul'")
    assert (hauls["end_min"] - hauls["start_min"]).tolist() == pytest.approx([120, 120], abs=0.01)

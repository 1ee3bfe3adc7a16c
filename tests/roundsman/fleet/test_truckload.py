import datetime as dt

import numpy as np
import pandas as pd
import pytest
from load_judge import Judge, random_case
from towns import cli, cli_json, shared

import roundsman
from roundsman.sample_maps.make_fleet import TOWNS, truckload

TIMES = ["load_start", "load_end", "unload_start", "unload_end"]


def tables_in(folder):
    return {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}


def example(number, implied=False, any_order=False, fleet="fleet"):
    found = tables_in(shared("truckload", f"example{number}")) | tables_in(shared("truckload"))
    tasks, depots = found["tasks"], found["depot_distances"]
    if implied:
        values = found["report_implied_values"]
        tasks.update(values[["load_duration_h", "unload_duration_h"]])
        back = depots["task"].map(values.set_index("task")["destination_to_G2_km"]).where(depots["depot"] == "G2")
        depots["destination_to_depot_km"] = back.fillna(depots["destination_to_depot_km"])
    if number == 1:
        km = {frozenset(row[:2]): row[2] for row in found["site_distances_reconstructed"].to_numpy().tolist()}
        pairs = [
            (one.task, other.task, km[frozenset((one.destination, other.origin))])
            for one in tasks.itertuples()
            for other in tasks.itertuples()
            if one.task < other.task or any_order
        ]
        found["empty_distances"] = pd.DataFrame(pairs, columns=["from_task", "to_task", "km"])
    return found | {"fleet": found[fleet]}


@pytest.fixture
def sample():
    return tables_in(roundsman.sample("truckload"))


@pytest.fixture(scope="module")
def planned():
    return roundsman.truckload(roundsman.sample("truckload"))


@pytest.mark.parametrize(
    ("data", "departure", "optimum"),
    [
        ({"number": 2}, "window-open", 9209.00),
        ({"number": 2}, "best-day", 9175.40),
        ({"number": 2, "implied": True}, "window-open", 9319.40),
        ({"number": 2, "implied": True}, "best-day", 9211.40),
        ({"number": 1}, "best-day", 219810.20),
        ({"number": 1, "any_order": True}, "best-day", 219743.00),
        ({"number": 1, "fleet": "fleet_1a"}, "best-day", 219195.20),
    ],
    ids="ABCDEFG",
)
def test_the_reference_optima_are_reproduced_and_proved(data, departure, optimum):
    summary = roundsman.truckload(example(**data), departure=departure).summary()
    assert (summary["cost"], summary["bound"]) == (optimum, optimum)
    generated = roundsman.truckload(example(**data), departure=departure, method="columns").summary()
    assert 0.99 * optimum < generated["bound"] <= optimum <= generated["cost"] < 1.01 * optimum


def test_the_published_plan_has_its_cost_and_times_and_is_flagged_for_volume():
    tables = example(2, implied=True)
    costed = roundsman.truckload(tables, routes=tables["published_routes"], departure="window-open")
    assert costed.summary()["cost"] == 9325.80
    (broken,) = costed.problems.query("kind == 'rule_broken'").itertuples()
    assert broken.ref == "8"
    assert "volume of 25 m³" in broken.message
    published = tables["published_schedule"].sort_values("task")[TIMES].replace("T", " ", regex=True)
    assert (costed.tables["tasks"][TIMES].to_numpy() == published.to_numpy()).sum() == 81  # the rest are its errata


@pytest.mark.parametrize("seed", range(8))
def test_both_methods_against_brute_force(seed):
    case = random_case(seed, 5)
    judge = Judge(case)
    served, cost = judge.best()
    listed, generated = (roundsman.truckload(case, method=method) for method in ("enumeration", "columns"))
    assert [listed.summary()[key] for key in ("served", "cost", "bound")] == pytest.approx([served, cost, cost])
    assert generated.summary()["served"] == served
    assert generated.summary()["bound"] <= cost + 0.01
    for schedule in (listed, generated):
        assert judge.cost_of(schedule) == pytest.approx(schedule.summary()["cost"])


@pytest.mark.parametrize("seed", range(8, 18))
def test_column_generation_brackets_the_listed_optimum(seed):
    case = random_case(seed, 11)
    case["fleet"]["vehicles"] += 2
    listed, generated = (roundsman.truckload(case, method=method).summary() for method in ("enumeration", "columns"))
    assert generated["served"] == listed["served"]
    assert generated["bound"] - 0.01 <= listed["bound"] == listed["cost"] <= generated["cost"] <= 1.05 * listed["cost"]


def one_load(**columns):
    task = {"loaded_km": 70, "load_from": "2027-03-02 08:00", "load_h": 6, "unload_h": 1} | columns
    return {
        "tasks": pd.DataFrame([{"task": "a"} | task]),
        "vehicle_types": pd.DataFrame([{"type": "t", "speed_kmh": 70, "cost_per_km": 1, "cost_per_off_duty_h": 2}]),
        "fleet": pd.DataFrame([{"depot": "G", "vehicle_type": "t"}]),
        "depot_distances": pd.DataFrame([{"depot": "G", "task": "a", "out_km": 200, "back_km": 70}]),
        "empty_distances": pd.DataFrame(columns=["from_task", "to_task", "km"]),
    }


@pytest.mark.parametrize(
    ("columns", "options", "loaded", "off_duty"),
    [
        ({"origin_closes": "16:00"}, {}, "2027-03-03 08:51", 14),
        ({"origin_closes": "16:00"}, {"holidays": "2027-03-03", "departure": "window-open"}, "2027-03-04 08:51", 38),
        ({"load_by": "2027-03-02"}, {"hours": "8:00-12:00,13:00-18:00"}, "2027-03-02 17:51", 15),
        ({"load_by": "2027-03-02 11:00"}, {"start_by": True}, "2027-03-02 16:51", 14),
        ({"load_by": "2027-03-02 14:00"}, {"begin": "2027-03-01"}, "2027-03-02 14:00", 14),
        ({"load_by": "2027-03-03 08:00"}, {"hours": "22:00-06:00"}, "2027-03-03 22:51", None),
        ({"load_from": "2027-03-06", "load_by": "2027-03-06"}, {"days": "sat-sun"}, "2027-03-06 16:51", 14),
    ],
)
def test_the_calendar(columns, options, loaded, off_duty):
    if off_duty is None:
        with pytest.raises(roundsman.InfeasibleError, match=f"loading can end on {loaded} at the soonest"):
            roundsman.truckload(one_load(**columns), **options)
    else:
        schedule = roundsman.truckload(one_load(**columns), **options)
        assert schedule.tables["tasks"]["load_end"][0] == loaded
        assert schedule.summary()["cost"] == 340 + 2 * off_duty


def test_day_and_month_are_asked_about():
    tables = one_load(load_from="02/03/2027 08:00", load_by="02/03/2027")
    with pytest.raises(roundsman.InputError, match=r"row 1: load_from.*either way round.*--dates"):
        roundsman.truckload(tables)
    starts = [roundsman.truckload(tables, dates=order).routes["start"][0] for order in ("dmy", "mdy")]
    assert starts == ["2027-03-02 08:00", "2027-02-03 08:00"]


def test_a_workbook_with_real_dates_gives_the_folders_plan(sample, planned, tmp_path):
    for column in ("load_from", "load_by", "unload_by"):
        sample["tasks"][column] = pd.to_datetime(sample["tasks"][column])
    sample["tasks"] = sample["tasks"].assign(weight_t=sample["tasks"]["weight_t"] * 1000)
    sample["tasks"] = sample["tasks"].rename(columns={"weight_t": "Weight (kg)"})
    sample["sites"]["site"] = sample["sites"]["site"].str.normalize("NFD").str.upper()
    sample["sites"]["opens"] = dt.time(8)
    with pd.ExcelWriter(tmp_path / "março.xlsx") as book:
        for name, table in sample.items():
            table.to_excel(book, sheet_name=name.replace("_", " ").title(), index=False, startrow=2)
    result = cli_json(
        "truckload", tmp_path / "março.xlsx", "-o", tmp_path / "s.gpkg", "--timetable", tmp_path / "t.xlsx"
    )
    assert result["cost"] == result["bound"] == planned.summary()["cost"]
    as_read = {"columns": None, "units": None}
    assert roundsman.load_schedule(tmp_path / "s.gpkg").summary() | as_read == planned.summary() | as_read


def test_impossible_loads_are_named_with_their_causes_and_the_rest_is_planned(sample):
    tasks = sample["tasks"].assign(vehicle_types="")
    tasks.loc[0, "weight_t"], tasks.loc[1, "volume_m3"], tasks.loc[2, "origin"] = 40, 200, "Atlantis"
    tasks.loc[3, ["weight_t", "vehicle_types"]], tasks.loc[4, "unload_by"] = (20, "box rigid"), "2027-03-01 09:00"
    schedule = roundsman.truckload(sample | {"tasks": tasks})
    causes = schedule.problems.query("kind == 'not_served'")["message"]
    for cause, message in zip(
        ("40 t", "200 m³", "Atlantis", "compatibility", "unloading can end"), causes, strict=True
    ):
        assert cause in message
    assert (schedule.summary()["served"], schedule.summary()["gap"]) == (19, 0)
    assert schedule.tables["tasks"]["marginal_cost"].max() < 3000


def test_compatibility_in_a_long_or_a_wide_table(sample):
    refs = sample["tasks"]["task"][:12]
    long, wide = {"task": refs, "vehicle_type": "rigid", "allowed": "no"}, {"task": refs, "box": 1, "rigid": 0}
    for table in (long, wide):
        routes = roundsman.truckload(sample | {"compatibility": pd.DataFrame(table)}).routes
        assert not set(refs) & set(" ".join(routes.query("vehicle_type == 'rigid'")["tasks"]).split())


def test_one_more_truck_saves_no_more_than_is_said(sample, planned):
    worth = planned.tables["fleet"]["one_more_saves"]
    sample["fleet"].loc[worth.idxmax(), "vehicles"] += 1
    saved = planned.summary()["cost"] - roundsman.truckload(sample).summary()["cost"]
    assert 0 < saved <= worth.max() + 0.01 * planned.summary()["cost"]


@pytest.mark.parametrize("now", ["2027-03-01 07:00", "2027-03-03 11:00", "2027-03-08 12:00", "2027-04-01"])
def test_replanning_keeps_what_was_begun(sample, now, tmp_path):
    schedule = roundsman.truckload(sample | {"tasks": sample["tasks"][:18]})
    for moment, count in ((now, 21), (max(now, "2027-03-04 15:00"), 24)):
        schedule.save(tmp_path / "earlier.gpkg")
        before, tables = schedule.timetable, sample | {"tasks": sample["tasks"][:count]}
        schedule = roundsman.truckload(tables, start_from=tmp_path / "earlier.gpkg", now=moment)
        past = [
            sorted(rows[rows["start"] < moment][["kind", "ref", "place", "start", "end"]].to_numpy().tolist())
            for rows in (before, schedule.timetable)
        ]
        assert past[0] == past[1]
        assert schedule.summary()["gap"] == 0
        assert schedule.summary()["served"] >= (before["kind"] == "load").sum()
        for _, journeys in schedule.routes.sort_values("start").groupby(["fleet_row", "truck"]):
            assert (journeys["start"].to_numpy()[1:] >= journeys["end"].to_numpy()[:-1]).all()
    with pytest.raises(roundsman.InputError, match="already set out"):
        roundsman.truckload(sample | {"tasks": sample["tasks"][9:]}, start_from=schedule, now="2027-04-01")


def test_a_large_case_takes_to_column_generation_and_repeats_at_any_number_of_cores():
    tables = truckload(TOWNS, 70, 12, 3, 2, np.random.default_rng(1))
    one, two = (roundsman.truckload(tables, jobs=jobs).summary() for jobs in (1, 2))
    assert one == two
    assert one["method"] == "column generation"
    assert one["gap"] < 0.02
    hurried = roundsman.truckload(tables, time_limit_s=0.01).summary()
    assert hurried["served"] > 50
    assert 0 < hurried["bound"] <= one["cost"]
    with pytest.raises(roundsman.InputError, match="too many routes"):
        roundsman.truckload(tables, method="enumeration")


def test_distances_follow_the_streets():
    doors = pd.read_csv(roundsman.sample("orders.csv"))[:3].assign(site=["G", "A", "B"])[["site", "lon", "lat"]]
    tables = one_load(origin="A", destination="B", loaded_km=None) | {"sites": doors, "depot_distances": None}
    straight = roundsman.truckload(tables, detour=1)
    driven = roundsman.truckload(tables, streets=roundsman.sample("helsinki.osm.pbf"))
    assert driven.summary()["km"] > 1.1 * straight.summary()["km"]
    assert driven.routes.length[0] == pytest.approx(1000 * driven.summary()["km"], rel=0.01)


def test_the_page_shows_nights_off(planned, browse, tmp_path):
    planned.save_map(tmp_path / "map.html")
    page = browse(tmp_path / "map.html")
    assert page.locator(".rm-lanes .rm-off").count() > 10
    assert "What one more truck is worth" in page.inner_text("aside")


def test_a_missing_table_is_named(tmp_path):
    (tmp_path / "Tasks.csv").write_text("task,loaded_km\n1,5\n")
    done = cli("truckload", tmp_path)
    assert done.returncode == 2
    assert "needs a table called vehicle_types. It has: Tasks.csv" in done.stderr

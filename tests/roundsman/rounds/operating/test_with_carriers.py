"""Running an operation that has a table of carriers and a clock."""

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from mixed_town import QUICK, crew, problems_of, rounds_by_name, served_at
from promises import differing, routes_of
from towns import CRS, ORIGIN, assert_sound, cli, grid, homes, lines, points

import roundsman
from roundsman import InfeasibleError, InputError

STREETS = grid(4)
PEOPLE = homes(STREETS, 90, copies=(1, 3)).assign(mon=1, sat=lambda own: own.index % 3)
PEOPLE["round"] = 1 + (PEOPLE.geometry.x - ORIGIN[0] > 150)
DEPOTS = points([(-5, 140), (305, 160)], id=["West", "East"], opens="04:00")
HOMES = [(10, -5), (290, -5), (150, 305), (10, 305), (290, 305)]
# Three are needed. The fourth is dear, and the fifth has hardly any time.
TABLE = crew(5, HOMES, shift_min=[55, 55, 55, 70, 20], hour_cost=[10, 10, 10, 30, 30], mode="walk")
DAY = {"overhead_min": 5, "deadline": "06:00"} | QUICK
SIX = 360


@pytest.fixture(scope="module")
def standing():
    plan = roundsman.plan(STREETS, PEOPLE, DEPOTS, carriers=TABLE, **DAY)
    assert sorted(rounds_by_name(plan).index) == ["Carrier 1", "Carrier 2", "Carrier 3"]
    return plan


@pytest.fixture
def sound(tmp_path):
    def checked(plan):
        assert_sound(plan, tmp_path)
        return plan

    return checked


def number(plan, name):
    return int(rounds_by_name(plan)["district"][name])


def carriers_of(plan):
    """By subscriber."""
    return plan.subscribers.set_index("ref")["district"].map(plan.districts.set_index("district")["carrier"])


def changed(who, **values):
    table = TABLE.copy()
    for column, value in values.items():
        table.loc[table["name"] == who, column] = value
    return table


def rerouted(before, after):
    return differing(routes_of(before._layers), routes_of(after._layers))


def starts_at(plan, name, xy):
    return shapely.get_point(rounds_by_name(plan).geometry[name], 0).distance(shapely.Point(ORIGIN + xy)) < 10


def test_route_keeps_the_carriers_and_the_clock(standing, sound):
    routed = sound(roundsman.route(standing, bag=20, **QUICK))
    assert set(routed.carriers["bag"]) == {20} and routed.settings["deadline_min"] == "360"
    assert routed.districts["carrier"].tolist()[:3] == standing.districts["carrier"].tolist()


def test_route_gives_bare_districts_to_the_carriers(sound):
    districts = roundsman.district(STREETS, PEOPLE, districts=3, overhead_min=5, **QUICK)
    routed = sound(roundsman.route(districts, DEPOTS, carriers=TABLE, deadline="06:00", **QUICK))
    assert len(rounds_by_name(routed)) == 3 and "Carrier 5" not in rounds_by_name(routed).index
    assert served_at(routed).max() <= SIX


def test_route_can_take_back_the_deadline(standing, sound):
    routed = sound(roundsman.route(standing, deadline="none", **QUICK))
    assert "deadline_min" not in routed.settings and routed.routes["margin_min"].isna().all()


def test_adopt_scores_each_round_for_its_own_carrier():
    table = crew(3, mode=["walk", "bicycle", "walk"], shift_min=[30, 90, 90], round=[2, 1, None])
    today = roundsman.adopt(
        STREETS, PEOPLE, DEPOTS, rounds_field="round", carriers=table.assign(earliest=["05:30", "04:00", None]), **DAY
    )
    rounds = rounds_by_name(today)
    assert rounds["district"].to_dict() == {"Carrier 1": 2, "Carrier 2": 1}
    assert (rounds["length_m"] / rounds["travel_min"] * 0.06).tolist() == pytest.approx(rounds["speed_kmh"].tolist())
    assert list(problems_of(today, "overlong").index) == ["district 2"]
    assert set(carriers_of(today)[problems_of(today, "late").index]) == {"Carrier 1"}
    assert today.subscribers["district"].tolist() == PEOPLE["round"].tolist()


def test_a_round_is_given_to_another_and_taken_back(standing, sound):
    first = number(standing, "Carrier 1")
    given = sound(roundsman.edit(standing, carriers={first: "carrier 4"}))
    assert number(given, "Carrier 4") == first and starts_at(given, "Carrier 4", HOMES[3])
    assert "Carrier 1" in problems_of(given, "not_needed") and rerouted(standing, given) == [first]
    undone = sound(roundsman.edit(given, undo=True))
    assert rerouted(standing, undone) == [] and carriers_of(undone).equals(carriers_of(standing))


def test_two_swap_their_rounds(standing):
    first, second = number(standing, "Carrier 1"), number(standing, "Carrier 2")
    for names in {first: "Carrier 2"}, {first: "Carrier 2", second: "Carrier 1"}:
        swapped = roundsman.edit(standing, carriers=names, force=True)
        assert (number(swapped, "Carrier 2"), number(swapped, "Carrier 1")) == (first, second)
        assert starts_at(swapped, "Carrier 1", HOMES[0]) and rerouted(standing, swapped) == sorted([first, second])


def test_a_round_is_left_vacant(standing, sound):
    vacated = sound(roundsman.edit(standing, carriers={1: ""}))
    assert list(problems_of(vacated, "vacant").index) == ["district 1"] and vacated.routes["cost"].isna().sum() == 1


def test_a_round_beyond_somebodys_hours_needs_force(standing):
    with pytest.raises(InfeasibleError, match=r"Carrier 5's shift of 20.*--force"):
        roundsman.edit(standing, carriers={1: "Carrier 5"})
    forced = roundsman.edit(standing, carriers={1: "Carrier 5"}, force=True)
    assert list(problems_of(forced, "overlong").index) == ["district 1"]
    with pytest.raises(InputError, match="no carrier called 'Carrier 9'"):
        roundsman.edit(standing, carriers={1: "Carrier 9"})


def test_a_new_round_for_an_idle_carrier(standing, sound):
    segments = standing.segments.query("district == 1 and workload_min > 0")
    end = segments[segments.geometry.apply(lambda line: segments.intersects(line).sum()).eq(2)].iloc[:1]
    edited = roundsman.edit(standing, end["segment_id"].tolist(), to=4, carriers={4: "Carrier 4"}, force=True)
    assert number(edited, "Carrier 4") == 4 and starts_at(edited, "Carrier 4", HOMES[3])
    assert rerouted(standing, sound(roundsman.edit(edited, undo=True))) == []


def test_hand_overs_go_by_each_carriers_own_hours(standing):
    plan = roundsman.edit(standing, carriers={number(standing, "Carrier 1"): "Carrier 4"})
    giver, taker = number(plan, "Carrier 3"), number(plan, "Carrier 4")
    offer = plan.handovers(giver).iloc[0]
    days = roundsman.edit(plan, offer["segments"], to=int(offer["to"])).routes.set_index("district")["duration_min"]
    assert offer["to"] == taker
    assert days[[giver, taker]].tolist() == pytest.approx(offer[["day_min", "to_day_min"]].tolist(), abs=0.06)


@pytest.mark.parametrize("given", [{}, {"carriers": TABLE}, {"carriers": TABLE[::-1]}, {"subscribers": PEOPLE}])
def test_nothing_new_changes_nothing(standing, sound, given):
    updated = sound(roundsman.update(standing, **given, **QUICK))
    assert rerouted(standing, updated) == updated.summary()["update"]["affected"] == []
    assert served_at(updated).equals(served_at(standing)) and carriers_of(updated).equals(carriers_of(standing))


def test_the_round_of_one_who_leaves_goes_to_an_idle_carrier(standing, sound):
    updated, left = sound(roundsman.update(standing, carriers=TABLE[1:], **QUICK)), number(standing, "Carrier 1")
    assert number(updated, "Carrier 4") == left and starts_at(updated, "Carrier 4", HOMES[3])
    assert updated.summary()["update"]["affected"] == [left]
    assert updated.summary()["update"]["changed_carrier"] == (carriers_of(standing) == "Carrier 1").sum()


def test_a_round_stays_vacant_until_somebody_joins(standing, sound):
    short, left = sound(roundsman.update(standing, carriers=TABLE[1:3], **QUICK)), number(standing, "Carrier 1")
    assert list(problems_of(short, "vacant").index) == [f"district {left}"]
    assert short.summary()["update"]["affected"] == [left]
    filled = sound(roundsman.update(short, carriers=changed("Carrier 1", name="Carrier 6")[:3], **QUICK))
    assert number(filled, "Carrier 6") == left and filled.summary()["update"]["affected"] == [left]


def test_one_who_has_too_little_time_is_not_given_a_whole_round(standing, sound):
    updated = sound(roundsman.update(standing, carriers=TABLE.iloc[[1, 2, 4]], **QUICK))
    stays = carriers_of(standing) != "Carrier 1"
    assert (carriers_of(updated) != carriers_of(standing))[stays].mean() < 0.2


def test_one_who_joins_takes_nobodys_round(standing, sound):
    table = pd.concat([TABLE, crew(6, [(150, 95)] * 6, hour_cost=1, shift_min=200)[5:]], ignore_index=True)
    updated = sound(roundsman.update(standing, carriers=table, **QUICK))
    assert rerouted(standing, updated) == [] and "Carrier 6" in problems_of(updated, "not_needed")


@pytest.mark.parametrize("home", [(60, -5), None])
def test_somebody_moves_house(standing, sound, home):
    table = crew(5, [home, *HOMES[1:]], **TABLE.drop(columns=["geometry", "name"]))
    updated = sound(roundsman.update(standing, carriers=table, **QUICK))
    assert not starts_at(updated, "Carrier 1", HOMES[0]) and (home is None or starts_at(updated, "Carrier 1", home))
    assert updated.summary()["update"]["affected"] == [number(standing, "Carrier 1")]


@pytest.mark.parametrize("values", [{"shift_min": 30}, {"earliest": "05:35"}, {"speed_kmh": 2}, {"bag": 8}])
def test_somebody_can_do_less(standing, sound, values):
    updated = sound(roundsman.update(standing, carriers=changed("Carrier 1", **values), **QUICK))
    assert problems_of(updated, "late").empty and problems_of(updated, "vacant").empty
    assert number(updated, "Carrier 2") == number(standing, "Carrier 2")


def test_a_new_mode_needs_the_streets_again(standing, sound):
    table = changed("Carrier 1", mode="bicycle")
    with pytest.raises(InputError, match="update --streets"):
        roundsman.update(standing, carriers=table, **QUICK)
    updated = sound(roundsman.update(standing, carriers=table, streets=STREETS, **QUICK))
    was, now = (rounds_by_name(plan).loc["Carrier 1"] for plan in (standing, updated))
    assert now["mode"] == "bicycle" and now["travel_min"] < was["travel_min"]
    assert carriers_of(updated).equals(carriers_of(standing))


def test_a_later_deadline_moves_the_starts_and_no_door(standing, sound):
    updated = sound(roundsman.update(standing, deadline="06:30", **QUICK))
    assert rerouted(standing, updated) == [] and updated.summary()["update"]["affected"] == [1, 2, 3]
    assert (updated.routes["start_min"] - standing.routes["start_min"]).tolist() == pytest.approx([30] * 3)


def test_an_earlier_deadline_is_kept(standing, sound):
    updated = sound(roundsman.update(standing, deadline="04:30", **QUICK))
    assert served_at(updated).max() <= 270 and len(updated.routes) > 3


def test_a_door_becomes_urgent(standing, sound):
    last = served_at(standing).idxmax()
    people = PEOPLE.assign(latest=PEOPLE["id"].map({last: "04:10"}))
    updated = sound(roundsman.update(standing, subscribers=people, **QUICK))
    assert served_at(updated)[last] <= 250 and carriers_of(updated).equals(carriers_of(standing))


def test_new_streets_keep_the_homes(standing, sound):
    streets = pd.concat([lines([(300, 0), (380, 0)], name=["New Lane"]), STREETS], ignore_index=True)
    people = pd.concat([PEOPLE, points([(340, 6)], id=["N1"], copies=1)], ignore_index=True)
    updated = sound(roundsman.update(standing, streets=streets, subscribers=people, **QUICK))
    assert all(starts_at(updated, f"Carrier {at + 1}", HOMES[at]) for at in range(3))
    assert carriers_of(updated)["N1"] and updated.summary()["update"]["changed_carrier"] == 0


def test_a_plain_plan_takes_a_table_later(sound):
    plain = roundsman.plan(STREETS, PEOPLE, DEPOTS, shift_min=55, **DAY)
    named = roundsman.edit(plain, carriers={1: "Carrier 4"})
    updated = sound(roundsman.update(named, carriers=TABLE, **QUICK))
    assert number(updated, "Carrier 4") == 1 and problems_of(updated, "vacant").empty


def helpers_in(today):
    return pd.DataFrame(today.summary()["cover"]["neighbours"]).set_index("carrier")


@pytest.mark.parametrize(("relief", "name"), [((), "Carrier 4"), ("carrier 4", "Carrier 4"), ("Agency", "Agency")])
def test_a_stand_in_takes_the_whole_round(standing, sound, relief, name):
    today = sound(roundsman.cover(standing, "carrier 1", relief=relief))
    assert carriers_of(today).equals(carriers_of(standing).replace("Carrier 1", name))
    assert helpers_in(today)["overtime_min"].to_dict() == {name: 0} and problems_of(today, "late").empty


@pytest.mark.parametrize(
    "people", [{"without": ["Carrier 4", "Carrier 5"]}, {"relief": "Carrier 5"}, {"without": "Carrier 4"}]
)
def test_overtime_is_beyond_each_ones_own_hours(standing, sound, people):
    today, before = sound(roundsman.cover(standing, "Carrier 1", **people)), carriers_of(standing)
    helpers, days = helpers_in(today), rounds_by_name(today)["duration_min"]
    beyond = (days - TABLE.set_index("name")["shift_min"]).clip(lower=0)[helpers.index]
    assert helpers["overtime_min"].tolist() == pytest.approx(beyond.tolist(), abs=0.06)
    assert not {"Carrier 1", "Carrier 4"} & set(days.index) and problems_of(today, "late").empty
    assert (carriers_of(today) == before)[before != "Carrier 1"].all()


def test_a_neighbour_is_left_out(standing, sound):
    today = sound(roundsman.cover(standing, "Carrier 3", without=["Carrier 2", "Carrier 4", "Carrier 5"]))
    assert list(helpers_in(today).index) == ["Carrier 1"]


def test_two_are_away_and_one_stands_in(standing, sound):
    today = sound(roundsman.cover(standing, ["Carrier 1", "Carrier 2"], without="Carrier 5"))
    assert set(rounds_by_name(today).index) == {"Carrier 3", "Carrier 4"} and problems_of(today, "vacant").empty
    assert helpers_in(today)["overtime_min"].max() - helpers_in(today)["overtime_min"].min() < 15


def test_a_cover_on_one_weekday(sound):
    week = roundsman.plan(STREETS, PEOPLE, DEPOTS, carriers=TABLE, days="mon,sat", **DAY)
    for without in (), ("Carrier 4", "Carrier 5"):
        today = sound(roundsman.cover(week, "Carrier 1", day="sat", without=without))
        assert today.stops.query("kind == 'delivery'")["copies"].sum() == PEOPLE["sat"].sum()
        assert "Carrier 1" not in rounds_by_name(today).index


@pytest.mark.parametrize(
    ("people", "words"),
    [
        ({"absent": "Carrier 9"}, "called 'Carrier 9'"),
        ({"absent": "Carrier 4"}, "has no round"),
        ({"absent": 1, "relief": "Carrier 3", "without": "Carrier 3"}, "cannot be the relief"),
        ({"absent": 1, "relief": "Carrier 4", "without": "Carrier 4"}, "Carrier 4 is both"),
    ],
)
def test_a_cover_says_who_cannot_be_meant(standing, people, words):
    with pytest.raises(InputError, match=words):
        roundsman.cover(standing, **people)


def test_compare_counts_cost_hours_and_lateness(standing, tmp_path):
    forced = roundsman.edit(standing, carriers={1: "Carrier 5", 2: ""}, force=True)
    table = roundsman.compare({"standing": standing, "forced": forced})
    assert table[["vacant", "over_hours", "late"]].to_numpy().tolist() == [[0, 0, 0], [1, 1, 0]]
    forced.save(tmp_path / "forced.gpkg")
    assert "find carriers for 1 vacant round" in roundsman.status(tmp_path)["to_do"][0]
    assert table["cost"]["standing"] == pytest.approx(standing.routes["duration_min"].sum() / 6, abs=0.01)
    assert table["changed_carrier"]["forced"] == (standing.subscribers["district"] < 3).sum()


def test_calibrate_fits_the_pace_of_a_crew(standing):
    timings = pd.DataFrame({"round": standing.routes["district"], "minutes": 1.3 * standing.routes["duration_min"]})
    fitted = roundsman.calibrate(standing, pd.concat([timings] * 4))
    before = standing.routes["duration_min"].sum()
    table = TABLE.assign(shift_min=200)
    slower = roundsman.route(standing, pace=fitted, carriers=table, keep_districts=True, **QUICK)
    assert slower.routes["duration_min"].sum() == pytest.approx(1.3 * before, rel=0.1)


def test_batch_gives_each_zone_its_own_carriers(tmp_path, sound):
    x, y = ORIGIN
    boxes = [shapely.box(x + west, y - 50, x + west + 200, y + 350) for west in (-50, 150)]
    zones = gpd.GeoDataFrame({"name": ["West", "East"]}, geometry=boxes, crs=CRS)
    table = crew(4, [HOMES[0], HOMES[1], None, HOMES[3]], zone=[None, None, "East", "East"], shift_min=70)
    folder = tmp_path / "zones"
    roundsman.batch(STREETS, PEOPLE, DEPOTS, zones=zones, output=folder, carriers=table, **DAY)
    names = {path.stem.lower(): set(sound(roundsman.load(path)).carriers["name"]) for path in folder.glob("*.gpkg")}
    assert names == {"west": {"Carrier 1"}, "east": {"Carrier 2", "Carrier 3", "Carrier 4"}}
    assert len(roundsman.status(folder)) == 2


def test_the_terminal_says_who_does_what(standing, tmp_path):
    path, table, left = tmp_path / "plan.gpkg", tmp_path / "carriers.gpkg", number(standing, "Carrier 1")
    standing.save(path)
    TABLE[1:].to_file(table)
    assert f"Round {left} goes to Carrier 4, in place of Carrier 1." in cli("update", path, "--carriers", table).stdout
    assert f"Carrier 4 stands in on round {left}" in cli("cover", path, "--absent", "Carrier 1").stdout
    refused = cli("edit", path, "--carrier", f"{left}=Carrier 5")
    assert refused.returncode == 3 and "Choose another carrier" in refused.stderr
    said = cli("edit", path, "--carrier", f"{left}=Carrier 4").stdout
    assert f"Round {left} was Carrier 1 (walk)" in said and "Now Carrier 4 (walk)" in said

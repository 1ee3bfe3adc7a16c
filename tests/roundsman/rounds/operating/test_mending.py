"""Corrections, drawn links, closures and hand-overs: small changes stay small."""

import pandas as pd
import pytest
from towns import ORIGIN, assert_sound, cli, lines, points

import roundsman

RANGES = {"L_From": [1, 1], "L_To": [99, 99], "R_From": [2, 2], "R_To": [100, 100]}
STREETS = lines([(0, 0), (400, 0)], [(400, 0), (400, 400)], name=["Oak St", "Elm St"], **RANGES)
TYPED = ["3 Oak St", "8 Elm St", "1 Mill Yard", "2 MILL YARD", "51 Tall Trees", "7 Far Farm"]
LIST = pd.DataFrame({"id": list("abcdef"), "address": TYPED})
SPOT = points([(200, 10)]).to_crs(4326).geometry[0]
ANSWERS = pd.DataFrame(
    [
        {"street": "Mill Yard", "lon": SPOT.x, "lat": SPOT.y},
        {"street": "tall trees", "on_street": "Elm Street"},
        {"address": "2 Mill Yard", "on_street": "Elm St"},
    ]
)


def places(plan):
    served = plan.subscribers.dropna(subset="district").set_index("ref")
    return dict(zip(served.index, (served.get_coordinates() - ORIGIN).to_numpy().tolist(), strict=True))


def test_corrections_place_streets_and_addresses_and_hold_for_the_next_list(tmp_path):
    first = roundsman.plan(STREETS, LIST)
    assert set(first.problems.query("kind == 'address_unknown'")["street"]) == {"Mill Yard", "Tall Trees", "Far Farm"}
    for plan in (roundsman.plan(STREETS, LIST, corrections=ANSWERS), roundsman.update(first, corrections=ANSWERS)):
        at = places(plan)
        assert set(at) == set("abcde")
        assert at["c"] == pytest.approx([200, 10], abs=2)
        assert at["d"][0] > 400 > at["e"][0] > 390  # each on its number's side
        assert at["e"][1] == pytest.approx(204, abs=10)
        assert plan.problems.query("kind == 'address_unknown'")["ref"].tolist() == ["f"]
        assert_sound(plan, tmp_path)
    plan.save(tmp_path / "kept.gpkg")
    later = pd.concat([LIST[1:], pd.DataFrame({"id": ["g"], "address": ["9 Mill Yard"]})])
    assert set(places(roundsman.update(tmp_path / "kept.gpkg", subscribers=later))) == set("bcdeg")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("street,on_street\nMill Yard,Ash St", "row 2: the map has no street 'Ash St'"),
        ("street,on_street,lon,lat\nMill Yard,,,", "row 2: it has no answer"),
        ("street,colour\nMill Yard,red", "needs a column"),
    ],
)
def test_a_bad_correction_is_named(text, cause, tmp_path):
    (path := tmp_path / "answers.csv").write_text(text)
    with pytest.raises(roundsman.InputError, match=cause):
        roundsman.district(STREETS, LIST, corrections=path)


def test_closing_a_street_that_no_route_uses_changes_nothing(sample_plan):
    """The sample's depots stand on the streets of their addresses, which are not the nearest ways."""
    streets = sample_plan.segments
    unused = streets[streets.distance(sample_plan.routes.union_all()) > 50].head(1)
    closed = roundsman.update(sample_plan, close=pd.DataFrame(unused[["segment_id"]]))
    assert closed.summary()["update"]["affected"] == []
    assert closed.depots["segment_id"].tolist() == sample_plan.depots["segment_id"].tolist()


def test_a_drawn_link_is_walked_and_outlasts_new_streets(tmp_path):
    bend = lines([(0, 0), (500, 0)], [(500, 0), (500, 60)], [(500, 60), (0, 60)])
    people, link = points([(20, -5), (20, 65)]), lines([(30, 3), (30, 57)])
    plan = roundsman.plan(bend, people, links=link)
    assert plan.routes.length.item() < 200 < roundsman.plan(bend, people).routes.length.item()
    assert roundsman.update(plan, streets=bend).segments["link"].sum() == 1
    assert_sound(plan, tmp_path)
    with pytest.raises(roundsman.InputError, match="within 30 m of a street"):
        roundsman.update(plan, links=lines([(30, 3), (30, 300)]))


def test_an_offer_gives_the_days_that_it_promises_and_colours_stay(town_plan, tmp_path):
    streets = town_plan.segments
    beside = streets[(streets["district"] == 2) & streets.touches(streets[streets["district"] == 1].union_all())]
    heavy = roundsman.edit(town_plan, beside["segment_id"].tolist()[:2], to=1, force=True)
    offer = heavy.handovers(1).iloc[0]
    mended = roundsman.edit(heavy, offer["segments"], to=int(offer["to"]), force=True)
    days = mended.rounds.set_index("district")["day_min"]
    assert [days[1], days[offer["to"]]] == pytest.approx([offer["day_min"], offer["to_day_min"]], abs=0.1)
    assert days[1] < heavy.rounds["day_min"][0]
    assert mended.rounds["color"].tolist() == town_plan.rounds["color"].tolist()
    heavy.save(tmp_path / "plan.gpkg")
    assert f"--to {offer['to']} --segments" in cli("edit", tmp_path / "plan.gpkg", "--relieve", 1).stdout

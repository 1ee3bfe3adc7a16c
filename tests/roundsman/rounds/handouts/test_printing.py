"""What is printed: the rounds, the wall map, the sorting list and the slips."""

import re
from itertools import groupby

import pandas as pd
import pypdf
import pytest
from towns import cli_json, lines, points

import roundsman

POINTS_A_MM = 72 / 25.4


def pages_of(path):
    return [" ".join(page.extract_text().split()) for page in pypdf.PdfReader(path).pages]


def size_mm(path):
    box = pypdf.PdfReader(path).pages[0].mediabox
    return sorted(round(float(side) / POINTS_A_MM) for side in (box.width, box.height))


def street_plan(name="Oak St", **columns):
    people = points(
        [(40 * at, 8) for at in (1, 2, 3)], id=["a", "b", "c"], address=[f"{at} {name}" for at in (1, 3, 5)]
    )
    return roundsman.plan(lines([(0, 0), (200, 0)], name=[name]), people.assign(**columns)), people


@pytest.mark.parametrize(("paper", "size"), [("a4", [210, 297]), ("letter", [216, 279])])
def test_a_round_takes_at_most_four_pages_and_has_a_file_of_its_own(sample_plan, paper, size, tmp_path):
    sample_plan.save_sheets(tmp_path, paper=paper, date="Mon 4 Jan", wall_paper="a0")
    own = [pages_of(path) for path in sorted(tmp_path.glob("round-*.pdf"))]
    assert len(own) == len(sample_plan.routes)
    assert all(2 <= len(pages) <= 4 for pages in own)
    assert [page for pages in own for page in pages] == pages_of(tmp_path / "rounds.pdf")
    assert all(f"Round {at + 1}" in page and "Mon 4 Jan" in page for at, pages in enumerate(own) for page in pages)
    assert (size_mm(tmp_path / "rounds.pdf"), size_mm(tmp_path / "wall-map.pdf")) == (size, [841, 1189])


def test_the_sorting_list_is_the_walk_bag_by_bag(sample_plan, tmp_path):
    sample_plan.save_sheets(tmp_path)
    listed = pd.read_csv(tmp_path / "sorting.csv", dtype={"ref": str})
    assert listed.groupby(["district", "bag"])["copies"].sum().max() <= float(sample_plan.settings["bag"])
    assert (
        listed.groupby("ref")["copies"].sum().to_dict() == sample_plan.subscribers.set_index("ref")["copies"].to_dict()
    )
    spot = sample_plan.subscribers.set_index("ref")["segment_id"]
    walked = sample_plan.stops.query("kind == 'delivery'").sort_values(["district", "seq"])["segment_id"]
    assert [at for at, _ in groupby(spot[listed["ref"]])] == [at for at, _ in groupby(walked)]


@pytest.mark.parametrize("name", ["Οδός Ερμού", "улица Ленина", "Žižkova ulice", "a) Tj /JS (b \\ **c**"])
def test_names_are_printed_as_they_are(name, tmp_path):
    roundsman.edit(street_plan(name)[0], carriers={1: name}, name=name).save_sheets(tmp_path)
    for file in ("rounds.pdf", "wall-map.pdf", "sorting.pdf"):
        assert name in " ".join(pages_of(tmp_path / file))


def test_a_script_that_the_font_lacks_brings_advice(tmp_path):
    street_plan("長安街")[0].save(tmp_path / "plan.gpkg")
    assert "--font" in cli_json("sheets", tmp_path / "plan.gpkg", "-o", tmp_path)["notes"][0]
    with pytest.raises(roundsman.InputError, match="cannot be read as a font"):
        roundsman.load(tmp_path / "plan.gpkg").save_sheets(tmp_path, font=tmp_path / "stops.csv")


def test_a_slip_has_only_what_changed_and_goes_when_nothing_has(tmp_path):
    plan, people = street_plan(note=["", "dog", ""])
    later = people.assign(note=["", "dog", ""], copies=[1, 1, 4])
    later.loc[0, ["id", "address"]] = "d", "7 Oak St"
    updated = roundsman.update(plan, subscribers=later)
    updated.save_sheets(tmp_path)
    (slip,) = pages_of(tmp_path / "changes.pdf")
    assert re.findall(r"\d Oak St(?= \[)", slip) == ["7 Oak St", "1 Oak St", "5 Oak St"]
    assert "dog" in " ".join(pages_of(tmp_path / "round-01.pdf"))
    roundsman.update(updated, subscribers=later).save_sheets(tmp_path)
    assert not (tmp_path / "changes.pdf").exists()

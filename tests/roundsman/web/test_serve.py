"""The web solver, as a real server on loopback and in a real browser."""

import json
import re
import subprocess
import sys
import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest
import requests
from feeds import FILES, feed_file
from playwright.sync_api import expect
from towns import ROOT

expect.set_options(timeout=120_000)


@pytest.fixture(scope="module")
def address():
    with subprocess.Popen(
        [sys.executable, "-m", "roundsman", "serve", "--port", "0"], stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())[0]
        finally:
            server.terminate()


@pytest.fixture
def client():
    with requests.Session() as session:
        session.trust_env = False
        yield session


def downloaded(page, text):
    with page.expect_download() as download:
        page.get_by_text(text, exact=True).first.click()
    return download.value.path()


def solve(page):
    count = page.locator(".job").count()
    page.click("#solve")
    expect(page.locator(".job")).to_have_count(count + 1)
    return page.locator(".job", has_text=f"Solve {count + 1}")


def test_a_typed_timetable_is_solved_saved_and_opened_again(address, browse, tmp_path):
    page, name = browse(address), "<img src=x onerror=alert(1)>"
    for row, place in enumerate((name, "B", "G"), start=1):
        page.locator("#places").get_by_label(f"Name, row {row}").fill(place)
    page.get_by_label("Depot, row 3").check()
    for pair, minutes in ((f"{name} to B", "20"), (f"G to {name}", "10"), ("G to B", "10")):
        page.get_by_label(pair, exact=True).fill(minutes)
    for row, cells in enumerate([(name, "B", "8:00", "8:20"), ("B", name, "8h18", "8h40")], start=1):
        for heading, cell in zip(("From", "To", "Leaves", "Arrives"), cells, strict=True):
            page.locator("#trips").get_by_label(f"{heading}, row {row}", exact=True).fill(cell)
    expect(solve(page)).to_contain_text("2 vehicles for 2 trips")
    page.fill("#delay_min", "2")
    saved = [downloaded(page, f"Save as {form}").read_bytes() for form in ("JSON", "XML")]
    (tmp_path / "saved.xml").write_bytes(saved[1])

    page = browse(address)
    page.set_input_files("#open", tmp_path / "saved.xml")
    expect(page.locator("#delay_min")).to_have_value("2")
    assert downloaded(page, "Save as JSON").read_bytes() == saved[0]
    expect(job := solve(page)).to_contain_text("delayed by 2 min")
    expect(job.frame_locator("iframe").locator(".rm-lanes .rm-work")).to_have_count(2)
    assert json.loads(downloaded(page, "JSON").read_text())["summary"]["vehicles"] == 1
    assert ElementTree.parse(downloaded(page, "XML")).findtext("trips/row/origin") == name
    assert page.locator("img").count() == 0


def test_a_long_solve_blocks_nothing_and_can_be_cancelled(address, browse, tmp_path):
    page, random = browse(address), np.random.default_rng(0)
    page.click("#sample")
    expect(page.locator("#merge_min")).to_have_value("3")
    page.fill("#delay_min", "9")
    ends = ["Station", "Käpylä", "Munkkiniemi", "Herttoniemi"]
    rows = [
        f"{';'.join(random.choice(ends, 2))};{start};{start + 35};{start % 110}"
        for start in random.integers(300, 1300, 2000)
    ]
    (tmp_path / "many.csv").write_text(
        "\n".join(["From;To;departure_min;arrival_min;Demand", *rows]), encoding="cp1252"
    )
    page.set_input_files("#trips input[accept*=csv]", tmp_path / "many.csv")
    expect(page.locator("#trips")).to_contain_text("of 2000 rows")
    slow = solve(page)
    expect(slow).to_contain_text("Choosing types")

    page.set_input_files("#feed", feed_file(tmp_path / "feed.zip"))
    page.select_option("#date", "2027-03-01")
    page.fill("#delay_min", "")
    expect(job := solve(page)).to_contain_text("2 vehicles for 6 trips")
    expect(job).to_contain_text("assumed at the centre")  # the sample's depots are gone
    expect(page.locator("#merge_min")).to_have_value("")
    assert "--" not in job.inner_text()
    assert "trips.txt" in zipfile.ZipFile(downloaded(page, "GTFS")).namelist()
    slow.get_by_role("button", name="Cancel").click()
    expect(slow).to_contain_text("Cancelled.")


def test_a_feed_offers_its_days_and_modes_and_the_map_comes_first(address, browse, tmp_path):
    routes = "route_id,route_type\nr,3\nf,4\n"
    feed = feed_file(
        tmp_path / "feed.zip", routes=routes, trips=FILES["trips.txt"].replace("r,week,loop", "f,week,loop")
    )
    page = browse(address)
    page.set_input_files("#feed", feed)
    expect(page.locator("#modes label")).to_have_text(["bus", "ferry"])
    assert page.locator("#date option[value='2027-03-06']").count() == 0
    page.select_option("#date", "2027-03-01")
    page.get_by_label("ferry").uncheck()
    expect(job := solve(page)).to_contain_text("1 vehicle for 2 trips")
    assert job.locator("iframe").bounding_box()["y"] < job.locator("table").first.bounding_box()["y"]
    page.fill("#max_km", "1")
    expect(solve(page).locator(".failed")).to_have_text(re.compile(r"Raise Range \(km\)\.$"))


def test_other_sites_are_refused(address, client):
    assert client.get(address).status_code == 200
    assert client.get(address, headers={"Host": "elsewhere.invalid"}).status_code == 403
    for origin in ("http://elsewhere.invalid", "null", "http://127.0.0.1:1"):
        assert client.post(address + "jobs", headers={"Origin": origin}).status_code == 403


def test_bad_and_oversized_uploads_are_explained(address, client, tmp_path):
    instance = (ROOT / "tests" / "stored" / "instance-1.json").read_bytes()
    assert len(client.post(address + "instance", files={"instance": instance}).json()["trips"]) == 2
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("stop_times.txt", bytes(513 << 20))
    for route, files, complaint in (
        ("jobs", {"instance": instance, "feed": (tmp_path / "bomb.zip").read_bytes()}, "when unpacked"),
        ("jobs", {"instance": bytes(65 << 20)}, "64 MB at most"),
        ("instance", {"instance": b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'}, "DOCTYPE"),
        ("instance", {"instance": b"[1]"}, "not an instance"),
        ("tables/trips", {"file": ("mine.csv", b"from,to,departure,arrival\nA,B,soon,9:00")}, "mine.csv, row 2"),
    ):
        assert complaint in client.post(address + route, files=files).json()["error"]


def test_without_the_extra_one_line_says_what_to_install():
    script = "import sys; sys.modules['waitress'] = None; from roundsman.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", script, "serve"], capture_output=True, text=True, check=False)
    assert done.stderr.count("\n") == 1
    assert 'pip install ".[web]"' in done.stderr

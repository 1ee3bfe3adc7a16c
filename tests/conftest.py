import ipaddress
import socket

import pytest
from slow_tests import slow_among
from towns import grid, homes, program

import roundsman

BROWSER_FLAGS = [
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: needs QGIS, a browser, a notebook or installing, or takes long")


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in slow_among(items):
        item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    look_up = socket.getaddrinfo

    def guarded(host, *arguments, **options):
        if host not in (None, "", "localhost"):
            assert ipaddress.ip_address(host).is_loopback, f"a test asked for {host}"
        return look_up(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)


@pytest.fixture(scope="session")
def town():
    return grid()


@pytest.fixture(scope="session")
def town_homes(town):
    return homes(town, 240)


@pytest.fixture(scope="session")
def town_plan(town, town_homes):
    return roundsman.plan(town, town_homes, shift_min=120)


@pytest.fixture(scope="session")
def sample_plan():
    return roundsman.plan(*map(roundsman.sample, ("streets.shp", "subscribers.csv", "depots.csv")))


@pytest.fixture
def browse():
    """Opens a page in Chromium. Any script error, or any request beyond this machine, fails the test."""
    from playwright.sync_api import sync_playwright

    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program("chromium", "chromium-browser", "google-chrome"), args=BROWSER_FLAGS
        )

        def local_only(route):
            if route.request.url.startswith(("file:", "http://127.0.0.1:")):
                route.continue_()
            else:
                faults.append(route.request.url)
                route.abort()

        def visit(address):
            page = browser.new_page(viewport={"width": 1280, "height": 800})
            page.on("pageerror", faults.append)
            page.route("**/*", local_only)
            page.goto(address if isinstance(address, str) else address.as_uri())
            return page

        yield visit
        browser.close()
    assert faults == []

"""The page, in real Chromium."""

import json
import math
import os
from itertools import combinations

import pytest
from selenium import webdriver
from selenium.webdriver.support.ui import Select

from benchmarks import networks
from sfcd import api
from sfcd.report.positions import positions
from tests.support.daemon import sfcd
from tests.support.scenarios import arrival, diamond, town

_QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
_BOXES = """return [...document.querySelectorAll(arguments[0])].map(e => e.getBoundingClientRect())
    .filter(box => box.width).map(box => [box.left, box.top, box.right, box.bottom])"""


@pytest.fixture(scope="module")
def chromium(tool):
    options = webdriver.ChromeOptions()
    options.binary_location = tool("chromium", "chromium-browser", "google-chrome")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    flags = ["--headless", "--window-size=1300,1100", "--no-proxy-server", "--disable-dev-shm-usage", *_QUIET.split()]
    # Chromium will not run its sandbox as root.
    for flag in flags + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(tool("chromedriver"))) as driver:
        yield driver


@pytest.fixture
def browser(chromium):
    yield chromium
    assert chromium.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert chromium.get_log("browser") == []


def show(browser, tmp_path, scenario, command="plan"):
    (tmp_path / "s.json").write_text(json.dumps(scenario))
    result = json.loads(sfcd(command, "s.json", "--json", "--time-limit", 20, "--html", "page.html").stdout)
    browser.get((tmp_path / "page.html").as_uri())
    return result


def found(browser, selector):
    return browser.find_elements("css selector", selector)


def overlap(a, b):
    return min(a[2], b[2]) - max(a[0], b[0]) > 4 and min(a[3], b[3]) - max(a[1], b[1]) > 4


NETWORKS = {
    12: lambda: networks.backbone("sndlib/abilene", 64, 64, 1000),
    169: networks.metro,
    1690: lambda: networks.metro(cities=10),
}


@pytest.mark.parametrize(("size", "has_places"), [(12, False), (169, True), (169, False), (1690, True), (1690, False)])
def test_every_node_is_on_the_map_and_labels_can_be_read(browser, tmp_path, size, has_places):
    network = NETWORKS[size]()
    for node in network["nodes"] if not has_places else ():
        node.pop("pos", None)
    show(browser, tmp_path, networks.scenario("net", network, 10))
    ((left, top, right, bottom),), nodes = (browser.execute_script(_BOXES, part) for part in ("#map", "#nodes .node"))
    assert len(nodes) == size
    assert all(left < box[0] < box[2] < right and top < box[1] < box[3] < bottom for box in nodes)
    assert len({(box[0] // 3, box[1] // 3) for box in nodes}) > 0.85 * size
    labels = browser.execute_script(_BOXES, "#labels text")
    assert len(labels) >= 10
    assert sum(overlap(a, b) for a, b in combinations(labels, 2)) <= len(labels) // 20
    browser.find_element("id", "zoom-in").click()
    assert len(browser.execute_script(_BOXES, "#labels text")) > len(labels) or len(labels) == size


def test_a_repair_marks_its_additions_and_draws_a_chosen_route(browser, tmp_path):
    show(browser, tmp_path, town(demand=[{"chain": "near", "gateway": "gw1", "count": 3}]), "repair")
    assert [label.text for label in found(browser, "#labels text.advice")] == ["e1 +2 cpu"]
    (full,), (ring,) = (browser.execute_script(_BOXES, part) for part in ("#nodes .load4", "#labels .advised"))
    assert ring[0] < full[0] < full[2] < ring[2]
    assert not found(browser, "#route path")
    Select(browser.find_element("id", "chosen")).select_by_index(1)
    assert [len(path.get_attribute("d").split()) for path in found(browser, "#route path")] == [6]
    assert [label.text for label in found(browser, "#hosts text")] == ["fw"]


def test_each_half_of_a_full_duplex_link_has_its_own_load_and_a_split_route_is_drawn_whole(browser, tmp_path):
    show(browser, tmp_path, diamond())
    halves = [path.get_attribute("class") for path in found(browser, "#links path")]
    assert sorted(halves) == ["link load1"] * 4 + ["link load4"] * 4
    assert "duct: north, tunnel" in found(browser, "#links")[0].get_attribute("textContent")
    Select(browser.find_element("id", "chosen")).select_by_index(1)
    assert len(found(browser, "#route path")) == 4


def test_the_status_page_shows_the_live_state_and_names_stay_text(browser, sqlite_site):
    evil = "</script><img src=x onerror=alert(1)>"
    scenario = json.loads(json.dumps(town()).replace('"e1"', json.dumps(evil)).replace('"fw"', json.dumps(f"{evil}!")))
    daemon = sqlite_site.serve(scenario)
    sqlite_site.ask(arrival("a"), {"type": "node_down", "node": "e2"})
    browser.get(daemon.url)
    assert found(browser, "dl div")[0].text == "Live chains\n1"
    assert len(found(browser, "#nodes .down")) == 1
    found(browser, "#placements tbody tr")[0].click()
    assert found(browser, "#hosts text")[0].text == f"{evil}!"
    assert f"{evil}! on {evil}" in found(browser, "#placements")[0].text
    assert not found(browser, "img")


@pytest.mark.parametrize(
    "places", [[None], [None] * 2, [[1, 1]] * 3, [[0, 0], [0, 5], None], [[0, 0], [900, 0], [900, 0]]]
)
def test_odd_coordinates_still_keep_nodes_apart(places):
    nodes = [{"id": i, "role": "edge", "pos": pos} for i, pos in enumerate(places)]
    points = positions(api.load({"name": "x", "network": {"nodes": nodes}}).network)
    assert ((points >= 0) & (points <= 1)).all()
    assert all(math.dist(a, b) > 0.01 for a, b in combinations(points, 2))

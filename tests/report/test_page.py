"""The saved pages and their map, in real Chromium."""

import json
import math
from importlib.resources import files
from itertools import combinations

import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select

from benchmarks import networks
from sfcd import api
from sfcd.report import sheets
from sfcd.report.positions import positions
from tests.support.browser import PHONE
from tests.support.daemon import eventually, sfcd
from tests.support.scenarios import arrival, demand_of, diamond, saved_state, town

NETWORKS = {
    12: lambda: networks.backbone("sndlib/abilene", 64, 64, 1000),
    169: networks.metro,
    1690: lambda: networks.metro(cities=10),
}
#: The least contrast between the text of each element and what is behind it, as WCAG 2 defines it.
_LEAST_CONTRAST = """
const luminance = (colour) => {
  const [r, g, b] = colour.match(/[\\d.]+/g).map((c) => c / 255)
    .map((c) => (c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4));
  return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
};
const behind = (e) => (c = getComputedStyle(e).backgroundColor) === "rgba(0, 0, 0, 0)" ? behind(e.parentElement) : c;
return Math.min(...[...document.querySelectorAll("h1, h2, p, a, td, th, dt, li, button, text")].map((e) => {
  const ratio = luminance(getComputedStyle(e)[e.tagName === "text" ? "fill" : "color"]) / luminance(behind(e));
  return Math.max(ratio, 1 / ratio);
}));
"""


@pytest.fixture
def show(browser, tmp_path):
    """Opens the page that a command saves. It may ask for nothing else."""

    def open_page(scenario, command="plan", *options):
        (tmp_path / "s.json").write_text(json.dumps(scenario))
        sfcd(command, "s.json", *options, "--time-limit", 20, "--html", "page.html")
        browser.open((tmp_path / "page.html").as_uri())

    yield open_page
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0


def overlap(a, b):
    return min(a[2], b[2]) - max(a[0], b[0]) > 4 and min(a[3], b[3]) - max(a[1], b[1]) > 4


def on_the_map(browser, selector):
    ((left, top, right, bottom),) = browser.boxes("#map")
    return [box for box in browser.boxes(selector) if left < box[0] < box[2] < right and top < box[1] < box[3] < bottom]


@pytest.mark.parametrize(("size", "has_places"), [(12, False), (169, True), (169, False), (1690, True), (1690, False)])
def test_every_node_is_on_the_map_and_labels_can_be_read(browser, show, size, has_places):
    network = NETWORKS[size]()
    for node in network["nodes"] if not has_places else ():
        node.pop("pos", None)
    show(networks.scenario("net", network, 10))
    nodes = on_the_map(browser, "#nodes .node")
    assert len(nodes) == size
    assert len({(box[0] // 2, box[1] // 2) for box in nodes}) > 0.85 * size
    labels = browser.boxes("#labels text")
    assert len(labels) >= 10
    assert sum(overlap(a, b) for a, b in combinations(labels, 2)) <= len(labels) // 20
    named = set(browser.texts("#labels text"))
    browser.find_element("id", "zoom-in").click()
    assert set(browser.texts("#labels text")) - named or len(labels) == size

    browser.resize(*PHONE)
    browser.find_element("id", "zoom-fit").click()
    assert browser.execute_script("return document.documentElement.scrollWidth") == PHONE[0]
    assert max(right for _, _, right, _ in browser.boxes("td")) <= PHONE[0]
    assert len(on_the_map(browser, "#nodes .node")) == size
    assert min(bottom - top for _, top, _, bottom in browser.boxes("#labels text")) >= 12
    for _ in range(6):
        browser.find_element("id", "zoom-in").click()
        assert on_the_map(browser, "#nodes .node")


def test_a_repair_marks_its_additions_and_draws_a_chosen_route(browser, show):
    near = town()["chains"]["near"]
    near["functions"]["fw"]["resources"]["memory_gb"] = 2
    show(town(memory=4, chains={"near": near}, demand=demand_of(near=3), prices={"cpu": 1, "memory_gb": 9}), "repair")
    assert browser.texts("#labels text.advice tspan") == ["e1 100%", "+2 cpu, +2 memory_gb"]
    assert browser.texts("[aria-label=Add] tbody tr") == ["e1\tmemory_gb\t2\t18", "e1\tcpu\t2\t2"]
    (full,), (ring,) = map(browser.boxes, ("#nodes .load4", "#badges .advised"))
    assert ring[0] < full[0] < full[2] < ring[2]
    assert not browser.found("#route path")
    browser.follow("near", "#placements")
    browser.shows("#details", "gw1 \N{SINGLE RIGHT-POINTING ANGLE QUOTATION MARK} r1")
    assert browser.current_url.endswith("#route=0")
    assert len(browser.found("#route path")) == 2
    assert browser.texts("#labels text.advice tspan")[-1] == "fw"
    for scheme in ("light", "dark"):
        browser.prefer(scheme)
        assert browser.execute_script(_LEAST_CONTRAST) >= 4.5
    browser.shows("#above", ". The loads shown are those after the additions.")


def test_each_half_of_a_full_duplex_link_has_its_own_load_and_a_split_route_is_drawn_whole(browser, show):
    show(diamond())
    halves = [path.get_attribute("class") for path in browser.found("#links path")]
    assert sorted(halves) == ["link load1"] * 4 + ["link load4"] * 4
    browser.follow("link r1 to gw1")
    details = browser.shows("#details", "duct=north, duct=tunnel")
    assert "from gw1: 10 of 100 (10%)" in details
    assert "from r1: 90 of 100 (90%)" in details
    browser.follow("web at gw1", "#details")
    browser.shows("#details", "and equal paths")
    assert len(browser.found("#route path")) == 4


def test_a_plan_for_growth_has_the_same_map_and_search_and_marks_each_period(browser, show):
    show(town(demand=demand_of(near=2)), "grow", "--rate", 1, "--periods", 2)
    assert browser.texts("#labels text.advice tspan") == ["e1 100%", "+4 cpu in period 1", "+8 cpu in period 2"]
    Select(browser.find_element("id", "period")).select_by_visible_text("period 2")
    assert browser.texts("#labels text.advice tspan") == ["e1 100%", "+8 cpu in period 2"]
    browser.find_element("id", "search").send_keys("e1", Keys.ENTER)
    assert "8 chains" in browser.shows("#details", "cpu: 16 of 16")


def test_a_page_from_a_state_tells_a_finished_drain_from_one_with_chains_left(browser, show):
    state = saved_state(town(), [arrival("stuck", "near"), {"type": "drain", "nodes": ["e1", "e2"]}])
    show(town(demand=[]), "plan", "--state", state)
    assert {"e1 (draining, 1 chain left)", "e2 (drained)"} <= set(browser.texts("#labels text"))


def test_it_works_by_keyboard(browser, show):
    show(town(zones={"e1": "West End", "c1": "West End"}, demand=demand_of(near=2)))
    browser.press("/", "west end", Keys.ENTER)
    assert "2 chains" in browser.shows("#details", "All that has this label")
    assert browser.current_url.endswith("#label=zone&value=West+End")
    browser.press(Keys.TAB, Keys.TAB, Keys.ENTER)
    browser.shows("#details", "cpu: 4 of 4 (100%)")
    browser.back()
    browser.shows("#details h2", "zone=West End")
    browser.press(Keys.ESCAPE)
    browser.shows("#details", "7 nodes")

    browser.find_element("id", "zoom-fit").send_keys(Keys.TAB)
    fitted = browser.boxes("#nodes .core")[0][0]
    assert browser.found("#centre path")[0].value_of_css_property("visibility") == "visible"
    browser.press("+")
    zoomed = browser.boxes("#nodes .core")[0][0]
    browser.press(Keys.ARROW_LEFT)
    assert browser.boxes("#nodes .core")[0][0] > zoomed + 10
    browser.press("0", Keys.ENTER)
    assert browser.boxes("#nodes .core")[0][0] == fitted
    browser.shows("#details", "Links")


def test_the_search_finds_a_name_however_the_page_or_a_keyboard_writes_it(browser, show):
    show(json.loads(json.dumps(town()).replace('"e1"', '"Köln"').replace('"e2"', '"Köln #2 & 50%"')))
    for text, title in {
        "koln": "Köln",
        "#2 & 50%": None,
        "Köln #2 & 50%": "Köln #2 & 50%",
        "link Köln to r1": "link r1 - Köln",
        "link from r1 to gw1": "link gw1 - r1",
        "R2": "r2",
    }.items():
        browser.find_element("id", "to-search").click()
        browser.press(text, Keys.ENTER)
        wanted = title or f"Search for \N{LEFT DOUBLE QUOTATION MARK}{text}\N{RIGHT DOUBLE QUOTATION MARK}"
        eventually(lambda wanted=wanted: browser.texts("#details h2") == [wanted])
    browser.open(browser.current_url.partition("#")[0] + "#link=r1")
    assert "undefined" not in browser.shows("#details", "nothing of this name")


def test_the_map_and_the_tables_round_a_load_alike_and_never_to_empty_or_full(browser):
    script = (files("sfcd.report") / "assets/scripts/network.js").read_text(encoding="utf-8")
    edges = {0: "0%", 1: "under 1%", 290: "29%", 996: "over 99%", 1000: "100%", 1001: "over 100%", 1500: "150%"}
    in_tables = [sheets.percent(used, 1000) for used in range(2000)]
    assert {used: in_tables[used] for used in edges} == edges
    on_the_page = browser.execute_script(f"{script} return [...Array(2000).keys()].map((used) => percent(used / 1000))")
    assert on_the_page == in_tables
    assert sheets.percent(1, 0) == browser.execute_script(f"{script} return percent(1 / 0)") == "over 100%"
    assert [sheets.percent(part, 10_000, 1) for part in (1, 9999)] == ["under 0.1%", "over 99.9%"]


def test_a_click_chooses_a_node_and_a_drag_only_pans(browser, show):
    show(town(demand=demand_of(near=1)))
    ActionChains(browser).move_to_element(browser.found("#nodes .core")[0]).click().perform()
    browser.shows("#details h2", "c1")
    browser.find_element("id", "zoom-in").click()
    before = browser.boxes("#nodes .core")[0]
    drag = ActionChains(browser).move_to_element_with_offset(browser.found("#map")[0], 100, 100).click_and_hold()
    drag.move_by_offset(20, 20).move_by_offset(20, 20).release().perform()
    assert browser.boxes("#nodes .core")[0] != before
    assert browser.current_url.endswith("#node=c1")
    browser.open(browser.current_url.partition("#")[0] + "#node=nowhere")
    browser.shows("#details", "nothing of this name")


@pytest.mark.parametrize(
    "places", [[None], [None] * 2, [[1, 1]] * 3, [[0, 0], [0, 5], None], [[0, 0], [900, 0], [900, 0]]]
)
def test_odd_coordinates_still_keep_nodes_apart(places):
    nodes = [{"id": i, "role": "edge", "pos": pos} for i, pos in enumerate(places)]
    points = positions(api.load({"name": "x", "network": {"nodes": nodes}}).network)
    assert ((points >= 0) & (points <= 1)).all()
    assert all(math.dist(a, b) > 0.01 for a, b in combinations(points, 2))

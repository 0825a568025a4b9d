"""The status page of a real daemon, in real Chromium."""

import json
import signal

from selenium.webdriver import Keys

from tests.support.browser import PHONE
from tests.support.daemon import eventually
from tests.support.scenarios import adoption, arrival, departure, town


def test_it_shows_the_live_state_and_names_stay_text(browser, sqlite_site):
    evil = "</script><img src=x onerror=alert(1)>"
    scenario = town(zones={"e1": f"{evil}&"})
    scenario = json.dumps(scenario).replace('"e1"', json.dumps(evil)).replace('"fw"', json.dumps(f"{evil}!"))
    daemon = sqlite_site.serve(json.loads(scenario))
    chain_id = f"{evil}/../#?\N{RIGHT-TO-LEFT OVERRIDE}"
    sqlite_site.ask(arrival(chain_id), {"type": "node_down", "node": "e2"}, arrival(evil, chain=evil))
    browser.open(daemon.url)
    assert browser.texts("dl div")[0] == "Live chains\n1"
    assert len(browser.found("#badges .down")) == 1
    browser.follow(evil, "#room")
    browser.shows("#details", f"zone={evil}&")
    browser.follow(f"{evil}/../#?\\u202e", "#details")
    browser.shows("#details", f"{evil}! on {evil}")
    assert f"{evil}!" in browser.texts("#labels tspan")
    browser.refresh_now()
    assert evil in browser.shows("#setbacks", "unknown_chain")
    assert not browser.found("img")
    asked = browser.execute_script("return performance.getEntriesByType('resource').map(each => each.name)")
    assert asked
    assert all(url.startswith(f"{daemon.url}/page/") for url in asked)


def test_trouble_comes_first_in_words_and_each_kind_has_its_own_sign(browser, sqlite_site):
    daemon = sqlite_site.serve(town())
    browser.resize(*PHONE)
    browser.open(daemon.url)
    assert browser.texts("#verdict") == ["Nothing is wrong"]

    sqlite_site.ask(arrival("stuck", "near"), arrival("a", gateway="gw2"), arrival("b", gateway="gw2"))
    sqlite_site.ask({"type": "down", "node": "r2"}, answers=3)
    sqlite_site.ask({"type": "drain", "nodes": ["e1", "c1"]}, {"type": "cordon", "node": "e2"})
    sqlite_site.path.write_text("name: [")
    # The page is left to refresh by itself.
    findings = browser.shows("#findings", "A reload was refused")
    for words in (
        "Down: r2.",
        "Cut off by what is down: e2, gw2.",
        "2 chains were lost when r2 failed",
        "Not placed again: a, b.",
        "Not yet drained: e1. 1 chain remains: stuck.",
        "Drained, with no chain left: c1.",
        "Cordoned, and taking no new chains: e2.",
    ):
        assert words in findings
    assert browser.title.startswith("4 problems and 1 warning")
    captions = {"r2 (down, lost 2 chains)", "e1 (draining, 1 chain left)", "c1 (drained)", "e2 (cordoned)"}
    assert captions <= set(browser.texts("#labels text"))
    assert len({sign.get_attribute("d") for sign in browser.found("#badges .sign")}) == 4
    assert browser.execute_script("return document.documentElement.scrollWidth") == PHONE[0]

    browser.follow("gw2", "#findings")
    browser.shows("#details", "Cut off: no working path leads to a server.")
    browser.press("/", "b", Keys.ENTER)
    browser.shows("#details", "This chain is not live.")
    browser.follow("a", "#findings")
    browser.shows("#details h2", "a")
    assert "lost" in browser.shows("#details", "This chain is not live.")
    assert browser.boxes("#details h2")[0][3] < PHONE[1]


def test_a_refresh_keeps_the_selection_the_focus_and_the_view_and_says_when_it_fails(browser, sqlite_site):
    daemon = sqlite_site.serve(town(cpu=100))
    sqlite_site.ask(*(adoption(f"Acme-{n:02}", "e1") for n in range(25)))
    browser.open(daemon.url)
    browser.press("/", "acme")
    browser.shows("#details", "1 to 20 of 25")
    browser.follow("Next")
    browser.shows("#details", "21 to 25 of 25")
    browser.press("/", "Acme-07", Keys.ENTER)
    browser.shows("#details", "fw on e1")
    browser.find_element("id", "zoom-in").click()
    browser.found("#details li a")[0].send_keys("")
    view, focus = browser.boxes("#nodes .gateway"), browser.switch_to.active_element

    move = {"type": "move", "moves": [{"id": "Acme-07", "placement": {"hosts": {"fw": "c1"}}}]}
    sqlite_site.ask(departure("Acme-00"), move, answers=3)
    browser.refresh_now()
    browser.shows("#details", "e1 -> c1")
    assert browser.texts("dl div")[0] == "Live chains\n24"
    assert (browser.boxes("#nodes .gateway"), browser.switch_to.active_element) == (view, focus)

    browser.open(browser.current_url)
    browser.shows("#details", "fw on c1")
    browser.find_element("id", "pause").click()
    browser.shows("#stale", "Paused.")
    daemon.kill()
    browser.find_element("id", "pause").click()
    browser.shows("#stale", "Could not refresh. The daemon cannot be reached.")
    assert "fw on c1" in browser.texts("#details")[0]

    sqlite_site.write(town(cpu=100, without=["e2"]))
    sqlite_site.serve(http=browser.execute_script("return location.host"))
    browser.refresh_now()
    eventually(lambda: not browser.boxes("#stale"))
    assert len(browser.found("#nodes .node")) == 6
    assert "fw on c1" in browser.texts("#details")[0]


def test_what_a_refresh_puts_above_takes_neither_the_focus_nor_what_is_unfolded(browser, sqlite_site):
    daemon = sqlite_site.serve(town(cpu=100))
    sqlite_site.ask(*(adoption(f"c{n}", "e1", "near") for n in range(8)), {"type": "drain", "node": "e1"})
    sqlite_site.ask(arrival("first", "unknown"))
    browser.open(daemon.url)
    browser.found("#findings summary")[0].click()
    browser.found("#setbacks td a")[0].send_keys("")

    sqlite_site.ask(arrival("second", "unknown"), {"type": "down", "node": "e2"})
    sqlite_site.write(town(demand=[{"chain": f"missing-{n}", "gateway": "gw1", "count": 1} for n in range(20)]))
    eventually(lambda: daemon.logged("scenario refused"))
    browser.refresh_now()
    findings = browser.shows("#findings", "More of the error")
    assert browser.switch_to.active_element.text == "first"
    assert "c5, c6, c7" in findings
    assert "missing-0" in findings
    assert "missing-19" not in findings
    browser.found("#findings summary")[0].click()
    browser.shows("#findings", "missing-19")

    # A refresh overtakes this search, and its own answer never comes.
    browser.execute_script("""
        byId("search").value = "c7";
        byId("finder").requestSubmit();
        explorer.chains.list = () => new Promise(() => {});
        explorer.show();
    """)
    eventually(lambda: browser.current_url.endswith("#chain=c7"))


def test_a_standby_shows_the_leaders_page_and_its_losses_after_it_takes_over(browser, sqlite_site):
    sqlite_site.settings["sqlite_standby"] = True
    leader = sqlite_site.serve(town())
    standby = sqlite_site.launch().reaches("standby")
    sqlite_site.ask(arrival("kept"), arrival("gone", gateway="gw2"))
    sqlite_site.ask({"type": "down", "node": "r2"}, answers=2)
    browser.open(f"{standby.url}/#node=e1")
    browser.shows("#details", "kept")
    browser.shows("#rejections", "None of 2 arrivals rejected")

    leader.process.send_signal(signal.SIGSTOP)
    browser.shows("#stale", "Could not refresh.")
    leader.kill()
    standby.reaches("active")
    assert "The counts began when this process took the lead" in browser.shows("#rejections", "No arrivals since")
    assert "Not placed again: gone." in browser.shows("#findings", "1 chain was lost when r2 failed")
    assert not browser.boxes("#stale")
    assert "kept" in browser.texts("#details")[0]

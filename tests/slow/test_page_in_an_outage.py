"""The status page in real Chromium, while a real broker is frozen and then dead."""

import signal

from tests.support.browser import chromium
from tests.support.daemon import eventually
from tests.support.scenarios import arrival, town


def test_the_page_says_that_the_bus_is_gone_and_recovers_by_itself(site_on, own_broker, tool):
    site = site_on(f"kafka://{own_broker.address}")
    leader = site.serve(town(), kafka_timeout=3)
    standby = site.launch(kafka_timeout=3).reaches("standby")
    site.ask(arrival("a"))

    with chromium(tool) as browser:
        browser.open(f"{standby.url}/#chain=a")
        browser.shows("#details", "fw on e1")
        watching = browser.current_window_handle

        own_broker.signal(signal.SIGSTOP)
        try:
            browser.shows("#stale", "Could not refresh.")
            own_broker.kill()
            browser.shows("#stale", own_broker.address)
            assert "fw on e1" in browser.texts("#details")[0]
            assert browser.title.startswith("Not refreshing")

            # Someone who opens it only now gets the reason, and the map.
            browser.switch_to.new_window()
            browser.open(leader.url)
            assert browser.texts("#verdict") == ["The network's state is not known"]
            assert "connecting" in browser.texts("#findings")[0]
            assert len(browser.found("#nodes .node")) == 7
        finally:
            own_broker.kill()
            own_broker.start()

        browser.shows("#now", "Live chains\n1")
        site.ask(arrival("b"))
        browser.switch_to.window(watching)
        browser.shows("#now", "Live chains\n2")
        eventually(lambda: not browser.boxes("#stale"))
        assert "fw on e1" in browser.texts("#details")[0]
        assert [entry for entry in browser.get_log("browser") if entry["source"] != "network"] == []

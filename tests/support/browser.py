"""Real Chromium, and what tests ask of a page in it."""

import os
from contextlib import contextmanager

from selenium import webdriver

from tests.support.daemon import eventually

DESKTOP, PHONE = (1300, 1000), (390, 800)
_QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
_BOXES = """return [...document.querySelectorAll(arguments[0])].map(e => e.getBoundingClientRect())
    .filter(box => box.width).map(box => [box.left, box.top, box.right, box.bottom])"""
_TEXTS = "return [...document.querySelectorAll(arguments[0])].map(e => (e.innerText ?? e.textContent).trim())"


class Browser(webdriver.Chrome):
    def open(self, url):
        """Loads it anew, even where only the part after the # differs."""
        self.get("about:blank")
        self.get(url)

    def resize(self, width, height):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    def prefer(self, scheme):
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})

    def found(self, selector):
        return self.find_elements("css selector", selector)

    def boxes(self, selector):
        """Returns the left, top, right and bottom of each that is shown."""
        return self.execute_script(_BOXES, selector)

    def texts(self, selector):
        return self.execute_script(_TEXTS, selector)

    def shows(self, selector, words):
        """Waits until the words are there. Returns all the text around them."""
        try:
            return eventually(lambda: words in (text := "\n".join(self.texts(selector))) and text)
        except AssertionError:
            raise AssertionError(f"{words!r} never came in {self.texts(selector)}") from None

    def press(self, *keys):
        webdriver.ActionChains(self).send_keys(*keys).perform()

    def follow(self, text, within="body"):
        self.found(within)[0].find_element("link text", text).click()

    def refresh_now(self):
        """Spares a test the wait for the status page's next refresh."""
        self.execute_async_script("refresher.refresh().then(arguments[0])")


@contextmanager
def chromium(find_tool):
    options = webdriver.ChromeOptions()
    options.binary_location = find_tool("chromium", "chromium-browser", "google-chrome")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    flags = ["--headless", "--no-proxy-server", "--disable-dev-shm-usage", "--hide-scrollbars", *_QUIET.split()]
    # Chromium will not run its sandbox as root.
    for flag in flags + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    with Browser(options, webdriver.ChromeService(find_tool("chromedriver"))) as browser:
        browser.resize(*DESKTOP)
        yield browser

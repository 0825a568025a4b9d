import pytest

from tests.support.browser import DESKTOP, chromium


@pytest.fixture(scope="module")
def shared_browser(tool):
    with chromium(tool) as browser:
        yield browser


@pytest.fixture
def browser(shared_browser):
    """The page may log no error, but for a request that the daemon did not answer."""
    yield shared_browser
    logged = shared_browser.get_log("browser")
    shared_browser.get("about:blank")
    shared_browser.resize(*DESKTOP)
    shared_browser.prefer("light")
    assert [entry for entry in logged if entry["source"] != "network"] == []

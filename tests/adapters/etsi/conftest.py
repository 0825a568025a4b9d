"""One daemon and one adapter on SQLite, for the tests that leave both running."""

from contextlib import closing

import pytest

from tests.support.daemon import Site
from tests.support.grant import Adapter, Manager, booked, campus, request, write_packages


@pytest.fixture(scope="session")
def packages(tmp_path_factory):
    return write_packages(tmp_path_factory.mktemp("packages"))


@pytest.fixture(scope="package")
def _running(tmp_path_factory, packages):
    folder = tmp_path_factory.mktemp("campus")
    with closing(Site(folder, "campus", f"sqlite:{folder / 'bus.db'}")) as site:
        # s3 and s4 share a zone, and s5 has none.
        site.write(campus(s4="z3", s5=None))
        daemon, adapter = site.launch(), Adapter(site, packages)
        yield site, daemon.reaches("active"), adapter.settled()


@pytest.fixture
def shared_site(_running):
    return _running[0]


@pytest.fixture
def daemon(_running):
    return _running[1]


@pytest.fixture
def adapter(_running):
    site, daemon, adapter = _running
    yield adapter
    print(site.logs())
    for vnf in booked(daemon):
        assert adapter.grant(request(vnf, "TERMINATE")).status == 201
    assert booked(daemon) == {}
    assert "Traceback" not in adapter.text


@pytest.fixture
def vnfm():
    with Manager() as manager:
        yield manager

"""Runs in Tacker's own environment: its LCM API and its conductor, as published, in one process."""

import sys
from socketserver import ThreadingMixIn
from wsgiref.simple_server import WSGIServer, make_server

from oslo_config import cfg
from oslo_log import log

from tacker.common import config


class Server(ThreadingMixIn, WSGIServer):
    daemon_threads = True


def main(settings, pipeline, port):
    # Tacker reads its settings as the modules below are imported.
    config.init(["--config-file", settings])
    log.setup(cfg.CONF, "tacker")

    from paste.deploy import loadapp
    from paste.urlmap import URLMap

    from tacker import objects, policy
    from tacker.common import rpc
    from tacker.db import api as database
    from tacker.sol_refactored import objects as sol_objects

    objects.register_all()
    sol_objects.register_all()

    from tacker.sol_refactored.conductor.conductor_rpc_v2 import VnfLcmRpcApiV2
    from tacker.sol_refactored.conductor.conductor_v2 import ConductorV2
    from tacker.sol_refactored.db.sqlalchemy import models

    policy.init(cfg.CONF)
    tables = (models.LccnSubscriptionV2, models.VnfInstanceV2, models.VnfLcmOpOccV2)
    for model in (*tables, models.GrantV1, models.GrantRequestV1):
        # Tacker's paging counts on rows in the order of their keys, as MySQL returns them.
        model.__table__.dialect_options["sqlite"]["with_rowid"] = False
        model.__table__.create(database.get_engine())
    target = VnfLcmRpcApiV2.target(server="here")
    rpc.get_server(target, [ConductorV2()], sol_objects.base.TackerObjectSerializer()).start()
    routes = URLMap()
    routes["/vnflcm/v2"] = loadapp(f"config:{pipeline}", name="vnflcm_v2")
    make_server("127.0.0.1", int(port), routes, Server).serve_forever()


main(*sys.argv[1:])

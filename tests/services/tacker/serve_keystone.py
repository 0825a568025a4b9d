"""Runs in Tacker's own environment: Keystone as published, set up with keystone-manage."""

import subprocess
import sys
from pathlib import Path
from wsgiref.simple_server import make_server

from keystone.server.flask.core import initialize_application


def main(settings, port, password):
    url = f"http://127.0.0.1:{port}/v3"
    manage = [sys.executable, Path(sys.executable).with_name("keystone-manage"), "--config-file", settings]
    subprocess.run([*manage, "db_sync"], check=True)
    addresses = ["--bootstrap-public-url", url, "--bootstrap-internal-url", url]
    subprocess.run([*manage, "bootstrap", "--bootstrap-password", password, *addresses], check=True)
    # Keystone reads the command line as its own.
    del sys.argv[1:]
    make_server("127.0.0.1", int(port), initialize_application("public", config_files=[settings])).serve_forever()


main(*sys.argv[1:])

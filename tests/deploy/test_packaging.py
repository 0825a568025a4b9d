import os
import subprocess
import sys
import tomllib
import zipfile

import typer.main
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from ruamel.yaml import YAML

from sfcd.cli import app
from tests.support.generated import ROOT
from tests.support.scenarios import town


def test_the_wheel_alone_runs_the_demo_outside_the_checkout(wheel, tmp_path):
    zipfile.ZipFile(wheel).extractall("site")
    page = "h.page('status.html', data={}, scripts=['refresh'], title='', update=dict(time=0, above='', below=''))"
    code = f"import sfcd.cli, sfcd.report.web.html as h; assert '/site/' in h.__file__; {page}; sfcd.cli.main()"
    env = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "SFCD_BUS": "not for the demo"}
    done = subprocess.run([sys.executable, "-c", code, "demo"], env=env, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
    assert all(words in done.stdout for words in ("169 nodes", "Served from the plan", "Advice: Add"))
    assert sorted(path.name for path in tmp_path.iterdir()) == [wheel.name, "site"]


def test_every_dependency_is_pinned_within_its_range():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = (line.split("==") for line in (ROOT / "constraints.txt").read_text().splitlines()[1:])
    pins = {canonicalize_name(name): version for name, version in lines}
    for requirement in map(Requirement, project["dependencies"] + project["optional-dependencies"]["dev"]):
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier


def test_hadolint_passes_the_dockerfile(tool):
    done = subprocess.run([tool("hadolint"), ROOT / "Dockerfile"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_compose_mounts_files_that_exist_and_runs_commands_that_parse():
    services = YAML(typ="safe").load(ROOT / "compose.yaml")["services"]
    assert all((ROOT / v.split(":")[0]).exists() for service in services.values() for v in service.get("volumes", ()))
    _, *calls = services["traffic"]["command"][0].replace("; }", "").replace("|", "").split("sfcd ")
    for name, *arguments in (services["sfcd"]["command"], *map(str.split, calls)):
        assert typer.main.get_command(app).commands[name].make_context(name, arguments).params


def test_the_example_client_requests_and_releases_a_chain(kafka_site, kafka):
    daemon = kafka_site.serve(town())
    client = [sys.executable, ROOT / "examples/client.py", kafka, kafka_site.name]
    assert subprocess.check_output([*client, "web", "gw1"], text=True) == 'fits: True\nplaced: {"fw": "e1"}\nreleased\n'
    assert subprocess.check_output([*client, "wep", "gw1"], text=True).startswith(
        "fits: False\nrejected: the scenario has no"
    )
    assert daemon.api("status")["live_chains"] == 0

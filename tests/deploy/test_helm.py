"""The chart, with real Helm."""

import json
import subprocess
from pathlib import Path

import kubernetes_validate
import pytest
from ruamel.yaml import YAML

import sfcd as package
from sfcd import api
from tests.support.daemon import sfcd
from tests.support.generated import ROOT
from tests.support.scenarios import town

CHART = ROOT / "helm" / "sfcd"
EVERYTHING = {
    "networks": [
        {
            "name": "town",
            "scenario": json.dumps(town() | {"demand": "demand.csv"}),
            "files": {"demand.csv": "chain,gateway,count\nweb,gw1,2\n"},
            "settings": {"learn": False, "schedule": "off"},
        },
        {"name": "theirs", "existingConfigMap": "their-scenario", "scenarioKey": "net.json", "replicas": 3},
    ],
    "settings": {"learn": True, "timezone": "Europe/Berlin", "advice_rejections": 1_000_000},
    "kafka": {
        "brokers": "k1:9093,k2:9093",
        "tls": {"caSecret": "ca", "clientSecret": "client"},
        "sasl": {"mechanism": "SCRAM-SHA-512", "username": "sfcd", "passwordSecret": "login"},
    },
    **{extra: {"enabled": True} for extra in ("serviceMonitor", "prometheusRule", "dashboard")},
}


@pytest.fixture
def helm(tool):
    def run(command, values):
        Path("values.json").write_text(json.dumps(values))
        return subprocess.run([tool("helm"), *command, CHART, "-f", "values.json"], capture_output=True, text=True)

    return run


def rendered(helm, values):
    done = helm(["template", "prod"], values)
    assert done.returncode == 0, done.stderr
    return {(m["kind"], m["metadata"]["name"]): m for m in YAML(typ="safe").load_all(done.stdout) if m}


@pytest.mark.parametrize("values", [{}, EVERYTHING], ids=["defaults", "everything"])
def test_it_lints_and_its_manifests_are_valid(helm, values):
    assert helm(["lint", "--strict"], values).returncode == 0
    for manifest in rendered(helm, values).values():
        if manifest["apiVersion"] != "monitoring.coreos.com/v1":
            kubernetes_validate.validate(manifest, kubernetes_validate.utils.latest_version(), strict=True)


@pytest.mark.parametrize(("values", "network"), [({}, "example"), (EVERYTHING, "town")])
def test_sfcd_loads_what_the_pod_would_mount(helm, values, network, tmp_path):
    manifests = rendered(helm, values)
    pod = manifests["Deployment", f"prod-sfcd-{network}"]["spec"]["template"]["spec"]
    (container,) = pod["containers"]
    secrets = {"ca": ["ca.crt"], "client": ["tls.crt", "tls.key"], "login": ["password"]}
    for mount, volume in zip(container["volumeMounts"], pod["volumes"], strict=True):
        assert mount["name"] == volume["name"]
        (folder := Path(f"{tmp_path}{mount['mountPath']}")).mkdir(parents=True)
        if "secret" in volume:
            files = dict.fromkeys(secrets[volume["secret"]["secretName"]], "secret")
        else:
            files = manifests["ConfigMap", volume["configMap"]["name"]]["data"]
        for name, text in files.items():
            (folder / name).write_text(text.replace("/etc/sfcd", f"{tmp_path}/etc/sfcd"))
    _, scenario, flag, config = (word.replace("/etc/sfcd", f"{tmp_path}/etc/sfcd") for word in container["args"])
    assert f"{network} is valid" in sfcd("check", scenario, flag, config).stdout
    assert container["securityContext"]["readOnlyRootFilesystem"]
    assert container["image"] == f"sfcd:{package.__version__}"
    if values:
        settings = api.load_settings(Path(config))
        assert (settings.bus, settings.learn, settings.schedule) == ("kafka://k1:9093,k2:9093", False, "off")
        assert (settings.timezone, settings.kafka_password_file.name) == ("Europe/Berlin", "password")


def test_each_network_has_its_own_processes_and_the_monitoring_is_the_files(helm):
    manifests = rendered(helm, EVERYTHING)
    assert [manifests["Deployment", f"prod-sfcd-{name}"]["spec"]["replicas"] for name in ("town", "theirs")] == [2, 3]
    assert [name for kind, name in manifests if kind == "PodDisruptionBudget"] == ["prod-sfcd-town", "prod-sfcd-theirs"]
    assert manifests["PrometheusRule", "prod-sfcd"]["spec"] == YAML(typ="safe").load(CHART / "files/alerts.yaml")
    dashboard = manifests["ConfigMap", "prod-sfcd-dashboard"]["data"]["sfcd.json"]
    assert json.loads(dashboard) == json.loads((CHART / "files/dashboard.json").read_text())
    selector = manifests["ServiceMonitor", "prod-sfcd"]["spec"]["selector"]["matchLabels"]
    assert selector.items() <= manifests["Service", "prod-sfcd-town"]["metadata"]["labels"].items()


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"replica": 2}, "replica"),
        ({"networks": [{"name": "bare"}]}, "scenario"),
        ({"settings": {"kafka_password": "x"}}, "kafka_password"),
        ({"kafka": {"sasl": {"mechanism": "PLAIN"}}}, "passwordSecret"),
        ({"networks": [{"name": name, "scenario": "name: same"} for name in "ab"]}, "repeats a name"),
    ],
)
def test_bad_values_are_refused(helm, values, words):
    done = helm(["template", "prod"], values)
    assert done.returncode != 0
    assert words in done.stderr

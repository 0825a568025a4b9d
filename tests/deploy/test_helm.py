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
        {"name": "ungranted", "existingConfigMap": "third", "grant": {"enabled": False}},
    ],
    "grant": {
        "enabled": True,
        "packages": {"persistentVolumeClaim": {"claimName": "packages"}},
        "clientId": "tacker",
        "clientSecret": "oauth",
        "tlsSecret": "client",
        "vnfm": {
            "url": "https://tacker.test/vnflcm/v2",
            "tokenUrl": "https://keystone.test/v3/OS-OAUTH2/token",
            "clientId": "sfcd",
            "clientSecret": "oauth",
            "caSecret": "ca",
        },
    },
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
        Path("values.yaml").write_text(values if isinstance(values, str) else json.dumps(values))
        return subprocess.run([tool("helm"), *command, CHART, "-f", "values.yaml"], capture_output=True, text=True)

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


def mounted(manifests, kind, name):
    """Lays out in the working directory what a pod would mount. Returns its container, and its arguments there."""
    pod, root = manifests[kind, name]["spec"]["template"]["spec"], Path.cwd()
    (container,), volumes = pod["containers"], {volume["name"]: volume for volume in pod["volumes"]}
    volumes |= {
        claim["metadata"]["name"]: {} for claim in manifests[kind, name]["spec"].get("volumeClaimTemplates", ())
    }
    secrets = {"ca": ["ca.crt"], "client": ["tls.crt", "tls.key"], "login": ["password"], "oauth": ["secret"]}
    assert [mount["name"] for mount in container["volumeMounts"]] == list(volumes)
    for mount, volume in zip(container["volumeMounts"], volumes.values(), strict=True):
        (folder := Path(f"{root}{mount['mountPath']}")).mkdir(parents=True)
        if "secret" in volume:
            files = dict.fromkeys(secrets[volume["secret"]["secretName"]], "secret")
        else:
            files = manifests["ConfigMap", volume["configMap"]["name"]]["data"] if "configMap" in volume else {}
        for file, text in files.items():
            (folder / file).write_text(text.replace("/etc/sfcd", f"{root}/etc/sfcd"))
    return container, [word.replace("/etc/sfcd", f"{root}/etc/sfcd") for word in container["args"]]


@pytest.mark.parametrize(("values", "network"), [({}, "example"), (EVERYTHING, "town")])
def test_sfcd_loads_what_the_pod_would_mount(helm, values, network):
    container, (_, scenario, flag, config) = mounted(rendered(helm, values), "Deployment", f"prod-sfcd-{network}")
    assert f"{network} is valid" in sfcd("check", scenario, flag, config).stdout
    assert container["securityContext"]["readOnlyRootFilesystem"]
    assert container["image"] == f"sfcd:{package.__version__}"
    if values:
        settings = api.load_settings(Path(config))
        assert (settings.bus, settings.learn, settings.schedule) == ("kafka://k1:9093,k2:9093", False, "off")
        assert (settings.timezone, settings.kafka_password_file.name) == ("Europe/Berlin", "password")


def test_the_grant_pod_is_alone_with_a_journal_that_outlives_it(helm):
    assert "StatefulSet" not in {kind for kind, _ in rendered(helm, {})}
    manifests = rendered(helm, EVERYTHING)
    assert [name for kind, name in manifests if kind == "StatefulSet"] == [
        "prod-sfcd-town-grant",
        "prod-sfcd-theirs-grant",
    ]
    spec = manifests["StatefulSet", "prod-sfcd-town-grant"]["spec"]
    container, (command, scenario, _, packages, _, config) = mounted(manifests, "StatefulSet", "prod-sfcd-town-grant")
    assert (spec["replicas"], command, api.load(scenario).name, Path(packages).is_dir()) == (1, "grant", "town", True)
    settings = api.load_settings(Path(config))
    assert settings.grant_url == "https://prod-sfcd-town-grant.default.svc:9465"
    assert (settings.bus, settings.vnfm_client_secret_file.name) == ("kafka://k1:9093,k2:9093", "secret")
    assert {"name": "journal", "mountPath": str(settings.grant_journal.parent)} in container["volumeMounts"]
    assert container["readinessProbe"]["httpGet"]["scheme"] == "HTTPS"
    labels = spec["template"]["metadata"]["labels"].items()
    services = {name: m["spec"] for (kind, name), m in manifests.items() if kind == "Service"}
    assert [name for name, s in services.items() if s["selector"].items() <= labels] == ["prod-sfcd-town-grant"]
    scraped = [endpoint["port"] for endpoint in manifests["ServiceMonitor", "prod-sfcd"]["spec"]["endpoints"]]
    assert services["prod-sfcd-town-grant"]["ports"][0]["name"] in scraped


@pytest.mark.parametrize(
    "values",
    [
        "settings: {schedule: off, learn: no}",
        "settings: {schedule: '@daily', learn: yes}\n"
        "networks: [{name: example, scenario: 'name: x', settings: {schedule: Off, learn: off}}]",
    ],
)
def test_what_yaml_1_1_makes_of_off_means_off(helm, values):
    _, (*_, config) = mounted(rendered(helm, values), "Deployment", "prod-sfcd-example")
    settings = api.load_settings(Path(config))
    assert (settings.schedule, settings.learn) == ("off", False)


def test_each_network_has_its_own_processes_and_the_monitoring_is_the_files(helm):
    manifests = rendered(helm, EVERYTHING)
    assert [manifests["Deployment", f"prod-sfcd-{name}"]["spec"]["replicas"] for name in ("town", "theirs")] == [2, 3]
    budgets = [name for kind, name in manifests if kind == "PodDisruptionBudget"]
    assert budgets == ["prod-sfcd-town", "prod-sfcd-theirs", "prod-sfcd-ungranted"]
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
        ({"networks": [{"name": name, "scenario": "name: no"} for name in "ab"]}, "repeats a name"),
        ("settings: {schedule: on}", "schedule"),
        ("settings: {kafka_username: no}", "kafka_username"),
        ("settings: {events_topic: on}", "events_topic"),
        ({"settings": {"grant_client_secret": "x"}}, "grant_client_secret"),
        ({"grant": {"enabled": True}}, "grant.packages"),
        ({"grant": {"enabled": True, "packages": {"emptyDir": {}}}}, "grant.clientSecret"),
    ],
)
def test_bad_values_are_refused(helm, values, words):
    done = helm(["template", "prod"], values)
    assert done.returncode != 0
    assert words in done.stderr

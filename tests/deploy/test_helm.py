"""The chart, with real Helm."""

import json
import re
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
KUBE = {"kube": {"enabled": True, "network": "town"}}
POLICIES = ["--api-versions", "admissionregistration.k8s.io/v1beta1/MutatingAdmissionPolicy"]


@pytest.fixture
def helm(tool):
    def run(command, values):
        Path("values.yaml").write_text(values if isinstance(values, str) else json.dumps(values))
        return subprocess.run([tool("helm"), *command, CHART, "-f", "values.yaml"], capture_output=True, text=True)

    return run


def rendered(helm, values, *flags):
    done = helm(["template", "prod", *flags], values)
    assert done.returncode == 0, done.stderr
    return {(m["kind"], m["metadata"]["name"]): m for m in YAML(typ="safe").load_all(done.stdout) if m}


@pytest.mark.parametrize("values", [{}, EVERYTHING], ids=["defaults", "everything"])
def test_it_lints_and_its_manifests_are_valid(helm, values):
    assert helm(["lint", "--strict"], values).returncode == 0
    assert_valid(rendered(helm, values))


def assert_valid(manifests):
    for manifest in manifests.values():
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


@pytest.mark.parametrize(("flags", "tag"), [([], "20261224"), (["--set", "image.tag=2"], "2")])
def test_a_number_is_taken_where_text_is_meant(helm, flags, tag):
    values = EVERYTHING | {
        "image": {"tag": 20261224},
        "networks": [{"name": 5, "existingConfigMap": 6, "replicas": 3, "grant": {"clientId": 12345678}}],
        "podAnnotations": {"port": 9464, "scrape": True},
        "nodeSelector": {"rack": 7},
    }
    manifests = rendered(helm, values, *flags)
    assert_valid(manifests)
    deployment = manifests["Deployment", "prod-sfcd-5"]["spec"]
    assert (deployment["replicas"], deployment["template"]["spec"]["containers"][0]["image"]) == (3, f"sfcd:{tag}")
    assert deployment["template"]["metadata"]["annotations"].items() >= {("port", "9464"), ("scrape", "true")}
    assert 'grant_client_id: "12345678"' in manifests["ConfigMap", "prod-sfcd-5-grant-settings"]["data"]["sfcd.yaml"]


def test_the_journals_size_is_its_claims_and_leaves_the_stateful_set_alone(helm):
    small, large = (rendered(helm, EVERYTHING, "--set", f"grant.journal.size={size}") for size in ("1Gi", "5Gi"))
    assert {kind for kind, name in small if small[kind, name] != large[kind, name]} == {"PersistentVolumeClaim"}
    claim = large["PersistentVolumeClaim", "journal-prod-sfcd-town-grant-0"]
    assert claim["spec"]["resources"]["requests"] == {"storage": "5Gi"}
    assert claim["metadata"]["annotations"] == {"helm.sh/resource-policy": "keep"}


def test_a_scenario_too_large_for_a_config_map_reaches_the_pods_whole(helm):
    files = {
        "scenario.yaml": "name: town\n" + ("# Zürich 東京" * 1000 + "\r\n") * 70,
        "demand.csv": "a,b\n",
        "empty": "",
    }
    network = {"name": "town", "scenario": files["scenario.yaml"], "files": files}
    manifests = rendered(helm, EVERYTHING | {"networks": [network]})
    assert_valid(manifests)
    maps = {name: manifest["data"] for (kind, name), manifest in manifests.items() if kind == "ConfigMap"}
    assert max(len("".join(data.values()).encode()) for data in maps.values()) < 2**20
    for workload in (("Deployment", "prod-sfcd-town"), ("StatefulSet", "prod-sfcd-town-grant")):
        pod, root = manifests[workload]["spec"]["template"]["spec"], Path(workload[0])
        for folder in ("parts", "scenario"):
            (root / folder).mkdir(parents=True)
        (parts,) = (volume["projected"]["sources"] for volume in pod["volumes"] if "projected" in volume)
        for part in parts:
            for key, text in maps[part["configMap"]["name"]].items():
                (root / "parts" / key).write_bytes(text.encode())
        (join,) = pod["initContainers"]
        subprocess.run([word.replace("/etc/sfcd", str(root)) for word in join["command"] + join["args"]], check=True)
        assert {file.name: file.read_bytes().decode() for file in (root / "scenario").iterdir()} == files


def test_a_scenario_may_come_from_any_volume(helm):
    source = {"persistentVolumeClaim": {"claimName": "nets"}}
    manifests = rendered(helm, {"networks": [{"name": "big", "scenarioVolume": source}]})
    assert {"name": "scenario"} | source in manifests["Deployment", "prod-sfcd-big"]["spec"]["template"]["spec"][
        "volumes"
    ]


def test_a_networks_daemon_and_adapter_are_scraped_in_one_job(helm):
    manifests = rendered(helm, EVERYTHING)
    label = manifests["ServiceMonitor", "prod-sfcd"]["spec"]["jobLabel"]
    services = (manifests["Service", f"prod-sfcd-{name}"] for name in ("town", "town-grant", "theirs-grant"))
    jobs = [service["metadata"]["labels"][label] for service in services]
    assert jobs == ["prod-sfcd-town", "prod-sfcd-town", "prod-sfcd-theirs"]


def test_the_images_address_does_not_override_the_charts(helm, monkeypatch):
    container, (*_, config) = mounted(rendered(helm, {}), "Deployment", "prod-sfcd-example")
    image = dict(re.findall(r"(SFCD_\w+)=(\S+)", (ROOT / "Dockerfile").read_text()))
    for name, value in (image | {each["name"]: each["value"] for each in container["env"] if "value" in each}).items():
        monkeypatch.setenv(name, value)
    assert api.load_settings(Path(config)).http == ":9464"


def test_the_kubernetes_adapter_is_added_only_when_asked_for_and_changes_nothing_else(helm):
    without, manifests = rendered(helm, EVERYTHING, *POLICIES), rendered(helm, EVERYTHING | KUBE, *POLICIES)
    assert_valid(manifests)
    assert {key: manifests[key] for key in without} == without
    assert {kind for kind, _ in manifests.keys() - without.keys()} == {
        *("Deployment", "Service", "PodDisruptionBudget", "CustomResourceDefinition"),
        *("ServiceAccount", "ClusterRole", "ClusterRoleBinding", "Role", "RoleBinding"),
        *("MutatingAdmissionPolicy", "MutatingAdmissionPolicyBinding"),
    }


def test_the_kubernetes_adapter_has_its_networks_scenario_settings_and_job(helm):
    manifests = rendered(helm, EVERYTHING | KUBE)
    _, (command, scenario, _, config, *_) = mounted(manifests, "Deployment", "prod-sfcd-kube")
    assert (command, api.load(scenario).name) == ("kube", "town")
    assert api.load_settings(Path(config)).bus == "kafka://k1:9093,k2:9093"
    spec = manifests["Deployment", "prod-sfcd-kube"]["spec"]
    assert (spec["replicas"], spec["template"]["spec"]["automountServiceAccountToken"]) == (2, True)
    labels = spec["template"]["metadata"]["labels"].items()
    services = [manifest for (kind, _), manifest in manifests.items() if kind == "Service"]
    (service,) = (each for each in services if each["spec"]["selector"].items() <= labels)
    assert service["metadata"]["labels"]["sfcd/job"] == "prod-sfcd-town"
    scraped = [endpoint["port"] for endpoint in manifests["ServiceMonitor", "prod-sfcd"]["spec"]["endpoints"]]
    assert service["spec"]["ports"][0]["name"] in scraped


@pytest.mark.parametrize(("served", "used"), [([], None), (["v1alpha1"], "v1alpha1"), (["v1", "v1beta1"], "v1")])
def test_admission_takes_the_newest_version_that_the_cluster_serves(helm, served, used):
    flags = [f"--api-versions=admissionregistration.k8s.io/{version}/MutatingAdmissionPolicy" for version in served]
    policy = rendered(helm, {"kube": {"enabled": True}}, *flags).get(("MutatingAdmissionPolicy", "prod-sfcd-kube"))
    assert (policy and policy["apiVersion"].partition("/")[2]) == used


def test_helm_warns_where_no_policy_can_gate_pods(helm):
    notes = helm(["install", "prod", "--dry-run=client"], {"kube": {"enabled": True}}).stdout.partition("NOTES:")[2]
    assert "serves no MutatingAdmissionPolicy" in notes
    assert "schedulingGates: [{name: sfcd.io/placement}]" in notes


@pytest.mark.parametrize(
    ("settings", "sources"), [({}, [{"fieldRef": {"fieldPath": "status.podIP"}}]), ({"http_advertise": "off"}, [])]
)
def test_a_pod_advertises_its_own_address_unless_the_settings_say_otherwise(helm, settings, sources):
    container, _ = mounted(rendered(helm, {"settings": settings}), "Deployment", "prod-sfcd-example")
    assert [each["valueFrom"] for each in container["env"] if each["name"] == "SFCD_HTTP_ADVERTISE"] == sources


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"replica": 2}, "replica"),
        ("image: {tag: 1.10}", "tag"),
        ({"grant": {"journal": {"size": "2 GB"}}}, "size"),
        ({"networks": [{"name": "bare"}]}, "scenario"),
        ({"settings": {"kafka_password": "x"}}, "kafka_password"),
        ({"kafka": {"sasl": {"mechanism": "PLAIN"}}}, "passwordSecret"),
        ({"networks": [{"name": name, "scenario": "name: same"} for name in "ab"]}, "repeats a name"),
        ({"networks": [{"name": name, "scenario": "name: no"} for name in "ab"]}, "repeats a name"),
        ("settings: {schedule: on}", "schedule"),
        ("settings: {kafka_username: no}", "kafka_username"),
        ("settings: {events_topic: on}", "events_topic"),
        ({"settings": {"grant_client_secret": "x"}}, "grant_client_secret"),
        (EVERYTHING | {"kube": {"enabled": True}}, "kube needs kube.network"),
        ({"kube": {"enabled": True, "network": "other"}}, "none of the networks"),
        ({"kube": {"enabled": True}, "networks": [{"name": "kube", "scenario": "name: a"}]}, "repeats a name"),
        ({"grant": {"enabled": True}}, "grant.packages"),
        ({"grant": {"enabled": True, "packages": {"emptyDir": {}}}}, "grant.clientSecret"),
    ],
)
def test_bad_values_are_refused(helm, values, words):
    done = helm(["template", "prod"], values)
    assert done.returncode != 0
    assert words in done.stderr

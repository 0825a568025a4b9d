"""TLS, SASL and ACLs, on the test broker's own listeners."""

import asyncio
import re
from pathlib import Path

import pytest
from aiokafka.protocol.admin import CreateAclsRequest

from tests.services.kafka import PASSWORD
from tests.support.bus import administrator
from tests.support.daemon import refusal, scram
from tests.support.scenarios import arrival, town

OPERATING = Path(__file__).parents[2] / "docs" / "operating.md"


@pytest.fixture
def site(site_on, own_broker):
    site = site_on(f"kafka://{own_broker.address}")
    site.write(town())
    return site


@pytest.mark.parametrize("way", ["scram", "plain-from-a-file", "mutual-tls"])
def test_the_right_credentials_work_and_are_never_shown(site, own_broker, way):
    Path("password").write_text(PASSWORD + "\n")
    settings = {
        "scram": scram(own_broker),
        "plain-from-a-file": scram(
            own_broker, kafka_sasl_mechanism="PLAIN", kafka_password="", kafka_password_file="password"
        ),
        "mutual-tls": {
            "bus": f"kafka://{own_broker.mutual_address}",
            "kafka_ca_file": own_broker.ca_file,
            "kafka_cert_file": own_broker.client_file,
        },
    }[way]
    daemon = site.serve(**settings, log_level="debug")
    assert site.ask(arrival("a"))[0]["type"] == "placed"
    assert PASSWORD not in daemon.text + "".join(daemon.get(path)[1] for path in ("/", "/metrics", "/api/v1/status"))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"kafka_password": "wrong-secret"}, "authentication failed"),
        ({"kafka_password": "wrong-secret", "kafka_sasl_mechanism": "PLAIN"}, "authentication failed"),
        ({"kafka_sasl_mechanism": "SCRAM-SHA-256"}, "does not take SASL SCRAM-SHA-256"),
        ({"kafka_ca_file": "", "kafka_tls": True}, "is not trusted"),
        ({"kafka_username": "limited"}, "denied a permission"),
    ],
)
def test_wrong_credentials_give_one_line(site, own_broker, change, words):
    line = refusal(site, scram(own_broker, **change))
    assert words in line
    assert "wrong-secret" not in line


def test_a_missing_client_certificate_gives_one_line(site, own_broker):
    settings = {"bus": f"kafka://{own_broker.mutual_address}", "kafka_ca_file": own_broker.ca_file}
    assert "client certificate" in refusal(site, settings)


def test_the_documented_acls_are_enough(site, own_broker):
    kinds = {"Topic": 2, "Group": 3, "TransactionalId": 5}
    operations = {"Read": 3, "Write": 4, "Create": 5, "DescribeConfigs": 10}
    rows = re.findall(r"^\| (Topic|Group|TransactionalId) \| (.+?) \| (.+?) \|$", OPERATING.read_text(), re.MULTILINE)

    async def grant():
        async with administrator(own_broker.address) as admin:
            for kind, names, allowed in rows:
                for name in re.findall(r"`(.+?)`", names.replace("NAME", site.name)):
                    for operation in allowed.split(", "):
                        literal = allow = 3
                        acl = CreateAclsRequest(
                            kinds[kind], name, literal, "User:limited", "*", operations[operation], allow
                        )
                        await admin._send_request(acl)

    asyncio.run(grant())
    daemon = site.serve(**scram(own_broker, kafka_username="limited"))
    assert [answer["type"] for answer in site.ask(arrival("a"), b"bad")] == ["placed", "invalid"]
    assert daemon.metric("sfcd_faults_total") == 0

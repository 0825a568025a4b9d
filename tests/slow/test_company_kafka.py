"""A broker with a policy on topics, OAuth, and SASL sessions that end after three seconds."""

import asyncio
import os
import re
import signal
import subprocess
import time

import pytest
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from sfcd.bus.interface import BusError
from tests.services.issuer import SECRET, issuing
from tests.services.kafka import JARS, PASSWORD, POM, Broker, Unavailable, fetch_jars
from tests.support.bus import Listener, administrator, bus_of, everything
from tests.support.daemon import SFCD, eventually, refusal, scram, sfcd
from tests.support.load import is_answering, under_load
from tests.support.scenarios import arrival, busy_town


@pytest.fixture(scope="module")
def broker(tmp_path_factory, tool):
    login = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required"
    claims = 'unsecuredLoginStringClaim_sub="sfcd" unsecuredValidatorRequiredScope="kafka"'
    rules = {
        "create.topic.policy.class.name": "ManagedPolicy",
        "connections.max.reauth.ms": 3000,
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512,OAUTHBEARER",
        "listener.name.sasl.oauthbearer.sasl.jaas.config": f"{login} {claims};",
    }
    try:
        fetch_jars()
    except Unavailable as why:
        pytest.skip(str(why))
    folder, source = tmp_path_factory.mktemp("company"), POM.with_name("ManagedPolicy.java")
    subprocess.run([tool("javac"), "-proc:none", "-cp", f"{JARS}/*", "-d", folder, source], check=True)
    with Broker(folder, rules) as broker:
        yield broker


@pytest.fixture
def site(site_on, broker):
    site = site_on(f"kafka://{broker.address}")
    site.write(busy_town())
    return site


@pytest.fixture
def issuer(tmp_path):
    with issuing(tmp_path) as server:
        yield server


def oauth(broker, issuer, **changes):
    settings = {
        "kafka_oauth_token_url": issuer.url,
        "kafka_oauth_ca_file": issuer.ca_file,
        "kafka_oauth_scope": "kafka",
    }
    settings["kafka_oauth_extensions"] = "logicalCluster=lkc-1, identityPoolId=pool-1"
    return scram(broker, kafka_sasl_mechanism="OAUTHBEARER", kafka_password=SECRET, **settings) | changes


def test_refused_topic_settings_give_way_to_the_nearest_that_are_allowed(site, broker):
    async def settings_of(kind):
        async with administrator(broker.address) as admin:
            (answer,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, site.topic(kind))])
        return {key: value for key, value, _, source, *_ in answer.resources[0][4] if source == 1}

    daemon = site.serve()
    assert site.ask(arrival("a"))[0]["type"] == "placed"
    assert asyncio.run(settings_of("events")) == {"cleanup.policy": "delete", "max.message.bytes": "8388608"}
    assert asyncio.run(settings_of("state")) == {
        "cleanup.policy": "compact",
        "segment.bytes": "52428800",
        "segment.ms": "14400000",
        "delete.retention.ms": "3600000",
    }
    assert sum("refused sfcd's settings" in entry["detail"] for entry in daemon.logged("bus warning")) == 2
    assert daemon.metric("sfcd_faults_total") == 0


def test_where_no_settings_will_do_it_ends_and_says_what_to_create(site):
    line = refusal(site, {"bus": site.bus, "state_topic": "forbidden.state"})
    assert "Topics are made by the platform team." in line
    assert line.endswith("--create --topic forbidden.state --partitions 1 --config cleanup.policy=compact")


def test_it_waits_for_brokers_and_never_settles_for_fewer_replicas(site):
    line = refusal(site, {"bus": site.bus, "kafka_replication": 3, "kafka_timeout": 4}, "send", "--network", site.name)
    assert "set kafka_replication; sent 0 events" in line
    assert "no topic" in sfcd("read", "decisions", "--network", site.name, "--bus", site.bus).stderr


@pytest.mark.parametrize("way", ["scram", "oauth"])
def test_sessions_and_tokens_run_out_and_nothing_is_interrupted(site, broker, issuer, way):
    site.settings |= scram(broker) if way == "scram" else oauth(broker, issuer)
    leader = site.serve(log_level="debug", kafka_session_timeout=6)
    standby = site.launch(kafka_session_timeout=6).reaches("standby")
    with under_load(site, pause=0.2):
        time.sleep(15)
        assert is_answering(leader)
    assert [daemon.metric("sfcd_faults_total") for daemon in (leader, standby)] == [0, 0]
    assert (len(leader.logged("state restored")), standby.phase) == (1, "standby")
    assert not [secret for secret in (SECRET, *issuer.issued) if secret in leader.text]
    assert way == "scram" or len(issuer.issued) > 6


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"kafka_password": "wrong-secret"}, "answered 401"),
        ({"kafka_oauth_scope": "mail"}, "check the token's scope"),
        ({"kafka_oauth_ca_file": ""}, "is not trusted; set kafka_oauth_ca_file"),
    ],
)
def test_wrong_oauth_settings_give_one_line(site, broker, issuer, change, words):
    line = refusal(site, oauth(broker, issuer, **change))
    assert words in line
    assert "wrong-secret" not in line


def test_a_running_daemon_reads_its_password_file_again(site, broker, tmp_path):
    (file := tmp_path / "password").write_text(PASSWORD)
    daemon = site.serve(**scram(broker, kafka_password="", kafka_password_file=file))
    file.write_text("half rotated")
    eventually(lambda: "authentication failed" in daemon.text)
    file.write_text(PASSWORD)
    assert site.ask(arrival("a"))[0]["type"] == "placed"


def test_a_url_that_issues_no_tokens_gives_one_line(site, broker, issuer):
    assert "holds no OAuth2 token" in refusal(site, oauth(broker, issuer, kafka_oauth_token_url=issuer.url + "s"))


def test_an_issuer_that_is_away_is_waited_for(site, broker, issuer):
    settings = oauth(broker, issuer)
    issuer.shutdown()
    issuer.server_close()
    daemon = site.launch(**settings)
    eventually(lambda: len(daemon.logged("bus unavailable")) >= 2)
    assert f"the token issuer {issuer.url} is unreachable" in daemon.get("/readyz")[1]


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP], ids=["dies", "freezes"])
def test_send_says_in_one_line_how_far_it_got_when_the_broker(site, broker, fate):
    def stored():
        return len(asyncio.run(everything(bus := bus_of(site), bus.topics.events)))

    site.send([arrival("first")])
    command, env = [*SFCD, "send", "--network", site.name, "--bus", site.bus], os.environ | {"SFCD_KAFKA_TIMEOUT": "6"}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, env=env) as sending:
        sending.stdin.write(b"{}\n" * 700)
        sending.stdin.flush()
        eventually(lambda: stored() == 701)
        time.sleep(1)
        broker.signal(fate)
        try:
            _, complaint = sending.communicate(b"{}\n" * 500, timeout=120)
        finally:
            broker.kill()
            broker.start()
    assert sending.returncode == 1
    warning, fault = complaint.decode().splitlines()
    assert "no daemon has ever served" in warning
    assert re.fullmatch(r"sfcd: Kafka at .*; sent 700 events, and perhaps some of the next 500", fault)


async def test_a_commit_that_was_not_confirmed_is_never_asked_for_again(site, broker):
    """The first request could come in late, and commit half of the next transaction."""
    bus = bus_of(site, kafka_session_timeout=30)
    async with bus.lead(Listener()) as term:
        await term.restore()
        plain = term._producer.commit_transaction

        async def freeze_and_commit():
            broker.signal(signal.SIGSTOP)
            await plain()

        term._producer.commit_transaction = freeze_and_commit
        try:
            with pytest.raises(BusError, match="the end of a transaction was not confirmed"):
                await term.commit({bus.topics.state: [(b"a", b"1")]})
        finally:
            broker.signal(signal.SIGCONT)

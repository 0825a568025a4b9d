"""A real Apache Kafka, as one KRaft node on loopback. Maven fetches its jars once, into .cache."""

import hashlib
import shutil
import socket
import subprocess
import time
from pathlib import Path

import trustme
from cryptography.hazmat.primitives import serialization

POM = Path(__file__).with_name("pom.xml")
JARS = POM.parents[2] / ".cache" / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:8]}"
PASSWORD = "correct-horse-battery"


class Unavailable(Exception):
    pass


def free_ports(count):
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [each.getsockname()[1] for each in sockets]
    for each in sockets:
        each.close()
    return ports


def fetch_jars():
    if not shutil.which("java") or not (JARS.exists() or shutil.which("mvn")):
        raise Unavailable("a real Kafka needs Java 17 and Maven, or a broker in SFCD_TEST_KAFKA")
    if not JARS.exists():
        draft = JARS.with_suffix(".partial")
        command = ["mvn", "-q", "-B", "-f", POM, "dependency:copy-dependencies", f"-DoutputDirectory={draft}"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=540)
        if done.returncode:
            raise Unavailable(f"Maven could not fetch Kafka: {done.stdout[-500:]}")
        draft.rename(JARS)


def _pem(certificate):
    """Java takes a key in PKCS #8 only."""
    key = serialization.load_pem_private_key(certificate.private_key_pem.bytes(), None)
    pkcs8 = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return pkcs8 + b"".join(blob.bytes() for blob in certificate.cert_chain_pems)


class Node:
    """One Kafka process, which is both broker and controller."""

    def __init__(self, folder, properties, *formatting):
        fetch_jars()
        self.folder, self._process, self._config = folder, None, folder / "server.properties"
        properties = {
            "process.roles": "broker,controller",
            "controller.listener.names": "CONTROL",
            "inter.broker.listener.name": "PLAIN",
            "log.dirs": folder / "data",
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 500,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.num.partitions": 1,
            "log.cleaner.backoff.ms": 500,
            "log.cleaner.dedupe.buffer.size": 16 << 20,
        } | properties
        self._config.write_text("".join(f"{key}={value}\n" for key, value in properties.items()))
        command = ["kafka.tools.StorageTool", "format", "-t", "c2ZjZC10ZXN0LWJyb2tlcg", "-c", self._config, *formatting]
        subprocess.run(self._java(*command), check=True, capture_output=True, timeout=120)

    def _java(self, *arguments):
        options = ["-Xmx768m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
        return ["java", *options, "-cp", f"{JARS}/*:{self.folder}", *arguments]

    def launch(self):
        with (self.folder / "broker.log").open("w") as output:
            self._process = subprocess.Popen(self._java("kafka.Kafka", self._config), stdout=output, stderr=output)

    def await_start(self):
        log, end = self.folder / "broker.log", time.monotonic() + 180
        while "Kafka Server started" not in log.read_text():
            if self._process.poll() is not None or time.monotonic() > end:
                self.kill()
                raise RuntimeError(f"Kafka did not start:\n{log.read_text()[-3000:]}")
            time.sleep(0.1)

    def start(self):
        self.launch()
        self.await_start()

    @property
    def is_running(self):
        return self._process is not None and self._process.poll() is None

    def signal(self, number):
        self._process.send_signal(number)

    def stop(self):
        self._process.terminate()
        self._process.wait(120)

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()


class Broker(Node):
    """Listens in plain text, with SASL over TLS, and with mutual TLS. The user `limited` has only what ACLs grant."""

    def __init__(self, folder, changes=None):
        plain, sasl, mutual, controller = free_ports(4)
        self.address, self.sasl_address, self.mutual_address = (f"127.0.0.1:{port}" for port in (plain, sasl, mutual))
        self.controller_address = f"127.0.0.1:{controller}"
        authority = trustme.CA()
        self.ca_file, self.client_file = folder / "ca.pem", folder / "client.pem"
        authority.cert_pem.write_to_path(self.ca_file)
        self.client_file.write_bytes(_pem(authority.issue_cert("client.test", common_name="client")))
        (folder / "broker.pem").write_bytes(_pem(authority.issue_cert("127.0.0.1")))
        listeners = f"PLAIN://{self.address},SASL://{self.sasl_address},MUTUAL://{self.mutual_address}"
        login = "org.apache.kafka.common.security.{}LoginModule required{};"
        properties = {
            "node.id": 1,
            "controller.quorum.voters": f"1@127.0.0.1:{controller}",
            "listeners": f"{listeners},CONTROL://127.0.0.1:{controller}",
            "advertised.listeners": listeners,
            "listener.security.protocol.map": "PLAIN:PLAINTEXT,CONTROL:PLAINTEXT,SASL:SASL_SSL,MUTUAL:SSL",
            "broker.session.timeout.ms": 3000,
            "broker.heartbeat.interval.ms": 500,
            "offsets.topic.replication.factor": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": folder / "broker.pem",
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": self.ca_file,
            "ssl.principal.mapping.rules": "RULE:^.*CN=([a-z]+).*$/$1/,DEFAULT",
            "listener.name.mutual.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
            "listener.name.sasl.plain.sasl.jaas.config": login.format("plain.Plain", f' user_sfcd="{PASSWORD}"'),
            "listener.name.sasl.scram-sha-512.sasl.jaas.config": login.format("scram.Scram", ""),
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS;User:sfcd;User:client",
        }
        users = [f"--add-scram=SCRAM-SHA-512=[name={name},password={PASSWORD}]" for name in ("sfcd", "limited")]
        super().__init__(folder, properties | (changes or {}), *users)


if __name__ == "__main__":
    fetch_jars()

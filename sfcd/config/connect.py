"""The bus that the settings name."""

from pathlib import Path

from pydantic import SecretStr

from sfcd.bus.interface import Bus, Topics
from sfcd.config.settings import Settings
from sfcd.formats.errors import BadInput
from sfcd.formats.values import network_name
from sfcd.model.names import quoted


def bus_for(settings: Settings, network: str) -> Bus:
    try:
        network_name(network)
    except ValueError as error:
        raise BadInput(f"the network is {quoted(network)}, which {error}") from None
    topics = Topics(*settings.topic_names(network))
    scheme, _, place = settings.bus.partition(":")
    place = place.removeprefix("//")
    # Each is imported only if it is used: aiokafka is slow to load.
    if scheme == "sqlite":
        from sfcd.bus.sqlite.bus import SqliteBus

        retention_seconds = settings.sqlite_retention_hours * 3600
        return SqliteBus(Path(place).expanduser(), topics, retention_seconds, settings.sqlite_standby)

    from sfcd.bus.kafka.bus import KafkaBus
    from sfcd.bus.kafka.cluster import Cluster
    from sfcd.bus.kafka.oauth import Issuer

    url, extensions = settings.kafka_oauth_token_url, settings.kafka_oauth_extensions
    pairs = {key: value for key, _, value in (pair.partition("=") for pair in (extensions or "").split(",") if pair)}
    cluster = Cluster(
        place.rstrip("/"),
        tls=bool(settings.kafka_tls or settings.kafka_ca_file or settings.kafka_cert_file),
        ca_file=settings.kafka_ca_file,
        cert_file=settings.kafka_cert_file,
        key_file=settings.kafka_key_file,
        key_password=_secret(settings.kafka_key_password, settings.kafka_key_password_file),
        sasl_mechanism=settings.kafka_sasl_mechanism,
        username=settings.kafka_username,
        password=_secret(settings.kafka_password, settings.kafka_password_file),
        issuer=Issuer(url, settings.kafka_oauth_scope, settings.kafka_oauth_ca_file, pairs) if url else None,
        replication=settings.kafka_replication,
        session_timeout=settings.kafka_session_timeout,
        timeout=settings.kafka_timeout,
    )
    return KafkaBus(cluster, topics)


def _secret(value: SecretStr | None, file: Path | None) -> str | Path | None:
    return value.get_secret_value() if value else file

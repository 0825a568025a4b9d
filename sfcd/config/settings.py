"""Every setting, with its default and meaning. The sample settings file is generated from this model."""

import os
import re
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import fields
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

import orjson
from cronsim import CronSimError
from pydantic import AfterValidator, BeforeValidator, FilePath, SecretStr, ValidationError, model_validator
from pydantic_settings import BaseSettings, EnvSettingsSource, NoDecode, SettingsConfigDict

from sfcd.config.fields import AUTO, HOST, Seconds, Words, is_address, is_ip_address, setting
from sfcd.config.grant import UNSPOKEN, GrantSettings
from sfcd.config.kube import KubeSettings
from sfcd.config.schedule import OFF, Schedule
from sfcd.engine.policy import Policy, SlotMode
from sfcd.formats import tree
from sfcd.formats.errors import BadInput, Fault
from sfcd.formats.values import Priority
from sfcd.model.names import hint, quoted
from sfcd.planning.planners import PlanMethod
from sfcd.planning.repair import RepairMethod
from sfcd.solve.online import Online

DEFAULT_FILE = Path("sfcd.yaml")
#: Their values may hold a secret, so no message repeats them.
_UNSPOKEN = (*UNSPOKEN, "bus", "kafka_password", "kafka_key_password", "kafka_oauth_token_url")


def _bus(url: str) -> str:
    if "@" in url and not url.startswith("sqlite:"):
        raise ValueError("must hold no credentials; use kafka_username and kafka_password")
    is_kafka = re.fullmatch(rf"kafka://{HOST}(:\d+)?(,{HOST}(:\d+)?)*/?", url)
    if is_kafka and any(int(port) > 65535 for port in re.findall(r":(\d+)(?:,|/|$)", url)):
        raise ValueError("has a port over 65535")
    if not is_kafka and not re.fullmatch(r"sqlite:(?!(//)?(:memory:)?$).+", url):
        raise ValueError("must be kafka://HOST:PORT[,HOST:PORT...] or sqlite:PATH")
    return url


def _address(address: str) -> str:
    if address != OFF and not is_address(address):
        raise ValueError("must be HOST:PORT, or off")
    return address


def _advertised(address: str) -> str:
    # Kubernetes gives a pod's IPv6 address with no brackets.
    is_host = re.fullmatch(HOST, address) or is_ip_address(address)
    if not (is_host or (is_address(address) and not address.startswith(":"))):
        raise ValueError("must be HOST, HOST:PORT, auto or off")
    return address


def _token_url(url: str) -> str:
    if not re.fullmatch(rf"https?://{HOST}(:\d{{1,5}})?([/?][^\s#]*)?", url):
        raise ValueError("must be https://HOST[:PORT]/PATH, and hold no credentials")
    return url


def _extensions(pairs: str) -> str:
    if not all(re.fullmatch(r"[A-Za-z]+=[ -~]+", pair.strip()) for pair in pairs.split(",")):
        raise ValueError("must be KEY=VALUE[,KEY=VALUE...], with keys of letters only")
    return ",".join(pair.strip() for pair in pairs.split(","))


def _labels(labels: object) -> object:
    """A variable can hold no list, so text is read as labels between commas, with or without brackets."""
    if not isinstance(labels, str):
        return labels
    return [label for part in labels.strip("[] ").split(",") if (label := part.strip("\"' "))]


def _cron(cron: str) -> str:
    try:
        Schedule(cron).after(0)
    except CronSimError as error:
        raise ValueError(f"must be a cron expression such as '0 3 * * *', or off ({error})") from None
    return cron


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("must be a time zone such as Europe/Berlin") from None
    return name


def _topic(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,230}", name.replace("{network}", "n")):
        raise ValueError("may hold letters, digits, '.', '_', '-' and {network} only")
    return name


_Topic = Annotated[str, AfterValidator(_topic)]
#: YAML 1.1, which Helm and Ansible speak, turns a bare `off` into false, and a template then spells that out.
_Off = BeforeValidator(lambda value: OFF if value is False or str(value).lower() in ("false", OFF) else value)
_Mechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"]
_Lower = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
_Upper = BeforeValidator(lambda value: value.upper() if isinstance(value, str) else value)


class Settings(KubeSettings, GrantSettings, BaseSettings):
    """Keyword arguments come first, then SFCD_* variables. `load_settings` adds a file."""

    model_config = SettingsConfigDict(
        env_prefix="SFCD_", env_ignore_empty=True, extra="forbid", frozen=True, hide_input_in_errors=True
    )

    bus: Annotated[str, AfterValidator(_bus)] = setting("sqlite:sfcd.db", "kafka://HOST:PORT[,...] or sqlite:PATH.")
    http: Annotated[str, AfterValidator(_address), _Off] = setting("127.0.0.1:9464", "Where HTTP listens, or off.")
    http_advertise: Annotated[str, AfterValidator(_advertised), _Off] = setting(
        AUTO, "HOST[:PORT] by which standbys reach this process's HTTP. With off, nothing is forwarded to or from it."
    )
    log_level: Annotated[Literal["debug", "info", "warning", "error"], _Lower] = setting(
        "info", "Or debug, warning, error."
    )
    log_format: Literal["auto", "json", "console"] = setting("auto", "json or console; auto is JSON off a terminal.")
    stall_timeout: Seconds = setting(60, "Seconds without progress after which /healthz fails.")

    online: Online = setting(Online.AUTO, "What serves an arrival that finds no slot: auto, ilp, greedy or none.")
    online_time_limit: Seconds = setting(2, "Seconds that solving for one event may take.")
    evacuation_time_limit: Seconds | None = setting(
        None, "In its place, for moving all that one failure hit. More loses fewer chains, and holds up other events."
    )
    slots: SlotMode = setting(SlotMode.LEND, "lend an idle slot's capacity to other chains, or reserve it.")
    default_priority: Priority | None = setting(
        None, "For chains with none, which else neither preempt nor are preempted."
    )
    max_clock_skew: float = setting(300, "Seconds that an event's time may be ahead of the bus's, and count.", ge=0)
    sync_max_released: int | None = setting(
        None, "A sync that would release more chains is rejected, unless its own max_released allows it.", ge=0
    )

    room_moves: int = setting(0, "How many live chains may move for one that does not fit.", ge=0, le=10**6)
    nightly_moves: int = setting(0, "How many may move in a rebalance after each scheduled replan.", ge=0, le=10**7)
    nightly_preview: bool = setting(False, "Only propose those moves, in a previewed decision, and make none.")
    rebalance_time_limit: Seconds = setting(20, "Seconds that finding a rebalance's moves may take.")
    risk_interval: float = setting(300, "Seconds between assessments of risk. With 0, only when asked.", ge=0, le=10**7)
    risk_labels: Annotated[tuple[str, ...], NoDecode, BeforeValidator(_labels)] = setting(
        (), "Labels, such as [site, duct], by which the risk is also assessed: all with one value fails at once."
    )

    plan_method: PlanMethod = setting(PlanMethod.COLUMNS, "columns, ilp, seqsort, seqbiased or gwo.")
    plan_time_limit: Seconds = setting(30, "Seconds that a plan, or an assessment of risk, may take.")
    replay_time_limit: Seconds = setting(5, "The same in sfcd replay, where days of plans follow one another.")
    seed: int = setting(0, "For the methods that draw random numbers.", ge=0, lt=2**31)
    schedule: Annotated[str, AfterValidator(_cron), _Off] = setting("0 3 * * *", "When to replan, as cron, or off.")
    timezone: Annotated[str, AfterValidator(_zone)] = setting("UTC", "The schedule's time zone.")
    learn: bool = setting(True, "Size plans by the traffic seen. false keeps to the scenario's demand.")
    target_blocking: float = setting(0.01, "The share of busy-hour arrivals that may find no slot.", ge=1e-9, lt=1)
    forecast_hours: int = setting(48, "How much traffic the forecast remembers.", ge=1, le=24 * 35)

    repair_method: RepairMethod = setting(RepairMethod.ELASTIC, "elastic, cost-based or shuffle-filter.")
    repair_time_limit: Seconds = setting(60, "Seconds that sfcd repair or sfcd grow may take.")
    headroom_time_limit: Seconds = setting(30, "Seconds that finding the headroom may take, offline or in the daemon.")
    headroom_interval: float = setting(
        0, "Seconds between counts of headroom. With 0, only when asked, and with no metrics.", ge=0, le=10**7
    )
    advice_time_limit: Seconds = setting(10, "Seconds that the daemon's advice may take.")
    advice_rejections: int = setting(3, "Rejections for capacity in five minutes that call for advice.", ge=1, le=10**6)
    advice_interval: Seconds = setting(20, "The least seconds between advisories on one network.")
    advice_quiet: Seconds = setting(30, "Seconds without such a rejection after which a shortage can end.")

    events_topic: _Topic = setting("sfcd.{network}.events", "Read. {network} is the scenario's name.")
    decisions_topic: _Topic = setting("sfcd.{network}.decisions", "Written.")
    advisories_topic: _Topic = setting("sfcd.{network}.advisories", "Written.")
    dead_letters_topic: _Topic = setting("sfcd.{network}.dead-letters", "Written.")
    state_topic: _Topic = setting(
        "sfcd.{network}.state", "sfcd's own. It names the groups and the transactional id too."
    )
    sqlite_retention_hours: float = setting(168, "How long SQLite keeps answers and answered events.", gt=0)
    sqlite_standby: bool = setting(False, "Stand by, and do not exit, while another process serves the network.")

    kafka_tls: bool = setting(False, "Use TLS. A CA or certificate file turns it on too.")
    kafka_ca_file: FilePath | None = setting(None, "The authorities to trust, in PEM, in place of the system's.")
    kafka_cert_file: FilePath | None = setting(None, "The client certificate for mutual TLS, in PEM.")
    kafka_key_file: FilePath | None = setting(None, "Its key, unless the certificate's file holds it.")
    kafka_key_password: Annotated[SecretStr, Words] | None = setting(None, "The key's password.")
    kafka_key_password_file: FilePath | None = setting(None, "A file that holds it.")
    kafka_sasl_mechanism: Annotated[_Mechanism, _Upper] | None = setting(
        None, "PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER."
    )
    kafka_username: Annotated[str, Words] | None = setting(None, "For SASL. With OAUTHBEARER, the client's id.")
    kafka_password: Annotated[SecretStr, Words] | None = setting(
        None, "For SASL. With OAUTHBEARER, the client's secret."
    )
    kafka_password_file: FilePath | None = setting(None, "A file that holds it, read at each connection.")
    kafka_oauth_token_url: Annotated[str, AfterValidator(_token_url)] | None = setting(
        None, "Where OAUTHBEARER gets its tokens."
    )
    kafka_oauth_scope: Annotated[str, Words] | None = setting(None, "The scope to ask for there.")
    kafka_oauth_ca_file: FilePath | None = setting(None, "The authorities to trust there, in place of the system's.")
    kafka_oauth_extensions: Annotated[str, AfterValidator(_extensions)] | None = setting(
        None, "For the broker, as KEY=VALUE[,...]."
    )
    kafka_replication: int | None = setting(None, "For topics that sfcd creates. By default the broker's.", ge=1, le=99)
    kafka_session_timeout: Seconds = setting(6, "Seconds of a leader's silence before a standby takes over.")
    kafka_timeout: Seconds = setting(
        10, "Seconds that a call to Kafka may take. One broker gets half of them to answer."
    )

    @model_validator(mode="after")
    def _agree(self) -> Self:
        password = self.kafka_password or self.kafka_password_file
        sasl = (self.kafka_sasl_mechanism, self.kafka_username, password)
        if any(sasl) and not all(sasl):
            raise ValueError("SASL needs kafka_sasl_mechanism, kafka_username, and kafka_password or its file")
        if (self.kafka_sasl_mechanism == "OAUTHBEARER") != bool(self.kafka_oauth_token_url):
            raise ValueError("kafka_sasl_mechanism OAUTHBEARER and kafka_oauth_token_url go together")
        if self.kafka_key_file and not self.kafka_cert_file:
            raise ValueError("kafka_key_file needs kafka_cert_file")
        if len(set(self.topic_names("{network}"))) < 5:
            raise ValueError("the five topics need five names")
        return self

    def topic_names(self, network: str) -> tuple[str, ...]:
        names = (self.events_topic, self.decisions_topic, self.advisories_topic, self.dead_letters_topic)
        return tuple(name.replace("{network}", network) for name in (*names, self.state_topic))

    @property
    def policy(self) -> Policy:
        return Policy(**{field.name: getattr(self, field.name) for field in fields(Policy)})

    @property
    def replans(self) -> Schedule:
        return Schedule(self.schedule, self.timezone)


def load_settings(file: Path | None = None, flags: Mapping[str, object] | None = None) -> Settings:
    """From flags, then variables, then the file: this one, or SFCD_CONFIG, or sfcd.yaml if it is there."""
    file = file or (Path(named) if (named := os.environ.get("SFCD_CONFIG")) else None)
    source = tree.read(file or DEFAULT_FILE) if file or DEFAULT_FILE.exists() else tree.Tree("", None)
    if not isinstance(source.value or {}, dict):
        raise BadInput(source.fault((), "must be a mapping of settings"))
    given = {key: value for key, value in (flags or {}).items() if value is not None}
    variables = EnvSettingsSource(Settings)()
    filed = {key: value for key, value in (source.value or {}).items() if value is not None}
    faults = [*source.faults, *_misspelt_variables()]
    for key in filed.keys() - Settings.model_fields.keys():
        faults.append(source.fault((key,), f"there is no setting {quoted(key)}{hint(key, Settings.model_fields)}"))
        del filed[key]
    values: dict[str, Any] = filed | variables | given
    try:
        settings = Settings(**values)
    except ValidationError as error:
        for key, problem in _problems(error):
            name = f"SFCD_{key.upper()}" if key in variables.keys() - given.keys() else f"the setting {key}"
            message = f"{name} {problem}" if key else problem
            faults.append(Fault(message) if key in given | variables or not key else source.fault((key,), message))
    if faults:
        raise BadInput(*sorted(faults, key=lambda fault: fault.line))
    return settings


def _misspelt_variables() -> Iterator[Fault]:
    """Only near misses, since Kubernetes and others set variables with this prefix too."""
    for variable in os.environ:
        if variable.startswith("SFCD_") and (name := variable[5:].lower()) not in Settings.model_fields:
            for meant in get_close_matches(name, Settings.model_fields, n=1, cutoff=0.85):
                yield Fault(f"{variable} is no setting; did you mean SFCD_{meant.upper()}?")


def overridden(**values: Any) -> Settings:
    """The defaults but for these, whatever the variables and files say."""
    try:
        return Settings(**{name: field.default for name, field in Settings.model_fields.items()} | values)
    except ValidationError as error:
        raise BadInput(*(f"{key} {problem}" for key, problem in _problems(error))) from None


def _problems(error: ValidationError) -> Iterator[tuple[str, str]]:
    for detail in error.errors():
        key = str(detail["loc"][0]) if detail["loc"] else ""
        problem = str(detail.get("ctx", {}).get("error") or detail["msg"])
        problem = problem.replace("Input should", "must").replace("Path does", "does")
        yield key, problem if not key or key in _UNSPOKEN else f"is {quoted(detail['input'])}, which {problem}"


def sample_file(**chosen: object) -> str:
    """Every setting at its default, and commented out, but for those that are chosen."""

    def lines() -> Iterator[str]:
        yield "# sfcd's settings, with defaults commented out. Flags come first, then SFCD_* variables, then this file."
        yield "# It is read from --config, from SFCD_CONFIG, or as sfcd.yaml in the working directory."
        # Inherited fields come first in a model, and matter to fewer people.
        inherited = GrantSettings.model_fields | KubeSettings.model_fields
        for name, field in sorted(Settings.model_fields.items(), key=lambda item: item[0] in inherited):
            yield ""
            yield from textwrap.wrap(field.description or "", 110, initial_indent="## ", subsequent_indent="## ")
            line = f"{name}: {orjson.dumps(chosen.get(name, field.default)).decode()}"
            yield line if name in chosen else f"# {line}"

    return "\n".join(lines()) + "\n"

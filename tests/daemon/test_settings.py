from datetime import UTC, datetime
from pathlib import Path

import pytest

from sfcd import api
from sfcd.config.schedule import Schedule
from sfcd.config.settings import sample_file


def test_flags_come_before_variables_and_variables_before_the_file(monkeypatch):
    Path("sfcd.yaml").write_text("online: none\nslots: reserve\nseed: 3\nschedule: off\n")
    for name, value in {"ONLINE": "ilp", "SEED": "4", "PORT": "tcp://a variable that Kubernetes sets"}.items():
        monkeypatch.setenv(f"SFCD_{name}", value)
    settings = api.load_settings(flags={"online": "greedy", "seed": None})
    assert (settings.online, settings.seed, settings.slots, settings.schedule) == ("greedy", 4, "reserve", "off")


@pytest.mark.parametrize("word", ["false", "False", "OFF"])
def test_what_yaml_1_1_makes_of_off_is_off(monkeypatch, word):
    Path("sfcd.yaml").write_text(f"schedule: {word}\nhttp: {word}\n")
    filed = api.load_settings()
    monkeypatch.setenv("SFCD_SCHEDULE", word)
    monkeypatch.setenv("SFCD_HTTP", word)
    assert {filed.schedule, filed.http, api.Settings().schedule, api.Settings().http} == {"off"}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"kafka_oauth_token_url": None}, "go together"),
        ({"kafka_sasl_mechanism": "PLAIN"}, "go together"),
        ({"kafka_oauth_token_url": "https://me:hunter2@issuer/token"}, "hold no credentials"),
        ({"kafka_oauth_extensions": "logicalCluster"}, "KEY=VALUE"),
    ],
)
def test_oauth_settings_must_be_whole(changes, words):
    whole = {"kafka_sasl_mechanism": "oauthbearer", "kafka_username": "me", "kafka_password": "hunter2"}
    whole["kafka_oauth_token_url"] = "https://issuer/token/?p=1"
    assert api.load_settings(flags=whole)
    with pytest.raises(api.BadInput, match=words) as refusal:
        api.load_settings(flags=whole | changes)
    assert "hunter2" not in str(refusal.value)


def test_the_sample_file_shows_the_true_defaults():
    lines = [line.removeprefix("# ") for line in sample_file().splitlines()[2:]]
    Path("all.yaml").write_text("\n".join(lines))
    assert api.load_settings(Path("all.yaml")) == api.Settings()


def test_every_fault_is_given_with_its_place_and_no_secret(monkeypatch):
    Path("sfcd.yaml").write_text(
        "shedule: x\ntimezone: Mars/Olympus\nschedule: 61 * * * *\nkafka_password: [hunter2]\n"
    )
    monkeypatch.setenv("SFCD_BUS", "kafka://me:hunter2@broker:9092")
    with pytest.raises(api.BadInput) as refusal:
        api.load_settings()
    faults = str(refusal.value)
    assert [fault.split()[0] for fault in faults.splitlines()] == [
        "SFCD_BUS",
        *(f"sfcd.yaml:{n}:" for n in (1, 2, 3, 4)),
    ]
    assert "did you mean 'schedule'" in faults
    assert "hunter2" not in faults


def test_a_schedule_keeps_local_time_across_a_change_of_clocks():
    moment, runs = datetime(2026, 3, 27, 12, tzinfo=UTC).timestamp(), []
    for _ in range(3):
        moment = Schedule("0 4 * * *", "Europe/Berlin").after(moment)
        runs.append(f"{datetime.fromtimestamp(moment, UTC):%d %H:%M}")
    assert runs == ["28 03:00", "29 02:00", "30 02:00"]


def test_a_misspelt_variable_is_a_fault(monkeypatch):
    monkeypatch.setenv("SFCD_PLAN_TIME_LIMT", "1")
    with pytest.raises(api.BadInput, match="did you mean SFCD_PLAN_TIME_LIMIT"):
        api.load_settings()

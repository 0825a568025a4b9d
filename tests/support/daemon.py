"""Real sfcd processes, and the orchestrator's side of their bus."""

import asyncio
import json
import os
import subprocess
import sys
import time
import urllib.error
import urllib.request

from prometheus_client.parser import text_string_to_metric_families

from sfcd import api
from sfcd.config.settings import overridden
from tests.services.kafka import PASSWORD

SFCD = [sys.executable, "-m", "sfcd"]
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def sfcd(*arguments, stdin=b"", expect=0, env=None):
    command = [*SFCD, *map(str, arguments)]
    done = subprocess.run(command, input=stdin, capture_output=True, timeout=150, env=os.environ | (env or {}))
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == expect, done.stderr
    return done


def scram(broker, **changes):
    settings = {"bus": f"kafka://{broker.sasl_address}", "kafka_ca_file": broker.ca_file, "kafka_username": "sfcd"}
    return settings | {"kafka_sasl_mechanism": "SCRAM-SHA-512", "kafka_password": PASSWORD} | changes


def refusal(site, settings, *command):
    env = {f"SFCD_{key.upper()}": str(value) for key, value in settings.items()} | {"SFCD_LOG_LEVEL": "error"}
    (line,) = sfcd(*command or ("serve", site.path, "--http", "off"), env=env, expect=1).stderr.splitlines()
    return line


def eventually(look, seconds=60, pause=0.05):
    """The first true thing that `look` returns. The limit only keeps a broken test from hanging."""
    end = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < end, "it never happened"
        time.sleep(pause)
    return found


def fetch(url):
    try:
        with _DIRECT.open(url, timeout=20) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return 0, ""


def jsonl(events):
    return b"".join((e if isinstance(e, bytes) else json.dumps(e).encode()) + b"\n" for e in events)


class Daemon:
    def __init__(self, scenario, log, settings, command):
        self._log = log
        env = os.environ | {f"SFCD_{key.upper()}": str(value) for key, value in settings.items()}
        with log.open("w") as output:
            self.process = subprocess.Popen([*command, "serve", scenario], stderr=output, env=env)

    @property
    def text(self):
        return self._log.read_text()

    def logged(self, words):
        entries = (json.loads(line) for line in self.text.split("\n")[:-1] if line.startswith("{"))
        return [entry for entry in entries if words in entry["event"]]

    @property
    def url(self):
        def look():
            assert self.process.poll() is None, self.text
            return self.logged("starting")

        return eventually(look)[0]["http"]

    def get(self, path):
        return fetch(self.url + path)

    def api(self, path):
        status, body = self.get(f"/api/v1/{path}")
        assert status == 200, body
        return json.loads(body)

    @property
    def phase(self):
        return json.loads(self.get("/readyz")[1] or "{}").get("status")

    def reaches(self, phase):
        eventually(lambda: self.phase == phase)
        return self

    def samples(self):
        return [s for family in text_string_to_metric_families(self.get("/metrics")[1]) for s in family.samples]

    def metric(self, name, **labels):
        return sum(s.value for s in self.samples() if s.name == name and labels.items() <= s.labels.items())

    def solvers(self):
        """Its child processes, as (id, niceness), the nicest first."""
        table = subprocess.run(["ps", "-A", "-o", "pid=,ppid=,nice=,stat="], capture_output=True, text=True).stdout
        rows = (line.split() for line in table.splitlines())
        mine = [
            (int(pid), int(nice))
            for pid, parent, nice, state in rows
            if int(parent) == self.process.pid and "Z" not in state
        ]
        return sorted(mine, key=lambda child: -child[1])

    def stop(self):
        self.process.terminate()
        assert self.process.wait(30) == 0, self.text
        assert "Traceback" not in self.text, self.text

    def kill(self):
        self.process.kill()
        self.process.wait()


class Site:
    """One network on one bus."""

    def __init__(self, folder, name, bus):
        self.folder, self.name, self.bus, self.path = folder, name, bus, folder / f"{name}.json"
        self.settings = {"bus": bus, "http": "127.0.0.1:0", "plan_time_limit": 3}
        self.daemons = []

    def topic(self, kind):
        return f"sfcd.{self.name}.{kind}"

    def write(self, scenario):
        draft = self.path.with_suffix(".draft")
        draft.write_text(json.dumps(scenario | {"name": self.name}))
        draft.replace(self.path)

    def launch(self, command=SFCD, **settings):
        log = self.folder / f"{self.name}-{len(self.daemons)}.log"
        self.daemons.append(Daemon(self.path, log, self.settings | settings, command))
        return self.daemons[-1]

    def serve(self, scenario=None, **settings):
        if scenario:
            self.write(scenario)
        return self.launch(**settings).reaches("active")

    def send(self, events):
        asyncio.run(api.send(self.name, events, overridden(bus=self.bus)))

    def read(self, topic="decisions"):
        async def collect():
            return [message async for message in api.read(self.name, topic, overridden(bus=self.bus))]

        return asyncio.run(collect())

    def await_messages(self, count, topic="decisions"):
        return eventually(lambda: len(messages := self.read(topic)) >= count and messages, 120, 0.2)

    def ask(self, *events, answers=None):
        before = len(self.read())
        self.send(events)
        return self.await_messages(before + (answers or len(events)))[before:]

    def close(self):
        for daemon in self.daemons:
            daemon.kill()

    def logs(self):
        return "\n".join(daemon.text[-3000:] for daemon in self.daemons)

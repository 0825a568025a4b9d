"""The benchmarks' scenarios and traces, by name."""

import json
from dataclasses import dataclass
from pathlib import Path

from benchmarks import hard, live, networks, workloads
from sfcd import api

_SCENARIOS = {
    "metro-300": lambda: networks.scenario("metro", networks.metro(48, 384), 300),
    "metro-30000": lambda: networks.scenario("metro", networks.metro(4800, 38_400, 10**6), 30_000),
    "region-3000": lambda: networks.scenario("region", networks.metro(56, 384, cities=10), 3000),
    "metro-online": workloads.table_three,
    "wx100": networks.waxman,
    "pack-120": lambda: hard.bins(48),
    "pack-1000": lambda: hard.bins(400),
    "pack-3d-250": lambda: hard.vectors(62),
    "pack-3d-500": lambda: hard.vectors(125),
    "metro-300-snug": lambda: hard.snug(300),
    "metro-300-tight": lambda: networks.scenario("metro", networks.metro(52, 250), 300),
    "metro-300-narrow": hard.narrow,
    "metro-300-full": live.crowded_metro,
    "metro-300-over": lambda: networks.scenario("metro", networks.metro(36, 200), 300),
    "metro-50-repair": lambda: workloads.far_too_small("metro", 50),
    "germany50-120": lambda: networks.scenario("germany50", networks.backbone("sndlib/germany50", 20, 64, 400), 120),
    "germany50-120-full": live.crowded_backbone,
    "carrier": networks.carrier,
    "snd-brain": lambda: hard.sndlib_matrix("brain", 10**5),
    "snd-germany50": lambda: hard.sndlib_matrix("germany50"),
    "matrix-14000": lambda: hard.traffic_matrix(hard.access_network(16, 490), 14_311),
    "matrix-140000": lambda: hard.traffic_matrix(hard.access_network(16, 490), 143_110),
}
_EVENTS = {
    "metro-online": lambda inputs: api.traffic(inputs.scenario("metro-online"), inputs.scaled(10_000)),
    "wx100": lambda inputs: networks.dense_requests(inputs.scaled(1000)),
}


@dataclass(frozen=True)
class Inputs:
    #: For one benchmark's own files.
    scratch: Path
    #: Kept for the whole run, so that two commits read the same files.
    generated: Path
    #: The user's folder. Its NAME.json and NAME.events.jsonl replace the generated ones.
    given: Path | None
    scale: float

    def scaled(self, count):
        return max(1, round(count * self.scale))

    def path(self, name):
        return self._file(f"{name}.json", lambda: json.dumps(_SCENARIOS[name]()))

    def values(self, name):
        return json.loads(self.path(name).read_text())

    def scenario(self, name):
        return api.load(self.path(name))

    def events(self, name):
        path = self._file(f"{name}.events.jsonl", lambda: "\n".join(map(json.dumps, _EVENTS[name](self))))
        return [json.loads(line) for line in path.read_text().splitlines()]

    def _file(self, name, generate):
        if self.given and (self.given / name).exists():
            return self.given / name
        path = self.generated / name
        if not path.exists():
            path.write_text(generate())
        return path

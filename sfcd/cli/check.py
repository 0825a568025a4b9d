from collections import Counter
from collections.abc import Iterator

from sfcd.cli import common
from sfcd.daemon.settings import load_settings
from sfcd.model.names import counted, hint, quoted
from sfcd.model.network import BANDWIDTH
from sfcd.model.scenario import Scenario
from sfcd.report.terminal import show
from sfcd.solve.deadline import NEVER
from sfcd.solve.diagnose import obstacle
from sfcd.solve.terrain import Terrain


def command(scenario: common.ScenarioPath, config: common.Config = None) -> None:
    """Validate a scenario and the settings.

    Every error is listed, with its file and line.

    \b
    Example:
      sfcd check scenario.yaml
    """
    given = common.load(scenario, load_settings(config))
    network, roles = given.network, Counter(node.role for node in given.network.nodes)
    facts = {
        "Nodes": f"{len(network.nodes):,} ({', '.join(f'{count:,} {role}' for role, count in sorted(roles.items()))})",
        "Links": f"{len(network.links):,}",
        "Chain types": f"{len(given.chains):,}",
        "Demand": f"{counted(given.wanted().total(), 'chain')} in {counted(len(given.wanted()), 'class')}",
    }
    show(common.console(), f"{given.name} is valid", facts)
    for doubt in _doubts(given):
        common.complain(f"warning: {doubt}")


def _doubts(scenario: Scenario) -> Iterator[str]:
    """What is valid, but probably not meant. Resource names are open, so a misspelt one is no error."""
    offered = {name for server in scenario.network.servers for name in server.resources}
    for name, chain in scenario.chains.items():
        for resource in sorted(chain.resource_names - offered):
            yield f"chain {quoted(name)} needs {quoted(resource)}, which no server has{hint(resource, offered)}"
    known = {BANDWIDTH, "cpu", "memory_gb", "storage_gb", *scenario.network.resources}
    for resource in sorted({*scenario.prices, *scenario.steps} - known):
        yield f"prices or steps name {quoted(resource)}, which nothing has or needs{hint(resource, known)}"
    terrain = Terrain(scenario.network)
    for chain_class in scenario.wanted():
        if rejection := obstacle(terrain, chain_class, NEVER):
            yield f"{chain_class} can never be placed: {rejection.detail}"
